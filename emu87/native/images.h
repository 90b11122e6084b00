/* FNINIT, and the images of the environment and the state, as regstack/images.py has them. */
#pragma once

#include "chip.h"

enum { ENVIRONMENT_FIELDS = 7, REGISTER_BYTES = 10, OPCODE_BITS = 0x7FF };
enum { VALID_TAG, ZERO_TAG, SPECIAL_TAG, EMPTY_TAG };

typedef struct {
    unsigned field_size, environment_size, size;
    bool is_protected;
} Layout;

static Layout layout_of(Step step, bool has_registers)
{
    bool follows_cpu = step.runner->chip.layout_follows_cpu;
    unsigned field_size = follows_cpu && step.in.traits & IS_WIDE ? 4 : 2;
    return (Layout){field_size, ENVIRONMENT_FIELDS * field_size,
                    ENVIRONMENT_FIELDS * field_size + has_registers * 8 * REGISTER_BYTES,
                    follows_cpu ? is_protected(step.runner->cpu) : step.stack->fsetpm_done};
}

/* The early chips look at the exponent alone. */
static unsigned tag_of(const Chip *chip, Register value)
{
    Real x = unpack(value);
    if (x.kind == UNSUPPORTED && chip->has_early_arithmetic && x.exponent < TOP_EXPONENT)
        return VALID_TAG;
    return x.kind ? SPECIAL_TAG : is_zero(x) ? ZERO_TAG : VALID_TAG;
}

static void initialise(const Runner *runner)
{
    const Chip *chip = &runner->chip;
    Stack *stack = &runner->cpu->fpu;
    stack->control = chip->initial_control;
    stack->flags &= chip->init_clears_condition_codes ? 0 : CONDITION_CODES;
    stack->top = 0;
    memset(stack->empty, true, sizeof stack->empty);
    if (chip->init_clears_pointers) {
        stack->last_opcode = stack->code_selector = stack->data_selector = 0;
        stack->code_offset = stack->data_offset = 0;
    }
}

RARE bool store_image(Step step, bool has_registers)
{
    const Stack *stack = step.stack;
    const Layout layout = layout_of(step, has_registers);
    const uint32_t reserved = 0xFFFF0000;
    uint32_t tags = reserved;
    for (int n = 0; n < 8; n++)
        tags |= (stack->empty[n] ? EMPTY_TAG : tag_of(&step.runner->chip, stack->registers[n]))
                << 2 * n;
    uint32_t fields[ENVIRONMENT_FIELDS] = {
        reserved | stack->control,
        reserved | status_word(stack),
        tags,
        stack->code_offset,
        (uint32_t)stack->last_opcode << 16 | stack->code_selector,
        stack->data_offset,
        reserved | stack->data_selector,
    };
    if (!layout.is_protected) {
        uint32_t code = 16 * stack->code_selector + stack->code_offset;
        uint32_t data = 16 * stack->data_selector + stack->data_offset;
        fields[3] = reserved | code, fields[4] = code >> 16 << 12 | stack->last_opcode;
        fields[5] = reserved | data, fields[6] = data >> 16 << 12;
    }
    uint8_t image[LONGEST_OPERAND];
    for (int n = 0; n < ENVIRONMENT_FIELDS; n++)
        write_bytes(image + n * layout.field_size, layout.field_size, fields[n]);
    for (int i = 0; i < 8 * has_registers; i++)
        memcpy(image + layout.environment_size + i * REGISTER_BYTES,
               &stack->registers[physical(stack, i)], REGISTER_BYTES);
    store(step, image, layout.size);
    if (has_registers)
        initialise(step.runner);
    else
        load_control(step, stack->control | EXCEPTIONS);
    return true;
}

/* Declines an image whose tags contradict the registers of a chip that would believe them. */
RARE bool load_image(Step step, bool has_registers)
{
    const Chip *chip = &step.runner->chip;
    const Layout layout = layout_of(step, has_registers);
    const uint8_t *image = load(step, layout.size);
    uint32_t fields[ENVIRONMENT_FIELDS];
    for (int n = 0; n < ENVIRONMENT_FIELDS; n++)
        fields[n] = read_bytes(image + n * layout.field_size, layout.field_size);

    Stack stack = *step.stack;
    stack.top = fields[1] >> 11 & 7;
    stack.flags = fields[1] & ~(TOP_FIELD | (chip->has_stack_fault_flag ? 0 : STACK_FAULT));
    for (int i = 0; i < 8 * has_registers; i++)
        memcpy(&stack.registers[physical(&stack, i)],
               image + layout.environment_size + i * REGISTER_BYTES, REGISTER_BYTES);
    for (int n = 0; n < 8; n++) {
        unsigned tag = fields[2] >> 2 * n & 3;
        stack.empty[n] = tag == EMPTY_TAG;
        if (chip->trusts_tags && tag != EMPTY_TAG && tag != tag_of(chip, stack.registers[n]))
            return false;
    }
    if (layout.is_protected) {
        stack.code_offset = fields[3], stack.code_selector = fields[4];
        stack.data_offset = fields[5], stack.data_selector = fields[6];
        stack.last_opcode = fields[4] >> 16 & OPCODE_BITS;
    } else {
        stack.code_offset = fields[4] >> 12 << 16 | (uint16_t)fields[3];
        stack.data_offset = fields[6] >> 12 << 16 | (uint16_t)fields[5];
        stack.code_selector = stack.data_selector = 0;
        stack.last_opcode = fields[4] & OPCODE_BITS;
    }
    *step.stack = stack;
    load_control(step, fields[0]);
    return true;
}
