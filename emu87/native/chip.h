/* The register stack, as an instruction in progress sees it. */
#pragma once

#include "guest.h"

enum {
    ERROR_SUMMARY = 0x80,
    BUSY = 0x8000,
    TOP_FIELD = 0x3800,
    CONDITION_CODES = C0 | C1 | C2 | C3
};

/* Then no instruction that we take can raise or meet an unmasked exception. */
INLINE bool are_quiet(unsigned control, unsigned flags)
{
    return !((flags | PE) & ~control & EXCEPTIONS);
}

/* The engine starts only on a quiet chip, and declines whatever would leave it otherwise. */
INLINE bool is_quiet(const Stack *stack)
{
    return are_quiet(stack->control, stack->flags) && !(stack->flags & (ERROR_SUMMARY | BUSY)) &&
           !stack->beliefs;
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
    if (!count)
        return;
    unsigned top = stack->top;
    stack->empty[top] = stack->empty[(top + count - 1) & 7] = true; /* two at most */
    stack->top = (top + count) & 7;
}

INLINE void report(Guest *guest, unsigned flags)
{
    Stack *stack = &guest->cpu->stack;
    stack->flags = (stack->flags & ~(flags >> 16 | guest->runner->always_cleared)) | flags;
    guest->inexact_count += (flags & PE) != 0;
}

INLINE void load_control(Guest *guest, unsigned word)
{
    Stack *stack = &guest->cpu->stack;
    stack->control = (word & guest->runner->writable_control) | guest->runner->control_ones;
    guest->context = context_of(guest->runner, stack);
}

INLINE unsigned status_word(const Stack *stack)
{
    return (stack->flags & ~TOP_FIELD) | stack->top << 11;
}
