/* The instructions. Each computes first, so that declining, by returning false, changes nothing. */
#pragma once

#include "functions.h"
#include "images.h"

enum { DECIMAL_DIGITS = 18 };
#define DECIMAL_LIMIT UINT64_C(1000000000000000000)

INLINE unsigned i_of(Step step)
{
    return step.in.number & 7;
}

/* ST(i), or a real or an integer of up to 8 bytes in memory. */
INLINE bool read_source(Step step, unsigned i, Real *x)
{
    if (!step.size)
        return read_register(step, i, x);
    const uint8_t *bytes = load(step, step.size);
    if (unlikely(!bytes))
        return false;
    uint64_t bits = read_bytes(bytes, step.size);
    *x = step.size > 2 && step.in.traits & IS_REAL ? widen(bits, step.size)
                                                   : from_integer(sign_extend(bits, step.size));
    return step.is_thorough || !unlikely(x->kind);
}

INLINE bool finish(Step step, unsigned flags)
{
    pop(step.stack, step.stack->top, step.in.pops);
    report(step, flags);
    return true;
}

INLINE bool calculate(Step step, Real a, Real b, Real *result, Context *context)
{
    switch (step.action) {
    case DO_fmul: return multiply(a, b, result, context);
    case DO_fdiv:
    case DO_fdivr:
        return !(step.runner->chip.has_fdiv_flaw && risks_fdiv_flaw(b)) &&
               divide(a, b, result, context);
    case DO_fsqrt: return square_root(a, result, context);
    default: b.negative ^= step.action != DO_fadd; return add(a, b, result, context);
    }
}

INLINE bool run_arithmetic(Step step)
{
    const bool is_reversed = step.action == DO_fsubr || step.action == DO_fdivr;
    const unsigned i = step.action == DO_fsqrt ? 0 : i_of(step);
    const unsigned target = !step.size && step.in.traits & WRITES_STI ? i : 0;
    Real source, destination, result;
    if (unlikely(!read_source(step, i - target, &source) ||
                 !read_register(step, target, &destination)))
        return false;
    const Real a = is_reversed ? source : destination, b = is_reversed ? destination : source;
    Context context = context_of(step);
    Screening screening = screen(a, b, &result, &context);
    if (unlikely(screening == PASSED ? !calculate(step, a, b, &result, &context)
                                     : screening == REFUSED))
        return false;
    return deliver(step, pack(result), context.flags, target);
}

INLINE bool run_compare(Step step)
{
    const Action action = step.action;
    Real a, b = zero(false), unused;
    if (unlikely((action != DO_ftst && !read_source(step, i_of(step), &b)) ||
                 !read_register(step, 0, &a)))
        return false;
    Context context = context_of(step);
    Screening screening = screen(a, b, &unused, &context);
    unsigned codes = screening == PASSED ? compare(a, b, &context) : UNORDERED;
    if (screening == ANSWERED && action != DO_fucom && action != DO_fucomi)
        context.flags |= IE;
    if (unlikely(screening == REFUSED || !may_report(step, context.flags)))
        return false;
    if (action != DO_fcomi && action != DO_fucomi)
        return finish(step, context.flags | DEFINES(UNORDERED) | codes);
    CpuState *cpu = cpu_of(step);
    cpu->arithmetic_flags = codes >> 8, cpu->lazy_operation = FLAGS_COMPUTED; /* ZF, PF and CF */
    return finish(step, context.flags | (context.flags & STACK_FAULT ? 0 : step.stack->flags & C1));
}

INLINE bool run_examine(Step step)
{
    Real x;
    if (!read_register(step, 0, &x) ||
        (step.runner->chip.has_early_arithmetic && x.kind & (EMPTY | UNSUPPORTED)))
        return false;
    unsigned codes = x.kind & EMPTY           ? C3 | C0
                     : x.kind == UNSUPPORTED  ? 0
                     : x.kind == NOT_A_NUMBER ? C0
                     : x.kind == INFINITE     ? C2 | C0
                     : x.kind == DENORMAL     ? C3 | C2
                     : is_zero(x)             ? C3
                                              : C2;
    return finish(step, DEFINES(CONDITION_CODES) | codes | x.negative * C1);
}

/* ST(i) with whatever bits it has, or the response to its being empty. */
INLINE bool copy_of(Step step, unsigned i, Register *value, unsigned *flags)
{
    *value = contents(step.stack, i);
    if (!unlikely(is_empty(step.stack, i)))
        return true;
    *value = pack(INDEFINITE), *flags = IE | STACK_FAULT;
    return step.is_thorough && step.runner->chip.has_stack_fault_flag;
}

INLINE bool run_load(Step step)
{
    Context context = context_of(step);
    Register value;
    Real x;
    if (!step.size)
        return copy_of(step, i_of(step), &value, &context.flags) &&
               deliver_by_push(step, value, context.flags);
    if (step.size == REGISTER_BYTES) {
        const uint8_t *bytes = load(step, REGISTER_BYTES);
        if (unlikely(!bytes))
            return false;
        value = (Register){read_bytes(bytes, 8), read_bytes(bytes + 8, 2)};
        return !(is_early(&context) && unpack(value).kind == DENORMAL) &&
               deliver_by_push(step, value, 0);
    }
    if (unlikely(!read_source(step, 0, &x)))
        return false;
    /* The early chips let a NaN pass unnoticed. */
    if (unlikely(x.kind & (is_early(&context) ? DENORMAL : DENORMAL | NOT_A_NUMBER)) &&
        screen(x, x, &x, &context) == REFUSED)
        return false;
    return deliver_by_push(step, pack(x), context.flags);
}

RARE bool run_load_decimal(Step step)
{
    const uint8_t *bytes = load(step, REGISTER_BYTES);
    uint64_t magnitude = 0;
    for (int place = DECIMAL_DIGITS / 2 - 1; place >= 0; place--)
        magnitude = 100 * magnitude + 10 * (bytes[place] >> 4) + (bytes[place] & 15);
    return deliver_by_push(step, pack(from_magnitude(bytes[9] >> 7, magnitude)), 0);
}

INLINE bool deliver_to_memory(Step step, const void *bytes, unsigned flags)
{
    return may_report(step, flags) && store(step, bytes, step.size) && finish(step, flags);
}

INLINE bool run_store(Step step)
{
    Context context = context_of(step);
    if (!step.size || step.size == REGISTER_BYTES) {
        Register value;
        return copy_of(step, 0, &value, &context.flags) &&
               (step.size ? deliver_to_memory(step, &value, context.flags)
                          : deliver(step, value, context.flags, i_of(step)));
    }
    Real x;
    uint64_t bits;
    if (unlikely(!read_register(step, 0, &x)))
        return false;
    bool passes_unnoticed = is_early(&context) && x.kind == NOT_A_NUMBER;
    if (unlikely(x.kind) && !passes_unnoticed && screen(x, x, &x, &context) == REFUSED)
        return false;
    context.flags &= ~DE;
    return narrow(x, step.size, &bits, &context) && deliver_to_memory(step, &bits, context.flags);
}

/* ST(0) rounded to an integer below a limit, or the flags of an invalid store. */
INLINE bool integer_of_top(Step step, uint64_t limit, uint64_t *magnitude, Context *context)
{
    Real x;
    if (unlikely(!read_register(step, 0, &x) || (x.kind && is_early(context))))
        return false;
    if (!unlikely(x.kind & ~DENORMAL || !to_magnitude(x, magnitude, context) ||
                  *magnitude >= limit))
        return true;
    context->flags = x.kind & EMPTY ? IE | STACK_FAULT : IE;
    return step.is_thorough && !is_early(context);
}

INLINE bool run_store_integer(Step step)
{
    const bool negative = contents(step.stack, 0).sign_and_exponent >> 15;
    const uint64_t indefinite = UINT64_C(1) << (8 * step.size - 1);
    Context context = context_of(step);
    uint64_t magnitude = 0;
    if (step.action == DO_fisttp)
        context.control |= TOWARD_ZERO;
    if (!integer_of_top(step, indefinite + (negative && !is_early(&context)), &magnitude, &context))
        return false;
    uint64_t bits = context.flags & IE ? indefinite : negative ? -magnitude : magnitude;
    return deliver_to_memory(step, &bits, context.flags);
}

/* The early chips' way to an integer: alu/early/conversion.py explains it. */
static bool chop_to_decimal(Step step, uint64_t *magnitude)
{
    Context chopping = {&step.runner->chip, TOWARD_ZERO | EXTENDED, TOP_EXPONENT};
    uint64_t unused;
    Real x;
    read_register(step, 0, &x);
    x.negative = false;
    if (x.kind || !add(x, ONE_HALF, &x, &chopping) || x.exponent >= UNITS_EXPONENT)
        return false;
    uint128_t scaled = (uint128_t)x.significand << (64 + x.exponent - UNITS_EXPONENT);
    if (scaled >> 64 >= DECIMAL_LIMIT)
        return false;
    uint128_t first = (uint128_t)10 * divide_wide(scaled, DECIMAL_LIMIT, &unused);
    uint128_t second = 8 * ((uint128_t)(uint64_t)first + ((uint64_t)first >> 2));
    *magnitude = (10 * (first >> 64) + (second >> 64)) * (DECIMAL_LIMIT / 100) +
                 ((uint128_t)(uint64_t)second * (DECIMAL_LIMIT / 100) >> 64);
    return true;
}

RARE bool run_store_decimal(Step step)
{
    Context context = context_of(step);
    uint64_t magnitude = 0;
    if (is_early(&context) ? !chop_to_decimal(step, &magnitude)
                           : !integer_of_top(step, DECIMAL_LIMIT, &magnitude, &context))
        return false;
    Register image = pack(INDEFINITE);
    uint8_t *bytes = (uint8_t *)&image;
    if (!(context.flags & IE)) {
        for (int place = 0; place < DECIMAL_DIGITS / 2; place++, magnitude /= 100)
            bytes[place] = magnitude / 10 % 10 << 4 | magnitude % 10;
        bytes[9] = contents(step.stack, 0).sign_and_exponent >> 8 & 0x80;
    }
    return deliver_to_memory(step, bytes, context.flags);
}

INLINE bool run_exchange(Step step)
{
    Register top, other;
    unsigned flags = 0, place = physical(step.stack, i_of(step));
    if (!copy_of(step, 0, &top, &flags) || !copy_of(step, i_of(step), &other, &flags) ||
        !deliver(step, other, flags, 0))
        return false;
    fill(step.stack, place, top);
    return true;
}

INLINE bool run_conditional_move(Step step)
{
    static const uint8_t tested[4] = {CF, ZF, CF | ZF, PF};
    const bool is_negated = step.in.number & 0x100;
    if (unlikely(is_empty(step.stack, 0) || is_empty(step.stack, i_of(step))))
        return step.is_thorough && deliver(step, pack(INDEFINITE), IE | STACK_FAULT, 0);
    if (!(arithmetic_flags(step.runner) & tested[step.in.number >> 3 & 3]) == is_negated)
        fill(step.stack, step.stack->top, contents(step.stack, i_of(step)));
    return true;
}

INLINE bool run_change_sign(Step step)
{
    Register value;
    unsigned flags = 0;
    if (!copy_of(step, 0, &value, &flags))
        return false;
    if (!flags)
        value.sign_and_exponent =
            (value.sign_and_exponent ^ 0x8000) & (step.action == DO_fabs ? 0x7FFF : 0xFFFF);
    return deliver(step, value, flags, 0);
}

INLINE bool run_load_control(Step step)
{
    const uint8_t *word = load(step, 2);
    if (word)
        load_control(step, read_bytes(word, 2));
    return word;
}

INLINE bool run_store_word(Step step, uint16_t word)
{
    if (step.size)
        return store(step, &word, 2);
    write_bytes(&cpu_of(step)->registers[AX], 2, word);
    return true;
}

INLINE bool run_set_interrupt_mask(Step step, unsigned mask)
{
    if (step.runner->chip.has_interrupt_mask)
        load_control(step, (step.stack->control & ~INTERRUPT_MASK) | mask);
    return true;
}

INLINE bool perform(Step step)
{
    Stack *stack = step.stack;
    switch (step.action) {
    case DO_declined: return false;
    case DO_fadd:
    case DO_fsub:
    case DO_fsubr:
    case DO_fmul:
    case DO_fdiv:
    case DO_fdivr:
    case DO_fsqrt: return run_arithmetic(step);
    case DO_fcom:
    case DO_fucom:
    case DO_fcomi:
    case DO_fucomi:
    case DO_ftst: return run_compare(step);
    case DO_fxam: return run_examine(step);
    case DO_fld:
    case DO_fild: return run_load(step);
    case DO_fbld: return run_load_decimal(step);
    case DO_fld_constant:
        return deliver_by_push(step, step.runner->constants[i_of(step)][stack->control >> 10 & 3],
                               0);
    case DO_fst: return run_store(step);
    case DO_fist:
    case DO_fisttp: return run_store_integer(step);
    case DO_fbstp: return run_store_decimal(step);
    case DO_fxch: return run_exchange(step);
    case DO_fcmov: return run_conditional_move(step);
    case DO_fchs:
    case DO_fabs: return run_change_sign(step);
    case DO_fnop: return true;
    case DO_ffree: stack->empty[physical(stack, i_of(step))] = true; return finish(step, 0);
    case DO_fincstp: stack->top = physical(stack, 1); return finish(step, 0);
    case DO_fdecstp: stack->top = physical(stack, 7); return finish(step, 0);
    case DO_fnclex: stack->flags &= CONDITION_CODES; return true;
    case DO_fninit: initialise(step.runner); return true;
    case DO_fneni: return run_set_interrupt_mask(step, 0);
    case DO_fndisi: return run_set_interrupt_mask(step, INTERRUPT_MASK);
    case DO_fldcw: return run_load_control(step);
    case DO_fnstcw: return run_store_word(step, stack->control);
    case DO_fnstsw: return run_store_word(step, status_word(stack));
    case DO_fnstenv:
    case DO_fnsave: return store_image(step, step.action == DO_fnsave);
    case DO_fldenv:
    case DO_frstor: return load_image(step, step.action == DO_frstor);
    default: return run_function(step);
    }
}
