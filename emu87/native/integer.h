/* The few integer instructions that compilers put between x87 ones: moves, sums, tests, jumps.
 *
 * Leaving the callback for one of them costs as much as a dozen x87 instructions. All the rest,
 * and any long run of these, are Unicorn's.
 */
#pragma once

#include "decoder.h"

/* In the order of their opcodes. */
typedef enum { ADD, OR, ADC, SBB, AND, SUB, XOR, CMP, TEST, MOV } Operation;

INLINE uint64_t truncated(uint64_t value, unsigned size)
{
    return value & UINT64_MAX >> (64 - 8 * size);
}

/* Without REX, the byte registers 4 to 7 are AH, CH, DH and BH. */
INLINE uint8_t *register_bytes(Cpu *cpu, const Instruction *in, unsigned number, unsigned size)
{
    bool is_high_byte = size == 1 && !in->rex && number >= 4;
    return (uint8_t *)&cpu->registers[number - 4 * is_high_byte] + is_high_byte;
}

INLINE uint64_t get_register(Cpu *cpu, const Instruction *in, unsigned number, unsigned size)
{
    return read_bytes(register_bytes(cpu, in, number, size), size);
}

INLINE void set_register(Cpu *cpu, const Instruction *in, unsigned number, unsigned size,
                         uint64_t value)
{
    if (size >= 4)
        cpu->registers[number] = truncated(value, size);
    else
        write_bytes(register_bytes(cpu, in, number, size), size, value);
}

INLINE unsigned reg_field(const Instruction *in)
{
    return (in->modrm >> 3 & 7) | (in->rex & REX_R ? 8 : 0);
}

INLINE unsigned rm_field(const Instruction *in)
{
    return (in->modrm & 7) | (in->rex & REX_B ? 8 : 0);
}

INLINE bool get_rm(Guest *guest, const Instruction *in, uint64_t address, unsigned size,
                   uint64_t *value)
{
    if (has_memory_operand(in))
        return load(guest, address, size, value);
    *value = get_register(guest->cpu, in, rm_field(in), size);
    return true;
}

INLINE uint64_t calculate(Operation operation, uint64_t a, uint64_t b, unsigned size,
                          unsigned *flags)
{
    uint64_t result, carries = 0;
    switch (operation) {
    case ADD: result = a + b, carries = (a & b) | ((a | b) & ~result); break;
    case SUB:
    case CMP: result = a - b, carries = (~a & b) | ((~a | b) & result); break;
    case OR: result = a | b; break;
    case XOR: result = a ^ b; break;
    default: result = a & b;
    }
    unsigned top = 8 * size - 1;
    *flags = (carries >> top & 1) * CF | !__builtin_parity(result & 0xFF) * PF |
             (carries >> 3 & 1) * AF | !truncated(result, size) * ZF | (result >> top & 1) * SF |
             ((carries >> top ^ carries >> (top - 1)) & 1) * OF;
    return result;
}

/* r/m = r/m operation source. INC and DEC keep the carry. */
INLINE Verdict update_rm(Guest *guest, const Instruction *in, uint64_t address, unsigned size,
                         Operation operation, uint64_t source, bool keeps_carry)
{
    uint64_t result = source, destination;
    unsigned flags = 0;
    if (operation != MOV) {
        if (!get_rm(guest, in, address, size, &destination))
            return ABANDONED;
        result = calculate(operation, destination, source, size, &flags);
    }
    if (operation != CMP && operation != TEST) {
        if (!has_memory_operand(in))
            set_register(guest->cpu, in, rm_field(in), size, result);
        else if (!store(guest, address, size, result))
            return ABANDONED;
    }
    if (keeps_carry)
        flags = (flags & ~CF) | (arithmetic_flags(guest) & CF);
    if (operation != MOV)
        set_arithmetic_flags(guest->cpu, flags);
    return DONE;
}

INLINE bool condition_holds(unsigned flags, unsigned condition)
{
    enum { LESS = 0x1000 }; /* SF differs from OF */
    static const uint16_t tested[8] = {OF, CF, ZF, CF | ZF, SF, PF, LESS, LESS | ZF};
    flags |= (flags << 5 ^ flags << 1) & LESS;
    bool is_negated = condition & 1;
    return !(flags & tested[condition >> 1]) == is_negated;
}

INLINE Verdict jump_if(bool taken, Instruction *in, unsigned size, int64_t *jump)
{
    int64_t distance = take_signed(in, size);
    *jump = taken ? distance : 0;
    return DONE;
}

/* A jump with a prefix may cut IP short, and is left to Unicorn. */
INLINE Verdict run_jump(Guest *guest, Instruction *in, uint8_t opcode, int64_t *jump)
{
    unsigned near_size = guest->bits == 16 ? 2 : 4, size = guest->bits / 8;
    if (in->prefix_length)
        return DECLINED;
    if (opcode == 0xE2) { /* LOOP */
        set_register(guest->cpu, in, CX, size, guest->cpu->registers[CX] - 1);
        return jump_if(get_register(guest->cpu, in, CX, size), in, 1, jump);
    }
    if (opcode >= 0xE9)
        return jump_if(true, in, opcode == 0xEB ? 1 : near_size, jump);
    bool taken = condition_holds(arithmetic_flags(guest), opcode & 15);
    return jump_if(taken, in, opcode < 0x80 ? 1 : near_size, jump);
}

INLINE Verdict run_two_byte(Guest *guest, Instruction *in, unsigned size, int64_t *jump)
{
    uint8_t opcode = *in->next++;
    uint64_t value;
    if ((opcode & 0xF0) == 0x80)
        return run_jump(guest, in, opcode, jump);
    if (opcode != 0x1F && opcode != 0xB7) /* the long NOP, and MOVZX from a word */
        return DECLINED;
    uint64_t address = read_modrm(guest, in, 0);
    if (opcode == 0xB7) {
        if (!get_rm(guest, in, address, 2, &value))
            return ABANDONED;
        set_register(guest->cpu, in, reg_field(in), size, value);
    }
    return DONE;
}

/* Runs the instruction at `in->next` if it is one of ours. A jump's distance goes to `jump`. */
INLINE Verdict run_integer(Guest *guest, Instruction *in, int64_t *jump)
{
    Cpu *cpu = guest->cpu;
    uint8_t opcode = *in->next++;
    unsigned full_size = operand_size(in, guest->bits), size = opcode & 1 ? full_size : 1;
    unsigned immediate_size = size > 4 ? 4 : size;
    uint64_t address = 0, source;
    Operation operation = opcode >> 3;
    bool keeps_carry = false;
    if (in->repeat)
        return DECLINED;

    switch (opcode) {
    case 0x0F: return run_two_byte(guest, in, full_size, jump);
    case 0x70 ... 0x7F:
    case 0xE2:
    case 0xE9:
    case 0xEB: return run_jump(guest, in, opcode, jump);
    case 0x90: return in->rex ? DECLINED : DONE;
    case 0x9E: /* SAHF */
        if (guest->bits == 64)
            return DECLINED;
        source = get_register(cpu, in, 4, 1) & (CF | PF | AF | ZF | SF);
        set_arithmetic_flags(cpu, (arithmetic_flags(guest) & OF) | source);
        return DONE;
    case 0x8D: /* LEA */
        read_modrm(guest, in, 0);
        if (!has_memory_operand(in))
            return DECLINED;
        set_register(cpu, in, reg_field(in), full_size, in->offset);
        return DONE;

    /* The rest are turned into an operation on r/m. */
    case 0x40 ... 0x4F: /* INC and DEC */
        in->modrm = 0xC0 | (opcode & 7);
        operation = opcode < 0x48 ? ADD : SUB, size = full_size, source = 1, keeps_carry = true;
        break;
    case 0xB8 ... 0xBF:
        in->modrm = 0xC0 | (opcode & 7);
        operation = MOV, size = full_size, source = take_signed(in, size);
        break;
    case 0x83: immediate_size = 1; /* falls through */
    case 0x80:
    case 0x81:
    case 0xC6:
    case 0xC7:
    case 0xF6:
    case 0xF7:
        operation = *in->next >> 3 & 7;
        if (operation == ADC || operation == SBB || (opcode > 0x83 && operation) || in->rex & REX_R)
            return DECLINED;
        operation = opcode >= 0xF6 ? TEST : opcode >= 0xC6 ? MOV : operation;
        address = read_modrm(guest, in, immediate_size);
        source = take_signed(in, immediate_size);
        break;
    case 0x84:
    case 0x85:
    case 0x88 ... 0x8B: operation = opcode < 0x88 ? TEST : MOV; goto two_operands;
    default:
        if (opcode >= 0x40 || (opcode & 7) > 5 || operation == ADC || operation == SBB)
            return DECLINED;
        if (opcode & 4) { /* the accumulator and an immediate */
            in->modrm = 0xC0, in->rex = 0;
            source = take_signed(in, immediate_size);
            break;
        }
    two_operands:
        address = read_modrm(guest, in, 0);
        if (!(opcode & 2)) {
            source = get_register(cpu, in, reg_field(in), size);
            break;
        }
        if (!get_rm(guest, in, address, size, &source))
            return ABANDONED;
        in->modrm = 0xC0 | (in->modrm >> 3 & 7);
        in->rex = (in->rex & ~REX_B) | (in->rex & REX_R ? REX_B : 0);
    }
    return update_rm(guest, in, address, size, operation, source, keeps_carry);
}
