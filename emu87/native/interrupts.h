/* Software interrupts in real mode that only have to reach a handler of the guest's. */
#pragma once

#include "chip.h"

enum { INT_LENGTH = 2, FRAME_BYTES = 6, KERNEL_MODE = 2 };

static bool reflect(Runner *runner, uint32_t vector)
{
    CpuState *cpu = runner->cpu;
    const uint32_t own = runner->own_handlers[vector];
    const uint8_t *entry = readable(runner, KERNEL_MODE, 4 * vector, 4);
    if (!entry && own) /* fills the TLB */
        entry = runner->library.tlb_vaddr_to_host(cpu, 4 * vector, 0, KERNEL_MODE);
    if (!own || !entry)
        return false;
    const uint32_t handler = read_bytes(entry, 4);
    const uint16_t sp = cpu->registers[SP];
    /* An INT in the machine's own handler means that the guest's has chained to it. */
    bool is_chained =
        cpu->segments[CS].base + cpu->ip - INT_LENGTH == 16 * (own >> 16) + (uint16_t)own;
    uint8_t *frame =
        writable(runner, KERNEL_MODE, cpu->segments[SS].base + sp - FRAME_BYTES, FRAME_BYTES, 1);
    if (!handler || handler == own || is_chained || sp < FRAME_BYTES || !frame)
        return false;
    const uint16_t words[] = {cpu->ip, cpu->segments[CS].selector,
                              (cpu->system_flags & ~(ARITHMETIC_FLAGS | DIRECTION_FLAG)) |
                                  arithmetic_flags(runner) | (cpu->direction & DIRECTION_FLAG)};
    memcpy(frame, words, FRAME_BYTES);
    write_bytes(&cpu->registers[SP], 2, sp - FRAME_BYTES);
    cpu->system_flags &= ~(TRAP_FLAG | INTERRUPT_FLAG);
    cpu->ip = (uint16_t)handler;
    cpu->segments[CS].selector = handler >> 16, cpu->segments[CS].base = 16 * (handler >> 16);
    return true;
}

/* UC_HOOK_INTR. */
static void interrupt_hook(EngineState *engine, uint32_t vector, Runner *runner)
{
    const CpuState *cpu = runner->cpu;
    bool is_plain = cpu->exception_is_software && !is_protected(cpu) && !engine->error &&
                    !(cpu->system_flags & VIRTUAL_8086) && !has_unmasked_flag(&cpu->fpu) &&
                    !runner->stands_aside;
    if (!is_plain || !(reflect(runner, vector) ||
                       (runner->server && runner->server(engine, vector, runner->server_data))))
        runner->on_interrupt(engine, vector, NULL);
}
