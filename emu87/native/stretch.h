/* The loop that runs a stretch of code within one callback.
 *
 * A stretch stays within one page, as Unicorn must be the one to check that another is executable.
 * Decodings are remembered, and each is compared with the code before its first use in an epoch.
 * A new epoch begins with each callback, and whenever the code may have been written.
 */
#pragma once

#include "integer_decoder.h"
#include "x87.h"

enum { LONGEST_INTEGER_RUN = 16, LAST_WHOLE_WINDOW = PAGE_BYTES - WINDOW_BYTES };

typedef struct {
    Guest guest;
    uint64_t page_address, until;
    int own_code_hooks, integer_allowance;
    bool may_go_on, has_begun;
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
RARE bool is_undisturbed(Stretch *stretch)
{
    Guest *guest = &stretch->guest;
    Runner *runner = guest->runner;
    guest->called_unicorn = false;
    if (exit_requested(runner) || !is_quiet(&runner->cpu->stack) ||
        !is_unobserved(runner->engine, stretch->own_code_hooks) ||
        code_page(runner, stretch->page_address) != guest->page)
        return false;
    guest->context = context_of(runner, &runner->cpu->stack);
    /* The code page may have taken the operand's place in the TLB. */
    fill_tlb(runner, guest->missed_address, ACCESS_READ);
    return true;
}

/* Brings a decoding up to date for this epoch, unless the stretch should end before it. */
INLINE bool admit(Stretch *stretch, Instruction *in)
{
    Guest *guest = &stretch->guest;
    size_t offset = in - guest->decoded;
    uint64_t address = stretch->page_address + offset, ip = ip_of(guest, in);
    uint8_t copy[WINDOW_BYTES];
    if (stretch->has_begun && (!stretch->may_go_on || offset >= PAGE_BYTES ||
                               address == stretch->until || ip != truncated(ip, guest->bits / 8) ||
                               (unlikely(guest->called_unicorn) && !is_undisturbed(stretch))))
        return false;
    const uint8_t *code = window(guest->runner, guest->page, address, copy);
    if (!code)
        return false;
    if (unlikely(memcmp(in->window, code, WINDOW_BYTES) || in->code_bits != guest->bits)) {
        catch_up(guest, ip);
        decode(guest->runner, code, guest->bits, in);
    }
    stretch->has_begun = true;
    stretch->integer_allowance = in->is_x87 ? LONGEST_INTEGER_RUN : stretch->integer_allowance - 1;
    in->epoch = offset + in->length <= PAGE_BYTES ? guest->epoch : 0;
    if (offset < guest->lowest_checked)
        guest->lowest_checked = offset;
    if (offset + in->length > guest->highest_checked)
        guest->highest_checked = offset + in->length;
    return stretch->integer_allowance >= 0;
}

/* A loop is left when somebody wants the run stopped, or when it has no x87 code. */
INLINE bool may_jump_back(Guest *guest)
{
    bool ran_x87 = guest->ran_x87;
    guest->ran_x87 = false;
    return ran_x87 && !exit_requested(guest->runner) && !guest->runner->stands_aside;
}

/* Returns true if the instruction that it stops at is for Python, false if it is for Unicorn. */
RARE bool run_stretch(Runner *runner, int own_code_hooks, bool *moved)
{
    Cpu *cpu = runner->cpu;
    const Engine *engine = runner->engine;
    Stretch stretch = {
        .guest =
            {
                .runner = runner,
                .cpu = cpu,
                .bits = code_bits(cpu),
                .context = context_of(runner, &cpu->stack),
                .tlb = current_tlb(runner),
                .tlb_ram = &tlbs_of(runner)->ram[privilege_mode(cpu)].entries,
                .memory_is_hooked = has_memory_hooks(engine),
            },
        .until = engine->until[engine->nesting - 1],
        .own_code_hooks = own_code_hooks,
        .integer_allowance = 1,
        .may_go_on = is_unobserved(engine, own_code_hooks),
    };
    Guest *guest = &stretch.guest;
    const uint64_t start = linear(guest, CS, cpu->ip);
    stretch.page_address = page_of(start);
    guest->page = code_page(runner, stretch.page_address);
    guest->page_ip = cpu->ip - start % PAGE_BYTES;
    guest->decoded = runner->decoded + stretch.page_address % (DECODED_PAGES * PAGE_BYTES);
    begin_epoch(guest);
    Instruction *in = guest->decoded + start % PAGE_BYTES;
    if (!guest->page || cpu->system_flags & TRAP_FLAG || !is_quiet(&cpu->stack) ||
        !admit(&stretch, in) || in->run == leave_to_unicorn)
        return true;

    Verdict verdict;
    int64_t last_jump = 0;
    do {
        verdict = in->run(guest, in);
        if (unlikely(verdict > JUMPED))
            break;
        *moved = true;
        int64_t jump = in->immediate;
        in += in->length;
        if (verdict == JUMPED) {
            if ((size_t)(in - guest->decoded + jump) >= PAGE_BYTES ||
                (jump < 0 && !may_jump_back(guest))) {
                last_jump = jump;
                break;
            }
            in += jump;
        }
    } while (in->epoch == guest->epoch || admit(&stretch, in));

    if (verdict != ABANDONED)
        catch_up(guest, ip_of(guest, in) + last_jump);
    runner->operand = guest->operand;
    return verdict == DECLINED && in->is_x87;
}
