/* Notices stores without a memory hook, which would slow every access: see hook/write_guard.py.
 *
 * It stands in for the function that fills Unicorn's TLB. An entry is marked as invalid for writing
 * until its page has been saved, and for as long as the page is watched, so stores come back here.
 * Loads that are watched come back in the same way.
 */
#pragma once

#include "probes.h"

enum { ACCESS_LOAD = 0, ACCESS_STORE = 1, TLB_INVALID = 1 << 11, GENERATION_SHIFT = 40 };

/* The start of the CPU object. Unicorn has no use for its last word here. */
typedef struct {
    uint64_t unused[7];
    Probes *probes;
} CpuHead;

INLINE bool overlaps(const Span *span, uint64_t address, unsigned size)
{
    return size && address < span->end && span->start < address + size;
}

static void touch(Probes *probes, Span *span)
{
    span->is_touched = probes->is_touched = true;
    cut_short(probes);
}

static void note_store(Probes *probes, Span *span, const uint8_t *host, uint64_t address,
                       unsigned size)
{
    if (!overlaps(span, address, size))
        return;
    if (span->heeds_stores)
        touch(probes, span);
    if (!span->heeds_changes)
        return;
    /* An instruction may store in pieces, and a store may reach into the next page. */
    const uint64_t first = address < span->start ? span->start : address;
    const uint64_t room = PAGE_BYTES - first % PAGE_BYTES, rest = span->end - first;
    const uint64_t end = address + size < span->end ? address + size : span->end;
    if (host && !probes->watched && first < page_of(address) + PAGE_BYTES) {
        probes->watched = host + (first - address);
        probes->old_size = WATCHED_BYTES < room ? WATCHED_BYTES : room;
        probes->old_size = rest < probes->old_size ? rest : probes->old_size;
        memcpy(probes->old_bytes, probes->watched, probes->old_size);
    }
    probes->limit = 0;
    if (!host || !probes->watched || host + (first - address) < probes->watched ||
        host + (end - address) > probes->watched + probes->old_size)
        probes->is_touched = true, cut_short(probes);
}

/* Where the mark lies that says that a physical page has been saved, and what it is. */
INLINE uint64_t *place_of_mark(Probes *probes, uint64_t page)
{
    return &probes->saved_pages[page / PAGE_BYTES % SAVED_PAGE_PLACES];
}

INLINE uint64_t mark_of(const Probes *probes, uint64_t page)
{
    return page / PAGE_BYTES ^ probes->generation << GENERATION_SHIFT;
}

/* The native engine's own stores to a watched page need not go through Unicorn. */
static uint8_t *writable_under_guard(Runner *runner, unsigned mode, uint64_t address, unsigned size)
{
    Probes *probes = runner->probes;
    const TlbEntry *entry = tlb_entry(runner->cpu, mode, address);
    const uint64_t page = page_of(address + size - 1);
    uint8_t *host = (uint8_t *)(address + entry->host_offset);
    if ((entry->writable & ~(uint64_t)TLB_MAY_HOLD_CODE) != (page | TLB_INVALID) ||
        *place_of_mark(probes, entry->physical) != mark_of(probes, entry->physical) ||
        runner->may_hold_code[code_map_place((uintptr_t)host)])
        return NULL;
    for (size_t n = 0; n < probes->span_count; n++)
        note_store(probes, &probes->spans[n], host, address, size);
    return host;
}

static bool fill_tlb_guarded(CpuHead *head, uint64_t address, int size, int access, int mode,
                             bool only_probes, uintptr_t caller)
{
    Probes *probes = head->probes;
    const CpuState *cpu = probes->runner->cpu;
    const uint64_t page = page_of(address), flags = TLB_INVALID | TLB_MAY_HOLD_CODE;
    const bool is_store = access == ACCESS_STORE;
    if (!(is_store && (tlb_entry(cpu, mode, address)->writable & ~flags) == page) &&
        !probes->fill_tlb(head, address, size, access, mode, only_probes, caller))
        return false;

    const uint64_t frame = tlb_entry(cpu, mode, address)->physical;
    bool is_saved = *place_of_mark(probes, frame) == mark_of(probes, frame);
    if (is_store && !is_saved) {
        *place_of_mark(probes, frame) = mark_of(probes, frame);
        probes->page = frame, is_saved = true;
        probes->before_first_write();
    }

    TlbEntry *entry = (TlbEntry *)tlb_entry(cpu, mode, address);
    const bool is_plain = (entry->writable & ~flags) == page;
    const uint8_t *host = is_plain ? (const uint8_t *)(address + entry->host_offset) : NULL;
    bool is_watched = false;
    for (Span *span = probes->spans; span < probes->spans + probes->span_count; span++) {
        is_watched |= overlaps(span, page, PAGE_BYTES);
        if (span->heeds_loads && overlaps(span, page, PAGE_BYTES) &&
            page_of(entry->readable) == page)
            entry->readable |= TLB_INVALID;
        if (span->heeds_loads && access == ACCESS_LOAD && overlaps(span, address, size))
            touch(probes, span);
        if (is_store)
            note_store(probes, span, host, address, size);
    }
    if (page_of(entry->writable) == page) {
        entry->writable &= ~(uint64_t)TLB_INVALID;
        entry->writable |= is_watched || !is_saved ? TLB_INVALID : 0;
    }
    return true;
}
