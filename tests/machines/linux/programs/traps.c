/* SIGFPE from the x87, and what a handler can see and repair. */
#include "report.h"
#include <fenv.h>
#include <float.h>
#include <ucontext.h>

static sigjmp_buf escape;
static volatile long double one = 1, three = 3, zero = 0, huge = LDBL_MAX, tiny = LDBL_MIN, x;

static void describe(int number, siginfo_t *info, void *context) {
    mcontext_t *machine = &((ucontext_t *)context)->uc_mcontext;
    unsigned short own[14];
    __asm__ volatile("fnstenv %0" : "=m"(own));
    printf("signal %d code %d at %p, eip %x, trap %d, cw %lx sw %lx tags %lx status %lx, ", number,
           info->si_code, info->si_addr, machine->gregs[REG_EIP], machine->gregs[REG_TRAPNO],
           machine->fpregs->cw, machine->fpregs->sw, machine->fpregs->tag,
           machine->fpregs->status);
    printf("own cw %x sw %x tags %x\n", own[0], own[2], own[4]);
}

static void leave(int number, siginfo_t *info, void *context) {
    describe(number, info, context);
    siglongjmp(escape, 1);
}

static void replace_top(struct _libc_fpstate *state, long double value) {
    memcpy(&state->_st[0], &value, sizeof state->_st[0]);
    state->sw &= ~0x80FF;
    state->cw |= 0x0C00;
}

static void repair(int number, siginfo_t *info, void *context) {
    describe(number, info, context);
    replace_top(((ucontext_t *)context)->uc_mcontext.fpregs, 42);
}

/* Without SA_SIGINFO, the context follows the signal's number on the stack. */
static void repair_plainly(int number) {
    struct sigcontext *context = (void *)((char *)__builtin_frame_address(0) + 12);
    printf("signal %d, trap %lu, eip %lx\n", number, context->trapno, context->eip);
    replace_top((void *)context->fpstate, 43);
}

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
    signal(SIGFPE, repair_plainly);
    divide_by_zero();

    fflush(stdout);
    signal(SIGFPE, SIG_DFL);
    divide_by_zero();
}
