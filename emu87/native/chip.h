/* The register stack, as an instruction in progress sees it. */
#pragma once

#include "real.h"
#include "runner.h"

/* Named as the handlers in isa/semantics are; runner.py matches them up by name. */
/* clang-format off */
#define ACTIONS(X)                                                                          \
    X(declined) X(fadd) X(fmul) X(fsub) X(fsubr) X(fdiv) X(fdivr) X(fcom) X(fucom) X(fcomi)  \
    X(fucomi) X(ftst) X(fxam) X(fld) X(fild) X(fld_constant) X(fst) X(fist) X(fisttp) X(fxch) \
    X(fcmov) X(fchs) X(fabs) X(fsqrt) X(frndint) X(fscale) X(fxtract) X(fprem) X(fprem1)     \
    X(f2xm1) X(fyl2x) X(fyl2xp1) X(fpatan) X(fptan) X(fsin) X(fcos) X(fsincos) X(fnop)       \
    X(fnclex) X(fldcw) X(fnstcw) X(fnstsw) X(fincstp) X(fdecstp) X(ffree) X(fnstenv) X(fldenv)
/* clang-format on */
#define AS_ENUMERATOR(name) DO_##name,
typedef enum { ACTIONS(AS_ENUMERATOR) } Action;

enum {
    ERROR_SUMMARY = 0x80,
    BUSY = 0x8000,
    TOP_FIELD = 0x3800,
    CONDITION_CODES = C0 | C1 | C2 | C3
};

/* With this, no instruction that we take can raise or meet an unmasked exception. */
INLINE bool is_quiet(const Stack *stack)
{
    unsigned unmasked = ~stack->control & EXCEPTIONS;
    return !(((stack->flags | PE) & unmasked) | (stack->flags & (ERROR_SUMMARY | BUSY)) |
             stack->beliefs);
}

INLINE Context context_of(const Runner *runner, const Stack *stack)
{
    static const uint8_t precisions[2][4] = {{24, 64, 53, 64}, {24, 24, 53, 64}};
    unsigned precision = precisions[runner->traits & EARLY_ARITHMETIC][stack->control >> 8 & 3];
    return (Context){precision, stack->control >> 10 & 3, 0};
}

INLINE unsigned physical(const Stack *stack, unsigned i)
{
    return (stack->top + i) & 7;
}

INLINE bool is_empty(const Stack *stack, unsigned i)
{
    return stack->empty[physical(stack, i)];
}

INLINE bool is_full(const Stack *stack)
{
    return !is_empty(stack, 7);
}

INLINE Register contents(const Stack *stack, unsigned i)
{
    const Register *source = &stack->registers[physical(stack, i)];
    return (Register){source->significand, source->sign_and_exponent};
}

/* False unless ST(i) holds a normal number or a zero. */
INLINE bool operand(const Stack *stack, unsigned i, Real *x)
{
    return unpack(contents(stack, i), x) && !is_empty(stack, i);
}

INLINE void write_register(Stack *stack, unsigned i, Register value)
{
    unsigned target = physical(stack, i);
    stack->registers[target].significand = value.significand;
    stack->registers[target].sign_and_exponent = value.sign_and_exponent;
    stack->empty[target] = false;
}

INLINE void push(Stack *stack, Register value)
{
    stack->top = physical(stack, 7);
    write_register(stack, 0, value);
}

INLINE void pop(Stack *stack, unsigned count)
{
    for (; count; count--) {
        unsigned top = stack->top;
        stack->empty[top] = true;
        stack->top = (top + 1) & 7;
    }
}

INLINE void report(const Runner *runner, Stack *stack, unsigned flags)
{
    stack->flags = (stack->flags & ~(flags >> 16 | runner->always_cleared)) | flags;
    runner->outcomes[PE] += (flags & PE) != 0;
}

INLINE void load_control(const Runner *runner, Stack *stack, unsigned word)
{
    stack->control = (word & runner->writable_control) | runner->control_ones;
}

INLINE unsigned status_word(const Stack *stack)
{
    return (stack->flags & ~TOP_FIELD) | stack->top << 11;
}
