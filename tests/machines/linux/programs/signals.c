/* Faults, masks, flags, the alternate stack and timers. */
#include "report.h"
#include <poll.h>
#include <sys/syscall.h>
#include <sys/time.h>
#include <time.h>
#include <ucontext.h>

static sigjmp_buf escape;
static char alternate[65536], *page;
static int ends[2];
static volatile int zero, ticks;

static void leave(int number, siginfo_t *info, void *context)
{
    greg_t *registers = ((ucontext_t *)context)->uc_mcontext.gregs;
    char *address = info->si_addr;
    printf("signal %d code %d trap %d at %lx, ip %lx\n", number, info->si_code,
           (int)registers[REG_TRAPNO],
           (size_t)(address - page) < 4096 ? address - page : place(address),
           place((void *)registers[REG_IP]));
    siglongjmp(escape, 1);
}

static void note(int number, siginfo_t *info, void *context)
{
    sigset_t mask;
    sigprocmask(SIG_BLOCK, NULL, &mask);
    printf("signal %d code %d blocked %d own %d\n", number, info->si_code,
           sigismember(&mask, number), info->si_pid == getpid());
}

static void unprotect(int number, siginfo_t *info, void *context)
{
    mprotect(page, 4096, PROT_READ | PROT_WRITE);
}

static void skip(int number, siginfo_t *info, void *context)
{
    greg_t *registers = ((ucontext_t *)context)->uc_mcontext.gregs;
    registers[REG_IP] += 2;
    registers[REG_AX] = 77;
    registers[REG_EFL] |= 1;
}

static void leave_alternate(int number, siginfo_t *info, void *context)
{
    stack_t stack;
    sigaltstack(NULL, &stack);
    printf("flags %d inside %d\n", stack.ss_flags, (char *)&stack - alternate < sizeof alternate);
    siglongjmp(escape, 1);
}

static void tick(int number, siginfo_t *info, void *context)
{
    ticks++;
}
static void feed(int number, siginfo_t *info, void *context)
{
    write(ends[1], "x", 1);
}

static int recurse(volatile char *caller)
{
    volatile char frame[1000] = {caller[0]};
    return zero ? 0 : recurse(frame) + frame[1];
}

#define FAULT(statement)                                                                           \
    if (!sigsetjmp(escape, 1)) {                                                                   \
        statement;                                                                                 \
        puts("no fault");                                                                          \
    }

static void faults(void)
{
    page = mmap(NULL, 4096, PROT_READ, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    for (int number = SIGILL; number <= SIGSEGV; number++)
        catch (number, leave, 0);
    for (int i = 0; i < 3; i++)
        FAULT(ticks = (zero + 7) / zero)
    FAULT(__asm__ volatile("ud2"))
    FAULT(__asm__ volatile(".byte 0xD9, 0xEF"))
    FAULT(__asm__ volatile("int3"))
    FAULT(__asm__ volatile("int $0x21"))
    FAULT(__asm__ volatile("hlt"))
    FAULT(__asm__ volatile("cli"))
    FAULT(__asm__ volatile("out %al, $0x80"))
    FAULT(__asm__ volatile(".byte 0x0F, 0x22, 0xC0 # to CR0"))
    FAULT(ticks = *(volatile int *)(zero + 16L))
    FAULT(__asm__ volatile("fldt 32"))
    FAULT(page[5] = 1)
    FAULT(((void (*)(void))page)())
    FAULT(((void (*)(void))(zero + 64L))())

    catch (SIGSEGV, unprotect, 0);
    int counter = 0;
    __asm__ volatile("incl %0; movb $9, %1; incl %0" : "+m"(counter), "=m"(page[7]));
    printf("counter %d byte %d\n", counter, page[7]);
    mprotect(page, 4096, PROT_NONE);
    __asm__ volatile("fldpi; fstpt %0" : "=m"(*(long double *)page));
    printf("%La\n", *(long double *)page);

    int value;
    char carry;
    catch (SIGILL, skip, 0);
    __asm__ volatile("clc; ud2; setc %1" : "=a"(value), "=q"(carry));
    printf("eax %d carry %d\n", value, carry);

    SHOW(sigaltstack(&(stack_t){alternate, 0, 100}, NULL));
    SHOW(sigaltstack(&(stack_t){alternate, 0, sizeof alternate}, NULL));
    catch (SIGSEGV, leave_alternate, SA_ONSTACK);
    FAULT(recurse(""))
}

static void masks(void)
{
    sigset_t all, before, pending;
    catch (SIGUSR1, note, 0);
    catch (SIGUSR2, note, SA_NODEFER | SA_RESETHAND);
    catch (40, note, 0);
    sigfillset(&all);
    sigprocmask(SIG_BLOCK, &all, &before);
    for (int i = 0; i < 2; i++) {
        kill(getpid(), SIGUSR2);
        kill(getpid(), SIGUSR1);
        sigqueue(getpid(), 40, (union sigval){i});
    }
    sigpending(&pending);
    SHOW(sigismember(&pending, SIGUSR1));
    sigprocmask(SIG_SETMASK, &before, NULL);
    SHOW(signal(SIGUSR2, SIG_IGN) == SIG_DFL);
    SHOW(raise(SIGUSR2) + raise(SIGCHLD) + raise(SIGUSR1));
    SHOW(signal(SIGKILL, SIG_IGN));

    sigprocmask(SIG_BLOCK, &all, NULL);
    raise(SIGUSR1);
    SHOW(ppoll(NULL, 0, NULL, &before));
    SHOW(pselect(0, NULL, NULL, NULL, &(struct timespec){}, &before));
    raise(SIGUSR1);
    SHOW(sigwaitinfo(&all, NULL));

    raise(SIGUSR1);
    SHOW(sigsuspend(&before));
    raise(SIGTERM);
    SHOW(sigwaitinfo(&all, NULL));
    sigprocmask(SIG_SETMASK, &before, NULL);
}

static void soon(int timer, int interval)
{
    setitimer(timer, &(struct itimerval){{0, interval}, {0, 50000}}, NULL);
}

static void timers(void)
{
    struct timespec left, start, end;
    char byte;
    catch (SIGALRM, tick, 0);
    catch (SIGVTALRM, tick, 0);
    SHOW(alarm(100) + alarm(0));
    soon(ITIMER_REAL, 5000);
    SHOW(pause());
    SHOW(nanosleep(&(struct timespec){50, 0}, &left));
    SHOW(left.tv_sec > 40);
    pipe(ends);
    SHOW(read(ends[0], &byte, 1));
    setitimer(ITIMER_REAL, &(struct itimerval){}, NULL);
    catch (SIGALRM, feed, SA_RESTART);
    soon(ITIMER_REAL, 0);
    SHOW(read(ends[0], &byte, 1));
    ticks = 0;
    soon(ITIMER_VIRTUAL, 0);
    while (!ticks) {
    }

    clock_gettime(CLOCK_MONOTONIC, &start);
    SHOW(poll(&(struct pollfd){ends[0], POLLIN}, 1, 10) + usleep(10000));
    clock_gettime(CLOCK_MONOTONIC, &end);
    SHOW((end.tv_sec - start.tv_sec) * 1000000000LL + end.tv_nsec - start.tv_nsec >= 20000000);

    close(ends[0]);
    catch (SIGPIPE, note, 0);
    SHOW(write(ends[1], "x", 1));
}

static ucontext_t caller, coroutine;

static void show_mask(void)
{
    sigset_t mask;
    sigprocmask(SIG_BLOCK, NULL, &mask);
    printf("blocked %d %d\n", sigismember(&mask, SIGUSR1), sigismember(&mask, SIGRTMAX));
}

static void contexts(void)
{
    static char stack[65536];
    unsigned long long both = 1ULL << (SIGUSR1 - 1) | 1ULL << (SIGRTMAX - 1);
    catch (SIGUSR1, note, 0);
    SHOW(getcontext(&coroutine));
    coroutine.uc_stack = (stack_t){.ss_sp = stack, .ss_size = sizeof stack};
    coroutine.uc_link = &caller;
    makecontext(&coroutine, show_mask, 0);
    syscall(SYS_rt_sigprocmask, SIG_BLOCK, &both, NULL, sizeof both);
    SHOW(swapcontext(&caller, &coroutine));
    show_mask();
    raise(SIGUSR1);
#ifdef __i386__
    unsigned pending[2] = {0, 7};
    SHOW(syscall(SYS_sigpending, pending));
    SHOW(pending[0] + pending[1]);
    SHOW(syscall(SYS_sigsuspend, 0, 0, 0));
#endif
}

int main(void)
{
    faults();
    masks();
    timers();
    contexts();
    fflush(stdout);
    catch (SIGABRT, note, 0);
    abort();
}
