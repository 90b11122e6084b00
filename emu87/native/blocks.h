/* A block in Unicorn's intermediate form, and the ways to change it: the twin of hook/blocks.py. */
#pragma once

#include "memory.h"

enum { SCRATCH_VARIABLES = 5, WIDE_VARIABLE = 1, HOOK_INPUTS = 4 };
enum { KEEPS_REGISTERS = 2 }; /* of a call */

typedef struct {
    Runner *runner;
    Translation *translation;
    bool has_waited;                     /* no x87 exception can be pending here */
    uint64_t scratch[SCRATCH_VARIABLES]; /* all 0 until they are needed */
} Block;

/* One instruction: its operations are from `start` to before `end`. */
typedef struct {
    Block *block;
    Op *start, *end;
    Op *cursor; /* what is emitted goes before this */
    uint64_t ip;
    unsigned length;
} Site;

INLINE bool calls(const Op *op, const void *function)
{
    return op->kind == CALL &&
           op->arguments[op->result_count + op->input_count] == (uintptr_t)function;
}

/* NULL finds any. */
static Op *find_call(const Site *site, const void *function)
{
    for (Op *op = site->start; op != site->end; op = op->next)
        if (function ? calls(op, function) : op->kind == CALL)
            return op;
    return NULL;
}

INLINE bool is_hook(const Op *op)
{
    return op->kind == CALL && op->input_count == HOOK_INPUTS && !op->result_count;
}

/* A variable that Unicorn has never used in this block, and so is free even within an instruction.
 */
static uint64_t scratch(Block *block, unsigned number)
{
    Translator *translator = block->runner->engine->translator;
    for (int count = translator->variable_count; !block->scratch[number];) {
        uint64_t variable =
            block->runner->library.tcg_temp_new_internal(translator, WIDE_VARIABLE, false);
        if (translator->variable_count > count)
            block->scratch[number] = variable;
    }
    return block->scratch[number];
}

/* Returns the operation that followed. */
static Op *remove_op(const Block *block, Op *op)
{
    Op *next = op->next;
    block->runner->library.tcg_op_remove(block->runner->engine->translator, op);
    return next;
}

static Op *emit(const Site *site, Kind kind, uint64_t first, uint64_t second, uint64_t third)
{
    const Runner *runner = site->block->runner;
    Op *op = runner->library.tcg_op_insert_before(runner->engine->translator, site->cursor, kind);
    op->arguments[0] = first, op->arguments[1] = second, op->arguments[2] = third;
    return op;
}

/* Returns the variable. */
static uint64_t emit_constant(const Site *site, unsigned scratch_number, uint64_t value)
{
    return emit(site, SET, scratch(site->block, scratch_number), value, 0)->arguments[0];
}

static Op *emit_call(const Site *site, const void *function, unsigned options, unsigned count,
                     const uint64_t *inputs)
{
    Op *op = emit(site, CALL, 0, 0, 0);
    op->input_count = count;
    memcpy(op->arguments, inputs, count * sizeof *inputs);
    op->arguments[count] = (uintptr_t)function, op->arguments[count + 1] = options;
    return op;
}

/* Unicorn has put a call of the block hooks in every block, for the sake of ours. */
static void remove_unwanted_hooks(const Block *block)
{
    if (hooks_at(block->runner->engine, HOOK_BLOCK, block->translation->address) > 1)
        return;
    for (Op *op = *block->runner->ops; op->kind != INSTRUCTION;) {
        if (op->kind == PUT)
            op->kind = DISCARD; /* it set IP for the hooks, and Unicorn still points at it */
        op = is_hook(op) ? remove_op(block, op) : op->next;
    }
}

/* Puts the cursor on the instruction's own work, after any code hook's, and has the CPU's state
 * say there how the flags are computed. */
static void settle_flags(Site *site)
{
    const Runner *runner = site->block->runner;
    uint64_t operation = site->start->arguments[1];
    site->cursor = site->start->next;
    if (hooks_at(runner->engine, HOOK_CODE, site->start->arguments[0])) {
        Op *op = site->cursor;
        while (!is_hook(op))
            op = op->next;
        if (!runner->engine->no_exit_checks)
            for (op = op->next; op->kind != CALL;)
                op = op->next;
        if (operation != FLAGS_COMPUTED) {
            for (op = op->next; op->arguments[0] != runner->flags;)
                op = op->next;
            if (operation != FLAGS_UNKNOWN)
                emit(site, SET_32, runner->lazy_operation, operation, 0);
            site->start->arguments[1] = FLAGS_UNKNOWN, operation = FLAGS_COMPUTED;
        }
        site->cursor = op->next;
    }
    if (operation != FLAGS_UNKNOWN)
        emit(site, SET_32, runner->lazy_operation, operation, 0);
}

static bool is_fpu_work(const Runner *runner, const Op *op)
{
    const Library *library = &runner->library;
    if (op->kind == CALL)
        return !calls(op, library->helper_cc_compute_all) &&
               !calls(op, library->helper_cc_compute_c) && !calls(op, library->helper_reset_rf) &&
               !calls(op, library->helper_single_step);
    if (op->kind == PUT || op->kind == PUT_16)
        return op->arguments[2] - offsetof(CpuState, fpu) < sizeof(Stack);
    return (op->kind >= LOAD_32 && op->kind <= STORE) || op->arguments[0] == runner->registers[AX];
}

/* From the cursor on. What concerns the flags stays. */
static void remove_fpu_work(Site *site)
{
    const Runner *runner = site->block->runner;
    const Op *rejection = find_call(site, runner->library.helper_raise_exception);
    Op *op = site->cursor;
    if (!rejection) {
        while (op != site->end)
            op = is_fpu_work(runner, op) ? remove_op(site->block, op) : op->next;
        return;
    }
    /* Unicorn knows no such instruction, and has ended the block with it. */
    for (const Op *end = rejection->next; op != end;)
        op = remove_op(site->block, op);
    if (!find_call(site, runner->library.helper_single_step)) {
        site->cursor = site->end;
        uint64_t next_ip = emit_constant(site, 0, site->ip + site->length);
        emit(site, PUT, next_ip, runner->state, offsetof(CpuState, ip));
        emit(site, EXIT, 0, 0, 0);
    }
}
