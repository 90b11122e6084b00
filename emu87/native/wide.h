/* Floating point with 128-bit significands, truncated: each step is off by a few units at most. */
#pragma once

#include "arithmetic.h"

#define FIXED_ONE ((uint128_t)1 << 127)

/* significand / 2^127 * 2^exponent, normalised. */
typedef struct {
    uint128_t significand;
    int exponent;
    bool negative;
} Wide;

enum { ZERO_EXPONENT = -(1 << 20) };

INLINE int leading_zeros(uint128_t value)
{
    return value >> 64 ? __builtin_clzll(value >> 64) : 64 + __builtin_clzll(value);
}

INLINE Wide normalise(bool negative, uint128_t significand, int exponent)
{
    if (!significand)
        return (Wide){0, ZERO_EXPONENT, negative};
    int shift = leading_zeros(significand);
    return (Wide){significand << shift, exponent - shift, negative};
}

INLINE Wide wide_of(Real x)
{
    return normalise(x.negative, (uint128_t)x.significand << 64, x.exponent - BIAS);
}

INLINE Wide wide_integer(int integer)
{
    return wide_of(from_integer(integer));
}

INLINE Wide scaled(Wide x, int power)
{
    x.exponent += power;
    return x;
}

INLINE Wide negated_if(bool condition, Wide x)
{
    x.negative ^= condition;
    return x;
}

/* a * b / 2^128 */
INLINE uint128_t upper_product(uint128_t a, uint128_t b)
{
    uint64_t a_high = a >> 64, b_high = b >> 64;
    return (uint128_t)a_high * b_high + ((uint128_t)a_high * (uint64_t)b >> 64) +
           ((uint128_t)b_high * (uint64_t)a >> 64);
}

INLINE Wide wide_product(Wide a, Wide b)
{
    uint128_t product = upper_product(a.significand, b.significand);
    return normalise(a.negative != b.negative, product, a.exponent + b.exponent + 1);
}

static Wide wide_sum(Wide a, Wide b)
{
    if (a.exponent < b.exponent || (a.exponent == b.exponent && a.significand < b.significand))
        return wide_sum(b, a);
    uint128_t large = a.significand >> 1;
    uint128_t small = shifted_right(b.significand, a.exponent - b.exponent + 1);
    return normalise(a.negative, a.negative == b.negative ? large + small : large - small,
                     a.exponent + 1);
}

/* One Newton step from a 63-bit reciprocal that is a little too small. */
static Wide wide_quotient(Wide a, Wide b)
{
    uint64_t estimate = (FIXED_ONE - 1) / (uint64_t)(b.significand >> 64) - 2;
    uint128_t reciprocal = (uint128_t)estimate << 64;
    uint128_t shortfall = (FIXED_ONE - upper_product(b.significand, reciprocal)) << 1;
    uint128_t quotient = upper_product(a.significand, reciprocal);
    quotient += upper_product(quotient, shortfall);
    return normalise(a.negative != b.negative, quotient, a.exponent - b.exponent);
}

/* An approximation that stands for a value just beside it, too near for the sum to show. */
INLINE Wide nudged(Wide x, bool outward)
{
    const uint64_t nudge = UINT64_C(1) << 50;
    return normalise(x.negative, x.significand + (outward ? nudge : -(uint128_t)nudge), x.exponent);
}

/* Declines unless an error of 2^-84, relative, could change neither the result nor its flags. */
INLINE bool round_if_certain(Wide x, Real *result, Context *context)
{
    const uint64_t error = UINT64_C(1) << 44;
    if (((uint64_t)x.significand + error) % HALF < 2 * error)
        return false;
    *result = (Real){0, x.exponent + BIAS, x.negative};
    return round_wide(result, x.significand, context);
}
