/* Picks out the instructions that integer.h runs. */
#pragma once

#include "integer.h"

/* Without REX, the byte registers 4 to 7 are AH, CH, DH and BH. */
static uint8_t register_operand(const Reader *reader, unsigned field, unsigned rex_bit,
                                unsigned size)
{
    if (size == 1 && !reader->rex && field >= 4)
        return 8 * (field - 4) + 1;
    return 8 * (field | (reader->rex & rex_bit ? 8 : 0));
}

/* Reads ModRM, with its reg field as the destination and its r/m field as the source. */
static unsigned read_operands(Reader *reader, Instruction *in)
{
    unsigned size = in->opcode.size, modrm = read_modrm(reader, &in->address);
    in->destination = register_operand(reader, modrm >> 3 & 7, REX_R, size);
    in->source = modrm < 0xC0 ? IN_MEMORY : register_operand(reader, modrm & 7, REX_B, size);
    return modrm;
}

static Handler *update_from_operands(Reader *reader, Instruction *in, Operation operation,
                                     bool to_reg)
{
    read_operands(reader, in);
    uint8_t reg = in->destination, rm = in->source;
    in->destination = to_reg ? reg : rm, in->source = to_reg ? rm : reg;
    return UPDATES[operation];
}

static Handler *update_from_immediate(Reader *reader, Instruction *in, Operation operation,
                                      uint8_t destination, unsigned size)
{
    in->destination = destination, in->source = IMMEDIATE;
    in->immediate = size ? read_signed(reader, size > 4 ? 4 : size) : 1;
    return UPDATES[operation];
}

/* A jump with a prefix may cut IP short. */
static Handler *jump(Reader *reader, Instruction *in, Handler *handler, uint8_t opcode,
                     bool is_short)
{
    in->variant = opcode & 15;
    in->immediate = read_signed(reader, is_short ? 1 : reader->bits == 16 ? 2 : 4);
    return is_prefix(in->window[0], reader->bits) ? leave_to_unicorn : handler;
}

static Handler *decode_two_byte(Reader *reader, Instruction *in)
{
    uint8_t opcode = *reader->next++;
    if ((opcode & 0xF0) == 0x80)
        return jump(reader, in, jump_if, opcode, false);
    read_operands(reader, in);
    in->variant = opcode == 0xBF;
    return opcode == 0x1F                     ? do_nothing
           : opcode == 0xB7 || opcode == 0xBF ? extend_word
                                              : leave_to_unicorn;
}

static Handler *decode_integer(Reader *reader, Instruction *in)
{
    uint8_t opcode = *reader->next++;
    bool has_byte_form = opcode < 0x40 || (opcode >= 0x80 && opcode < 0x8C) || opcode >= 0xC0;
    unsigned size = in->opcode.size = has_byte_form && !(opcode & 1) ? 1 : in->operand_size, digit;
    if (reader->repeat || is_prefix(opcode, reader->bits))
        return leave_to_unicorn;
    switch (opcode) {
    case TWO_BYTE_ESCAPE: return decode_two_byte(reader, in);
    case 0x40 ... 0x4F:
        return update_from_immediate(reader, in, opcode < 0x48 ? INC : DEC, 8 * (opcode & 7), 0);
    case 0x70 ... 0x7F: return jump(reader, in, jump_if, opcode, true);
    case 0x80:
    case 0x81:
    case 0x83:
        digit = read_operands(reader, in) >> 3 & 7;
        return update_from_immediate(reader, in, digit, in->source, opcode == 0x83 ? 1 : size);
    case 0x84:
    case 0x85: return update_from_operands(reader, in, TEST, false);
    case 0x88 ... 0x8B: return update_from_operands(reader, in, MOV, opcode & 2);
    case 0x8D: return read_operands(reader, in) < 0xC0 ? load_address : leave_to_unicorn;
    case 0x90: return reader->rex ? leave_to_unicorn : do_nothing;
    case 0x99: return spread_sign;
    case 0x9E: return reader->bits == 64 ? leave_to_unicorn : load_flags;
    case 0xB8 ... 0xBF:
        if (size == 8)
            return leave_to_unicorn;
        return update_from_immediate(reader, in, MOV,
                                     register_operand(reader, opcode & 7, REX_B, size), size);
    case 0xC6:
    case 0xC7:
    case 0xF6:
    case 0xF7:
        if (read_operands(reader, in) & 0x38 || reader->rex & REX_R)
            return leave_to_unicorn;
        return update_from_immediate(reader, in, opcode < 0xF6 ? MOV : TEST, in->source, size);
    case 0xE2: return jump(reader, in, count_down, opcode, true);
    case 0xE9:
    case 0xEB: return jump(reader, in, jump_always, opcode, opcode == 0xEB);
    case 0xFF:
        digit = read_operands(reader, in) >> 3 & 7;
        return digit > 1 ? leave_to_unicorn
                         : update_from_immediate(reader, in, INC + digit, in->source, 0);
    default:
        if (opcode >= 0x40 || (opcode & 7) > 5)
            return leave_to_unicorn;
        if (opcode & 4)
            return update_from_immediate(reader, in, opcode >> 3, AX, size);
        return update_from_operands(reader, in, opcode >> 3, opcode & 2);
    }
}
