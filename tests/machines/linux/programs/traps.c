/* SIGFPE from the x87, and what a handler can see and repair. */
#include "report.h"
#include <fenv.h>
#include <float.h>
#include <ucontext.h>

static sigjmp_buf escape;
static volatile long double one = 1, three = 3, zero = 0, huge = LDBL_MAX, tiny = LDBL_MIN, x;

#ifdef __x86_64__
#define CONTROL cwd
#define STATUS swd
#else
#define CONTROL cw
#define STATUS sw
#endif

static void describe(int number, siginfo_t *info, void *context) {
    mcontext_t *machine = &((ucontext_t *)context)->uc_mcontext;
    unsigned short own[14];
    __asm__ volatile("fnstenv %0" : "=m"(own));
    printf("signal %d code %d at %lx, ip %lx, trap %d, ", number, info->si_code,
           place(info->si_addr), place((void *)machine->gregs[REG_IP]),
           (int)machine->gregs[REG_TRAPNO]);
#ifdef __x86_64__
    printf("cw %x sw %x tags %x mxcsr %x, ", machine->fpregs->cwd, machine->fpregs->swd,
           machine->fpregs->ftw, machine->fpregs->mxcsr);
#else
    printf("cw %lx sw %lx tags %lx status %lx, ", machine->fpregs->cw, machine->fpregs->sw,
           machine->fpregs->tag, machine->fpregs->status);
#endif
    printf("own cw %x sw %x tags %x\n", own[0], own[2], own[4]);
}

static void leave(int number, siginfo_t *info, void *context) {
    describe(number, info, context);
    siglongjmp(escape, 1);
}

static void replace_top(struct _libc_fpstate *state, long double value) {
    memcpy(&state->_st[0], &value, sizeof state->_st[0]);
    state->STATUS &= ~0x80FF;
    state->CONTROL |= 0x0C00;
}

static void repair(int number, siginfo_t *info, void *context) {
    describe(number, info, context);
    replace_top(((ucontext_t *)context)->uc_mcontext.fpregs, 42);
}

#ifdef __i386__
/* Without SA_SIGINFO, the context follows the signal's number on the stack. */
static void repair_plainly(int number) {
    struct sigcontext *context = (void *)((char *)__builtin_frame_address(0) + 12);
    printf("signal %d, trap %lu, eip %lx\n", number, context->trapno, place((void *)context->eip));
    replace_top((void *)context->fpstate, 43);
}
#endif

static void divide_by_zero(void) {
    long double result;
    fesetenv(FE_DFL_ENV);
    feenableexcept(FE_DIVBYZERO);
    __asm__ volatile("fld1; fdivs %1; fwait" : "=t"(result) : "m"((float){0}));
    printf("%Lg, then %La\n", result, one / three);
}

#define TRAP(exception, sum) \
    if (!sigsetjmp(escape, 1)) { \
        fesetenv(FE_DFL_ENV); \
        feenableexcept(exception); \
        x = (sum); \
        __asm__ volatile("fwait"); \
        puts("no trap"); \
    }

int main(void) {
    catch(SIGFPE, leave, 0);
    TRAP(FE_INVALID, zero / zero)
    TRAP(FE_DIVBYZERO, one / zero)
    TRAP(FE_OVERFLOW, huge * three)
    TRAP(FE_UNDERFLOW, tiny / three)
    TRAP(FE_INEXACT, one / three)
    TRAP(FE_OVERFLOW | FE_INEXACT, huge * three)
    TRAP(FE_INVALID, one / zero)
    TRAP(FE_OVERFLOW, feraiseexcept(FE_OVERFLOW))

    catch(SIGFPE, repair, 0);
    divide_by_zero();
#ifdef __i386__
    signal(SIGFPE, repair_plainly);
    divide_by_zero();
#endif

    fflush(stdout);
    signal(SIGFPE, SIG_DFL);
    divide_by_zero();
}
