/* Far calls, interrupts and their returns in real mode, of which period programs are made.
 *
 * Unicorn's helpers for them reach the stack the slow way, and it delivers no interrupt at all.
 */
#pragma once

#include "chip.h"

enum { INT_LENGTH = 2, FRAME_WORDS = 3, KERNEL_MODE = 2 };
enum { BREAKPOINT = 3, OVERFLOW = 4, MATH_FAULT = 16 };
enum { ALWAYS_SET = 0x0002, POPPED_FLAGS = 0x7300 /* but for those that are kept apart */ };

static void push_word(Runner *runner, unsigned depth, uint16_t word, uintptr_t caller)
{
    const CpuState *cpu = runner->cpu;
    uint32_t address = cpu->segments[SS].base + (uint16_t)(cpu->registers[SP] - 2 * depth);
    uint8_t *host = writable(runner, cpu, KERNEL_MODE, address, 2, caller);
    if (host)
        write_bytes(host, 2, word);
    else
        store_through_unicorn(runner, address, 2, word, caller);
}

static uint16_t word_at(Runner *runner, uint32_t address, uintptr_t caller)
{
    const uint8_t *host = readable(runner, runner->cpu, KERNEL_MODE, address, 2);
    return host ? read_bytes(host, 2) : load_through_unicorn(runner, address, 2, caller);
}

INLINE void go_far(CpuState *cpu, uint16_t segment, uint16_t offset, int words_popped)
{
    write_bytes(&cpu->registers[SP], 2, cpu->registers[SP] + 2 * words_popped);
    cpu->segments[CS].selector = segment, cpu->segments[CS].base = 16 * segment;
    cpu->ip = offset;
}

/* These three take the arguments of Unicorn's helpers, and only 16-bit operands and stacks. */

static void call_far(Runner *runner, uint32_t segment, uint64_t offset, int size, int next_ip)
{
    push_word(runner, 1, runner->cpu->segments[CS].selector, CALLER);
    push_word(runner, 2, next_ip, CALLER);
    go_far(runner->cpu, segment, offset, -2);
}

static void return_from_interrupt(Runner *runner, int size)
{
    CpuState *cpu = runner->cpu;
    uint16_t frame[FRAME_WORDS];
    for (int n = 0; n < FRAME_WORDS; n++)
        frame[n] = word_at(runner, cpu->segments[SS].base + (uint16_t)(cpu->registers[SP] + 2 * n),
                           CALLER);
    go_far(cpu, frame[1], frame[0], FRAME_WORDS);
    cpu->arithmetic_flags = frame[2] & ARITHMETIC_FLAGS, cpu->lazy_operation = FLAGS_COMPUTED;
    cpu->direction = frame[2] & DIRECTION_FLAG ? -1 : 1;
    cpu->system_flags =
        (cpu->system_flags & ~POPPED_FLAGS) | (frame[2] & POPPED_FLAGS) | ALWAYS_SET;
}

/* Python must know of an interrupt that a pending x87 exception should have come before. */
INLINE bool needs_no_python(const Runner *runner)
{
    return !has_unmasked_flag(&runner->cpu->fpu) && !runner->stands_aside && !runner->engine->error;
}

/* Goes to the guest's handler, if it has one, and else raises the interrupt as Unicorn would. */
static void software_interrupt(Runner *runner, int vector, int length)
{
    CpuState *cpu = runner->cpu;
    const uint32_t own = runner->own_handlers[vector];
    const uint32_t handler = word_at(runner, 4 * vector, CALLER) |
                             (uint32_t)word_at(runner, 4 * vector + 2, CALLER) << 16;
    /* An INT in the machine's own handler means that the guest's has chained to it. */
    const bool is_chained = cpu->segments[CS].base + cpu->ip == 16 * (own >> 16) + (uint16_t)own;
    if (!own || !handler || handler == own || is_chained || !needs_no_python(runner))
        runner->library.helper_raise_interrupt(cpu, vector, length);
    push_word(runner, 1,
              (cpu->system_flags & ~(ARITHMETIC_FLAGS | DIRECTION_FLAG)) |
                  arithmetic_flags(runner) | (cpu->direction & DIRECTION_FLAG),
              CALLER);
    push_word(runner, 2, cpu->segments[CS].selector, CALLER);
    push_word(runner, 3, cpu->ip + length, CALLER);
    cpu->system_flags &= ~(TRAP_FLAG | INTERRUPT_FLAG);
    go_far(cpu, handler >> 16, handler, -FRAME_WORDS);
}

/* The quick twin of hook/delivery.py. A nested fault leaves by `longjmp`, and comes here anew. */
static bool pass_to_guest(Runner *runner, uint32_t vector)
{
    CpuState *cpu = runner->cpu;
    if (!runner->delivering_cpu || cpu->system_flags & VIRTUAL_8086 || vector == MATH_FAULT ||
        vector == BREAKPOINT || vector == OVERFLOW) /* these two may come from a single byte */
        return false;
    cpu->ip -= INT_LENGTH * cpu->exception_is_software;
    runner->library.x86_cpu_do_interrupt(runner->delivering_cpu);
    return true;
}

/* UC_HOOK_INTR: the machine's own C has a try before its Python. */
static void interrupt_hook(EngineState *engine, uint32_t vector, Runner *runner)
{
    const CpuState *cpu = runner->cpu;
    const bool is_served =
        needs_no_python(runner) &&
        (cpu->hflags & PROTECTED ? pass_to_guest(runner, vector)
                                 : runner->server && cpu->exception_is_software &&
                                       runner->server(engine, vector, runner->server_data));
    if (!is_served)
        runner->on_interrupt(engine, vector, NULL);
}
