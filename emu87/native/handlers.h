/* What translated code calls for an x87 instruction.
 *
 * A quick handler is `perform` compiled for one action and one size of operand. It takes ordinary
 * numbers in plain memory, and passes all else to the thorough one, which is the same source
 * compiled for every case. What that declines goes to Python.
 */
#pragma once

#include "x87.h"

INLINE bool run(Step step, const Current *current)
{
    const CpuState *cpu = cpu_of(step);
    if (unlikely(!perform(step)))
        return false;
    step.runner->executed[step.in.number]++;
    if (step.action < FIRST_CONTROL_ACTION) {
        step.stack->last_opcode = step.in.number;
        step.stack->code_selector = cpu->segments[CS].selector;
        step.stack->code_offset = current->ip + current->instruction.pointer_offset;
        if (step.size) {
            step.stack->data_selector = cpu->segments[current->instruction.segment].selector;
            step.stack->data_offset = current->offset;
        }
    }
    return true;
}

INLINE bool is_pending(const Runner *runner)
{
    return has_unmasked_flag(&runner->cpu->fpu) && !holds_interrupts_back(runner);
}

RARE void run_thoroughly(Runner *runner, CpuState *cpu, uintptr_t caller)
{
    const Current current = runner->current; /* a hook may start a nested run */
    const Instruction in = current.instruction;
    const Opcode opcode = runner->opcodes[in.number];
    const Step step = {runner, &cpu->fpu,     in,          current.address,
                       caller, opcode.action, opcode.size, true};
    cpu->ip = current.ip; /* for Unicorn's hooks and faults */
    if (runner->stands_aside || cpu->fpu.beliefs || cpu->fpu.standing != LEFT_BY_CHIP ||
        is_pending(runner) || (in.number != WAIT_NUMBER && !run(step, &current)))
        ask_python(runner, runner->x87_action, current.ip, in.length, caller);
    runner->operand_size = 0;
}

/* No tag is wrong, Python need not look, nothing is pending, and PE is masked. */
INLINE bool is_quiet(const Runner *runner, const Stack *stack)
{
    return (read_bytes(stack, 4) & 0xFF00FFFF) == runner->quick_key &&
           !((stack->flags | PE) & ~stack->control & EXCEPTIONS);
}

/* The actions and operand sizes that have a quick handler. */
/* clang-format off */
#define FOR_EACH_SOURCE(X, name) X(name, 0) X(name, 2) X(name, 4) X(name, 8)
#define QUICK_HANDLERS(X)                                                                          \
    FOR_EACH_SOURCE(X, fadd) FOR_EACH_SOURCE(X, fsub) FOR_EACH_SOURCE(X, fsubr)                    \
    FOR_EACH_SOURCE(X, fmul) FOR_EACH_SOURCE(X, fdiv) FOR_EACH_SOURCE(X, fdivr)                    \
    FOR_EACH_SOURCE(X, fcom) X(fucom, 0) X(fcomi, 0) X(fucomi, 0) X(ftst, 0) X(fxam, 0)            \
    X(fld, 0) X(fld, 4) X(fld, 8) X(fld, 10) X(fild, 2) X(fild, 4) X(fild, 8) X(fld_constant, 0)   \
    X(fst, 0) X(fst, 4) X(fst, 8) X(fst, 10) X(fist, 2) X(fist, 4) X(fist, 8) X(fisttp, 4)         \
    X(fxch, 0) X(fcmov, 0) X(fchs, 0) X(fabs, 0) X(fsqrt, 0)                                       \
    X(frndint, 0) X(fscale, 0) X(fxtract, 0) X(fprem, 0) X(f2xm1, 0) X(fyl2x, 0) X(fyl2xp1, 0)     \
    X(fpatan, 0) X(fptan, 0) X(fsin, 0) X(fcos, 0) X(ffree, 0)                                     \
    X(fldcw, 2) X(fnstcw, 2) X(fnstsw, 0) X(fnstsw, 2) X(fnclex, 0)
/* clang-format on */

#define AS_HANDLER(name, size)                                                                     \
    static void name##_##size(Runner *runner, CpuState *cpu, Instruction in, uint64_t address)     \
    {                                                                                              \
        Step step = {runner, &cpu->fpu, in, address, 0, DO_##name, size};                          \
        if (unlikely(!is_quiet(runner, &cpu->fpu) || !run(step, &runner->current)))                \
            run_thoroughly(runner, cpu, CALLER);                                                   \
    }
QUICK_HANDLERS(AS_HANDLER)

static void any_instruction(Runner *runner, CpuState *cpu, Instruction in, uint64_t address)
{
    run_thoroughly(runner, cpu, CALLER);
}

static void fwait(Runner *runner, CpuState *cpu, Instruction in, uint64_t address)
{
    if (unlikely(!is_quiet(runner, &cpu->fpu)))
        run_thoroughly(runner, cpu, CALLER);
}

static void leave_to_python(Runner *runner, CpuState *cpu, Instruction in, uint64_t address)
{
    ask_python(runner, runner->x87_action, runner->current.ip, in.length, CALLER);
}

static void ask_python_if_pending(Runner *runner, uint64_t action, uint64_t ip, unsigned length)
{
    if (unlikely(is_pending(runner)))
        ask_python(runner, action, ip, length, CALLER);
}

static Handler *handler_of(Instruction in, Opcode opcode)
{
#define AS_CASE(name, size)                                                                        \
    case DO_##name << 8 | size: return name##_##size;
    switch (opcode.action << 8 | opcode.size) {
        QUICK_HANDLERS(AS_CASE)
    default: return in.number == WAIT_NUMBER ? fwait : any_instruction;
    }
}
