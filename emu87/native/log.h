/* A record of each x87 instruction, for `diff` and traces: the twin of hook/log.py. */
#pragma once

#include "images.h"

enum { CODE_BYTES = 16, LEFT_TO_PYTHON = 0xFFFF };

typedef struct {
    Stack stack; /* afterwards */
    uint64_t ip, address, segment_base;
    uint32_t raised, eflags;
    uint16_t code_selector, data_selector, ax, number;
    uint8_t length, bits, is_protected, size;
    uint8_t code[CODE_BYTES], memory[LONGEST_OPERAND];
} Record;

typedef struct {
    Record *records;
    uint64_t count, capacity;
    uint16_t earlier_flags; /* all that tells what Unicorn's own FPU has raised */
} Log;

INLINE bool is_same(const Register *a, const Register *b)
{
    return a->significand == b->significand && a->sign_and_exponent == b->sign_and_exponent;
}

/* Of two physical registers. The stale bits of an empty one do not count. */
INLINE bool hold_same(const Stack *a, unsigned m, const Stack *b, unsigned n)
{
    return a->empty[m] == b->empty[n] &&
           (a->empty[m] || is_same(&a->registers[m], &b->registers[n]));
}

/* The instruction has just reached these bytes, so they are there. */
INLINE void copy_from_guest(Runner *runner, unsigned mode, uint64_t address, unsigned size,
                            bool is_code, uint8_t *copy)
{
    enum { PERMIT_READ = 1, PERMIT_EXECUTE = 4 };
    const TlbEntry *entry = tlb_entry(runner->cpu, mode, address);
    const uint64_t page = is_code ? entry->executable : entry->readable;
    if (size <= CODE_BYTES && page == page_of(address + CODE_BYTES - 1))
        memcpy(copy, (const void *)(address + entry->host_offset), CODE_BYTES);
    else
        runner->library.uc_vmem_read(runner->engine, address,
                                     is_code ? PERMIT_EXECUTE : PERMIT_READ, copy, size);
}

/* Returns whether there is room for another. */
static bool append(Log *log, Runner *runner, Instruction in, uint64_t ip, uint64_t address)
{
    const CpuState *cpu = runner->cpu;
    const Opcode opcode = runner->opcodes[in.number];
    const bool is_long = cpu->hflags & CODE_64;
    Record *record = &log->records[log->count++];
    record->stack = cpu->fpu;
    record->ip = ip, record->address = address, record->number = in.number;
    record->code_selector = cpu->segments[CS].selector;
    record->data_selector = cpu->segments[in.segment].selector;
    record->segment_base = cpu->segments[in.segment].base;
    record->ax = cpu->registers[AX];
    record->length = in.length, record->is_protected = is_protected(cpu);
    record->bits = is_long ? 64 : cpu->hflags & CODE_32 ? 32 : 16;
    record->raised =
        runner->edits_x87 ? runner->raised : cpu->fpu.flags & ~log->earlier_flags & EXCEPTIONS;
    runner->raised = 0, log->earlier_flags = cpu->fpu.flags;

    const Action action = opcode.action;
    if (unlikely(action == DO_fcomi || action == DO_fucomi || action == DO_fcmov))
        record->eflags = (cpu->system_flags & ~(ARITHMETIC_FLAGS | DIRECTION_FLAG)) |
                         (cpu->direction & DIRECTION_FLAG) |
                         (action == DO_fcmov ? arithmetic_flags(runner) : cpu->arithmetic_flags);
    record->size = opcode.size;
    if (unlikely(action >= DO_fnstenv))
        record->size = layout_of((Step){runner, &runner->cpu->fpu, in}, action >= DO_fnsave).size;
    if (record->size)
        copy_from_guest(runner, in.privilege_mode, address, record->size, false, record->memory);
    copy_from_guest(runner, in.privilege_mode,
                    is_long ? ip : (uint32_t)(cpu->segments[CS].base + ip), in.length, true,
                    record->code);
    return log->count < log->capacity;
}

/* What matters in the result of each opcode, which debugger/diff/results.py decides. */
typedef struct {
    uint16_t codes, eflags;
    uint8_t pops;
    bool is_left_to_python, stores_number, hands_over_word, loads_image;
} Relevance;

typedef struct {
    Relevance opcodes[WAIT_NUMBER];
    uint16_t flags;
    bool compares_words;
    int64_t last_hint; /* the latest pair that has handed the program different words */
} Comparison;

/* The chips give the same tag to every number but these. */
static bool has_odd_number(const Stack *stack)
{
    bool is_odd = stack->beliefs;
    for (unsigned n = 0; n < 8; n++)
        is_odd |= !stack->empty[n] && unpack(stack->registers[n]).kind == UNSUPPORTED;
    return is_odd;
}

/* Zero if ST(i) is the same in both. */
INLINE uint64_t difference(const Stack *x, const Stack *y, unsigned i)
{
    const unsigned m = physical(x, i), n = physical(y, i);
    const uint64_t bits = (x->registers[m].significand ^ y->registers[n].significand) |
                          (x->registers[m].sign_and_exponent ^ y->registers[n].sign_and_exponent);
    return (bits & (x->empty[m] - UINT64_C(1))) | (x->empty[m] ^ y->empty[n]);
}

INLINE bool is_same_memory(const Record *a, const Record *b)
{
    uint64_t others = 0;
    for (unsigned done = 0, piece; done < a->size; done += piece) {
        piece = piece_of(a->size - done);
        others |= read_bytes(a->memory + done, piece) ^ read_bytes(b->memory + done, piece);
    }
    return !others;
}

INLINE bool surely_agree(const Record *a, const Record *b, const Comparison *comparison,
                         bool did_agree)
{
    if (a->number != b->number || a->number == LEFT_TO_PYTHON || a->ip != b->ip ||
        a->code_selector != b->code_selector)
        return false;
    const Relevance relevance = comparison->opcodes[a->number];
    const Stack *x = &a->stack, *y = &b->stack;
    const unsigned status = x->flags ^ y->flags;
    bool agree = !relevance.is_left_to_python && !(status & relevance.codes) &&
                 !((a->raised ^ b->raised) & status & comparison->flags) &&
                 !(relevance.eflags && (a->eflags ^ b->eflags) & relevance.eflags) &&
                 !(relevance.stores_number && !is_same_memory(a, b));
    /* Where the stacks agreed before, only the three places of a result can differ now. */
    const unsigned result = a->number - relevance.pops;
    if (did_agree && !relevance.loads_image && x->top == y->top)
        agree &= !(difference(x, y, 0) | difference(x, y, 1) | difference(x, y, result) |
                   (read_bytes(x->empty, 8) ^ read_bytes(y->empty, 8)));
    else
        for (unsigned i = 0; i < 8; i++)
            agree &= !difference(x, y, i);
    return agree && !(comparison->compares_words &&
                      (x->control != y->control || status_word(x) != status_word(y) ||
                       has_odd_number(x) || has_odd_number(y)));
}

/* How many pairs at the front of two logs need no look from Python. */
static int64_t count_agreeing(const Record *a, const Record *b, int64_t count,
                              Comparison *comparison)
{
    int64_t n = 0;
    for (comparison->last_hint = -1; n < count && surely_agree(a + n, b + n, comparison, n > 0);
         n++)
        if (comparison->opcodes[a[n].number].hands_over_word &&
            (a[n].size ? !is_same_memory(a + n, b + n) : a[n].ax != b[n].ax))
            comparison->last_hint = n;
    return n;
}
