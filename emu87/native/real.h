/* Arithmetic on normal numbers and zeros, where every chip agrees.
 *
 * A function that returns false has met something else, in an operand or the result, and declines.
 */
#pragma once

#include "unicorn.h"

typedef unsigned __int128 uint128_t;

enum { BIAS = 0x3FFF, TOP_EXPONENT = 0x7FFF, UNITS_EXPONENT = BIAS + 63 };
#define INTEGER_BIT (UINT64_C(1) << 63)
#define HALF INTEGER_BIT /* of a unit in the last place */

/* As in alu/words.py. */
enum { PE = 0x20, EXCEPTIONS = 0x3F, C0 = 0x100, C1 = 0x200, C2 = 0x400, C3 = 0x4000 };
#define DEFINES(codes) ((unsigned)(codes) << 16)
enum { NEAREST, DOWNWARD, UPWARD, TOWARD_ZERO };

/* The integer bit is set, unless this is a zero, whose exponent is 0 too. */
typedef struct {
    uint64_t significand;
    int exponent;
    bool negative;
} Real;

typedef struct {
    unsigned precision, rounding;
    unsigned flags; /* what the operation reports */
} Context;

INLINE bool unpack(Register value, Real *x)
{
    *x = (Real){value.significand, value.sign_and_exponent & TOP_EXPONENT,
                value.sign_and_exponent >> 15};
    if (unlikely(!(x->significand & INTEGER_BIT)))
        return !x->significand && !x->exponent;
    return x->exponent > 0 && x->exponent < TOP_EXPONENT;
}

INLINE Register pack(Real x)
{
    return (Register){x.significand, x.negative << 15 | x.exponent};
}

INLINE Real zero(bool negative)
{
    return (Real){0, 0, negative};
}

INLINE Real from_magnitude(bool negative, uint64_t magnitude)
{
    if (!magnitude)
        return zero(negative);
    int shift = __builtin_clzll(magnitude);
    return (Real){magnitude << shift, UNITS_EXPONENT - shift, negative};
}

INLINE Real from_integer(int64_t integer)
{
    return from_magnitude(integer < 0, integer < 0 ? -(uint64_t)integer : (uint64_t)integer);
}

/* Whether `kept` is to be raised, given the fraction of a unit that lies below it. */
INLINE bool rounds_up(bool negative, uint64_t kept, uint64_t rest, Context *context)
{
    bool raised = context->rounding == NEAREST
                      ? rest > HALF - (kept & 1)
                      : rest && context->rounding == (negative ? DOWNWARD : UPWARD);
    context->flags |= DEFINES(C1) | (rest != 0) * PE | raised * C1;
    return raised;
}

INLINE bool round_real(Real *x, uint64_t rest, Context *context)
{
    unsigned dropped = 64 - context->precision;
    uint64_t kept = x->significand >> dropped;
    if (dropped)
        rest = x->significand << context->precision | (rest != 0);
    if (unlikely(x->exponent < 1))
        return false;
    x->significand = (kept + rounds_up(x->negative, kept, rest, context)) << dropped;
    if (unlikely(!x->significand))
        x->significand = INTEGER_BIT, x->exponent++;
    return x->exponent < TOP_EXPONENT;
}

/* Rounds a significand of 128 bits, the first of them set. */
INLINE bool round_wide(Real *x, uint128_t significand, Context *context)
{
    x->significand = significand >> 64;
    return round_real(x, significand, context);
}

INLINE bool is_smaller(Real a, Real b)
{
    return a.exponent < b.exponent || (a.exponent == b.exponent && a.significand < b.significand);
}

INLINE unsigned compare(Real a, Real b)
{
    if (a.significand == b.significand && a.exponent == b.exponent &&
        (a.negative == b.negative || !a.significand))
        return C3;
    return (a.negative != b.negative ? a.negative : is_smaller(a, b) != a.negative) ? C0 : 0;
}

INLINE bool add(Real a, Real b, Real *sum, Context *context)
{
    Real large = is_smaller(a, b) ? b : a, small = is_smaller(a, b) ? a : b;
    bool cancelled_sign = context->rounding == DOWNWARD;
    if (unlikely(!large.significand)) {
        *sum = zero(a.negative == b.negative ? a.negative : cancelled_sign);
        return true;
    }
    unsigned gap = large.exponent - small.exponent;
    uint64_t addend = 0, rest;
    if (unlikely(gap > 63))
        rest = gap > 127
                   ? small.significand != 0
                   : small.significand >> (gap - 64) | (small.significand << 1 << (127 - gap) != 0);
    else
        addend = small.significand >> gap, rest = small.significand << 1 << (63 - gap);

    *sum = large;
    if (a.negative == b.negative) {
        if ((sum->significand += addend) < addend) {
            rest = sum->significand << 63 | rest >> 1 | (rest & 1);
            sum->significand = sum->significand >> 1 | INTEGER_BIT, sum->exponent++;
        }
        return round_real(sum, rest, context);
    }
    uint64_t upper = large.significand - addend - (rest != 0), lower = -rest;
    if (unlikely(!upper)) {
        if (!lower) {
            context->flags |= DEFINES(C1);
            *sum = zero(cancelled_sign);
            return true;
        }
        upper = lower, lower = 0, sum->exponent -= 64;
    }
    int shift = __builtin_clzll(upper);
    sum->significand = upper << shift | lower >> 1 >> (63 - shift), sum->exponent -= shift;
    return round_real(sum, lower << shift, context);
}

INLINE bool multiply(Real a, Real b, Real *product, Context *context)
{
    uint128_t wide = (uint128_t)a.significand * b.significand;
    *product = zero(a.negative != b.negative);
    if (unlikely(!wide))
        return true;
    bool carry = wide >> 127;
    product->exponent = a.exponent + b.exponent - BIAS + carry;
    return round_wide(product, carry ? wide : wide << 1, context);
}

INLINE bool divide(Real a, Real b, Real *quotient, Context *context)
{
    *quotient = zero(a.negative != b.negative);
    if (unlikely(!a.significand || !b.significand))
        return b.significand;
    bool borrow = a.significand < b.significand;
    uint128_t dividend = (uint128_t)a.significand << (63 + borrow);
    quotient->significand = dividend / b.significand;
    quotient->exponent = a.exponent - b.exponent + BIAS - borrow;
    uint64_t remainder = (uint64_t)dividend - quotient->significand * b.significand;
    /* No quotient lies exactly halfway. */
    return round_real(quotient, (remainder > b.significand / 2) * HALF | (remainder != 0), context);
}

/* Coe and Tang proved that the Pentium errs only with these ten bits after the integer bit. */
INLINE bool risks_fdiv_flaw(Real divisor)
{
    return (divisor.significand >> 53 & 0x3F) == 0x3F && (divisor.significand >> 59 & 0xF) % 3 == 1;
}

INLINE bool square_root(Real a, Real *root, Context *context)
{
    *root = a;
    if (unlikely(!a.significand || a.negative))
        return !a.significand;
    uint128_t radicand = (uint128_t)a.significand << (64 - (a.exponent & 1));
    /* Newton's method from above: four steps on the upper half, and one on the whole. */
    uint64_t upper = radicand >> 64, estimate = 0xB504F334; /* 2^31 * sqrt(2) */
    for (int step = 0; step < 4; step++)
        estimate = (estimate + upper / estimate) / 2;
    uint128_t wide = (((uint128_t)estimate << 32) + (radicand >> 32) / estimate) / 2;
    uint64_t whole = wide >> 64 ? UINT64_MAX : (uint64_t)wide;
    while ((uint128_t)whole * whole > radicand)
        whole--;
    uint128_t remainder = radicand - (uint128_t)whole * whole;
    *root = (Real){whole, (a.exponent + BIAS) / 2, false};
    return round_real(root, (remainder > whole) * HALF | (remainder != 0), context);
}

/* The magnitude of x rounded to an integer, if it is below 2^63 to begin with. */
INLINE bool to_magnitude(Real x, uint64_t *magnitude, Context *context)
{
    int dropped = UNITS_EXPONENT - x.exponent;
    *magnitude = 0;
    if (unlikely(!x.significand || dropped < 1))
        return !x.significand;
    uint128_t fixed = dropped <= 64 ? (uint128_t)x.significand << (64 - dropped) : 1;
    *magnitude = (fixed >> 64) + rounds_up(x.negative, fixed >> 64, fixed, context);
    return true;
}

/* The formats in memory, by their size: 4 or 8 bytes. */

INLINE unsigned fraction_bits(unsigned size)
{
    return size == 8 ? 52 : 23;
}

INLINE int narrow_bias(unsigned size)
{
    return size == 8 ? 1023 : 127;
}

INLINE bool widen(uint64_t bits, unsigned size, Real *x)
{
    int bias = narrow_bias(size), exponent = bits >> fraction_bits(size) & (2 * bias + 1);
    uint64_t fraction = bits << (63 - fraction_bits(size));
    bool negative = bits >> (8 * size - 1);
    *x = exponent ? (Real){fraction | INTEGER_BIT, exponent - bias + BIAS, negative}
                  : zero(negative);
    return exponent ? exponent <= 2 * bias : !fraction;
}

INLINE bool narrow(Real x, unsigned size, uint64_t *bits, Context *context)
{
    int bias = narrow_bias(size);
    *bits = (uint64_t)x.negative << (8 * size - 1);
    if (unlikely(!x.significand))
        return true;
    x.exponent += bias - BIAS;
    context->precision = fraction_bits(size) + 1;
    if (unlikely(!round_real(&x, 0, context) || x.exponent > 2 * bias))
        return false;
    *bits |= (uint64_t)x.exponent << fraction_bits(size) |
             x.significand << 1 >> (64 - fraction_bits(size));
    return true;
}
