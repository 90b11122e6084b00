/* The two functions that Unicorn calls. */
#pragma once

#include "stretch.h"

enum { NO_COPROCESSOR_VECTOR = 7 };

/* UC_HOOK_INTR, for a machine in which x87 instructions trap. */
static void interrupt_hook(Engine *engine, uint32_t vector, Runner *runner)
{
    bool moved;
    if (vector != NO_COPROCESSOR_VECTOR || *runner->exception_is_software || runner->stands_aside ||
        engine->hook_counts[HOOK_CODE] || exit_requested(runner) || run_stretch(runner, 0, &moved))
        runner->python_interrupt_hook(engine, vector, NULL);
    runner->operand.size = 0;
}

/* What hook/simd.py does for the plain MMX instructions. Returns false for the rest of its work. */
INLINE bool assist_simd(Runner *runner, const Reader *in)
{
    enum { NOTHING, READS, WRITES_REG, WRITES_RM, THREE_BYTE, SAVE_GROUP };
    Stack *stack = &runner->cpu->stack;
    unsigned selecting = in->repeat ? 2 + (in->repeat == 0xF2) : in->other_operand_size;
    unsigned use = runner->simd_uses[selecting][in->next[1]], modrm = in->next[2];
    if (use == NOTHING || use == SAVE_GROUP)
        return use == NOTHING || modrm >= 0xC0 || modrm & 0x30;
    if (use == THREE_BYTE || stack->flags & ~stack->control & EXCEPTIONS)
        return false;
    if (use == WRITES_REG || (use == WRITES_RM && modrm >= 0xC0))
        stack->registers[(use == WRITES_REG ? modrm >> 3 : modrm) & 7].sign_and_exponent = 0xFFFF;
    return true;
}

RARE void examine_instruction(Runner *runner, uint64_t address, uint32_t size)
{
    Cpu *cpu = runner->cpu;
    const unsigned bits = code_bits(cpu);
    const uint64_t base = bits == 64 ? 0 : cpu->segments[CS].base;
    /* A nested run in an earlier hook leaves IP where it ended, but Unicorn goes on here. */
    if (!exit_requested(runner))
        cpu->ip = address - base;
    uint8_t copy[WINDOW_BYTES];
    const uint8_t *page = code_page(runner, page_of(address));
    const uint8_t *code = page ? window(runner, page, address, copy) : NULL;
    bool for_python = true, moved = false;
    if (code && !runner->stands_aside) {
        Reader in = read_prefixes(code, bits);
        uint8_t opcode = *in.next;
        /* An earlier hook may have stopped the run; and raising #NM is Unicorn's job. */
        if (exit_requested(runner) || cpu->hflags & HFLAG_NO_COPROCESSOR)
            for_python = opcode == WAIT_BYTE;
        else if (is_escape(opcode) || opcode == WAIT_BYTE)
            for_python = run_stretch(runner, 1, &moved);
        else if (opcode == TWO_BYTE_ESCAPE)
            for_python = !assist_simd(runner, &in);
        else if (opcode == LOCK) /* which is common on other instructions */
            for_python =
                is_escape(in.next[1]) || in.next[1] == WAIT_BYTE || is_prefix(in.next[1], bits);
        else
            for_python = is_prefix(opcode, bits);
    }
    if (for_python)
        runner->python_code_hook(runner->engine, base + cpu->ip, size, NULL);
    runner->operand.size = 0;
    if (moved) {
        /* Lighter than writing IP through the API, which also leaves Unicorn's inner loop. */
        runner->engine->keeps_ip_on_exit = *runner->just_skipped = true;
        *runner->exit_word |= INT32_MIN;
    }
}

/* UC_HOOK_CODE. It runs before every instruction, so it dismisses most by their first byte. */
static void code_hook(Engine *engine, uint64_t address, uint32_t size, Runner *runner)
{
    *runner->just_skipped = false;
    const TlbEntry *entry = tlb_entry(current_tlb(runner), address);
    if (entry->executable == page_of(address) && !runner->stands_aside) {
        uint8_t byte = *(const uint8_t *)(address + entry->host_offset);
        if (!is_escape(byte) && byte != WAIT_BYTE && byte != TWO_BYTE_ESCAPE &&
            !is_prefix(byte, code_bits(runner->cpu)))
            return;
    }
    examine_instruction(runner, address, size);
}
