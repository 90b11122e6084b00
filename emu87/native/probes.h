/* What a debugger adds to translated code: the twin of hook/probes.py, which describes it. */
#pragma once

#include "editor.h"
#include "gates.h"
#include "log.h"

enum { ABOVE = 13 }; /* a branch's condition */
enum { INSTRUCTION_LIMIT = 0x7FFF, LONGEST_BLOCK = 512 };
enum { NANS = 1, INFINITIES = 2 };
enum { WATCHED_BYTES = 16, SAVED_PAGE_PLACES = 1 << 16 };

typedef struct {
    uint64_t start, end;
    bool heeds_loads, heeds_stores, heeds_changes, is_touched;
} Span;

typedef struct Probes {
    volatile uint64_t time, limit, deadline;
    uint64_t last_x87_time, x87_steps_left;
    Runner *runner;
    bool has_tripped, is_touched;

    /* Breakpoints. */
    bool asks;
    uint64_t question, breakpoint_count;
    const Breakpoint *breakpoints;
    bool numbers[WAIT_NUMBER + 1];

    /* What is compared with the state at the run's start. */
    bool watches_chip;
    uint16_t watched_registers;
    uint8_t special_values, physical, logical, tags;
    uint16_t control, status;
    bool has_special_value;
    Stack chip, earlier; /* the second follows the chip while it has a NaN or an infinity */
    uint64_t register_masks[16], registers[16];

    Log log;

    /* See guard.h. */
    bool (*fill_tlb)(void *, uint64_t, int, int, int, bool, uintptr_t);
    int64_t (*before_first_write)(void);
    uint64_t page, generation, span_count;
    Span *spans;
    uint8_t old_size, old_bytes[WATCHED_BYTES];
    const uint8_t *watched;
    uint64_t saved_pages[SAVED_PAGE_PLACES];
} Probes;

INLINE void cut_short(Probes *probes)
{
    probes->deadline = probes->limit = 0;
}

INLINE void trip(Probes *probes)
{
    probes->has_tripped = true;
    cut_short(probes);
}

/* What translated code calls. */

/* It leaves its block afterwards. A store that has changed nothing is no reason to stop. */
static void reach_limit(Probes *probes)
{
    probes->time--; /* the instruction has been counted, but will not begin */
    if (probes->watched && memcmp(probes->watched, probes->old_bytes, probes->old_size))
        probes->is_touched = true, cut_short(probes);
    probes->watched = NULL;
    probes->limit = probes->deadline;
    if (probes->time >= probes->limit)
        probes->runner->library.uc_emu_stop(probes->runner->engine);
}

static void ask_at_breakpoint(Probes *probes, uint64_t ip, uint64_t address, uint64_t number)
{
    bool may_stop = false;
    for (size_t n = 0; n < probes->breakpoint_count; n++) {
        const Breakpoint *point = &probes->breakpoints[n];
        if (point->address == ANY_X87 ? probes->numbers[number] : may_stand_at(point, address, ip))
            may_stop |= is_open(probes->runner, point);
    }
    if (may_stop && probes->asks)
        ask_python(probes->runner, probes->question, ip, 0, CALLER);
}

static void compare_registers(Probes *probes)
{
    uint64_t changes = 0;
    for (unsigned rest = probes->watched_registers, n; rest; rest &= rest - 1) {
        n = __builtin_ctz(rest);
        changes |=
            (probes->runner->cpu->registers[n] ^ probes->registers[n]) & probes->register_masks[n];
    }
    if (changes)
        cut_short(probes);
}

INLINE bool is_special(const Stack *stack, unsigned n)
{
    return (stack->registers[n].sign_and_exponent & TOP_EXPONENT) == TOP_EXPONENT &&
           !stack->empty[n];
}

/* An exchange only moves one about. */
RARE bool has_new_special_value(Probes *probes, const Stack *stack, Action action)
{
    const bool only_moves = action == DO_fxch && probes->has_special_value;
    bool is_new = probes->has_special_value = false;
    for (unsigned n = 0; n < 8; n++)
        if (is_special(stack, n)) {
            unsigned kind = stack->registers[n].significand << 1 ? NANS : INFINITIES;
            is_new |= kind & probes->special_values && !hold_same(stack, n, &probes->earlier, n);
            probes->has_special_value = true;
        }
    probes->earlier = *stack;
    return is_new && !only_moves;
}

/* A result lies in one of three places, unless a whole image has been loaded. */
INLINE bool may_have_special_value(const Probes *probes, const Stack *stack, Instruction in)
{
    return probes->has_special_value || is_special(stack, stack->top) ||
           is_special(stack, physical(stack, 1)) ||
           is_special(stack, physical(stack, in.number - in.pops)) ||
           probes->runner->opcodes[in.number].action >= DO_fldenv;
}

static bool has_changed(const Probes *probes, const Stack *now, const Stack *then)
{
    bool changed = (now->control ^ then->control) & probes->control ||
                   (status_word(now) ^ status_word(then)) & probes->status;
    for (unsigned n = 0; (probes->physical | probes->logical | probes->tags) && n < 8; n++)
        changed |= (probes->physical >> n & 1 && !hold_same(now, n, then, n)) ||
                   (probes->logical >> n & 1 &&
                    !hold_same(now, physical(now, n), then, physical(then, n))) ||
                   (probes->tags >> n & 1 && now->empty[n] != then->empty[n]);
    return changed;
}

RARE void watch_x87(Probes *probes, Instruction in, uint64_t ip, uint64_t address)
{
    Runner *runner = probes->runner;
    const Stack *stack = &runner->cpu->fpu;
    if (probes->watches_chip && has_changed(probes, stack, &probes->chip))
        trip(probes);
    if (probes->log.capacity && !append(&probes->log, runner, in, ip, address))
        cut_short(probes);
}

/* Python has seen to those that it has run itself. */
static void after_x87(Probes *probes, Instruction in, uint64_t ip, uint64_t address)
{
    if (probes->last_x87_time == probes->time)
        return;
    probes->last_x87_time = probes->time;
    if (unlikely(!--probes->x87_steps_left))
        cut_short(probes);
    const Stack *stack = &probes->runner->cpu->fpu;
    if (probes->special_values && unlikely(may_have_special_value(probes, stack, in)) &&
        has_new_special_value(probes, stack, probes->runner->opcodes[in.number].action))
        trip(probes);
    if (probes->watches_chip || probes->log.capacity)
        watch_x87(probes, in, ip, address);
}

/* While a block is being translated. */

static void emit_probe_call(const Site *site, const void *function, unsigned options)
{
    uint64_t input = emit_constant(site, 0, (uintptr_t)site->block->runner->probes);
    emit_call(site, function, options, 1, &input);
}

static void emit_flags_operation(const Site *site)
{
    if (site->start->arguments[1] != FLAGS_UNKNOWN)
        emit(site, SET_32, site->block->runner->lazy_operation, site->start->arguments[1], 0);
}

/* The way out lies after the block's own code, where it does not slow that down. */
static void emit_count(const Site *site, Op *block_end)
{
    const Runner *runner = site->block->runner;
    const uint64_t time = scratch(site->block, 1), other = scratch(site->block, 2);
    const uint64_t probes = emit_constant(site, 0, (uintptr_t)runner->probes);
    Label *way_out = runner->library.gen_new_label(runner->engine->translator);
    way_out->uses = 1;
    emit(site, GET, time, probes, offsetof(Probes, time));
    emit(site, ADD, time, time, emit_constant(site, 2, 1));
    emit(site, PUT, time, probes, offsetof(Probes, time));
    emit(site, GET, other, probes, offsetof(Probes, limit));
    emit(site, BRANCH_IF, time, other, ABOVE)->arguments[3] = (uintptr_t)way_out;

    Site end = *site;
    end.cursor = block_end;
    emit(&end, EXIT, block_end->arguments[0], 0, 0);
    emit(&end, LABEL, (uintptr_t)way_out, 0, 0);
    emit_flags_operation(&end);
    emit(&end, PUT, emit_constant(&end, 0, end.ip), runner->state, offsetof(CpuState, ip));
    emit_probe_call(&end, reach_limit, 0);
    emit(&end, EXIT, 0, 0, 0);
}

static bool may_write_watched_register(const Site *site)
{
    const Runner *runner = site->block->runner;
    for (const Op *op = site->start; op != site->end; op = op->next)
        for (unsigned n = 0; n < 16; n++)
            if (runner->probes->register_masks[n] &&
                (op->kind == CALL || op->arguments[0] == runner->registers[n] ||
                 op->arguments[1] == runner->registers[n]))
                return true;
    return false;
}

static void emit_after_x87(Site *site, Instruction in, Address address)
{
    /* The last instruction of a block goes on with the way out, which begins by setting IP. */
    site->cursor = site->end;
    for (Op *op = site->start; site->end->kind != INSTRUCTION && op != site->end; op = op->next)
        if (op->kind == PUT && op->arguments[2] == offsetof(CpuState, ip))
            site->cursor = op;
    if (site->cursor->kind == EXIT)
        return;
    const Probes *probes = site->block->runner->probes;
    uint64_t inputs[] = {0, 0, 0, scratch(site->block, 4)};
    if (address.bits && probes->log.capacity)
        emit_address(site, address, scratch(site->block, 3), inputs[3]);
    inputs[0] = emit_constant(site, 1, (uintptr_t)probes);
    inputs[1] = emit_constant(site, 2, read_bytes(&in, sizeof in));
    inputs[2] = emit_constant(site, 3, site->ip);
    emit_call(site, after_x87, KEEPS_REGISTERS, address.bits && probes->log.capacity ? 4 : 3,
              inputs);
}

static bool may_be_breakpoint(const Probes *probes, const Site *site)
{
    for (size_t n = 0; n < probes->breakpoint_count; n++)
        if (may_stand_at(&probes->breakpoints[n], site->start->arguments[0], site->ip))
            return true;
    return false;
}

/* It comes after all other edits, and puts its own ahead of theirs. */
static void edit_for_probes(const Site first, const uint8_t *code, unsigned bits)
{
    const Probes *probes = first.block->runner->probes;
    const Translation *translation = first.block->translation;
    uint16_t numbers[LONGEST_BLOCK];
    bool follows_write[LONGEST_BLOCK + 1] = {true};
    Site site = first;
    for (unsigned n = 0; next_site(&site); n++) {
        const uint8_t *own_code = code + (site.start->arguments[0] - translation->address);
        Reader reader = read_prefixes(own_code, bits);
        follows_write[n + 1] = probes->watched_registers && may_write_watched_register(&site);
        numbers[n] = WAIT_NUMBER;
        if (is_escape(*reader.next) &&
            !(translation->hflags & (EMULATE_COPROCESSOR | TASK_SWITCHED))) {
            Address address = {0};
            Instruction in = read_x87(&site, &reader, own_code, &address);
            numbers[n] = in.number;
            emit_after_x87(&site, in, address);
        }
    }
    Op *last = site.end;
    while (last->next)
        last = last->next;

    /* After a store into its own block, Unicorn runs the instruction again in a block of one. */
    if ((translation->options & INSTRUCTION_LIMIT) == 1)
        return;
    site = first;
    for (unsigned n = 0; next_site(&site); n++) {
        site.cursor = site.start->next;
        if (probes->watched_registers && follows_write[n])
            emit_probe_call(&site, compare_registers, KEEPS_REGISTERS);
        emit_count(&site, last);
        bool asks = probes->numbers[numbers[n]] || may_be_breakpoint(probes, &site);
        if (asks || numbers[n] != WAIT_NUMBER)
            emit_flags_operation(&site);
        if (asks) {
            uint64_t inputs[] = {emit_constant(&site, 0, (uintptr_t)probes),
                                 emit_constant(&site, 1, site.ip),
                                 emit_constant(&site, 2, site.start->arguments[0]),
                                 emit_constant(&site, 3, numbers[n])};
            emit_call(&site, ask_at_breakpoint, 0, 4, inputs);
        }
    }
}
