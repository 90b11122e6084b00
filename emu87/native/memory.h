/* Guest memory: directly where Unicorn's TLB vouches for a page, else through Unicorn. */
#pragma once

#include <string.h>

#include "runner.h"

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

INLINE int64_t sign_extend(uint64_t value, unsigned size)
{
    unsigned unused = 64 - 8 * size;
    return (int64_t)(value << unused) >> unused;
}

INLINE uint64_t page_of(uint64_t address)
{
    return address & -(uint64_t)PAGE_BYTES;
}

INLINE const TlbEntry *tlb_entry(const CpuState *cpu, unsigned mode, uint64_t address)
{
    const TlbTable *tlb = &tail_of(cpu)->tlb_tables[mode];
    return (const void *)((char *)tlb->entries +
                          (address / (PAGE_BYTES / sizeof(TlbEntry)) & tlb->byte_mask));
}

INLINE size_t code_map_place(uintptr_t host)
{
    return host / CODE_MAP_GRAIN % CODE_MAP_BYTES;
}

/* Makes Unicorn forget any code in the bytes that are about to be written.
 * If that includes the block of `caller`, it starts the instruction afresh instead of returning. */
RARE void forget_code(Runner *runner, unsigned mode, uint64_t address, unsigned size,
                      uintptr_t caller)
{
    const CpuTail *tail = tail_of(runner->cpu);
    size_t index = tlb_entry(runner->cpu, mode, address) - tail->tlb_tables[mode].entries;
    uint64_t ram = address + tail->tlb_ram_tables[mode].entries[index].ram_offset;
    /* Unicorn looks in one aligned 64 bytes at a time. */
    unsigned first = 64 - ram % 64 < size ? 64 - ram % 64 : size;
    runner->library.tb_invalidate_phys_page_fast(runner->engine, NULL, ram, first, caller);
    if (first < size)
        runner->library.tb_invalidate_phys_page_fast(runner->engine, NULL, ram + first,
                                                     size - first, caller);
}

/* These two give the host's address of some bytes, or NULL if Unicorn has to make the access. */

INLINE const uint8_t *readable(const Runner *runner, const CpuState *cpu, unsigned mode,
                               uint64_t address, unsigned size)
{
    const TlbEntry *entry = tlb_entry(cpu, mode, address);
    if (unlikely(entry->readable != page_of(address + size - 1) ||
                 has_memory_hooks(runner->engine)))
        return NULL;
    return (const uint8_t *)(address + entry->host_offset);
}

/* Without a `caller`, it also refuses what may have been translated. */
INLINE uint8_t *writable(Runner *runner, const CpuState *cpu, unsigned mode, uint64_t address,
                         unsigned size, uintptr_t caller)
{
    const TlbEntry *entry = tlb_entry(cpu, mode, address);
    uintptr_t host = address + entry->host_offset;
    if (unlikely((entry->writable & ~(uint64_t)TLB_MAY_HOLD_CODE) != page_of(address + size - 1) ||
                 runner->engine->hook_counts[HOOK_WRITE] || *runner->snapshot_level))
        return NULL;
    if (unlikely(entry->writable & TLB_MAY_HOLD_CODE &&
                 runner->may_hold_code[code_map_place(host)])) {
        if (!caller)
            return NULL;
        forget_code(runner, mode, address, size, caller);
    }
    return (uint8_t *)host;
}

/* Unicorn's own accesses fire hooks and check protection. They may not return. */

static void heed_unicorn(Runner *runner)
{
    EngineState *engine = runner->engine;
    if (tail_of(runner->cpu)->exit_requested && (engine->error || !engine->no_exit_checks))
        runner->library.helper_check_exit_request(engine, false);
}

static uint64_t load_through_unicorn(Runner *runner, uint64_t address, unsigned size,
                                     uintptr_t caller)
{
    const Library *library = &runner->library;
    uint64_t value = size == 8   ? library->cpu_ldq_data_ra(runner->cpu, address, caller)
                     : size == 4 ? library->cpu_ldl_data_ra(runner->cpu, address, caller)
                                 : library->cpu_lduw_data_ra(runner->cpu, address, caller);
    heed_unicorn(runner);
    return value;
}

static void store_through_unicorn(Runner *runner, uint64_t address, unsigned size, uint64_t value,
                                  uintptr_t caller)
{
    const Library *library = &runner->library;
    if (size == 8)
        library->cpu_stq_data_ra(runner->cpu, address, value, caller);
    else
        (size == 4   ? library->cpu_stl_data_ra
         : size == 2 ? library->cpu_stw_data_ra
                     : library->cpu_stb_data_ra)(runner->cpu, address,
                                                 value & UINT32_MAX >> (32 - 8 * size), caller);
}

/* What translated code calls in place of a store of Unicorn's, which is slow on a page that may
 * be run: it looks up the region, the hooks and the code there every time. */

/* In guard.h. */
static uint8_t *writable_under_guard(Runner *, unsigned mode, uint64_t address, unsigned size);

RARE void store_with_care(Runner *runner, uint64_t address, uint64_t value, unsigned mode,
                          unsigned size, uintptr_t caller)
{
    uint8_t *host = writable(runner, runner->cpu, mode, address, size, caller);
    if (!host && runner->probes)
        host = writable_under_guard(runner, mode, address, size);
    if (host)
        write_bytes(host, size, value);
    else
        store_through_unicorn(runner, address, size, value, caller);
}

#define CALLER ((uintptr_t)__builtin_return_address(0))
#define AS_STORE(size)                                                                             \
    static void store_##size(Runner *runner, CpuState *cpu, uint64_t address, uint64_t value,      \
                             unsigned mode)                                                        \
    {                                                                                              \
        uint8_t *host = writable(runner, cpu, mode, address, size, 0);                             \
        if (unlikely(!host))                                                                       \
            store_with_care(runner, address, value, mode, size, CALLER);                           \
        else                                                                                       \
            write_bytes(host, size, value);                                                        \
    }
AS_STORE(1) AS_STORE(2) AS_STORE(4) AS_STORE(8)
