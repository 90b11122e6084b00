/* Guest memory: directly where Unicorn's TLB vouches for a page, else through Unicorn. */
#pragma once

#include <string.h>

#include "guest.h"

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

INLINE uint64_t page_of(uint64_t address)
{
    return address & -(uint64_t)PAGE_BYTES;
}

INLINE const Tlb *tlbs_of(const Runner *runner)
{
    return (const Tlb *)runner->exit_word - 1;
}

INLINE unsigned privilege_mode(const Cpu *cpu)
{
    bool checks_smap = cpu->hflags & HFLAG_SMAP && !(cpu->system_flags & ALIGNMENT_CHECK);
    return (cpu->hflags & HFLAG_RING) == 3 ? 1 : checks_smap ? 0 : 2;
}

INLINE const TlbTable *current_tlb(const Runner *runner)
{
    return &tlbs_of(runner)->tables[privilege_mode(runner->cpu)];
}

INLINE const TlbEntry *tlb_entry(const TlbTable *tlb, uint64_t address)
{
    return &tlb->entries[address / PAGE_BYTES & tlb->byte_mask / sizeof(TlbEntry)];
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
INLINE const uint8_t *code_page(Runner *runner, uint64_t page)
{
    if (unlikely(tlb_entry(current_tlb(runner), page)->executable != page))
        fill_tlb(runner, page, ACCESS_FETCH);
    const TlbEntry *entry = tlb_entry(current_tlb(runner), page);
    return entry->executable == page ? (const uint8_t *)(page + entry->host_offset) : NULL;
}

/* Unicorn's own accesses fire hooks and check protection. A fault may longjmp out of them. */

static void before_unicorn(Guest *guest, const Instruction *in, uint64_t address)
{
    catch_up(guest, ip_of(guest, in));
    guest->plain_limit = 0;
    guest->called_unicorn = true;
    guest->missed_address = address;
}

/* A stop that no hook asked for, as at a time limit, waits for the instruction's end. */
static bool survived_unicorn(const Guest *guest)
{
    const Engine *engine = guest->runner->engine;
    return !(exit_requested(guest->runner) &&
             (engine->error || engine->keeps_ip_on_exit || guest->memory_is_hooked));
}

RARE uint64_t load_through_unicorn(Guest *guest, const Instruction *in, uint64_t address,
                                   unsigned size)
{
    const Library *library = &guest->runner->library;
    before_unicorn(guest, in, address);
    if (size == 8)
        return library->load_8(guest->cpu, address, 0);
    return (size == 4   ? library->load_4
            : size == 2 ? library->load_2
                        : library->load_1)(guest->cpu, address, 0);
}

RARE bool store_through_unicorn(Guest *guest, const Instruction *in, uint64_t address,
                                unsigned size, uint64_t value)
{
    const Library *library = &guest->runner->library;
    before_unicorn(guest, in, address);
    if (size == 8)
        library->store_8(guest->cpu, address, value, 0);
    else
        (size == 4   ? library->store_4
         : size == 2 ? library->store_2
                     : library->store_1)(guest->cpu, address, (uint32_t)value, 0);
    return survived_unicorn(guest);
}

/* Makes Unicorn forget any code in the bytes that are about to be written. */
RARE void forget_code(Guest *guest, const TlbEntry *entry, uint64_t address, unsigned size)
{
    Runner *runner = guest->runner;
    uint64_t ram = address + (*guest->tlb_ram)[entry - guest->tlb->entries].ram_offset;
    /* Unicorn looks in one aligned 64 bytes at a time. */
    unsigned first = 64 - ram % 64 < size ? 64 - ram % 64 : size;
    runner->library.drop_translations(runner->engine, NULL, ram, first, 0);
    if (first < size)
        runner->library.drop_translations(runner->engine, NULL, ram + first, size - first, 0);
}

/* These take 1, 2, 4 or 8 bytes, and return false if the instruction is to be abandoned. */

INLINE bool load(Guest *guest, const Instruction *in, uint64_t address, unsigned size,
                 uint64_t *value)
{
    const TlbEntry *entry = tlb_entry(guest->tlb, address);
    if (unlikely(entry->readable != page_of(address + size - 1) || guest->memory_is_hooked)) {
        *value = load_through_unicorn(guest, in, address, size);
        return survived_unicorn(guest);
    }
    *value = read_bytes((const void *)(address + entry->host_offset), size);
    return true;
}

INLINE bool store(Guest *guest, const Instruction *in, uint64_t address, unsigned size,
                  uint64_t value)
{
    const TlbEntry *entry = tlb_entry(guest->tlb, address);
    if (unlikely((entry->writable & ~(uint64_t)TLB_MAY_HOLD_CODE) != page_of(address + size - 1) ||
                 guest->memory_is_hooked || guest->runner->engine->snapshot_level))
        return store_through_unicorn(guest, in, address, size, value);
    if (entry->writable & TLB_MAY_HOLD_CODE)
        forget_code(guest, entry, address, size);
    write_bytes((void *)(address + entry->host_offset), size, value);
    return true;
}
