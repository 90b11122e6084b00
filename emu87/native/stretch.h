/* Unicorn's two ways in, and the loop that runs a stretch of code for either. */
#pragma once

#include "integer.h"
#include "x87.h"

enum { WAIT_BYTE = 0x9B, TWO_BYTE_ESCAPE = 0x0F, NO_COPROCESSOR_VECTOR = 7 };
enum { LONGEST_INTEGER_RUN = 16 };

typedef enum {
    FOR_UNICORN, /* the instruction at IP, whether or not we moved it */
    FOR_PYTHON,
} Ending;

INLINE bool is_escape(uint8_t byte)
{
    return (byte & 0xF8) == 0xD8;
}

/* Whether nothing in Unicorn would notice that instructions ran without it. */
INLINE bool is_unobserved(const Engine *engine, int own_code_hooks)
{
    const int *hooks = engine->hook_counts;
    return hooks[HOOK_CODE] == own_code_hooks && !has_memory_hooks(engine) &&
           !(hooks[HOOK_BLOCK] | hooks[HOOK_EDGE] | hooks[HOOK_OPCODE] | engine->uses_exit_list);
}

/* Near the end of a page, a copy of the code that continues on the next one. */
RARE const uint8_t *joined_window(Runner *runner, const uint8_t *code, uint64_t address,
                                  uint8_t *copy)
{
    Guest guest = guest_of(runner);
    size_t rest = PAGE_BYTES - address % PAGE_BYTES;
    const uint8_t *next_page = code_page(&guest, wrapped(&guest, address + rest));
    if (!next_page)
        return NULL;
    memcpy(copy, code, rest);
    memcpy(copy + rest, next_page, WINDOW_BYTES - rest);
    return copy;
}

INLINE const uint8_t *window(Runner *runner, const uint8_t *page, uint64_t address, uint8_t *copy)
{
    const uint8_t *code = page + address % PAGE_BYTES;
    return unlikely(address % PAGE_BYTES > PAGE_BYTES - WINDOW_BYTES)
               ? joined_window(runner, code, address, copy)
               : code;
}

/* Runs from IP, within its page: Unicorn must be the one to check that another is executable. */
INLINE Ending run_stretch(Runner *runner, const unsigned bits, int own_code_hooks, bool *moved)
{
    Guest guest = guest_of(runner);
    guest.bits = bits;
    Cpu *cpu = guest.cpu;
    const uint64_t until = runner->engine->until[runner->engine->nesting - 1];
    const uint64_t ip_mask = UINT64_MAX >> (64 - bits);
    uint64_t address = linear(&guest, CS, cpu->ip);
    const uint64_t page_address = page_of(address);
    const uint8_t *page = code_page(&guest, page_address);
    const bool may_go_on = is_unobserved(runner->engine, own_code_hooks);
    uint8_t copy[WINDOW_BYTES];
    if (!page || cpu->system_flags & TRAP_FLAG)
        return FOR_PYTHON;

    for (int integer_allowance = 0;;) {
        const uint8_t *code = window(runner, page, address, copy);
        if (unlikely(!code))
            return *moved ? FOR_UNICORN : FOR_PYTHON;
        Instruction in = read_prefixes(code, bits);
        int64_t jump = 0;
        Verdict verdict;
        if (is_escape(*in.next) || *in.next == WAIT_BYTE) {
            if (unlikely(!is_quiet(&cpu->stack)))
                return FOR_PYTHON;
            verdict = *in.next == WAIT_BYTE ? (in.next++, DONE) : run_x87(&guest, &in);
            if (unlikely(verdict == DECLINED))
                return runner->operand = guest.operand, FOR_PYTHON;
            integer_allowance = LONGEST_INTEGER_RUN;
        } else {
            if (unlikely(!integer_allowance--))
                return *moved ? FOR_UNICORN : FOR_PYTHON;
            verdict = run_integer(&guest, &in, &jump);
        }
        if (unlikely(verdict != DONE))
            return FOR_UNICORN;

        *moved = true;
        cpu->ip = (cpu->ip + length_of(&in) + jump) & ip_mask;
        address = linear(&guest, CS, cpu->ip);
        if (unlikely(!may_go_on || page_of(address) != page_address || address == until))
            return FOR_UNICORN;
        if (unlikely(jump < 0) && (exit_requested(runner) || runner->stands_aside))
            return FOR_UNICORN;
        if (unlikely(guest.called_unicorn)) {
            guest.called_unicorn = false;
            if (exit_requested(runner) || code_page(&guest, page_address) != page ||
                !is_unobserved(runner->engine, own_code_hooks))
                return FOR_UNICORN;
            /* The code page may have taken the operand's place in the TLB. */
            fill_tlb(runner, guest.missed_address, ACCESS_READ);
        }
    }
}

/* One copy of the loop for each size of code lets the compiler drop the others' cases. */
RARE Ending run(Runner *runner, int own_code_hooks, bool *moved)
{
    switch (guest_of(runner).bits) {
    case 16: return run_stretch(runner, 16, own_code_hooks, moved);
    case 32: return run_stretch(runner, 32, own_code_hooks, moved);
    default: return run_stretch(runner, 64, own_code_hooks, moved);
    }
}

/* UC_HOOK_INTR, for a machine in which x87 instructions trap. */
static void interrupt_hook(Engine *engine, uint32_t vector, Runner *runner)
{
    bool moved = false;
    if (vector != NO_COPROCESSOR_VECTOR || *runner->exception_is_software || runner->stands_aside ||
        engine->hook_counts[HOOK_CODE] || exit_requested(runner) ||
        run(runner, 0, &moved) == FOR_PYTHON)
        runner->python_interrupt_hook(engine, vector, NULL);
    runner->operand.size = 0;
}

/* What hook/simd.py does for the plain MMX instructions. Returns false for the rest of its work. */
INLINE bool assist_simd(Runner *runner, const Instruction *in)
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
    Guest guest = guest_of(runner);
    uint8_t copy[WINDOW_BYTES];
    const uint8_t *page = code_page(&guest, page_of(address));
    const uint8_t *code = page ? window(runner, page, address, copy) : NULL;
    bool moved = false, for_python = true;
    if (code && !runner->stands_aside) {
        Instruction in = read_prefixes(code, guest.bits);
        uint8_t opcode = *in.next;
        /* An earlier hook may have stopped the run; and raising #NM is Unicorn's job. */
        if (exit_requested(runner) || guest.cpu->hflags & HFLAG_NO_COPROCESSOR)
            for_python = opcode == WAIT_BYTE;
        else if (is_escape(opcode) || opcode == WAIT_BYTE)
            for_python = run(runner, 1, &moved) == FOR_PYTHON;
        else if (opcode == TWO_BYTE_ESCAPE)
            for_python = !assist_simd(runner, &in);
        else if (opcode == 0xF0) /* LOCK is common on other instructions */
            for_python = is_escape(in.next[1]) || in.next[1] == WAIT_BYTE ||
                         is_prefix(in.next[1], guest.bits);
        else
            for_python = is_prefix(opcode, guest.bits);
    }
    if (for_python)
        runner->python_code_hook(runner->engine, address, size, NULL);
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
    (void)engine;
    *runner->just_skipped = false;
    Guest guest = guest_of(runner);
    const TlbEntry *entry = tlb_entry(&guest, address);
    if (entry->executable == page_of(address) && !runner->stands_aside) {
        uint8_t byte = *(const uint8_t *)(address + entry->host_offset);
        if (!is_escape(byte) && byte != WAIT_BYTE && byte != TWO_BYTE_ESCAPE &&
            !is_prefix(byte, guest.bits))
            return;
    }
    examine_instruction(runner, address, size);
}
