/* The loop that runs a stretch of code within one callback.
 *
 * A stretch stays within one page, as Unicorn must be the one to check that another is executable.
 * Decodings are remembered, but each is compared with the code before every use.
 */
#pragma once

#include "integer_decoder.h"
#include "x87.h"

enum { LONGEST_INTEGER_RUN = 16, LAST_WHOLE_WINDOW = PAGE_BYTES - WINDOW_BYTES };

typedef struct {
    Guest guest;
    const uint8_t *page;
    uint64_t page_address;
    size_t beginning, end; /* the offsets in the page that may be run */
    int own_code_hooks;
    uint8_t copy[WINDOW_BYTES];
} Stretch;

/* Whether nothing in Unicorn would notice that instructions ran without it. */
INLINE bool is_unobserved(const Engine *engine, int own_code_hooks)
{
    const int *hooks = engine->hook_counts;
    return hooks[HOOK_CODE] == own_code_hooks && !has_memory_hooks(engine) &&
           !(hooks[HOOK_BLOCK] | hooks[HOOK_EDGE] | hooks[HOOK_OPCODE] | engine->uses_exit_list);
}

/* The code at an address in `page`. Near its end, that is a copy which goes on into the next. */
INLINE const uint8_t *window(Runner *runner, const uint8_t *page, uint64_t address, uint8_t *copy)
{
    size_t offset = address % PAGE_BYTES, rest = PAGE_BYTES - offset;
    if (offset <= LAST_WHOLE_WINDOW)
        return page + offset;
    const uint8_t *next_page = code_page(runner, address + rest);
    if (!next_page)
        return NULL;
    memcpy(copy, page + offset, rest);
    memcpy(copy + rest, next_page, WINDOW_BYTES - rest);
    return copy;
}

RARE void decode(const Runner *runner, const uint8_t *code, unsigned bits, Instruction *in)
{
    Reader reader = read_prefixes(code, bits);
    *in = (Instruction){.code_bits = bits};
    memcpy(in->window, code, WINDOW_BYTES);
    in->operand_size = reader.rex & REX_W ? 8 : (bits == 16) == reader.other_operand_size ? 4 : 2;
    in->pointer_offset = runner->traits & POINTS_PAST_PREFIXES ? reader.next - code : 0;
    in->is_x87 = is_escape(*reader.next);
    if (in->is_x87) {
        in->number = (*reader.next++ & 7) << 8;
        in->number |= read_modrm(&reader, &in->address);
        in->opcode = runner->opcodes[in->number];
        in->run = X87_HANDLERS[in->opcode.action][in->address.bits != 0];
    } else if (*reader.next == WAIT_BYTE) {
        in->run = do_nothing, reader.next++;
    } else {
        in->run = decode_integer(&reader, in);
    }
    in->length = reader.next - code;
}

/* After a call of Unicorn, and so perhaps of a user's hook: whether all is as it was. */
static bool is_undisturbed(Stretch *stretch)
{
    Guest *guest = &stretch->guest;
    Runner *runner = guest->runner;
    guest->called_unicorn = false;
    if (exit_requested(runner) || !is_quiet(&runner->cpu->stack) ||
        !is_unobserved(runner->engine, stretch->own_code_hooks) ||
        code_page(runner, stretch->page_address) != stretch->page)
        return false;
    guest->context = context_of(runner, &runner->cpu->stack);
    /* The code page may have taken the operand's place in the TLB. */
    fill_tlb(runner, guest->missed_address, ACCESS_READ);
    return true;
}

/* The code at an offset that is not below `plain_limit`, or NULL if the stretch ends there. */
static const uint8_t *checked_window(Stretch *stretch, size_t offset)
{
    Guest *guest = &stretch->guest;
    if (offset >= stretch->end || (guest->called_unicorn && !is_undisturbed(stretch)))
        return NULL;
    guest->plain_limit = stretch->end < LAST_WHOLE_WINDOW ? stretch->end : LAST_WHOLE_WINDOW;
    return window(guest->runner, stretch->page, stretch->page_address + offset, stretch->copy);
}

/* Returns the offset of IP in its page. */
INLINE size_t begin_stretch(Stretch *stretch, Runner *runner, int own_code_hooks)
{
    Cpu *cpu = runner->cpu;
    const Engine *engine = runner->engine;
    Guest *guest = &stretch->guest;
    guest->runner = runner;
    guest->cpu = cpu;
    guest->bits = code_bits(cpu);
    guest->context = context_of(runner, &cpu->stack);
    guest->tlb = current_tlb(runner);
    guest->tlb_ram = &tlbs_of(runner)->ram[privilege_mode(cpu)].entries;
    guest->memory_is_hooked = has_memory_hooks(engine);
    guest->called_unicorn = false;
    guest->last_x87 = guest->last_with_operand = NULL;
    guest->inexact_count = guest->operand.size = guest->plain_limit = 0;

    const uint64_t address = linear(guest, CS, cpu->ip), offset = address % PAGE_BYTES;
    stretch->own_code_hooks = own_code_hooks;
    stretch->page_address = address - offset;
    stretch->page = code_page(runner, address - offset);
    guest->page_ip = cpu->ip - offset;
    guest->decoded = runner->decoded + stretch->page_address % (DECODED_PAGES * PAGE_BYTES);

    /* It stays short of `until`, and of where IP would wrap round. */
    const uint64_t until = engine->until[engine->nesting - 1] - stretch->page_address;
    const uint64_t room = truncated(~cpu->ip, guest->bits / 8);
    stretch->beginning = cpu->ip < offset ? offset - cpu->ip : 0;
    stretch->end = room < PAGE_BYTES - offset ? offset + room + 1 : PAGE_BYTES;
    if (until < offset && until >= stretch->beginning)
        stretch->beginning = until + 1;
    if (until > offset && until < stretch->end)
        stretch->end = until;
    if (!is_unobserved(engine, own_code_hooks))
        stretch->end = offset + 1;
    return offset;
}

/* Returns true if the instruction that it stops at is for Python, false if it is for Unicorn. */
RARE bool run_stretch(Runner *runner, int own_code_hooks, bool *moved)
{
    Stretch stretch;
    Guest *guest = &stretch.guest;
    size_t offset = begin_stretch(&stretch, runner, own_code_hooks);
    if (!stretch.page || runner->cpu->system_flags & TRAP_FLAG || !is_quiet(&runner->cpu->stack))
        return true;

    Verdict verdict = DONE;
    bool has_moved = false, declined_x87 = false;
    for (unsigned integer_run = 0; integer_run < LONGEST_INTEGER_RUN;) {
        const uint8_t *code;
        if (!unlikely(offset >= guest->plain_limit))
            code = stretch.page + offset;
        else if (!(code = checked_window(&stretch, offset)))
            break;
        Instruction *in = &guest->decoded[offset];
        if (unlikely(memcmp(in->window, code, WINDOW_BYTES) || in->code_bits != guest->bits)) {
            catch_up(guest, ip_of(guest, in));
            decode(runner, code, guest->bits, in);
        }
        verdict = in->run(guest, in);
        if (unlikely(verdict > JUMPED)) {
            declined_x87 = verdict == DECLINED && in->is_x87;
            break;
        }
        has_moved = true;
        integer_run = in->is_x87 ? 0 : integer_run + 1;
        offset += in->length;
        if (verdict == JUMPED) {
            offset += in->immediate;
            if (offset < stretch.beginning || exit_requested(runner) || runner->stands_aside)
                break;
        }
    }

    if (verdict != ABANDONED)
        catch_up(guest, guest->page_ip + offset);
    runner->operand = guest->operand;
    *moved = has_moved;
    return declined_x87 || (!has_moved && verdict != ABANDONED);
}
