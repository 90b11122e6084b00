/* The instructions that compute a function of ST(0), or of ST(0) and ST(1). */
#pragma once

#include "chip.h"
#include "microcode.h"
#include "transcendental.h"

static const Real ONE_HALF = {INTEGER_BIT, BIAS - 1, false};
static const Real FYL2XP1_LIMIT = {UINT64_C(0x95F619980C4336F7), BIAS - 2, false};

/* The functions take operands that `screen` has passed, and return false to decline. */
typedef struct {
    Real x, y;           /* ST(0) and ST(1) */
    Real result, pushed; /* `pushed` is for the instructions that push */
    Context context;
    bool early;
} Call;

INLINE bool round_to_integer(Call *call)
{
    uint64_t magnitude;
    call->result = call->x;
    if (call->x.exponent > UNITS_EXPONENT)
        return true;
    call->context.flags |= DEFINES(C1);
    to_magnitude(call->x, &magnitude, &call->context);
    call->result = from_magnitude(call->x.negative, magnitude);
    return true;
}

INLINE bool scale(Call *call)
{
    const Real x = call->x, power = call->y;
    call->result = x;
    if (power.kind == INFINITE) {
        call->result = power.negative ? zero(x.negative) : infinity(x.negative);
        bool is_invalid = power.negative ? x.kind == INFINITE : is_zero(x);
        return !is_invalid || invalid(&call->result, &call->context);
    }
    if (is_zero(x) || x.kind == INFINITE)
        return true;
    /* The early chips document only integers of 16 bits. 2^17 takes any operand out of range. */
    if (call->early && !is_zero(power) && (power.exponent < BIAS || power.exponent >= BIAS + 15))
        return false;
    int steps = power.exponent < BIAS ? 0
                : power.exponent < BIAS + 17
                    ? power.significand >> (UNITS_EXPONENT - power.exponent)
                    : 1 << 17;
    call->result.exponent += power.negative ? -steps : steps;
    return round_in_full(&call->result, &call->context);
}

INLINE bool extract(Call *call)
{
    const Real x = call->x;
    call->result = call->pushed = x;
    if (x.kind == INFINITE)
        call->result.negative = false;
    else if (!is_zero(x))
        call->result = from_integer(x.exponent - BIAS), call->pushed.exponent = BIAS;
    else if (!call->early)
        call->result = infinity(true), call->context.flags = ZE;
    return true;
}

INLINE bool remainder_of(Call *call, bool nearest)
{
    Real x = call->x, y = call->y;
    int gap = is_zero(x) || y.kind == INFINITE ? -2 : x.exponent - y.exponent;
    uint64_t quotient = 0, rest;
    if (x.kind == INFINITE || is_zero(y))
        return !call->early && invalid(&call->result, &call->context);
    if (call->context.chip->has_fdiv_flaw && risks_fdiv_flaw(y))
        return false;
    call->result = x;
    /* A long reduction takes several steps: as the later chips' silicon does, or of 63 bits. */
    const bool is_partial = gap > 63;
    const int places = !is_partial ? gap : call->early ? 63 : 32 + gap % 32;
    if (gap >= 0) {
        quotient = divide_wide((uint128_t)x.significand << places, y.significand, &rest);
        if (nearest && !is_partial && (uint128_t)2 * rest + (quotient & 1) > y.significand)
            quotient++, rest = y.significand - rest, x.negative = !x.negative;
        call->result =
            rest ? normalised(x.negative, rest, x.exponent - places, ORDINARY) : zero(x.negative);
    } else if (nearest && gap == -1 && x.significand > y.significand) {
        quotient = 1, rest = y.significand - (x.significand - y.significand);
        call->result = normalised(!x.negative, rest, x.exponent, ORDINARY);
    }
    if (is_partial && !call->early)
        quotient = 0;
    if (!round_in_full(&call->result, &call->context))
        return false;
    call->context.flags |= DEFINES(CONDITION_CODES) | is_partial * C2 | (quotient & 4 ? C0 : 0) |
                           (quotient & 2 ? C3 : 0) | (quotient & 1 ? C1 : 0);
    return true;
}

/* At full precision, and in range. */
INLINE bool conclude(Call *call, Wide value, Real *result)
{
    Context context = {call->context.chip, call->context.control | EXTENDED, TOP_EXPONENT};
    if (!round_if_certain(value, result, &context))
        return false;
    call->context.flags = (call->context.flags & ~C1) | context.flags;
    return true;
}

INLINE bool exponential(Call *call)
{
    const Real x = call->x;
    call->result = x;
    if (x.kind == INFINITE && x.negative)
        call->result = (Real){INTEGER_BIT, BIAS, true};
    if (is_zero(x) || x.kind == INFINITE)
        return true;
    if (x.exponent != BIAS || x.significand != INTEGER_BIT)
        return is_smaller(x, ONE) && conclude(call, exp2_minus_1(x), &call->result);
    call->result.exponent -= x.negative; /* 1 or -1/2, which silicon calls inexact too */
    call->context.flags |= PE;
    return true;
}

/* Whether one of two factors is a zero or an infinity, so that the other's size does not matter. */
INLINE bool is_trivial_product(Real a, Real b)
{
    return is_zero(a) || is_zero(b) || (a.kind | b.kind) & INFINITE;
}

INLINE bool logarithm(Call *call)
{
    const Real x = call->x, y = call->y;
    if (x.negative && !is_zero(x))
        return invalid(&call->result, &call->context);
    Real power = from_integer(x.exponent - BIAS);
    if (is_trivial_product(x, x))
        power = infinity(is_zero(x));
    else if (x.significand != INTEGER_BIT && !is_trivial_product(y, y))
        return conclude(call, wide_product(wide_of(y), log2_of(x)), &call->result);
    else if (x.significand != INTEGER_BIT && is_zero(power))
        power = ONE;
    if (is_zero(x) && !is_trivial_product(y, y))
        call->context.flags = ZE;
    if (!is_trivial_product(power, y))
        call->context.flags |= PE, call->context.control |= EXTENDED,
            call->context.is_thorough = false;
    return multiply(y, power, &call->result, &call->context);
}

INLINE bool logarithm_of_1_plus(Call *call)
{
    const Real x = call->x, y = call->y;
    if (is_trivial_product(x, y))
        return x.kind != INFINITE && multiply(x, y, &call->result, &call->context);
    return is_smaller(x, FYL2XP1_LIMIT) &&
           conclude(call, wide_product(wide_of(y), log2_of_1_plus(x)), &call->result);
}

INLINE bool angle(Call *call)
{
    const Real x = call->x, y = call->y;
    call->result = zero(y.negative);
    if (!is_trivial_product(x, y))
        return conclude(call, angle_of(x, y), &call->result);
    /* The angle is a multiple of 45 degrees. */
    bool on_x_axis = is_zero(y) || (x.kind == INFINITE && y.kind != INFINITE);
    int eighths = on_x_axis ? 4 * x.negative : x.kind == INFINITE ? 1 + 2 * x.negative : 2;
    Wide turned = wide_product(eighth_angles[8], wide_integer(y.negative ? -eighths : eighths));
    return !eighths || conclude(call, turned, &call->result);
}

INLINE bool circular(Call *call, Action action)
{
    const Real x = call->x;
    if (x.kind == INFINITE) {
        call->pushed = INDEFINITE;
        return invalid(&call->result, &call->context);
    }
    call->result = action == DO_fcos ? ONE : x, call->pushed = ONE;
    if (is_zero(x) || x.exponent >= BIAS + 62)
        return is_zero(x);
    Angle reduced = reduce(x);
    if (action == DO_fptan)
        return conclude(call, tangent(reduced), &call->result);
    return conclude(call, sine(reduced, action == DO_fcos), &call->result) &&
           (action != DO_fsincos || conclude(call, sine(reduced, 1), &call->pushed));
}

INLINE bool early_logarithm(Call *call, const Rom *rom, bool of_1_plus)
{
    const Real x = call->x, y = call->y;
    /* One unit above a power of two, the chip's shift count wraps round. */
    const bool is_odd = x.significand == ROOT_TWO || x.significand == INTEGER_BIT + 1;
    if (of_1_plus ? !is_zero(x) && !is_smaller(x, FYL2XP1_LIMIT)
                  : is_zero(x) || x.negative || is_odd)
        return false;
    if (of_1_plus ? is_zero(x) : x.significand == INTEGER_BIT)
        return multiply(y, of_1_plus ? x : from_integer(x.exponent - BIAS), &call->result,
                        &call->context);
    return !is_zero(y) &&
           times_logarithm(y, of_1_plus ? early_log2_of_1_plus(rom, x) : early_log2(rom, x),
                           &call->result, &call->context);
}

/* Python has the operands for which the answer may be wrong, since it warns of those. */
INLINE bool early_transcendental(Call *call, const Rom *rom, Action action)
{
    const Real x = call->x, y = call->y;
    call->result = action == DO_fpatan ? y : x, call->pushed = ONE;
    switch (action) {
    case DO_f2xm1:
        return is_zero(x) || (!x.negative && !is_smaller(ONE_HALF, x) &&
                              early_exp2_minus_1(rom, x, &call->result, &call->context));
    case DO_fpatan:
        if (x.negative || x.exponent < NEGLIGIBLE || y.exponent > x.exponent)
            return false;
        return is_zero(y) || early_arctangent(rom, x, y, &call->result, &call->context);
    case DO_fptan:
        if (x.exponent >= BIAS)
            return false;
        early_tangent(rom, x, &call->result, &call->pushed);
        call->context.flags = is_zero(x) ? 0 : PE;
        return true;
    default: return early_logarithm(call, rom, action == DO_fyl2xp1);
    }
}

INLINE bool evaluate(Call *call, const Rom *rom, Action action)
{
    if (call->early && action >= DO_f2xm1)
        return early_transcendental(call, rom, action);
    switch (action) {
    case DO_frndint: return round_to_integer(call);
    case DO_fscale: return scale(call);
    case DO_fxtract: return extract(call);
    case DO_fprem:
    case DO_fprem1: return remainder_of(call, action == DO_fprem1);
    case DO_f2xm1: return exponential(call);
    case DO_fyl2x: return logarithm(call);
    case DO_fyl2xp1: return logarithm_of_1_plus(call);
    case DO_fpatan: return angle(call);
    default: return circular(call, action);
    }
}

INLINE bool run_function(Step step)
{
    const Action action = step.action;
    const bool reduces = action == DO_fprem || action == DO_fprem1;
    const bool pushes = action == DO_fxtract || action == DO_fptan || action == DO_fsincos;
    const bool pops = action == DO_fyl2x || action == DO_fyl2xp1 || action == DO_fpatan;
    const bool reads_y = pops || action == DO_fscale || reduces;
    Call call = {.context = context_of(step), .early = step.runner->chip.has_early_arithmetic};
    if (unlikely(!read_register(step, 0, &call.x) || !read_register(step, reads_y, &call.y)))
        return false;
    if ((pushes && is_full(step.stack)) || (call.early && (call.x.kind | call.y.kind)))
        return false;
    if (screen(call.x, call.y, &call.result, &call.context) == ANSWERED)
        call.pushed = call.result;
    else if (!evaluate(&call, &step.runner->rom, action))
        return false;
    bool is_circular = action == DO_fptan || (action >= DO_fsin && action <= DO_fsincos);
    if (reduces || (is_circular && !call.early))
        call.context.flags |= DEFINES(C2);
    if (!deliver(step, pack(call.result), call.context.flags, pops))
        return false;
    if (pushes)
        push(step.stack, pack(call.pushed));
    return true;
}
