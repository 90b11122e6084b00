/* Numbers as the engine holds them, their formats, and rounding. */
#pragma once

#include "runner.h"

#define UINT128(high, low) ((uint128_t)UINT64_C(high) << 64 | UINT64_C(low))

enum { BIAS = 0x3FFF, TOP_EXPONENT = 0x7FFF, UNITS_EXPONENT = BIAS + 63 };
#define INTEGER_BIT (UINT64_C(1) << 63)
#define QUIET_BIT (UINT64_C(1) << 62)
#define ROOT_TWO UINT64_C(0xB504F333F9DE6484)
#define HALF INTEGER_BIT /* of a unit in the last place */

/* As in alu/words.py. */
enum { IE = 0x01, DE = 0x02, ZE = 0x04, OE = 0x08, UE = 0x10, PE = 0x20, EXCEPTIONS = 0x3F };
enum { STACK_FAULT = 0x40, C0 = 0x100, C1 = 0x200, C2 = 0x400, C3 = 0x4000 };
enum { CONDITION_CODES = C0 | C1 | C2 | C3, AFFINE = 0x1000 };
#define DEFINES(codes) ((unsigned)(codes) << 16)
enum { NEAREST = 0x000, DOWNWARD = 0x400, UPWARD = 0x800, TOWARD_ZERO = 0xC00, ROUNDING = 0xC00 };
enum { SINGLE = 0x000, DOUBLE = 0x200, EXTENDED = 0x300, PRECISION = 0x300 };

/* Single bits, so that one test covers both operands. Zeros and normal numbers are ordinary. */
enum { ORDINARY = 0, DENORMAL = 1, INFINITE = 2, NOT_A_NUMBER = 4, UNSUPPORTED = 8, EMPTY = 16 };

/* An operand's integer bit is set, even in a denormal, unless it is a zero, whose exponent is 0. */
typedef struct {
    uint64_t significand;
    int exponent;
    bool negative;
    uint8_t kind;
} Real;

typedef struct {
    const Chip *chip;
    unsigned control; /* the control word, or one that says how this result is to be rounded */
    int top_exponent;
    bool is_thorough; /* otherwise whatever is not ordinary is declined at once */
    unsigned flags;   /* what the operation reports */
} Context;

static const Real INDEFINITE = {INTEGER_BIT | QUIET_BIT, TOP_EXPONENT, true, NOT_A_NUMBER};
static const Real ONE = {INTEGER_BIT, BIAS, false};

/* Hides a value that is as good as random from the compiler, which might else branch on it. */
INLINE uint64_t opaque(uint64_t value)
{
    __asm__("" : "+r"(value));
    return value;
}

INLINE Real zero(bool negative)
{
    return (Real){0, 0, negative};
}

INLINE Real infinity(bool negative)
{
    return (Real){INTEGER_BIT, TOP_EXPONENT, negative, INFINITE};
}

INLINE bool is_zero(Real x)
{
    return !x.significand;
}

/* For a significand that is not 0. */
INLINE Real normalised(bool negative, uint64_t significand, int exponent, unsigned kind)
{
    int shift = __builtin_clzll(significand);
    return (Real){significand << shift, exponent - shift, negative, kind};
}

INLINE Real unpack(Register value)
{
    const unsigned upper = opaque(value.sign_and_exponent);
    Real x = {value.significand, upper & TOP_EXPONENT, upper > TOP_EXPONENT};
    if (!unlikely((int64_t)x.significand >= 0 || x.exponent - 1u >= TOP_EXPONENT - 1))
        return x;
    if (!x.exponent)
        return x.significand ? normalised(x.negative, x.significand, 1, DENORMAL) : x;
    x.kind = !(x.significand & INTEGER_BIT) ? UNSUPPORTED
             : x.significand << 1           ? NOT_A_NUMBER
                                            : INFINITE;
    return x;
}

/* For a result, whose exponent is in range. */
INLINE Register pack(Real x)
{
    return (Register){x.significand, x.negative << 15 | x.exponent};
}

INLINE Real from_magnitude(bool negative, uint64_t magnitude)
{
    return magnitude ? normalised(negative, magnitude, UNITS_EXPONENT, ORDINARY) : zero(negative);
}

INLINE Real from_integer(int64_t integer)
{
    return from_magnitude(integer < 0, integer < 0 ? -(uint64_t)integer : (uint64_t)integer);
}

/* Rounding. `rest` is the fraction of a unit in the last place that lies below a significand. */

INLINE uint128_t shifted_right(uint128_t value, int places)
{
    return places < 128 ? value >> places : 0;
}

/* Shifts a significand into its rest, whose lowest bit notes whatever falls off. */
INLINE void shift_right(uint64_t *significand, uint64_t *rest, unsigned places)
{
    uint64_t bits = *significand, sticky = *rest != 0;
    if (unlikely(places > 63)) {
        *significand = 0;
        *rest =
            places > 127 ? bits != 0 : bits >> (places - 64) | (bits << 1 << (127 - places) != 0);
    } else {
        *significand = bits >> places, *rest = bits << 1 << (63 - places);
    }
    *rest |= sticky;
}

INLINE bool is_early(const Context *context)
{
    return context->chip->has_early_arithmetic;
}

/* Of the 64 bits. The reserved setting acts as single precision on the early chips. */
INLINE unsigned dropped_bits(const Context *context)
{
    const unsigned precision = context->control & PRECISION;
    return precision == DOUBLE                                                   ? 11
           : precision == SINGLE || (precision != EXTENDED && is_early(context)) ? 40
                                                                                 : 0;
}

INLINE bool rounds_up(bool negative, uint64_t kept, uint64_t rest, Context *context)
{
    const unsigned rounding = context->control & ROUNDING;
    bool raised = !unlikely(rounding != NEAREST)
                      ? rest > HALF - (kept & 1)
                      : (rest != 0) & (rounding == (negative ? DOWNWARD : UPWARD));
    context->flags |= DEFINES(C1) | opaque(-(uint64_t)(rest != 0) & PE) | opaque(raised) * C1;
    return raised;
}

/* The result is 0 if it carries out. */
INLINE uint64_t round_significand(Real x, uint64_t rest, Context *context)
{
    if ((context->control & PRECISION) == EXTENDED)
        return x.significand + opaque(rounds_up(x.negative, x.significand, rest, context));
    const unsigned dropped = dropped_bits(context);
    if (dropped)
        shift_right(&x.significand, &rest, dropped);
    return (x.significand + opaque(rounds_up(x.negative, x.significand, rest, context))) << dropped;
}

/* The masked responses of the 80387 and later, which round the exact result afresh. */
INLINE Real confine(Real x, uint64_t rest, bool overflows, Context *context)
{
    if (overflows) {
        bool is_infinite = rounds_up(x.negative, 0, UINT64_MAX, context);
        context->flags |= OE;
        x.significand = is_infinite ? INTEGER_BIT : UINT64_MAX << dropped_bits(context);
        x.exponent = context->top_exponent - !is_infinite;
        return x;
    }
    shift_right(&x.significand, &rest, 1 - x.exponent);
    x.significand = round_significand(x, rest, context);
    x.exponent = x.significand >> 63;
    context->flags |= context->flags & PE ? UE : 0;
    return x;
}

/* Returns false to decline. */
INLINE bool round_real(Real *x, uint64_t rest, Context *context)
{
    const Real exact = *x;
    const unsigned earlier_flags = context->flags;
    x->significand = round_significand(exact, rest, context);
    if (unlikely(!x->significand))
        x->significand = INTEGER_BIT, x->exponent++;
    if (!unlikely(x->exponent - 1u >= context->top_exponent - 1u))
        return true;
    /* An unmasked underflow traps even where the result is exact. */
    if (!context->is_thorough || is_early(context) || (x->exponent < 1 && !(context->control & UE)))
        return false;
    context->flags = earlier_flags;
    *x = confine(exact, rest, x->exponent > 0, context);
    return true;
}

/* Rounds a significand of 128 bits, the first of them set. */
INLINE bool round_wide(Real *x, uint128_t significand, Context *context)
{
    x->significand = significand >> 64;
    return round_real(x, significand, context);
}

/* For a result that needs no rounding, unless it is out of range. */
INLINE bool round_in_full(Real *x, Context *context)
{
    if (x->exponent - 1u < TOP_EXPONENT - 1u || is_zero(*x))
        return true;
    context->control |= EXTENDED;
    return round_real(x, 0, context);
}

/* The magnitude of x rounded to an integer, if it is below 2^64 to begin with. */
INLINE bool to_magnitude(Real x, uint64_t *magnitude, Context *context)
{
    uint64_t rest = 0;
    *magnitude = x.significand;
    if (unlikely(is_zero(x) || x.exponent > UNITS_EXPONENT))
        return is_zero(x);
    shift_right(magnitude, &rest, UNITS_EXPONENT - x.exponent);
    *magnitude += rounds_up(x.negative, *magnitude, rest, context);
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

INLINE Real widen(uint64_t bits, unsigned size)
{
    const int bias = narrow_bias(size), exponent = bits >> fraction_bits(size) & (2 * bias + 1);
    const uint64_t fraction = bits << (63 - fraction_bits(size));
    const bool negative = bits >> (8 * size - 1);
    if (!unlikely(exponent - 1u >= 2u * bias))
        return (Real){fraction | INTEGER_BIT, exponent - bias + BIAS, negative};
    if (exponent)
        return (Real){fraction | INTEGER_BIT, TOP_EXPONENT, negative,
                      fraction << 1 ? NOT_A_NUMBER : INFINITE};
    return fraction ? normalised(negative, fraction, 1 - bias + BIAS, DENORMAL) : zero(negative);
}

INLINE bool narrow(Real x, unsigned size, uint64_t *bits, Context *context)
{
    context->control = (context->control & ~PRECISION) | (size == 8 ? DOUBLE : SINGLE);
    context->top_exponent = 2 * narrow_bias(size) + 1;
    if (unlikely(x.kind & (INFINITE | NOT_A_NUMBER))) {
        x.exponent = context->top_exponent;
    } else if (!unlikely(is_zero(x))) {
        x.exponent += narrow_bias(size) - BIAS;
        if (unlikely(!round_real(&x, 0, context)))
            return false;
    }
    *bits = (uint64_t)x.negative << (8 * size - 1) | (uint64_t)x.exponent << fraction_bits(size) |
            x.significand << 1 >> (64 - fraction_bits(size));
    return true;
}
