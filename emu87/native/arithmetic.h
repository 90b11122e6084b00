/* The basic operations, each with its rules for infinities and NaNs before its arithmetic.
 *
 * They take operands that `screen` has passed. One that returns false declines.
 */
#pragma once

#include "real.h"

enum { UNORDERED = C3 | C2 | C0 };

typedef enum { PASSED, ANSWERED, REFUSED } Screening;

INLINE bool invalid(Real *result, Context *context)
{
    context->flags = (context->flags & ~DE) | IE;
    *result = INDEFINITE;
    return true;
}

INLINE bool is_signaling(Real x)
{
    return x.kind == NOT_A_NUMBER && !(x.significand & QUIET_BIT);
}

/* The NaN with the larger significand. The early chips' choice between equals is Python's. */
INLINE Screening propagate(Real a, Real b, Real *result, Context *context)
{
    bool are_both = a.kind == b.kind, are_equal = are_both && a.significand == b.significand;
    bool takes_b = are_equal  ? a.negative
                   : are_both ? b.significand > a.significand
                              : b.kind == NOT_A_NUMBER;
    *result = takes_b ? b : a;
    context->flags |= is_early(context) || is_signaling(a) || is_signaling(b) ? IE : 0;
    if (is_early(context))
        return are_equal && a.negative != b.negative ? REFUSED : ANSWERED;
    result->significand |= QUIET_BIT;
    return ANSWERED;
}

/* Answers for operands that are no numbers, and notes denormals. For one operand, give it twice. */
INLINE Screening screen(Real a, Real b, Real *result, Context *context)
{
    const unsigned kinds = a.kind | b.kind;
    if (!unlikely(kinds))
        return PASSED;
    if (!context->is_thorough || (is_early(context) && kinds & (DENORMAL | UNSUPPORTED | EMPTY)))
        return REFUSED;
    if (kinds & (UNSUPPORTED | EMPTY)) {
        context->flags |= kinds & EMPTY ? STACK_FAULT : 0;
        invalid(result, context);
        return ANSWERED;
    }
    if (kinds & NOT_A_NUMBER)
        return propagate(a, b, result, context);
    context->flags |= kinds & DENORMAL ? DE : 0;
    return PASSED;
}

INLINE bool is_projective(const Context *context)
{
    return is_early(context) && !(context->control & AFFINE);
}

/* In magnitude, of two that are not zeros. */
INLINE bool is_smaller(Real a, Real b)
{
    return a.exponent < b.exponent || (a.exponent == b.exponent && a.significand < b.significand);
}

/* Returns the condition codes. */
INLINE unsigned compare(Real a, Real b, Context *context)
{
    if (unlikely((a.kind | b.kind) & INFINITE && is_projective(context))) {
        context->flags |= a.kind == b.kind ? 0 : IE;
        return a.kind == b.kind ? C3 : UNORDERED;
    }
    if (unlikely(is_zero(a) || is_zero(b)))
        return is_zero(a) && is_zero(b) ? C3 : (is_zero(a) ? !b.negative : a.negative) * C0;
    if (a.significand == b.significand && a.exponent == b.exponent && a.negative == b.negative)
        return C3;
    return (a.negative != b.negative ? a.negative : is_smaller(a, b) != a.negative) * C0;
}

INLINE bool add(Real a, Real b, Real *sum, Context *context)
{
    const bool cancelled_sign = (context->control & ROUNDING) == DOWNWARD;
    if (unlikely((a.kind | b.kind) & INFINITE)) {
        *sum = a.kind == INFINITE ? a : b;
        bool is_invalid = a.kind == b.kind && (a.negative != b.negative || is_projective(context));
        return !is_invalid || invalid(sum, context);
    }
    if (unlikely(is_zero(a) || is_zero(b))) {
        *sum = is_zero(a) ? b : a;
        if (!is_zero(*sum))
            return round_real(sum, 0, context);
        sum->negative = a.negative == b.negative ? a.negative : cancelled_sign;
        return true;
    }
    /* Which is the larger is as good as random, so masks choose. */
    const int gap = a.exponent - b.exponent;
    const uint64_t swap = opaque(-(uint64_t)(gap - (a.significand < b.significand) < 0));
    const uint64_t difference = (a.significand ^ b.significand) & swap;
    uint64_t addend = b.significand ^ difference, rest = 0;
    *sum = (Real){a.significand ^ difference, a.exponent - (gap & swap), a.negative};
    shift_right(&addend, &rest, (gap ^ swap) - swap);

    if (a.negative == b.negative) {
        const uint64_t total = sum->significand + addend, carry = opaque(total < addend);
        sum->significand = total >> carry | INTEGER_BIT, sum->exponent += carry;
        return round_real(sum, (total & carry) << 63 | rest >> carry | (rest & 1), context);
    }
    sum->negative ^= swap & 1;
    uint64_t upper = sum->significand - addend - (rest != 0), lower = -rest;
    if (unlikely(!upper)) {
        if (!lower) {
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
    const uint128_t wide = (uint128_t)a.significand * b.significand;
    const uint64_t upper = wide >> 64, lower = wide;
    *product = zero(a.negative != b.negative);
    if (unlikely((a.kind | b.kind) & INFINITE)) {
        *product = infinity(product->negative);
        return upper || invalid(product, context);
    }
    if (unlikely(!upper))
        return true;
    const unsigned shift = opaque(~upper >> 63);
    product->significand = upper << shift | (lower >> 63 & shift);
    product->exponent = a.exponent + b.exponent - BIAS + 1 - shift;
    return round_real(product, lower << shift, context);
}

/* For a quotient that fits 64 bits. A compiler would call a routine that allows for more. */
INLINE uint64_t divide_wide(uint128_t dividend, uint64_t divisor, uint64_t *remainder)
{
    uint64_t quotient;
#ifdef __x86_64__
    __asm__("divq %4"
            : "=a"(quotient), "=d"(*remainder)
            : "0"((uint64_t)dividend), "1"((uint64_t)(dividend >> 64)), "rm"(divisor));
#else
    quotient = dividend / divisor;
    *remainder = (uint64_t)dividend - quotient * divisor;
#endif
    return quotient;
}

INLINE bool divide(Real a, Real b, Real *quotient, Context *context)
{
    *quotient = zero(a.negative != b.negative);
    if (unlikely((a.kind | b.kind) & INFINITE || is_zero(a) || is_zero(b))) {
        if ((is_zero(a) && is_zero(b)) || (a.kind & b.kind & INFINITE))
            return context->is_thorough && invalid(quotient, context);
        if (is_zero(b) && a.kind != INFINITE)
            context->flags = ZE;
        if (is_zero(b) || a.kind == INFINITE)
            *quotient = infinity(quotient->negative);
        return context->is_thorough || is_zero(*quotient);
    }
    const uint64_t borrow = opaque(a.significand < b.significand), whole = 1 - borrow;
    uint64_t remainder;
    quotient->significand =
        divide_wide((uint128_t)(a.significand >> whole) << 64 | (a.significand & whole) << 63,
                    b.significand, &remainder);
    quotient->exponent = a.exponent - b.exponent + BIAS - borrow;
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
    if (unlikely(is_zero(a)))
        return true;
    if (unlikely(a.negative || (a.kind == INFINITE && is_projective(context))))
        return context->is_thorough && invalid(root, context);
    if (unlikely(a.kind == INFINITE))
        return true;
    uint128_t radicand = (uint128_t)a.significand << 63 << (~a.exponent & 1);
    /* Newton's method from above: four steps on the upper half, and one on the whole. */
    uint64_t upper = radicand >> 64, estimate = (upper / 0xB504F334 + 0xB504F334) / 2, unused;
    for (int step = 1; step < 4; step++)
        estimate = (estimate + upper / estimate) / 2;
    uint128_t wide = ((uint128_t)estimate << 31) + divide_wide(radicand >> 33, estimate, &unused);
    uint64_t whole = wide >> 64 ? UINT64_MAX : (uint64_t)wide;
    while ((uint128_t)whole * whole > radicand)
        whole--;
    uint128_t remainder = radicand - (uint128_t)whole * whole;
    *root = (Real){whole, (a.exponent + BIAS) / 2, false};
    return round_real(root, (remainder > whole) * HALF | (remainder != 0), context);
}
