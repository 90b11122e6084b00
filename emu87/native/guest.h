/* The guest, for the length of one callback. */
#pragma once

#include "real.h"
#include "runner.h"

enum { CF = 0x01, PF = 0x04, AF = 0x10, ZF = 0x40, SF = 0x80, OF = 0x800 };

struct Guest {
    Runner *runner;
    Cpu *cpu;
    unsigned bits;   /* of the code: 16, 32 or 64 */
    Context context; /* from the control word */

    /* The page that is being run. */
    Instruction *decoded;
    uint64_t page_ip;
    size_t plain_limit; /* the offset below which the loop has nothing to check */

    /* What `catch_up` has yet to tell the CPU. */
    const Instruction *last_x87, *last_with_operand;
    uint64_t last_offset, inexact_count;

    const TlbTable *tlb;
    TlbRamEntry *const *tlb_ram;
    bool memory_is_hooked;
    bool called_unicorn; /* which may have run a user's hook, which may have done anything */
    uint64_t missed_address;
    Operand operand;
};

INLINE unsigned code_bits(const Cpu *cpu)
{
    return cpu->hflags & HFLAG_CODE_64 ? 64 : cpu->hflags & HFLAG_CODE_32 ? 32 : 16;
}

INLINE bool has_memory_hooks(const Engine *engine)
{
    const int *hooks = engine->hook_counts;
    return hooks[HOOK_READ] | hooks[HOOK_WRITE] | hooks[HOOK_READ_AFTER];
}

INLINE bool exit_requested(const Runner *runner)
{
    return *runner->exit_word < 0;
}

INLINE uint64_t wrapped(const Guest *guest, uint64_t address)
{
    return guest->bits == 64 ? address : (uint32_t)address;
}

INLINE uint64_t linear(const Guest *guest, unsigned segment, uint64_t offset)
{
    bool is_flat = guest->bits == 64 && segment < FS;
    return wrapped(guest, offset + (is_flat ? 0 : guest->cpu->segments[segment].base));
}

INLINE uint64_t ip_of(const Guest *guest, const Instruction *in)
{
    return guest->page_ip + (in - guest->decoded);
}

/* Writes IP and the chip's pointers, which only need to be right when somebody may look. */
static void catch_up(Guest *guest, uint64_t ip)
{
    Cpu *cpu = guest->cpu;
    cpu->ip = ip & UINT64_MAX >> (64 - guest->bits);
    if (guest->last_x87) {
        cpu->stack.last_opcode = guest->last_x87->number;
        cpu->stack.code_selector = cpu->segments[CS].selector;
        cpu->stack.code_offset = ip_of(guest, guest->last_x87) + guest->last_x87->pointer_offset;
    }
    if (guest->last_with_operand) {
        cpu->stack.data_selector =
            cpu->segments[guest->last_with_operand->address.segment].selector;
        cpu->stack.data_offset = guest->last_offset;
    }
    guest->runner->outcomes[PE] += guest->inexact_count;
    guest->last_x87 = guest->last_with_operand = NULL, guest->inexact_count = 0;
}

INLINE unsigned arithmetic_flags(const Guest *guest)
{
    if (unlikely(guest->cpu->lazy_operation != FLAGS_COMPUTED)) {
        uint64_t eflags = 0;
        guest->runner->library.read_register(guest->runner->engine, REGISTER_EFLAGS, &eflags);
        return eflags & (CF | PF | AF | ZF | SF | OF);
    }
    return guest->cpu->arithmetic_flags;
}

INLINE void set_arithmetic_flags(Cpu *cpu, unsigned flags)
{
    cpu->arithmetic_flags = flags;
    cpu->lazy_operation = FLAGS_COMPUTED;
}
