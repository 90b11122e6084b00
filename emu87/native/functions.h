/* The instructions that compute a function of ST(0), or of ST(0) and ST(1). */
#pragma once

#include "chip.h"
#include "transcendental.h"

static const Real ONE = {INTEGER_BIT, BIAS, false};
static const Real ONE_HALF = {INTEGER_BIT, BIAS - 1, false};
static const Real QUARTER_PI = {UINT64_C(0xC90FDAA22168C235), BIAS - 1, false};
static const Real FYL2XP1_LIMIT = {UINT64_C(0x95F619980C4336F7), BIAS - 2, false};

typedef struct {
    Real x, y;           /* ST(0) and ST(1) */
    Real result, pushed; /* `pushed` is for the instructions that push */
    Context context;
    bool early, flawed;
} Call;

static bool round_to_integer(Call *call)
{
    uint64_t magnitude;
    if (!to_magnitude(call->x, &magnitude, &call->context))
        return false;
    call->result = from_magnitude(call->x.negative, magnitude);
    return true;
}

/* By an integer in the range that every chip documents. */
static bool scale(Call *call)
{
    Real power = call->y;
    call->result = call->x;
    if (!power.significand || !call->x.significand)
        return true;
    if (power.exponent < BIAS || power.exponent >= BIAS + 15)
        return false;
    int steps = power.significand >> (UNITS_EXPONENT - power.exponent);
    call->result.exponent += power.negative ? -steps : steps;
    return call->result.exponent > 0 && call->result.exponent < TOP_EXPONENT;
}

static bool extract(Call *call)
{
    call->result = from_integer(call->x.exponent - BIAS);
    call->pushed = (Real){call->x.significand, BIAS, call->x.negative};
    return call->x.significand;
}

/* A reduction that completes in one step. */
static bool remainder_of(Call *call, bool nearest)
{
    Real x = call->x, y = call->y;
    int gap = x.exponent - y.exponent;
    uint64_t quotient = 0;
    if (!y.significand || gap > 63 || (nearest && gap == -1) ||
        (call->flawed && risks_fdiv_flaw(y)))
        return false;
    call->result = x;
    if (gap >= 0) {
        uint128_t dividend = (uint128_t)x.significand << gap;
        quotient = dividend / y.significand;
        uint64_t rest = (uint64_t)dividend - quotient * y.significand;
        if (nearest && (uint128_t)2 * rest + (quotient & 1) > y.significand)
            quotient++, rest = y.significand - rest, x.negative = !x.negative;
        call->result = from_magnitude(x.negative, rest);
        if (rest && (call->result.exponent += y.exponent - UNITS_EXPONENT) < 1)
            return false;
    }
    call->context.flags = DEFINES(CONDITION_CODES) | (quotient & 4 ? C0 : 0) |
                          (quotient & 2 ? C3 : 0) | (quotient & 1 ? C1 : 0);
    return true;
}

/* At full precision. The early chips round to nearest, and leave C1 alone. */
static bool conclude(Call *call, Wide value, Real *result)
{
    Context context = {64, call->early ? NEAREST : call->context.rounding, 0};
    if (!round_if_certain(value, result, &context))
        return false;
    call->context.flags = call->early ? PE : (call->context.flags & ~C1) | context.flags;
    return true;
}

static bool exponential(Call *call)
{
    call->result = call->x;
    if (!call->x.significand)
        return true;
    bool in_range = call->early ? !call->x.negative && !is_smaller(ONE_HALF, call->x)
                                : is_smaller(call->x, ONE);
    return in_range && conclude(call, exp2_minus_1(call->x), &call->result);
}

/* The early chips round this product as any other. */
static bool times_y(Call *call, Wide logarithm)
{
    if (!call->early)
        call->context.precision = 64;
    return round_if_certain(wide_product(wide_of(call->y), logarithm), &call->result,
                            &call->context);
}

static bool logarithm(Call *call)
{
    Real x = call->x;
    if (x.negative || !x.significand || !call->y.significand)
        return false;
    if (x.significand != INTEGER_BIT)
        return x.significand != ROOT_TWO && times_y(call, log2_of(x));
    bool is_trivial = x.exponent == BIAS || (call->early && call->y.exponent == BIAS &&
                                             call->y.significand == INTEGER_BIT);
    call->context.flags = is_trivial ? 0 : PE;
    if (!call->early)
        call->context.precision = 64;
    return multiply(call->y, from_integer(x.exponent - BIAS), &call->result, &call->context);
}

static bool logarithm_of_1_plus(Call *call)
{
    return call->x.significand && call->y.significand && is_smaller(call->x, FYL2XP1_LIMIT) &&
           times_y(call, log2_of_1_plus(call->x));
}

static bool angle(Call *call)
{
    Real x = call->x, y = call->y;
    if (!x.significand || (call->early && (x.negative || y.negative || !is_smaller(y, x))))
        return false;
    call->result = y;
    return y.significand ? conclude(call, angle_of(x, y), &call->result) : !x.negative;
}

static bool early_tangent(Call *call)
{
    Real x = call->x;
    call->result = x, call->pushed = ONE;
    if (!x.significand)
        return true;
    if (x.negative || x.exponent <= BIAS - 64 || is_smaller(QUARTER_PI, x))
        return false;
    cordic_tangent(x, &call->result, &call->pushed);
    call->context.flags = PE;
    return true;
}

static bool circular(Call *call, Action action)
{
    Real x = call->x;
    call->context.flags = DEFINES(C2);
    call->result = action == DO_fcos ? ONE : x, call->pushed = ONE;
    if (!x.significand || x.exponent >= BIAS + 62)
        return !x.significand;
    Angle reduced = reduce(x);
    if (action == DO_fptan)
        return conclude(call, wide_quotient(sine(reduced, 0), sine(reduced, 1)), &call->result);
    return conclude(call, sine(reduced, action == DO_fcos), &call->result) &&
           (action != DO_fsincos || conclude(call, sine(reduced, 1), &call->pushed));
}

static bool evaluate(Call *call, Action action)
{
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
    default: return call->early ? early_tangent(call) : circular(call, action);
    }
}

RARE Verdict run_function(Guest *guest, Opcode opcode)
{
    const Runner *runner = guest->runner;
    Stack *stack = &guest->cpu->stack;
    Action action = opcode.action;
    bool pushes = action == DO_fxtract || action == DO_fptan || action == DO_fsincos;
    bool reads_y = opcode.pops || action == DO_fscale || action == DO_fprem || action == DO_fprem1;
    Call call = {
        .context = guest->context,
        .early = runner->traits & EARLY_ARITHMETIC,
        .flawed = runner->traits & FDIV_FLAW,
    };
    if (!operand(stack, 0, &call.x) || (reads_y && !operand(stack, 1, &call.y)) ||
        (pushes && is_full(stack)) || !evaluate(&call, action))
        return DECLINED;
    report(guest, call.context.flags);
    write_register(stack, opcode.pops, pack(call.result));
    pop(stack, opcode.pops);
    if (pushes)
        push(stack, pack(call.pushed));
    return DONE;
}
