/* The register stack and the CPU beside it, as an instruction in progress sees them. */
#pragma once

#include "memory.h"
#include "real.h"

enum { ERROR_SUMMARY = 0x80, BUSY = 0x8000, TOP_FIELD = 0x3800, INTERRUPT_MASK = 0x80 };
enum { ARITHMETIC_FLAGS = CF | PF | AF | ZF | SF | OF };

/* One instruction in progress. A quick handler has the last three as constants. */
typedef struct {
    Runner *runner;
    Stack *stack;
    Instruction in;
    uint64_t address;
    uintptr_t caller;
    Action action;
    unsigned size; /* of the memory operand */
    bool is_thorough;
} Step;

INLINE CpuState *cpu_of(Step step)
{
    return (CpuState *)((char *)step.stack - offsetof(CpuState, fpu));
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

/* ST(i). Only a quick handler declines, if that is not an ordinary number. */
INLINE bool read_register(Step step, unsigned i, Real *x)
{
    if (unlikely(is_empty(step.stack, i) && !step.is_thorough))
        return false;
    *x = unpack(contents(step.stack, i));
    if (unlikely(step.is_thorough && is_empty(step.stack, i)))
        x->kind |= EMPTY;
    return step.is_thorough || !unlikely(x->kind);
}

INLINE void fill(Stack *stack, unsigned physical, Register value)
{
    stack->registers[physical].significand = value.significand;
    stack->registers[physical].sign_and_exponent = value.sign_and_exponent;
    stack->empty[physical] = false;
}

INLINE void push(Stack *stack, Register value)
{
    const unsigned top = physical(stack, 7);
    stack->top = top;
    fill(stack, top, value);
}

/* `top` is passed in because a load waits, on some hosts, until it is known where all earlier
 * stores go. For the same reason no store's address depends on a result. */
INLINE void pop(Stack *stack, unsigned top, unsigned count)
{
    if (!count)
        return;
    stack->empty[top] = stack->empty[(top + count - 1) & 7] = true; /* two at most */
    stack->top = (top + count) & 7;
}

INLINE unsigned status_word(const Stack *stack)
{
    return (stack->flags & ~TOP_FIELD) | stack->top << 11;
}

INLINE bool has_unmasked_flag(const Stack *stack)
{
    return stack->flags & ~stack->control & EXCEPTIONS;
}

INLINE bool holds_interrupts_back(const Runner *runner)
{
    return runner->chip.has_interrupt_mask && runner->cpu->fpu.control & INTERRUPT_MASK;
}

INLINE void load_control(Step step, unsigned word)
{
    const Runner *runner = step.runner;
    Stack *stack = step.stack;
    stack->control = (word & runner->chip.writable_control) | runner->chip.control_ones;
    if (unlikely(stack->flags & (ERROR_SUMMARY | BUSY)))
        stack->flags &= ~(ERROR_SUMMARY | BUSY);
    if (unlikely(has_unmasked_flag(stack)))
        stack->flags |= ERROR_SUMMARY | (holds_interrupts_back(runner) ? 0 : BUSY);
}

INLINE Context context_of(Step step)
{
    return (Context){&step.runner->chip, step.stack->control, TOP_EXPONENT, step.is_thorough};
}

/* Unmasked responses are Python's. A quick handler knows only that PE is masked. */
INLINE bool may_report(Step step, unsigned flags)
{
    if (!step.is_thorough)
        return !(flags & EXCEPTIONS & ~PE);
    return !(flags & ((~step.stack->control & EXCEPTIONS) | step.runner->declined_flags));
}

INLINE void report(Step step, unsigned flags)
{
    unsigned cleared = flags >> 16 | step.runner->always_cleared;
    step.stack->flags = (step.stack->flags & ~cleared) | flags;
    if (step.is_thorough && unlikely(flags & EXCEPTIONS & ~PE))
        step.runner->outcomes[flags & EXCEPTIONS]++;
    else
        step.runner->outcomes[PE] += (flags & PE) / PE;
    step.runner->raised = flags;
}

/* These two return false, having changed nothing, if they decline. */

INLINE bool deliver(Step step, Register result, unsigned flags, unsigned i)
{
    if (!may_report(step, flags))
        return false;
    const unsigned top = step.stack->top;
    report(step, flags);
    fill(step.stack, (top + i) & 7, result);
    pop(step.stack, top, step.in.pops);
    return true;
}

INLINE bool deliver_by_push(Step step, Register result, unsigned flags)
{
    if (unlikely(is_full(step.stack) && !(flags & STACK_FAULT))) {
        if (!step.is_thorough || !step.runner->chip.has_stack_fault_flag)
            return false;
        result = pack(INDEFINITE), flags = IE | STACK_FAULT | C1;
    }
    if (!may_report(step, flags))
        return false;
    push(step.stack, result);
    report(step, flags);
    return true;
}

/* The memory operand, in the pieces of 8, 4 and 2 bytes in which Unicorn's hooks would see it. */

INLINE unsigned piece_of(unsigned left)
{
    return left >= 8 ? 8 : left >= 4 ? 4 : 2;
}

RARE const uint8_t *load_with_care(Runner *runner, unsigned mode, uint64_t address, unsigned size,
                                   uintptr_t caller)
{
    uint8_t bytes[LONGEST_OPERAND]; /* a hook may start a nested run, which uses the runner's */
    for (unsigned done = 0, piece; done < size; done += piece) {
        piece = piece_of(size - done);
        const uint8_t *host = readable(runner, runner->cpu, mode, address + done, piece);
        write_bytes(bytes + done, piece,
                    host ? read_bytes(host, piece)
                         : load_through_unicorn(runner, address + done, piece, caller));
    }
    runner->operand_size = size;
    return memcpy(runner->operand, bytes, size);
}

/* NULL declines. */
INLINE const uint8_t *load(Step step, unsigned size)
{
    const uint8_t *host =
        readable(step.runner, cpu_of(step), step.in.privilege_mode, step.address, size);
    if (host || !step.is_thorough)
        return host;
    return load_with_care(step.runner, step.in.privilege_mode, step.address, size, step.caller);
}

/* Comes before any change of state, since it may not return. */
INLINE bool store(Step step, const void *bytes, unsigned size)
{
    const unsigned mode = step.in.privilege_mode;
    uint8_t *host = size <= LONGEST_STORE
                        ? writable(step.runner, cpu_of(step), mode, step.address, size, 0)
                        : NULL;
    if (!host && !step.is_thorough)
        return false;
    for (unsigned done = 0, piece; done < size; done += piece) {
        uint64_t value = read_bytes((const uint8_t *)bytes + done, piece = piece_of(size - done));
        if (host) {
            write_bytes(host + done, piece, value);
        } else {
            store_with_care(step.runner, step.address + done, value, mode, piece, step.caller);
            heed_unicorn(step.runner);
        }
    }
    return true;
}

INLINE unsigned arithmetic_flags(const Runner *runner)
{
    CpuState *cpu = runner->cpu;
    return cpu->lazy_operation == FLAGS_COMPUTED
               ? cpu->arithmetic_flags
               : runner->library.cpu_cc_compute_all(cpu, cpu->lazy_operation);
}

INLINE bool is_protected(const CpuState *cpu)
{
    return cpu->control_registers[0] & 1 && !(cpu->system_flags & VIRTUAL_8086);
}
