/* FNSTENV and FLDENV in the 32-bit protected layout, which glibc's floor and ceil run every time.
 */
#pragma once

#include "chip.h"
#include "decoder.h"

enum { ENVIRONMENT_FIELDS = 7 };

INLINE bool has_common_layout(const Guest *guest, const Instruction *in)
{
    const Cpu *cpu = guest->cpu;
    bool is_protected = cpu->control_registers[0] & 1 && !(cpu->system_flags & VIRTUAL_8086);
    return is_protected && in->operand_size > 2 && !guest->memory_is_hooked &&
           guest->runner->traits & LAYOUT_FOLLOWS_CPU;
}

INLINE unsigned tag_word(const Stack *stack)
{
    enum { VALID, ZERO, SPECIAL, EMPTY };
    unsigned word = 0;
    for (int n = 0; n < 8; n++) {
        Real x;
        bool is_ordinary = unpack(stack->registers[n], &x);
        word |= (stack->empty[n] ? EMPTY
                 : !is_ordinary  ? SPECIAL
                 : x.significand ? VALID
                                 : ZERO)
                << 2 * n;
    }
    return word;
}

RARE Verdict store_environment(Guest *guest, const Instruction *in, uint64_t address)
{
    Stack *stack = &guest->cpu->stack;
    if (!has_common_layout(guest, in))
        return DECLINED;
    catch_up(guest, ip_of(guest, in));
    const uint32_t reserved = 0xFFFF0000;
    const uint32_t fields[ENVIRONMENT_FIELDS] = {
        reserved | stack->control,
        reserved | status_word(stack),
        reserved | tag_word(stack),
        stack->code_offset,
        (uint32_t)stack->last_opcode << 16 | stack->code_selector,
        stack->data_offset,
        reserved | stack->data_selector,
    };
    for (int n = 0; n < ENVIRONMENT_FIELDS; n++)
        if (!store(guest, in, address + 4 * n, 4, fields[n]))
            return ABANDONED;
    load_control(guest, stack->control | EXCEPTIONS);
    return DONE;
}

RARE Verdict load_environment(Guest *guest, const Instruction *in, uint64_t address)
{
    Stack *stack = &guest->cpu->stack;
    if (!has_common_layout(guest, in))
        return DECLINED;
    catch_up(guest, ip_of(guest, in));
    uint64_t fields[ENVIRONMENT_FIELDS];
    for (int n = 0; n < ENVIRONMENT_FIELDS; n++)
        if (!load(guest, in, address + 4 * n, 4, &fields[n]))
            return ABANDONED;
    if (!are_quiet(fields[0], fields[1]))
        return DECLINED;
    load_control(guest, fields[0]);
    stack->top = fields[1] >> 11 & 7;
    stack->flags = fields[1] & ~(TOP_FIELD | ERROR_SUMMARY | BUSY);
    for (int n = 0; n < 8; n++)
        stack->empty[n] = (fields[2] >> 2 * n & 3) == 3;
    stack->code_offset = fields[3];
    stack->code_selector = fields[4];
    stack->last_opcode = fields[4] >> 16 & 0x7FF;
    stack->data_offset = fields[5];
    stack->data_selector = fields[6];
    return DONE;
}
