/* Prefixes, ModRM bytes and addresses. */
#pragma once

#include "memory.h"

enum { LONGEST_INSTRUCTION = 15 };
enum { REX_B = 1, REX_X = 2, REX_W = 8, NO_SEGMENT = 6 };
enum { WAIT_BYTE = 0x9B, TWO_BYTE_ESCAPE = 0x0F, LOCK = 0xF0 };
enum { NO_REGISTER = 16, NEXT_IP };

typedef struct {
    const uint8_t *next;
    unsigned bits;
    uint8_t segment, rex;
    bool other_operand_size, other_address_size, is_locked;
} Reader;

typedef struct {
    int32_t displacement;
    uint8_t base, index, shift;
    uint8_t segment, bits; /* `bits` is 0 if there is no memory operand */
} Address;

INLINE bool is_escape(uint8_t byte)
{
    return (byte & 0xF8) == 0xD8;
}

INLINE bool is_prefix(uint8_t byte, unsigned bits)
{
    static const bool legacy[256] = {
        [0x26] = true, [0x2E] = true, [0x36] = true, [0x3E] = true, [0x64] = true, [0x65] = true,
        [0x66] = true, [0x67] = true, [LOCK] = true, [0xF2] = true, [0xF3] = true,
    };
    return legacy[byte] || (bits == 64 && (byte & 0xF0) == 0x40);
}

/* Leaves `next` on the opcode. */
static Reader read_prefixes(const uint8_t *code, unsigned bits)
{
    Reader reader = {.next = code, .bits = bits, .segment = NO_SEGMENT};
    for (uint8_t byte; is_prefix(byte = *reader.next, bits); reader.next++) {
        reader.rex = (byte & 0xF0) == 0x40 ? byte : 0;
        if (byte == 0x66)
            reader.other_operand_size = true;
        else if (byte == 0x67)
            reader.other_address_size = true;
        else if (byte >= LOCK)
            reader.is_locked |= byte == LOCK;
        else if (byte >= 0x64)
            reader.segment = FS + (byte & 1);
        else if (bits < 64)
            reader.segment = byte >> 3 & 3;
    }
    return reader;
}

static int32_t read_signed(Reader *reader, unsigned size)
{
    int32_t value = size ? sign_extend(read_bytes(reader->next, size), size) : 0;
    reader->next += size;
    return value;
}

static Address read_address_16(Reader *reader, unsigned mode, unsigned rm)
{
    static const uint8_t bases[8] = {BX, BX, BP, BP, SI, DI, BP, BX};
    if (mode == 0 && rm == 6)
        return (Address){read_signed(reader, 2), NO_REGISTER, NO_REGISTER};
    return (Address){read_signed(reader, mode), bases[rm], rm < 4 ? SI + (rm & 1) : NO_REGISTER};
}

static Address read_address_32(Reader *reader, unsigned mode, unsigned rm)
{
    Address address = {.base = rm, .index = NO_REGISTER};
    if (rm == SP) {
        uint8_t sib = *reader->next++, index = (sib >> 3 & 7) | (reader->rex & REX_X ? 8 : 0);
        address = (Address){0, sib & 7, index == SP ? NO_REGISTER : index, sib >> 6};
    }
    if (mode == 0 && address.base == BP)
        address.base = reader->bits == 64 && rm != SP ? NEXT_IP : NO_REGISTER;
    else
        address.base |= reader->rex & REX_B ? 8 : 0;
    address.displacement = read_signed(reader, mode == 2 || address.base >= NO_REGISTER ? 4 : mode);
    return address;
}

/* Returns the ModRM byte, having read the address that it may introduce. */
static uint8_t read_modrm(Reader *reader, Address *address)
{
    uint8_t modrm = *reader->next++;
    if (modrm < 0xC0) {
        unsigned bits = !reader->other_address_size ? reader->bits : reader->bits == 32 ? 16 : 32;
        *address = (bits == 16 ? read_address_16 : read_address_32)(reader, modrm >> 6, modrm & 7);
        address->bits = bits;
        address->segment = reader->segment != NO_SEGMENT                ? reader->segment
                           : address->base == SP || address->base == BP ? SS
                                                                        : DS;
    }
    return modrm;
}
