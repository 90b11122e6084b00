/* Edits that change no result, and make integer code quicker than Unicorn's own translation.
 *
 * Only emu87's machines have them: under `attach`, such code stays exactly as it was.
 */
#pragma once

#include "blocks.h"
#include "real_mode.h"

enum { NOT_NEGATIVE = 3 }; /* a condition */

static void take_stores(Site *site)
{
    static void *const stores[] = {store_1, store_2, store_4, store_8};
    for (Op *op = site->start; op != site->end;) {
        /* The last argument holds the TLB's number, then the size, then anything unusual. */
        unsigned manner = op->arguments[2] >> 4, mode = op->arguments[2] & 15;
        if ((op->kind != STORE && op->kind != STORE_32) || manner > 3 ||
            mode != privilege_mode(site->block->translation->hflags)) {
            op = op->next;
            continue;
        }
        site->cursor = op;
        uint64_t inputs[] = {emit_constant(site, 0, (uintptr_t)site->block->runner),
                             site->block->runner->state, op->arguments[1], op->arguments[0],
                             emit_constant(site, 1, mode)};
        emit_call(site, stores[manner], KEEPS_REGISTERS, 5, inputs);
        op = remove_op(site->block, op);
    }
}

/* Has a helper's call go to a function of ours, which is given the runner for the CPU's state. */
static bool redirect(Site *site, const void *helper, const void *function)
{
    Op *call = site->cursor = find_call(site, helper);
    if (call) {
        call->arguments[0] = emit_constant(site, 0, (uintptr_t)site->block->runner);
        call->arguments[call->input_count] = (uintptr_t)function;
        call->arguments[call->input_count + 1] = 0; /* it returns */
    }
    return call;
}

/* For an instruction with no prefix. */
static void take_far_transfer(Site *site)
{
    const Library *library = &site->block->runner->library;
    const uint32_t unusual = PROTECTED | CODE_32 | STACK_32 | INTERRUPT_SHADOW | TRAP_FLAG;
    if (site->block->translation->hflags & unusual)
        return;
    redirect(site, library->helper_lcall_real, call_far);
    redirect(site, library->helper_iret_real, return_from_interrupt);
    if (redirect(site, library->helper_raise_interrupt, software_interrupt)) {
        site->cursor = site->end;
        emit(site, EXIT, 0, 0, 0);
    }
}

/* Unicorn begins each block with a call that asks whether to stop. */
static void check_for_stop_inline(Block *block)
{
    const Runner *runner = block->runner;
    Site site = {block, *runner->ops};
    Op *check = site.cursor = find_call(&site, runner->library.helper_check_exit_request);
    Label *going_on = runner->library.gen_new_label(runner->engine->translator);
    going_on->uses = 1;
    const uint64_t word = scratch(block, 0);
    emit(&site, GET_SIGNED_32, word, runner->state,
         offsetof(CpuTail, exit_requested) - 2 - sizeof(CpuTail));
    emit(&site, BRANCH_IF, word, emit_constant(&site, 1, 0), NOT_NEGATIVE)->arguments[3] =
        (uintptr_t)going_on;
    check->arguments[0] = emit_constant(&site, 0, (uintptr_t)runner->engine);
    check->arguments[1] = emit_constant(&site, 1, 0);
    site.cursor = check->next;
    emit(&site, LABEL, (uintptr_t)going_on, 0, 0);
}

/* After a far transfer, a LOOP, a POPF and more, Unicorn goes back to its main loop, to look for
 * interrupts of a kind that it never gets. Look the next block up instead, as after a RET. */
static void go_straight_on(Block *block, Op *last)
{
    Op *exit = *block->runner->ops;
    while (exit->next != last)
        exit = exit->next;
    if (exit->kind != EXIT || exit->arguments[0])
        return;
    const Site site = {block, .cursor = exit};
    const uint64_t code = scratch(block, 0);
    Op *call = emit_call(&site, block->runner->library.helper_lookup_tb_ptr, KEEPS_REGISTERS, 2,
                         (uint64_t[]){code, block->runner->state});
    call->result_count = call->input_count = 1;
    exit->kind = JUMP, exit->arguments[0] = code;
}
