/* The few integer instructions that compilers put between x87 ones: moves, sums, tests, jumps.
 *
 * Leaving the callback for one of them costs as much as a dozen x87 instructions. All the rest,
 * and any long run of these, are Unicorn's.
 */
#pragma once

#include "decoder.h"

/* The first eight are in the order of their opcodes. INC and DEC keep the carry. */
typedef enum { ADD, OR, ADC, SBB, AND, SUB, XOR, CMP, TEST, MOV, INC, DEC } Operation;

INLINE uint64_t truncated(uint64_t value, unsigned size)
{
    return value & UINT64_MAX >> (64 - 8 * size);
}

INLINE void set_register(Cpu *cpu, uint8_t operand, unsigned size, uint64_t value)
{
    write_bytes((uint8_t *)cpu->registers + operand, size == 4 ? 8 : size, truncated(value, size));
}

INLINE bool get_operand(Guest *guest, const Instruction *in, uint8_t operand, uint64_t address,
                        unsigned size, uint64_t *value)
{
    if (operand == IN_MEMORY)
        return load(guest, in, address, size, value);
    *value = read_bytes((uint8_t *)guest->cpu->registers + operand, size);
    return true;
}

INLINE uint64_t calculate(Operation operation, uint64_t a, uint64_t b, bool carry, unsigned size,
                          unsigned *flags)
{
    uint64_t result, carries = 0;
    if (operation == ADD || operation == ADC || operation == INC)
        result = a + b + carry, carries = (a & b) | ((a | b) & ~result);
    else if (operation == CMP || operation == SUB || operation == SBB || operation == DEC)
        result = a - b - carry, carries = (~a & b) | ((~a | b) & result);
    else
        result = operation == OR ? a | b : operation == XOR ? a ^ b : a & b;
    unsigned top = 8 * size - 1;
    *flags = (carries >> top & 1) * CF | !__builtin_parity(result & 0xFF) * PF |
             (carries >> 3 & 1) * AF | !truncated(result, size) * ZF | (result >> top & 1) * SF |
             ((carries >> top ^ carries >> (top - 1)) & 1) * OF;
    return result;
}

/* destination = destination operation source */
INLINE Verdict update_of_size(Guest *guest, const Instruction *in, Operation operation,
                              unsigned size)
{
    uint64_t address = address_of(guest, in);
    uint64_t value = in->immediate, destination;
    unsigned flags = 0;
    if (in->source != IMMEDIATE && !get_operand(guest, in, in->source, address, size, &value))
        return ABANDONED;
    if (operation != MOV) {
        if (!get_operand(guest, in, in->destination, address, size, &destination))
            return ABANDONED;
        bool carry = (operation == ADC || operation == SBB) && arithmetic_flags(guest) & CF;
        value = calculate(operation, destination, value, carry, size, &flags);
    }
    if (operation != CMP && operation != TEST) {
        if (in->destination != IN_MEMORY)
            set_register(guest->cpu, in->destination, size, value);
        else if (!store(guest, in, address, size, truncated(value, size)))
            return ABANDONED;
    }
    if (operation >= INC)
        flags = (flags & ~CF) | (arithmetic_flags(guest) & CF);
    if (operation != MOV)
        set_arithmetic_flags(guest->cpu, flags);
    return DONE;
}

INLINE Verdict update(Guest *guest, const Instruction *in, Operation operation)
{
    if (in->opcode.size == 4)
        return update_of_size(guest, in, operation, 4);
    return update_of_size(guest, in, operation, in->opcode.size);
}

#define UPDATING(X)                                                                                \
    X(ADD) X(OR) X(ADC) X(SBB) X(AND) X(SUB) X(XOR) X(CMP) X(TEST) X(MOV) X(INC) X(DEC)
#define AS_UPDATE(name)                                                                            \
    static Verdict update_by_##name(Guest *guest, const Instruction *in)                           \
    {                                                                                              \
        return update(guest, in, name);                                                            \
    }
UPDATING(AS_UPDATE)

static Verdict leave_to_unicorn(Guest *guest, const Instruction *in)
{
    return DECLINED;
}

#define AS_UPDATE_ENTRY(name) [name] = update_by_##name,
static Handler *const UPDATES[] = {UPDATING(AS_UPDATE_ENTRY)};

static Verdict do_nothing(Guest *guest, const Instruction *in)
{
    return DONE;
}

static Verdict load_address(Guest *guest, const Instruction *in)
{
    set_register(guest->cpu, in->destination, in->opcode.size, offset_of(guest, in));
    return DONE;
}

/* MOVZX and MOVSX from a word */
static Verdict extend_word(Guest *guest, const Instruction *in)
{
    uint64_t word;
    if (!get_operand(guest, in, in->source, address_of(guest, in), 2, &word))
        return ABANDONED;
    set_register(guest->cpu, in->destination, in->opcode.size,
                 in->variant ? (uint64_t)(int16_t)word : word);
    return DONE;
}

/* CWD, CDQ and CQO */
static Verdict spread_sign(Guest *guest, const Instruction *in)
{
    unsigned size = in->opcode.size;
    set_register(guest->cpu, 8 * DX, size, sign_extend(guest->cpu->registers[AX], size) >> 63);
    return DONE;
}

/* SAHF */
static Verdict load_flags(Guest *guest, const Instruction *in)
{
    unsigned from_ah = guest->cpu->registers[AX] >> 8 & (CF | PF | AF | ZF | SF);
    set_arithmetic_flags(guest->cpu, (arithmetic_flags(guest) & OF) | from_ah);
    return DONE;
}

static Verdict jump_always(Guest *guest, const Instruction *in)
{
    return JUMPED;
}

static Verdict jump_if(Guest *guest, const Instruction *in)
{
    enum { LESS = 0x1000 }; /* SF differs from OF */
    static const uint16_t tested[8] = {OF, CF, ZF, CF | ZF, SF, PF, LESS, LESS | ZF};
    unsigned flags = arithmetic_flags(guest);
    flags |= (flags << 5 ^ flags << 1) & LESS;
    bool is_negated = in->variant & 1;
    return !(flags & tested[in->variant >> 1]) == is_negated ? JUMPED : DONE;
}

/* LOOP */
static Verdict count_down(Guest *guest, const Instruction *in)
{
    uint64_t count = truncated(guest->cpu->registers[CX] - 1, guest->bits / 8);
    set_register(guest->cpu, 8 * CX, guest->bits / 8, count);
    return count ? JUMPED : DONE;
}
