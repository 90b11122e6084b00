/* The flags and traps of float and double, which are SSE's on x86-64. */
#include "report.h"
#include <fenv.h>
#include <float.h>
#include <math.h>
#include <ucontext.h>

static sigjmp_buf escape;
static volatile double one = 1, three = 3, zero = 0, huge = DBL_MAX, tiny = DBL_MIN, x;
static volatile float small;
static volatile long long whole;

static void leave(int number, siginfo_t *info, void *context) {
    printf("code %d at %lx, trap %d\n", info->si_code, place(info->si_addr),
           (int)((ucontext_t *)context)->uc_mcontext.gregs[REG_TRAPNO]);
    siglongjmp(escape, 1);
}

#define TRY(exception, statement) \
    fesetenv(FE_DFL_ENV); \
    statement; \
    printf("%s: flags %x, ", #statement, fetestexcept(FE_ALL_EXCEPT)); \
    if (trapping && !sigsetjmp(escape, 1)) { \
        feclearexcept(FE_ALL_EXCEPT); \
        feenableexcept(exception); \
        statement; \
        __asm__ volatile("fwait"); \
        puts("no trap"); \
    }

#ifdef __x86_64__
/* The instruction has had no effect, and runs again with the exception masked. */
static void mask(int number, siginfo_t *info, void *context) {
    struct _libc_fpstate *state = ((ucontext_t *)context)->uc_mcontext.fpregs;
    printf("mxcsr %x, xmm9 %a\n", state->mxcsr, *(double *)&state->_xmm[9]);
    state->mxcsr |= 0x1F80;
}

static void resume(void) {
    register double sum __asm__("xmm9");
    char below;
    catch(SIGFPE, mask, 0);
    fesetenv(FE_DFL_ENV);
    feenableexcept(FE_INEXACT);
    __asm__ volatile("movsd %2, %0; cmp %4, %5; divsd %3, %0; setb %1"
                     : "=x"(sum), "=q"(below) : "m"(one), "m"(three), "r"(7), "r"(5));
    printf("%a %d\n", sum, below);

    fesetenv(FE_DFL_ENV);
    __asm__ volatile("roundsd $10, %1, %0" : "=x"(sum) : "m"(tiny));
    printf("%a %x\n", sum, fetestexcept(FE_ALL_EXCEPT));
}
#endif

int main(void) {
    catch(SIGFPE, leave, 0);
    for (volatile int trapping = 0; trapping < 2; trapping++) {
        TRY(FE_INVALID, x = zero / zero)
        TRY(FE_DIVBYZERO, x = one / zero)
        TRY(FE_OVERFLOW, x = huge * three)
        TRY(FE_OVERFLOW, small = huge)
        TRY(FE_UNDERFLOW, x = tiny / three)
        TRY(FE_INEXACT, x = one / three)
        TRY(FE_INVALID, whole = huge)
        TRY(FE_INVALID, whole = one < NAN * one)
        TRY(FE_ALL_EXCEPT, x = one + three)
        TRY(FE_ALL_EXCEPT, whole = isless(one, NAN * one))
        TRY(FE_INVALID, x = one / zero)
        TRY(FE_INVALID, x = sqrt(-one))
        TRY(FE_DIVBYZERO, x = log(zero))
        TRY(FE_OVERFLOW, x = exp(huge))
        TRY(FE_INEXACT, x = floor(three / 2))
        TRY(FE_INVALID, feraiseexcept(FE_INVALID))
    }
#ifdef __x86_64__
    resume();
#endif
    fflush(stdout);
    signal(SIGFPE, SIG_DFL);
    fesetenv(FE_DFL_ENV);
    feenableexcept(FE_INVALID);
    x = zero / zero;
    __asm__ volatile("fwait");
}
