/* Prefixes and addresses. Nothing is remembered, so patched code is never decoded stale. */
#pragma once

#include "guest.h"

/* An instruction is decoded from a window that holds the longest that these prefixes allow. */
enum { MOST_PREFIXES = 4, WINDOW_BYTES = 16 };
enum { REX_B = 1, REX_X = 2, REX_R = 4, REX_W = 8, NO_SEGMENT = 6 };

typedef struct {
    const uint8_t *start, *next;
    uint8_t prefix_length, segment, rex, repeat;
    bool other_operand_size, other_address_size;
    uint8_t modrm;
    uint64_t offset; /* of the memory operand, in `segment` */
} Instruction;

INLINE bool is_prefix(uint8_t byte, unsigned bits)
{
    static const bool legacy[256] = {
        [0x26] = true, [0x2E] = true, [0x36] = true, [0x3E] = true, [0x64] = true, [0x65] = true,
        [0x66] = true, [0x67] = true, [0xF0] = true, [0xF2] = true, [0xF3] = true,
    };
    return legacy[byte] || (bits == 64 && (byte & 0xF0) == 0x40);
}

/* Leaves `next` on the opcode, or on a prefix if there are too many or one is LOCK. */
INLINE Instruction read_prefixes(const uint8_t *code, unsigned bits)
{
    Instruction in = {.start = code, .next = code, .segment = NO_SEGMENT};
    for (uint8_t byte; is_prefix(byte = *in.next, bits); in.next++, in.prefix_length++) {
        if (byte == 0xF0 || in.prefix_length == MOST_PREFIXES)
            break;
        in.rex = (byte & 0xF0) == 0x40 ? byte : 0;
        if (byte == 0x66)
            in.other_operand_size = true;
        else if (byte == 0x67)
            in.other_address_size = true;
        else if (byte >= 0xF2)
            in.repeat = byte;
        else if (byte >= 0x64)
            in.segment = FS + (byte & 1);
        else if (bits < 64)
            in.segment = byte >> 3 & 3;
    }
    return in;
}

INLINE unsigned length_of(const Instruction *in)
{
    return in->next - in->start;
}

INLINE unsigned operand_size(const Instruction *in, unsigned bits)
{
    return in->rex & REX_W ? 8 : (bits == 16) == in->other_operand_size ? 4 : 2;
}

INLINE int64_t sign_extend(uint64_t value, unsigned size)
{
    unsigned unused = 64 - 8 * size;
    return (int64_t)(value << unused) >> unused;
}

INLINE int64_t take_signed(Instruction *in, unsigned size)
{
    int64_t value = sign_extend(read_bytes(in->next, size), size);
    in->next += size;
    return value;
}

INLINE bool has_memory_operand(const Instruction *in)
{
    return in->modrm < 0xC0;
}

/* These two set `offset`, and return the default segment. */

INLINE unsigned read_address_16(const Cpu *cpu, Instruction *in)
{
    static const uint8_t bases[8] = {BX, BX, BP, BP, SI, DI, BP, BX};
    unsigned mode = in->modrm >> 6, rm = in->modrm & 7;
    if (mode == 0 && rm == 6) {
        in->offset = (uint16_t)take_signed(in, 2);
        return DS;
    }
    uint64_t offset = cpu->registers[bases[rm]] + (rm < 4 ? cpu->registers[SI + (rm & 1)] : 0);
    in->offset = (uint16_t)(offset + (mode == 2 ? take_signed(in, 2)
                                      : mode    ? take_signed(in, 1)
                                                : 0));
    return bases[rm] == BP ? SS : DS;
}

INLINE unsigned read_address(const Guest *guest, Instruction *in, unsigned immediate_size)
{
    const uint64_t *registers = guest->cpu->registers;
    unsigned mode = in->modrm >> 6, base = in->modrm & 7;
    bool has_sib = base == SP;
    in->offset = 0;
    if (has_sib) {
        uint8_t sib = *in->next++;
        unsigned index = (sib >> 3 & 7) | (in->rex & REX_X ? 8 : 0);
        in->offset = index == SP ? 0 : registers[index] << (sib >> 6);
        base = sib & 7;
    }
    if (mode == 0 && base == BP) {
        in->offset += take_signed(in, 4);
        if (guest->bits == 64 && !has_sib)
            in->offset += guest->cpu->ip + length_of(in) + immediate_size;
        return DS;
    }
    base |= in->rex & REX_B ? 8 : 0;
    in->offset += registers[base] + (mode == 2 ? take_signed(in, 4)
                                     : mode    ? take_signed(in, 1)
                                               : 0);
    return base == SP || base == BP ? SS : DS;
}

/* Reads ModRM and what belongs to it. Returns the memory operand's linear address, if any. */
INLINE uint64_t read_modrm(const Guest *guest, Instruction *in, unsigned immediate_size)
{
    in->modrm = *in->next++;
    if (!has_memory_operand(in))
        return 0;
    unsigned bits = !in->other_address_size ? guest->bits : guest->bits == 32 ? 16 : 32;
    unsigned segment =
        bits == 16 ? read_address_16(guest->cpu, in) : read_address(guest, in, immediate_size);
    if (bits == 32)
        in->offset = (uint32_t)in->offset;
    if (in->segment == NO_SEGMENT)
        in->segment = segment;
    return linear(guest, in->segment, in->offset);
}
