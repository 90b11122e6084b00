/* One x87 instruction on a quiet chip. Each computes first, so that declining changes nothing. */
#pragma once

#include "environment.h"
#include "functions.h"

/* What the functions below share. Each handler has `action` and `has_memory` as constants. */
typedef struct {
    Guest *guest;
    const Instruction *in;
    Stack *stack;
    Action action;
    bool has_memory;
    unsigned i, size; /* of ST(i), and of the memory operand */
    uint64_t address;
} Step;

INLINE Verdict done_if(bool condition)
{
    return condition ? DONE : DECLINED;
}

INLINE Verdict abandoned_unless(bool condition)
{
    return condition ? DONE : ABANDONED;
}

INLINE bool load_operand(Step step, unsigned size, uint64_t *bits)
{
    uint64_t upper = 0;
    if (!load(step.guest, step.in, step.address, size == 10 ? 8 : size, bits) ||
        (size == 10 && !load(step.guest, step.in, step.address + 8, 2, &upper)))
        return false;
    step.guest->operand = (Operand){size, {*bits, upper}};
    return true;
}

/* ST(i), or a real or integer of up to 8 bytes in memory. */
INLINE Verdict read_source(Step step, Real *x)
{
    unsigned size = step.size;
    uint64_t bits;
    if (!step.has_memory)
        return done_if(operand(step.stack, step.i, x));
    if (step.in->opcode.traits & IS_REAL && size == 8)
        return load_operand(step, 8, &bits) ? done_if(widen(bits, 8, x)) : ABANDONED;
    if (!load_operand(step, size, &bits))
        return ABANDONED;
    if (step.in->opcode.traits & IS_REAL)
        return done_if(widen(bits, 4, x));
    *x = from_integer(sign_extend(bits, size));
    return DONE;
}

INLINE Verdict finish(Step step, unsigned flags)
{
    report(step.guest, flags);
    pop(step.stack, step.in->opcode.pops);
    return DONE;
}

INLINE Verdict run_arithmetic(Step step)
{
    unsigned target = !step.has_memory && step.in->opcode.traits & WRITES_STI ? step.i : 0;
    Real a, b, result;
    step.i -= target;
    if (unlikely(!operand(step.stack, target, &a)))
        return DECLINED;
    Verdict verdict = read_source(step, &b);
    if (unlikely(verdict != DONE))
        return verdict;

    Context context = step.guest->context;
    bool is_ordinary;
    if (step.action == DO_fmul) {
        is_ordinary = multiply(a, b, &result, &context);
    } else if (step.action == DO_fdiv || step.action == DO_fdivr) {
        Real dividend = step.action == DO_fdivr ? b : a;
        Real divisor = step.action == DO_fdivr ? a : b;
        is_ordinary = !(step.guest->runner->traits & FDIV_FLAW && risks_fdiv_flaw(divisor)) &&
                      divide(dividend, divisor, &result, &context);
    } else {
        a.negative ^= step.action == DO_fsubr;
        b.negative ^= step.action == DO_fsub;
        is_ordinary = add(a, b, &result, &context);
    }
    if (unlikely(!is_ordinary))
        return DECLINED;
    write_register(step.stack, target, pack(result));
    return finish(step, context.flags);
}

INLINE Verdict run_square_root(Step step)
{
    Context context = step.guest->context;
    Real x, root;
    if (!operand(step.stack, 0, &x) || !square_root(x, &root, &context))
        return DECLINED;
    write_register(step.stack, 0, pack(root));
    return finish(step, context.flags);
}

INLINE Verdict run_compare(Step step)
{
    Action action = step.action;
    Real a, b = zero(false);
    if (!operand(step.stack, 0, &a))
        return DECLINED;
    Verdict verdict = action == DO_ftst ? DONE : read_source(step, &b);
    if (verdict != DONE)
        return verdict;
    unsigned codes = compare(a, b);
    if (action != DO_fcomi && action != DO_fucomi)
        return finish(step, DEFINES(C0 | C2 | C3) | codes);
    set_arithmetic_flags(step.guest->cpu, (codes & C3 ? ZF : 0) | (codes & C0 ? CF : 0));
    pop(step.stack, step.in->opcode.pops);
    return DONE;
}

INLINE Verdict run_examine(Step step)
{
    Real x;
    if (!operand(step.stack, 0, &x))
        return DECLINED;
    return finish(step, DEFINES(CONDITION_CODES) | (x.significand ? C2 : C3) | x.negative * C1);
}

INLINE Verdict run_load(Step step)
{
    Register value = contents(step.stack, step.i);
    if (unlikely(is_full(step.stack) || (!step.has_memory && is_empty(step.stack, step.i))))
        return DECLINED;
    if (step.has_memory && step.size == 10) {
        if (!load_operand(step, 10, &value.significand))
            return ABANDONED;
        value.sign_and_exponent = step.guest->operand.words[1];
        if (value.significand && !(value.sign_and_exponent & TOP_EXPONENT))
            return DECLINED;
    } else if (step.has_memory) {
        Real x;
        Verdict verdict = read_source(step, &x);
        if (unlikely(verdict != DONE))
            return verdict;
        value = pack(x);
    }
    push(step.stack, value);
    report(step.guest, 0);
    return DONE;
}

INLINE Verdict run_load_constant(Step step)
{
    if (is_full(step.stack))
        return DECLINED;
    push(step.stack, step.guest->runner->constants[step.i][step.stack->control >> 10 & 3]);
    return finish(step, 0);
}

INLINE Verdict run_store(Step step)
{
    Register value = contents(step.stack, 0);
    Context context = step.guest->context;
    unsigned size = step.size;
    uint64_t bits;
    Real x;
    if (unlikely(is_empty(step.stack, 0)))
        return DECLINED;
    if (!step.has_memory) {
        write_register(step.stack, step.i, value);
    } else if (size == 10) {
        if (!store(step.guest, step.in, step.address, 8, value.significand) ||
            !store(step.guest, step.in, step.address + 8, 2, value.sign_and_exponent))
            return ABANDONED;
    } else {
        if (!unpack(value, &x) ||
            !(size == 8 ? narrow(x, 8, &bits, &context) : narrow(x, 4, &bits, &context)))
            return DECLINED;
        if (!store(step.guest, step.in, step.address, size, bits))
            return ABANDONED;
    }
    return finish(step, context.flags);
}

INLINE Verdict run_store_integer(Step step)
{
    Context context = step.guest->context;
    unsigned size = step.size, width = 8 * size;
    uint64_t magnitude;
    Real x;
    if (step.action == DO_fisttp)
        context.rounding = TOWARD_ZERO;
    if (!operand(step.stack, 0, &x) || !to_magnitude(x, &magnitude, &context) ||
        magnitude >> (width - 1))
        return DECLINED;
    uint64_t bits = (x.negative ? -magnitude : magnitude) & UINT64_MAX >> (64 - width);
    return store(step.guest, step.in, step.address, size, bits) ? finish(step, context.flags)
                                                                : ABANDONED;
}

/* FXCH, FCMOV, FCHS and FABS, which take any bits. */
INLINE Verdict run_move(Step step)
{
    Action action = step.action;
    unsigned number = step.in->number;
    static const uint8_t tested[4] = {CF, ZF, CF | ZF, PF};
    unsigned i = action == DO_fxch || action == DO_fcmov ? step.i : 0;
    Register top = contents(step.stack, 0), other = contents(step.stack, i);
    if (unlikely(is_empty(step.stack, 0) || is_empty(step.stack, i)))
        return DECLINED;
    if (action == DO_fcmov) {
        bool is_negated = number & 0x100;
        if (!(arithmetic_flags(step.guest) & tested[number >> 3 & 3]) == is_negated)
            write_register(step.stack, 0, other);
        return DONE;
    }
    if (action == DO_fxch)
        write_register(step.stack, i, top);
    else
        other.sign_and_exponent =
            (top.sign_and_exponent ^ 0x8000) & (action == DO_fabs ? 0x7FFF : 0xFFFF);
    write_register(step.stack, 0, other);
    report(step.guest, 0);
    return DONE;
}

INLINE Verdict run_load_control(Step step)
{
    uint64_t word;
    if (!load_operand(step, 2, &word))
        return ABANDONED;
    if (!are_quiet(word, step.stack->flags))
        return DECLINED;
    load_control(step.guest, word);
    return DONE;
}

INLINE Verdict run_store_word(Step step, unsigned word)
{
    if (step.has_memory)
        return abandoned_unless(store(step.guest, step.in, step.address, 2, word));
    write_bytes(&step.guest->cpu->registers[AX], 2, word);
    return DONE;
}

INLINE Verdict perform(Step step)
{
    Stack *stack = step.stack;
    switch (step.action) {
    case DO_declined: return DECLINED;
    case DO_fadd:
    case DO_fsub:
    case DO_fsubr:
    case DO_fmul:
    case DO_fdiv:
    case DO_fdivr: return run_arithmetic(step);
    case DO_fsqrt: return run_square_root(step);
    case DO_fcom:
    case DO_fucom:
    case DO_fcomi:
    case DO_fucomi:
    case DO_ftst: return run_compare(step);
    case DO_fxam: return run_examine(step);
    case DO_fld:
    case DO_fild: return run_load(step);
    case DO_fld_constant: return run_load_constant(step);
    case DO_fst: return run_store(step);
    case DO_fist:
    case DO_fisttp: return run_store_integer(step);
    case DO_fxch:
    case DO_fcmov:
    case DO_fchs:
    case DO_fabs: return run_move(step);
    case DO_fldcw: return run_load_control(step);
    case DO_fnstcw: return run_store_word(step, stack->control);
    case DO_fnstsw: return run_store_word(step, status_word(stack));
    case DO_fnclex: stack->flags &= CONDITION_CODES; return DONE;
    case DO_fnop: return DONE;
    case DO_ffree: stack->empty[physical(stack, step.i)] = true; return finish(step, 0);
    case DO_fincstp: stack->top = physical(stack, 1); return finish(step, 0);
    case DO_fdecstp: stack->top = physical(stack, 7); return finish(step, 0);
    case DO_fnstenv: return store_environment(step.guest, step.in, step.address);
    case DO_fldenv: return load_environment(step.guest, step.in, step.address);
    default: return run_function(step.guest, step.in->opcode);
    }
}

INLINE Verdict run_x87(Guest *guest, const Instruction *in, Action action, bool has_memory)
{
    uint64_t offset = has_memory ? offset_of(guest, in) : 0;
    uint64_t address = has_memory ? linear(guest, in->address.segment, offset) : 0;
    Verdict verdict = perform((Step){guest, in, &guest->cpu->stack, action, has_memory,
                                     in->number & 7, in->opcode.size, address});
    if (unlikely(verdict != DONE))
        return verdict;
    guest->runner->executed[in->number]++;
    if (has_memory)
        guest->operand.size = 0;
    if (action < FIRST_CONTROL_ACTION) {
        guest->last_x87 = in;
        if (has_memory)
            guest->last_with_operand = in, guest->last_offset = offset;
    }
    return DONE;
}

/* A small function for each action and form keeps the compiler's registers for that case alone. */
#define AS_HANDLERS(name)                                                                          \
    static Verdict name##_on_stack(Guest *guest, const Instruction *in)                            \
    {                                                                                              \
        return run_x87(guest, in, DO_##name, false);                                               \
    }                                                                                              \
    static Verdict name##_in_memory(Guest *guest, const Instruction *in)                           \
    {                                                                                              \
        return run_x87(guest, in, DO_##name, true);                                                \
    }
ACTIONS(AS_HANDLERS)

#define AS_HANDLER_PAIR(name) {name##_on_stack, name##_in_memory},
static Handler *const X87_HANDLERS[][2] = {ACTIONS(AS_HANDLER_PAIR)};
