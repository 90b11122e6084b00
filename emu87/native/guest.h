/* The guest's memory and flags, for the length of one callback. */
#pragma once

#include <string.h>

#include "runner.h"

enum { CF = 0x01, PF = 0x04, AF = 0x10, ZF = 0x40, SF = 0x80, OF = 0x800 };

typedef struct {
    Runner *runner;
    Cpu *cpu;
    const Tlb *tlb;
    unsigned bits; /* of the code: 16, 32 or 64 */
    unsigned mode; /* which TLB */
    bool memory_is_hooked;
    bool called_unicorn; /* which may have run a user's hook, which may have done anything */
    uint64_t missed_address;
    Operand operand;
} Guest;

INLINE bool has_memory_hooks(const Engine *engine)
{
    const int *hooks = engine->hook_counts;
    return hooks[HOOK_READ] | hooks[HOOK_WRITE] | hooks[HOOK_READ_AFTER];
}

INLINE Guest guest_of(Runner *runner)
{
    Cpu *cpu = runner->cpu;
    bool checks_smap = cpu->hflags & HFLAG_SMAP && !(cpu->system_flags & ALIGNMENT_CHECK);
    return (Guest){
        .runner = runner,
        .cpu = cpu,
        .tlb = (const Tlb *)runner->exit_word - 1,
        .bits = cpu->hflags & HFLAG_CODE_64   ? 64
                : cpu->hflags & HFLAG_CODE_32 ? 32
                                              : 16,
        .mode = (cpu->hflags & HFLAG_RING) == 3 ? 1
                : checks_smap                   ? 0
                                                : 2,
        .memory_is_hooked = has_memory_hooks(runner->engine),
    };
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

INLINE uint64_t page_of(uint64_t address)
{
    return address & -(uint64_t)PAGE_BYTES;
}

INLINE size_t tlb_index(const Guest *guest, uint64_t address)
{
    uintptr_t byte_mask = guest->tlb->tables[guest->mode].byte_mask;
    return address / PAGE_BYTES & byte_mask / sizeof(TlbEntry);
}

INLINE const TlbEntry *tlb_entry(const Guest *guest, uint64_t address)
{
    return &guest->tlb->tables[guest->mode].entries[tlb_index(guest, address)];
}

/* A failure must not leave a page fault behind. */
RARE void fill_tlb(Runner *runner, uint64_t address, int access)
{
    int32_t exception = *runner->exception;
    uint64_t fault_address = runner->cpu->control_registers[2], physical;
    runner->library.translate(runner->engine, address, access, &physical);
    *runner->exception = exception;
    runner->cpu->control_registers[2] = fault_address;
}

/* The host's address of a page of code, or NULL if it is not plain memory. */
INLINE const uint8_t *code_page(const Guest *guest, uint64_t page)
{
    if (unlikely(tlb_entry(guest, page)->executable != page))
        fill_tlb(guest->runner, page, ACCESS_FETCH);
    const TlbEntry *entry = tlb_entry(guest, page);
    return entry->executable == page ? (const uint8_t *)(page + entry->host_offset) : NULL;
}

/* Unicorn's own accesses fire hooks and check protection. A fault may longjmp out of them. */
RARE uint64_t load_through_unicorn(Runner *runner, uint64_t address, unsigned size)
{
    const Library *library = &runner->library;
    if (size == 8)
        return library->load_8(runner->cpu, address, 0);
    return (size == 4   ? library->load_4
            : size == 2 ? library->load_2
                        : library->load_1)(runner->cpu, address, 0);
}

RARE void store_through_unicorn(Runner *runner, uint64_t address, unsigned size, uint64_t value)
{
    const Library *library = &runner->library;
    if (size == 8)
        library->store_8(runner->cpu, address, value, 0);
    else
        (size == 4   ? library->store_4
         : size == 2 ? library->store_2
                     : library->store_1)(runner->cpu, address, (uint32_t)value, 0);
}

/* Unicorn looks for translated code in one aligned 64 bytes at a time. */
INLINE void drop_translations(Runner *runner, uint64_t ram, unsigned size)
{
    unsigned first = 64 - ram % 64 < size ? 64 - ram % 64 : size;
    runner->library.drop_translations(runner->engine, NULL, ram, first, 0);
    if (unlikely(first < size))
        runner->library.drop_translations(runner->engine, NULL, ram + first, size - first, 0);
}

INLINE bool survived_unicorn(Guest *guest, uint64_t address)
{
    const Engine *engine = guest->runner->engine;
    guest->called_unicorn = true;
    guest->missed_address = address;
    /* A stop that no hook asked for, as at a time limit, waits for the instruction's end. */
    return !(exit_requested(guest->runner) &&
             (engine->error || engine->keeps_ip_on_exit || guest->memory_is_hooked));
}

INLINE uint64_t read_bytes(const void *host, unsigned size)
{
    uint64_t quad;
    uint32_t dword;
    uint16_t word;
    switch (size) {
    case 8: return memcpy(&quad, host, 8), quad;
    case 4: return memcpy(&dword, host, 4), dword;
    case 2: return memcpy(&word, host, 2), word;
    default: return *(const uint8_t *)host;
    }
}

INLINE void write_bytes(void *host, unsigned size, uint64_t value)
{
    switch (size) {
    case 8: memcpy(host, &value, 8); break;
    case 4: memcpy(host, &value, 4); break;
    case 2: memcpy(host, &value, 2); break;
    default: memcpy(host, &value, 1);
    }
}

/* These take 1, 2, 4 or 8 bytes, and return false if the instruction is to be abandoned. */

INLINE bool load(Guest *guest, uint64_t address, unsigned size, uint64_t *value)
{
    const TlbEntry *entry = tlb_entry(guest, address);
    if (unlikely(entry->readable != page_of(address + size - 1) || guest->memory_is_hooked)) {
        *value = load_through_unicorn(guest->runner, address, size);
        return survived_unicorn(guest, address);
    }
    *value = read_bytes((const void *)(address + entry->host_offset), size);
    return true;
}

INLINE bool store(Guest *guest, uint64_t address, unsigned size, uint64_t value)
{
    Runner *runner = guest->runner;
    const TlbEntry *entry = tlb_entry(guest, address);
    if (unlikely((entry->writable & ~(uint64_t)TLB_MAY_HOLD_CODE) != page_of(address + size - 1) ||
                 guest->memory_is_hooked || runner->engine->snapshot_level)) {
        store_through_unicorn(runner, address, size, value);
        return survived_unicorn(guest, address);
    }
    void *host = (void *)(address + entry->host_offset);
    if (entry->writable & TLB_MAY_HOLD_CODE) {
        const TlbRamEntry *ram = &guest->tlb->ram[guest->mode].entries[tlb_index(guest, address)];
        drop_translations(runner, address + ram->ram_offset, size);
    }
    write_bytes(host, size, value);
    return true;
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
