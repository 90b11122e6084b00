/* Edits each block that Unicorn translates, as hook/editor.py describes.
 *
 * An x87 instruction becomes one call of its handler. A block that needs any other edit goes on to
 * Python as well.
 */
#pragma once

#include "blocks.h"
#include "decoder.h"
#include "handlers.h"
#include "haste.h"

enum { TWO_BYTE = 0x100, ACCESS_FETCH = 2 };

/* Leaves the operand's offset in one variable and its linear address in another. */
static void emit_address(const Site *site, Address address, uint64_t offset, uint64_t linear)
{
    const Runner *runner = site->block->runner;
    uint64_t origin = address.base == NEXT_IP ? site->ip + site->length : 0;
    emit(site, SET, offset, origin + address.displacement, 0);
    if (address.base < NO_REGISTER)
        emit(site, ADD, offset, offset, runner->registers[address.base]);
    if (address.index < NO_REGISTER) {
        emit(site, SHIFT_LEFT, linear, runner->registers[address.index],
             emit_constant(site, 0, address.shift));
        emit(site, ADD, offset, offset, linear);
    }
    emit(site, AND, offset, offset, emit_constant(site, 0, UINT64_MAX >> (64 - address.bits)));

    bool is_long = site->block->translation->hflags & CODE_64;
    if (is_long && address.segment < FS)
        emit(site, SET, linear, 0, 0);
    else
        emit(site, GET, linear, runner->state, offsetof(CpuState, segments[address.segment].base));
    emit(site, ADD, linear, linear, offset);
    emit(site, AND, linear, linear, emit_constant(site, 0, is_long ? UINT64_MAX : UINT32_MAX));
}

/* Of an x87 instruction or WAIT, whose prefixes have been read. */
static Instruction read_x87(const Site *site, Reader *reader, const uint8_t *code, Address *address)
{
    const Runner *runner = site->block->runner;
    const unsigned prefixes = reader->next - code, first = *reader->next++;
    unsigned number = WAIT_NUMBER;
    if (first != WAIT_BYTE)
        number = (first & 7) << 8 | read_modrm(reader, address);
    Opcode opcode = runner->opcodes[number];
    bool is_wide = reader->rex & REX_W || (reader->bits == 16) == reader->other_operand_size;
    return (Instruction){
        .number = number,
        .pops = opcode.pops,
        .traits = opcode.traits | (is_wide ? IS_WIDE : 0),
        .segment = address->segment,
        .privilege_mode = privilege_mode(site->block->translation->hflags),
        .length = site->length,
        .pointer_offset = runner->chip.points_past_prefixes ? prefixes : 0,
    };
}

static void edit_x87(Site *site, Reader reader, const uint8_t *code)
{
    Runner *runner = site->block->runner;
    const uint32_t hflags = site->block->translation->hflags;
    const uint32_t wait_traps = TASK_SWITCHED | MONITOR_COPROCESSOR;
    Address address = {0};
    Instruction in = read_x87(site, &reader, code, &address);
    bool traps = in.number == WAIT_NUMBER ? (hflags & wait_traps) == wait_traps
                                          : hflags & (EMULATE_COPROCESSOR | TASK_SWITCHED);
    if (traps || reader.next - code > LONGEST_INSTRUCTION)
        return;

    /* Python leaves the block where an exception becomes pending, so a second WAIT finds none. */
    const bool has_waited = site->block->has_waited;
    const Action action = runner->opcodes[in.number].action;
    if (in.number == WAIT_NUMBER || (action && action < FIRST_CONTROL_ACTION))
        site->block->has_waited = runner->hastens && !runner->probes;
    else if (action != DO_fnstsw && action != DO_fnstcw)
        site->block->has_waited = false;
    if (in.number == WAIT_NUMBER && has_waited && !reader.is_locked) {
        settle_flags(site);
        remove_fpu_work(site);
        return;
    }

    Handler *handler =
        reader.is_locked ? leave_to_python : handler_of(in, runner->opcodes[in.number]);
    settle_flags(site);
    const uint64_t offset = scratch(site->block, 3), linear = scratch(site->block, 4);
    const uint64_t base = emit_constant(site, 1, (uintptr_t)runner);
    if (address.bits) {
        emit_address(site, address, offset, linear);
        emit(site, PUT, offset, base, offsetof(Runner, current.offset));
        emit(site, PUT, linear, base, offsetof(Runner, current.address));
    }
    const uint64_t instruction = emit_constant(site, 2, read_bytes(&in, sizeof in));
    emit(site, PUT, instruction, base, offsetof(Runner, current.instruction));
    emit(site, PUT, emit_constant(site, 0, site->ip), base, offsetof(Runner, current.ip));
    emit_call(site, handler, 0, address.bits ? 4 : 3,
              (uint64_t[]){base, runner->state, instruction, linear});
    remove_fpu_work(site);
}

/* The twin of the same in hook/protection.py. Extenders rewrite their far jumps as they run. */
static void keep_flags_of_tasks(Site *site)
{
    const Runner *runner = site->block->runner;
    Op *op = find_call(site, runner->library.helper_ljmp_protected);
    if (!op && !(op = find_call(site, runner->library.helper_lcall_protected)))
        return;
    settle_flags(site);
    while (op != site->end)
        op = op->kind == SET_32 && op->arguments[0] == runner->lazy_operation
                 ? remove_op(site->block, op)
                 : op->next;
}

/* Copies a block's code, and notes where it lies. Unicorn has just read it, so the TLB knows. */
static void read_code(Runner *runner, const Translation *translation, uint8_t *code)
{
    for (size_t done = 0, size; done < translation->size; done += size) {
        uint64_t address = translation->address + done;
        size = PAGE_BYTES - address % PAGE_BYTES;
        size = size < translation->size - done ? size : translation->size - done;
        const uint8_t *host = runner->library.tlb_vaddr_to_host(
            runner->cpu, address, ACCESS_FETCH, privilege_mode(translation->hflags));
        if (!host) {
            memset(code + done, 0, size);
            continue;
        }
        memcpy(code + done, host, size);
        /* A store is looked up by its first byte alone. */
        for (uintptr_t place = ((uintptr_t)host - LONGEST_STORE) & -CODE_MAP_GRAIN;
             place < (uintptr_t)host + size; place += CODE_MAP_GRAIN)
            runner->may_hold_code[code_map_place(place)] = true;
    }
    memset(code + translation->size, 0, LONGEST_INSTRUCTION);
}

/* Moves on to the instruction that begins at `end`, if there is one. */
static bool next_site(Site *site)
{
    const Translation *translation = site->block->translation;
    site->start = site->end;
    if (!site->start->next)
        return false;
    for (site->end = site->start->next; site->end->next && site->end->kind != INSTRUCTION;)
        site->end = site->end->next;
    const uint64_t address = site->start->arguments[0];
    site->ip = address - translation->code_base;
    site->length =
        (site->end->next ? site->end->arguments[0] : translation->address + translation->size) -
        address;
    /* An instruction at `until`, or under a hardware breakpoint, is not translated at all. */
    return site->length && !find_call(site, site->block->runner->library.helper_debug);
}

/* In probes.h. */
static void edit_for_probes(Site site, const uint8_t *code, unsigned bits);

/* The comparison of the hash table that hook/editor.py sets up, whose one key is the runner. */
static int edit_block(Runner *runner, const void *other_key)
{
    Op *first = *runner->ops, *last = first;
    while (last->next)
        last = last->next;
    while (first->kind != INSTRUCTION)
        first = first->next;
    Block block = {runner, (Translation *)(last->arguments[0] & ~(uint64_t)3)};
    const Translation *translation = block.translation;
    const unsigned bits = translation->hflags & CODE_64   ? 64
                          : translation->hflags & CODE_32 ? 32
                                                          : 16;
    uint8_t code[PAGE_BYTES + 2 * LONGEST_INSTRUCTION];
    read_code(runner, translation, code);
    remove_unwanted_hooks(&block);

    bool needs_python = false;
    for (Site site = {&block, .end = first}; next_site(&site);) {
        const uint8_t *own_code = code + (site.start->arguments[0] - translation->address);
        Reader reader = read_prefixes(own_code, bits);
        unsigned opcode =
            *reader.next == TWO_BYTE_ESCAPE ? TWO_BYTE + reader.next[1] : *reader.next;
        const uint8_t modrm = reader.next[1 + (opcode >= TWO_BYTE)];
        needs_python |= runner->edited_opcodes[opcode] >> (modrm >> 3) & 1;
        if (runner->edits_x87 && (is_escape(*reader.next) || opcode == WAIT_BYTE)) {
            edit_x87(&site, reader, own_code);
            continue;
        }
        block.has_waited &= !find_call(&site, NULL);
        if (runner->delivering_cpu && translation->hflags & PROTECTED)
            keep_flags_of_tasks(&site);
        if (runner->takes_stores)
            take_stores(&site);
        if (runner->takes_stores && reader.next == own_code)
            take_far_transfer(&site);
    }
    if (needs_python)
        runner->on_block();
    if (runner->probes)
        edit_for_probes((Site){&block, .end = first}, code, bits);
    if (runner->hastens) {
        check_for_stop_inline(&block);
        go_straight_on(&block, last);
    }
    return true;
}
