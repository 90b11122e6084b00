/* long double, printf, libm and fenv.h. Transcendentals get fewer digits than CPUs agree on. */
#include "report.h"
#include <fenv.h>
#include <float.h>
#include <math.h>

int main(int argc, char **argv) {
    static const int modes[] = {FE_TONEAREST, FE_UPWARD, FE_DOWNWARD, FE_TOWARDZERO};
    volatile long double one = 1, three = 3, zero = 0, huge = LDBL_MAX, tiny = LDBL_MIN, x;

    for (int i = 0; i < 4; i++) {
        fesetround(modes[i]);
        printf("%La %La %a %ld\n", one / three, sqrtl(three), (double)(-one / three),
               lrintl(three / 2));
    }
    fesetround(FE_TONEAREST);

#define FLAGS(sum) \
    (feclearexcept(FE_ALL_EXCEPT), x = (sum), printf("%x ", fetestexcept(FE_ALL_EXCEPT)), \
     printf("%La\n", x))
    FLAGS(one / zero);
    FLAGS(zero / zero);
    FLAGS(huge * three);
    FLAGS(tiny / three);
    FLAGS(fmodl(huge, three));
    FLAGS(nextafterl(zero, one));

    printf("%.16Lg %.16Lg %.16Lg %.16Lg %.14g %.6g\n", sinl(three), expl(three), logl(three),
           powl(three, one / three), atan2(one, three), cosf(three));
    for (int i = 1; i < argc; i++)
        printf("[%s] %La\n", argv[i], strtold(argv[i], NULL));
    for (long double value; scanf("%Lf", &value) == 1;)
        printf("%.21Lg\n", value * value);
    fprintf(stderr, "%s\n", getenv("GREETING"));
    return 40 + argc;
}
