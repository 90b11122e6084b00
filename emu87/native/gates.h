/* The quick test of a breakpoint's condition that hook/gates.py describes. */
#pragma once

#include "chip.h"

enum { NO_SOURCE, GENERAL_SOURCE, STACK_SOURCE, MEMORY_SOURCE, STATUS_SOURCE };
enum { KEPT_BITS = 48 };
#define ANY_X87 UINT64_MAX

typedef struct {
    uint64_t address, where;
    int64_t low, high;
    uint8_t source, first_byte, size;
    bool is_real, is_signed, is_inverted;
} Breakpoint;

/* With its top bit set, an address is a selector and an offset: see isa/addresses.py. */
INLINE bool may_stand_at(const Breakpoint *point, uint64_t linear, uint64_t ip)
{
    return point->address >> 63 ? (uint32_t)point->address == ip : point->address == linear;
}

/* NULL if only Python can read them. */
static const uint8_t *bytes_at_gate(const Runner *runner, const Breakpoint *gate)
{
    const CpuState *cpu = runner->cpu;
    switch (gate->source) {
    case GENERAL_SOURCE: return (const uint8_t *)&cpu->registers[gate->where] + gate->first_byte;
    case STACK_SOURCE:
        return (const uint8_t *)&cpu->fpu.registers[physical(&cpu->fpu, gate->where)];
    case MEMORY_SOURCE:
        return readable(runner, cpu, privilege_mode(cpu->hflags), gate->where, gate->size);
    default: return NULL;
    }
}

INLINE bool admits(const Breakpoint *gate, int64_t key)
{
    return (gate->low <= key && key <= gate->high) != gate->is_inverted;
}

static bool is_open(const Runner *runner, const Breakpoint *gate)
{
    if (gate->source == STATUS_SOURCE)
        return admits(gate,
                      (status_word(&runner->cpu->fpu) & gate->where) >> __builtin_ctz(gate->where));
    const uint8_t *bytes = bytes_at_gate(runner, gate);
    if (!bytes)
        return true;
    const unsigned size = gate->size < 8 ? gate->size : 8;
    uint64_t key = read_bytes(bytes, size);
    if (gate->size == 10) {
        const uint64_t exponent = read_bytes(bytes + 8, 2) & TOP_EXPONENT;
        if (key >> 63 != (exponent != 0)) /* an encoding that does not tell its size so plainly */
            return true;
        key = exponent << KEPT_BITS | key << 1 >> (64 - KEPT_BITS);
    } else if (gate->is_real) {
        key &= UINT64_MAX >> (65 - 8 * size);
    } else if (gate->is_signed) {
        key = sign_extend(key, size);
    }
    if (gate->is_real && bytes[gate->size - 1] & 0x80)
        key = -key;
    return admits(gate, key);
}
