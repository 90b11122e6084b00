/* The later chips' transcendentals by Taylor series, to a relative error below 2^-88. */
#pragma once

#include "wide.h"

enum { FACTORIALS = 28, ODD_TERMS = 18 };

static const Wide LN_2 = {UINT128(0xB17217F7D1CF79AB, 0xC9E3B39803F2F6AF), -1, false};
static const Wide LOG2_E = {UINT128(0xB8AA3B295C17F0BB, 0xBE87FED0691D3E88), 0, false};
/* Half of the chip's 66-bit pi, times 2^65. */
static const uint128_t QUARTER_TURN = UINT128(0x3, 0x243F6A8885A308D3);

/* Filled once, when the module is loaded. */
static uint128_t inverse_factorials[FACTORIALS], inverse_odds[ODD_TERMS];
static Wide eighth_angles[9]; /* atan(k/8) */

/* The sum of coefficients[stride * n] * x^n over `terms` terms, for |x| < 1. */
INLINE Wide series(const uint128_t *coefficients, int stride, int terms, Wide x)
{
    uint128_t magnitude = shifted_right(x.significand, -1 - x.exponent), sum = 0;
    for (int n = terms - 1; n >= 0; n--) {
        uint128_t tail = upper_product(sum, magnitude);
        sum = coefficients[stride * n] + (x.negative ? -tail : tail);
    }
    return normalise(false, sum, 0);
}

/* Then x squared is far below the last place of 1, and x has at most 64 bits. */
INLINE bool is_tiny(Wide x)
{
    return x.exponent < -36;
}

/* For |x| <= pi/4. */
static Wide small_sine(Wide x)
{
    if (is_tiny(x))
        return nudged(x, false);
    return wide_product(
        x, series(inverse_factorials + 1, 2, 12, negated_if(true, wide_product(x, x))));
}

static Wide small_cosine(Wide x)
{
    if (is_tiny(x))
        return nudged(wide_integer(1), false);
    return series(inverse_factorials, 2, 13, negated_if(true, wide_product(x, x)));
}

/* For |x| <= 1/16 with 11 terms, or 1/8 with all. */
INLINE Wide small_arctangent(Wide x, int terms)
{
    return wide_product(x, series(inverse_odds, 1, terms, negated_if(true, wide_product(x, x))));
}

/* log2((1 + x) / (1 - x)), for |x| < 0.172. */
static Wide log2_of_ratio(Wide x)
{
    Wide atanh = wide_product(x, series(inverse_odds, 1, ODD_TERMS, wide_product(x, x)));
    return scaled(wide_product(atanh, LOG2_E), 1);
}

/* For |x| < 1. */
static Wide exp2_minus_1(Real x)
{
    Wide power = wide_product(wide_of(x), LN_2);
    return wide_product(power, series(inverse_factorials + 1, 1, 24, power));
}

static Wide log2_of(Real x)
{
    int power = x.exponent - BIAS + (x.significand > ROOT_TWO);
    Wide near_one = scaled(wide_of(x), -power);
    Wide ratio =
        wide_quotient(wide_sum(near_one, wide_integer(-1)), wide_sum(near_one, wide_integer(1)));
    return wide_sum(wide_integer(power), log2_of_ratio(ratio));
}

/* For |x| < 1 - sqrt(2)/2. */
static Wide log2_of_1_plus(Real x)
{
    return log2_of_ratio(wide_quotient(wide_of(x), wide_sum(wide_of(x), wide_integer(2))));
}

/* For 0 <= x <= 1: the nearest eighth's angle, and a small one. */
static Wide arctangent(Wide x)
{
    int eighths = (shifted_right(x.significand, 123 - x.exponent) + 1) / 2;
    if (eighths) {
        Wide near = scaled(wide_integer(eighths), -3);
        x = wide_quotient(wide_sum(x, negated_if(true, near)),
                          wide_sum(wide_integer(1), wide_product(x, near)));
    }
    return wide_sum(eighth_angles[eighths], small_arctangent(x, 11));
}

/* The angle of a point that lies on neither axis. */
static Wide angle_of(Real x, Real y)
{
    bool steep = is_smaller(x, y);
    Wide rise = scaled(wide_of(y), BIAS - x.exponent);
    if (x.significand == INTEGER_BIT && !x.negative && is_tiny(rise))
        return nudged(rise, false);
    Wide slope = wide_quotient(wide_of(steep ? x : y), wide_of(steep ? y : x));
    Wide angle = arctangent(negated_if(slope.negative, slope));
    if (steep)
        angle = wide_sum(scaled(eighth_angles[8], 1), negated_if(true, angle));
    if (x.negative)
        angle = wide_sum(scaled(eighth_angles[8], 2), negated_if(true, angle));
    return negated_if(y.negative, angle);
}

/* A number of the chip's quarter turns, and the exact rest. */
typedef struct {
    unsigned quadrant;
    Wide rest;
} Angle;

/* For |x| < 2^62. */
static Angle reduce(Real x)
{
    if (x.exponent < BIAS - 1)
        return (Angle){0, wide_of(x)};
    uint128_t fixed = (uint128_t)x.significand << (x.exponent - BIAS + 2);
    uint64_t turns = (fixed + QUARTER_TURN / 2) / QUARTER_TURN;
    uint128_t rest = fixed - turns * QUARTER_TURN;
    bool overshot = rest >> 127;
    return (Angle){x.negative ? -turns : turns,
                   normalise(overshot != x.negative, overshot ? -rest : rest, 127 - 65)};
}

static Wide sine(Angle angle, unsigned more_quadrants)
{
    unsigned quadrant = angle.quadrant + more_quadrants;
    return negated_if(quadrant & 2,
                      quadrant & 1 ? small_cosine(angle.rest) : small_sine(angle.rest));
}

static Wide tangent(Angle angle)
{
    if (is_tiny(angle.rest))
        return angle.quadrant & 1 ? wide_quotient(wide_integer(-1), angle.rest)
                                  : nudged(angle.rest, true);
    return wide_quotient(sine(angle, 0), sine(angle, 1));
}

static void fill_tables(void)
{
    for (int n = 0; n < FACTORIALS; n++)
        inverse_factorials[n] = n ? inverse_factorials[n - 1] / n : FIXED_ONE;
    for (int n = 0; n < ODD_TERMS; n++)
        inverse_odds[n] = FIXED_ONE / (2 * n + 1);
    /* atan(k/8) - atan((k-1)/8) = atan(8 / (64 + k(k-1))) */
    eighth_angles[0] = wide_integer(0);
    for (int k = 1; k <= 8; k++) {
        Wide step = wide_quotient(wide_integer(8), wide_integer(64 + k * (k - 1)));
        eighth_angles[k] = wide_sum(eighth_angles[k - 1], small_arctangent(step, ODD_TERMS));
    }
}
