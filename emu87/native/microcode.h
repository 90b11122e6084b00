/* The 8087's transcendentals, step for step as alu/early/ has and explains them.
 *
 * Only normal operands for which the chip's answer is right come here, so nothing wraps round.
 */
#pragma once

#include "arithmetic.h"
#include "runner.h"

#define UNIT ((uint128_t)1 << 66)
#define CARRY (2 * UNIT)
#define THREE_HALVES (3 * UNIT / 2)
#define CHOPPED_LOG2_E UINT64_C(0xB8AA3B295C17F0BB)
enum { GUARD_BITS = 3, HALF_ULP = 4, LAST_ENTRY = 15, NEGLIGIBLE = 64 };

typedef struct {
    uint128_t rise, run;
} Vector;

INLINE uint128_t widened(uint64_t significand)
{
    return (uint128_t)significand << GUARD_BITS;
}

INLINE uint64_t narrowed(uint128_t wide)
{
    return wide >> GUARD_BITS;
}

/* The decisions of a pass are as good as random, so they choose by masks and not by branches. */
INLINE uint128_t only_if(bool condition, uint128_t value)
{
    uint64_t mask = -(uint64_t)condition;
    return (uint128_t)((uint64_t)(value >> 64) & mask) << 64 | ((uint64_t)value & mask);
}

INLINE uint128_t jammed(uint128_t value, int places)
{
    uint128_t kept = shifted_right(value, places);
    return kept | (places < 128 ? kept << places != value : value != 0);
}

INLINE uint128_t product(uint64_t significand, uint128_t wide)
{
    return (uint128_t)significand * (uint64_t)(wide % CARRY >> 64) +
           ((uint128_t)significand * (uint64_t)wide >> 64);
}

INLINE uint128_t short_product(uint64_t significand, uint128_t wide)
{
    return (significand >> 30) * (wide % CARRY) >> 34;
}

/* 33 bits of a quotient. The divisor has at least 64, so its upper part misleads by 1 at most. */
INLINE uint64_t partial_ratio(uint128_t *rest, uint128_t divisor)
{
    uint64_t unused, quotient = divide_wide(*rest << (33 - 4), divisor >> 4, &unused);
    *rest = (*rest << 33) - quotient * divisor;
    if (unlikely(*rest >> 127))
        quotient--, *rest += divisor;
    return quotient;
}

INLINE uint128_t ratio(uint128_t dividend, uint128_t divisor)
{
    uint128_t upper = partial_ratio(&dividend, divisor);
    return upper << 33 | partial_ratio(&dividend, divisor);
}

/* The passes are unrolled, which makes every shift a constant one. Entry n is bit n of `taken`. */

typedef bool Attempt(Vector *, unsigned entry, const uint128_t *table);
typedef Vector PutBack(Vector, unsigned entry, const uint128_t *table, bool is_taken);

INLINE unsigned forward_pass(unsigned first, Vector *state, Attempt *attempt,
                             const uint128_t *table)
{
    unsigned taken = 0;
#pragma GCC unroll 16
    for (unsigned entry = 0; entry < TABLE_SIZE; entry++)
        if (entry >= first)
            taken |= attempt(state, entry, table) << entry;
    return taken;
}

INLINE Vector backward_pass(unsigned taken, Vector state, PutBack *put_back, const uint128_t *table,
                            uint128_t kept_by_halving)
{
#pragma GCC unroll 16
    for (int entry = LAST_ENTRY; entry >= 0; entry--) {
        state = put_back(state, entry, table, taken >> entry & 1);
        if (!(taken & ((1u << entry) - 1)))
            break;
        state.rise = state.rise >> 1 | (state.rise & kept_by_halving);
    }
    return state;
}

/* Where a state is one number, it is the rise. */

INLINE bool subtract_entry(Vector *rest, unsigned entry, const uint128_t *table)
{
    bool fits = rest->rise >= table[entry];
    rest->rise = 2 * (rest->rise - only_if(fits, table[entry]));
    return fits;
}

INLINE Vector add_entry(Vector value, unsigned entry, const uint128_t *table, bool is_taken)
{
    return (Vector){value.rise + only_if(is_taken, table[entry])};
}

INLINE Vector multiply_by_entry(Vector value, unsigned entry, const uint128_t *table, bool is_taken)
{
    return (Vector){value.rise + only_if(is_taken, (value.rise >> entry) % CARRY | UNIT)};
}

INLINE bool multiply_towards_one(Vector *shortfall, unsigned entry, const uint128_t *table)
{
    uint128_t step = (shortfall->rise >> entry) % CARRY | UNIT;
    bool fits = (shortfall->rise + step) & CARRY;
    shortfall->rise = 2 * (shortfall->rise + only_if(fits, step - CARRY)) % (2 * CARRY);
    return fits;
}

INLINE Vector rotate(Vector v, unsigned entry, const uint128_t *table, bool is_taken)
{
    return (Vector){v.rise + only_if(is_taken, widened(v.run)),
                    narrowed(widened(v.run) - only_if(is_taken, v.rise >> 2 * entry))};
}

INLINE bool rotate_back(Vector *v, unsigned entry, const uint128_t *table)
{
    const uint128_t run = widened(v->run);
    const bool fits = v->rise >= run;
    uint128_t longer =
        run + only_if(fits, (widened(narrowed(v->rise >> entry)) >> entry) + HALF_ULP);
    uint128_t rise = v->rise - only_if(fits, run);
    *v = unlikely(longer & CARRY) ? (Vector){rise, narrowed(longer >> 1)}
                                  : (Vector){2 * rise, narrowed(longer)};
    return fits;
}

INLINE Real to_nearest(bool negative, int exponent, uint128_t wide)
{
    bool carries = (wide + HALF_ULP) & CARRY;
    return (Real){narrowed((wide + HALF_ULP) >> carries), exponent + carries, negative};
}

/* The end of FMUL and FDIV. */
static bool finish_wide(Real *result, uint128_t wide, Context *context)
{
    if (!(wide & UNIT))
        wide = 2 * wide | (wide & 1), result->exponent--;
    result->significand = narrowed(wide);
    return round_real(result, (uint64_t)wide << (64 - GUARD_BITS), context);
}

static bool early_exp2_minus_1(const Rom *rom, Real x, Real *result, Context *context)
{
    int scale = BIAS - x.exponent, exponent = x.exponent;
    Vector rest = {widened(x.significand)};
    unsigned taken = 0;
    context->flags |= PE;
    if (scale >= NEGLIGIBLE)
        return divide(x, (Real){CHOPPED_LOG2_E, BIAS}, result, context);
    if (scale < TABLE_SIZE) {
        if (scale == 1)
            scale++, rest.rise *= 2, exponent--;
        taken = forward_pass(scale, &rest, subtract_entry, rom->logarithms);
        exponent -= !(taken >> scale & 1) && scale != LAST_ENTRY;
        rest.rise /= 2, scale = LAST_ENTRY;
    }
    const uint128_t r = rest.rise;
    uint128_t square = short_product(UINT64_C(0xEC981FF517BF4CE5), short_product(narrowed(r), r));
    uint128_t correction =
        widened(narrowed(r - (widened(narrowed(square) >> 2) >> scale))) >> (scale + 1);
    Vector value = {ratio(r % CARRY, widened(CHOPPED_LOG2_E) + 6 - correction)};
    uint128_t wide = backward_pass(taken, value, multiply_by_entry, NULL, CARRY).rise;
    if (!(wide & UNIT))
        wide = 2 * wide % CARRY | (wide & CARRY), exponent--;
    *result = to_nearest(false, exponent, wide);
    return true;
}

static void early_tangent(const Rom *rom, Real x, Real *rise, Real *run)
{
    int scale = BIAS - x.exponent;
    unsigned taken = 0;
    *rise = x, *run = ONE;
    if (scale >= NEGLIGIBLE)
        return;
    if (scale <= TABLE_SIZE) {
        Vector rest = {widened(x.significand)};
        taken = forward_pass(scale - 1, &rest, subtract_entry, rom->angles);
        x.exponent += taken >> (scale - 1) & 1;
        x.significand = narrowed(rest.rise / 2), scale = TABLE_SIZE;
    }
    uint128_t square = shifted_right((uint128_t)x.significand * x.significand, 64 + 2 * scale);
    Vector v = {3 * widened(x.significand) / 2, narrowed(THREE_HALVES) - square - 1};
    if (x.exponent > BIAS - TABLE_SIZE)
        v = backward_pass(taken, (Vector){v.rise >> 1, v.run}, rotate, NULL, 0);
    const bool carries = v.rise & CARRY, is_short = !(v.run & INTEGER_BIT);
    *rise = (Real){narrowed(v.rise >> carries), x.exponent + carries, x.negative};
    *run = (Real){v.run << is_short, BIAS - is_short};
}

static bool early_arctangent(const Rom *rom, Real x, Real y, Real *result, Context *context)
{
    int scale = x.exponent - y.exponent, exponent = BIAS - 1 - scale;
    Vector v = {widened(y.significand), x.significand};
    unsigned taken = 0;
    context->flags |= PE;
    if (scale >= NEGLIGIBLE)
        return divide(y, x, result, context);
    if (scale < TABLE_SIZE) {
        taken = forward_pass(scale, &v, rotate_back, NULL);
        exponent -= !(taken >> scale & 1) && scale != LAST_ENTRY;
        v.rise >>= 1, scale = LAST_ENTRY;
    }
    uint128_t slope = ratio(v.rise % CARRY, widened(v.run));
    uint128_t square = widened(narrowed(short_product(narrowed(slope), slope)) >> scale) >> scale;
    v.rise = 2 * ratio(slope + (slope >> 1), (THREE_HALVES + square) % CARRY);
    uint128_t angle = backward_pass(taken, v, add_entry, rom->angles, 0).rise;
    if (angle & CARRY)
        angle = angle >> GUARD_BITS << (GUARD_BITS - 1), exponent++;
    if (!(angle & UNIT))
        angle = widened(narrowed(2 * angle)) + angle % widened(1), exponent--;
    *result = to_nearest(y.negative, exponent, angle);
    return true;
}

typedef struct {
    bool negative;
    int exponent;
    uint128_t wide;
} Logarithm;

static Logarithm normalised_logarithm(bool negative, int exponent, uint128_t wide)
{
    int shift = __builtin_clzll(narrowed(wide) | 1);
    return (Logarithm){negative, exponent - shift, (wide << shift) % CARRY};
}

static Logarithm of_shortfall(const Rom *rom, bool negative, uint128_t shortfall, int scale)
{
    int exponent = BIAS - scale;
    unsigned taken = 0;
    if (scale >= TABLE_SIZE) {
        exponent++;
    } else {
        uint128_t first = shortfall + (shortfall >> (scale - 1));
        Vector rest = {first & CARRY ? first % CARRY : shortfall};
        exponent += (first & CARRY) != 0;
        taken = forward_pass(scale, &rest, multiply_towards_one, NULL);
        taken |= ((first & CARRY) != 0) << (scale - 1);
        shortfall = rest.rise, scale = TABLE_SIZE;
    }
    uint128_t upper = shortfall, lower = THREE_HALVES;
    if (scale < NEGLIGIBLE) {
        upper = (shortfall - (product(narrowed(shortfall), shortfall) >> scale)) % CARRY;
        lower = (2 * (THREE_HALVES - (shortfall >> scale)) - (upper >> scale)) / 2;
    }
    Vector value = {2 * product(UINT64_C(0x8A7FAC5F0511F48D), ratio(upper, lower)) % CARRY};
    uint128_t wide = backward_pass(taken, value, add_entry, rom->logarithms, 0).rise;
    return wide & CARRY ? normalised_logarithm(negative, exponent + 1, wide >> 1)
                        : normalised_logarithm(negative, exponent, wide);
}

/* For a significand that is neither 1 nor the root of 2. */
static Logarithm early_log2(const Rom *rom, Real x)
{
    const bool is_below_one = x.significand > ROOT_TWO;
    uint128_t shortfall = UNIT - widened(x.significand) / 2;
    int scale = 0;
    if (!is_below_one) {
        scale = __builtin_clzll(x.significand << 1) + 1;
        shortfall = ratio(widened(x.significand << scale), widened(x.significand));
    }
    int shift = __builtin_clzll(narrowed(shortfall) | 1);
    scale = narrowed(shortfall) ? scale + shift : 63;
    Logarithm fraction = of_shortfall(rom, is_below_one, shortfall << shift, scale);
    const Real whole = from_integer(x.exponent - BIAS + is_below_one);
    if (is_zero(whole))
        return fraction;
    uint128_t aligned = jammed(fraction.wide, whole.exponent - fraction.exponent);
    aligned = whole.negative == is_below_one ? aligned : -aligned;
    return normalised_logarithm(whole.negative, whole.exponent,
                                widened(whole.significand) + aligned);
}

static Logarithm early_log2_of_1_plus(const Rom *rom, Real x)
{
    uint128_t shortfall = widened(x.significand);
    int scale = BIAS - x.exponent;
    if (!x.negative) {
        shortfall = ratio(shortfall, UNIT + jammed(shortfall, scale));
        if (!(shortfall & UNIT))
            shortfall *= 2, scale++;
    }
    return of_shortfall(rom, x.negative, shortfall, scale);
}

static bool times_logarithm(Real y, Logarithm log, Real *result, Context *context)
{
    *result = (Real){0, log.exponent + y.exponent - BIAS + 1, y.negative != log.negative};
    context->flags |= PE;
    return finish_wide(result, product(y.significand, log.wide) | 1, context);
}
