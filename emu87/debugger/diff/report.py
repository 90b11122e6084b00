"""The outcome of a comparison, side by side and with its reason."""

import textwrap
from collections.abc import Iterator
from itertools import zip_longest

from emu87.alu.words import ERROR_SUMMARY
from emu87.debugger import values
from emu87.debugger.diff.comparison import Outcome
from emu87.debugger.diff.run import UNICORN, Ending
from emu87.debugger.explain.families import Kind
from emu87.debugger.explain.flags import is_stack_fault
from emu87.debugger.explain.operation import Operation
from emu87.debugger.explain.quirks import quirks
from emu87.debugger.explain.rounding import exact_text, short_text
from emu87.debugger.explain.story import INDENT, operand_text, row_lines
from emu87.debugger.step import Step
from emu87.debugger.views.fpu_view import control_words
from emu87.debugger.views.terminal import WIDTH, changed, paragraph, printable, rule, strong
from emu87.isa.disassembler import disassemble
from emu87.machines.statistics import SSE_NOTICE

_COLUMN = (WIDTH - INDENT) // 2


def report(outcome: Outcome) -> list[str]:
    (a, b), (left, right) = outcome.sides, outcome.names
    agreed = f"{left} and {right} agree on {_counted(outcome.agreed, 'x87 instruction')}"
    ending = (
        f", and each {printable(a.text)}" if isinstance(a, Ending) and a == b else ", then differ"
    )
    lines = paragraph(f"{agreed}{ending}.")
    if outcome.detours:
        lines += paragraph(
            f"That leaves out {_counted(outcome.detours, 'detour')}, where the program told the "
            "chips apart by a control or status word and stored no number."
        )
    if outcome.uses_sse:
        lines += paragraph(SSE_NOTICE)
    if outcome.are_alike:
        return lines
    if isinstance(a, Step) and isinstance(b, Step) and outcome.differing:
        lines += _different_results(outcome, a, b)
    else:
        lines += [rule(strong("The program takes different paths")), _heading(outcome)]
        lines += _columns("next", _course(a), _course(b), differ=True)
        lines += row_lines("why", _why_paths_part(outcome))
    if outcome.end_of_probe:
        lines += row_lines(
            "note",
            "This looks like a run-time's start-up test of which chip it has. To compare the rest "
            "of the program, put this before its name:",
        )
        lines.append(" " * INDENT + strong(f"--from {outcome.end_of_probe}"))
    return lines


def _why_paths_part(outcome: Outcome) -> str:
    states = [side.before for side in outcome.sides if isinstance(side, Step)]
    if any(state.flags & ERROR_SUMMARY and state.chip.has_interrupt_mask for state in states):
        return (
            "An unmasked exception is pending. The 8087 reports one by NMI, and only if its "
            "interrupt is on. In a PC/AT, later chips always report one, by IRQ13."
        )
    if outcome.last_hint is None:
        return (
            "No result has differed so far. The program may have tested the CPU that comes with "
            "the chip, or remember an earlier test, or use an instruction that one chip lacks."
        )
    a, b = outcome.last_hint
    words = [values.hex_digits(step.stored) or f"{step.ax or 0:04X}" for step in (a, b)]
    return (
        f"It may have told the chips apart: {disassemble(a.instruction)} at {a.where} gave it "
        f"{words[0]} and {words[1]}. A library often has a routine for each chip; "
        "--from begins comparing at a later address."
    )


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def _different_results(outcome: Outcome, a: Step, b: Step) -> Iterator[str]:
    operations = Operation(a), Operation(b)
    # A chip that lacks the instruction cannot say what it means.
    meant = max(operations, key=lambda operation: not operation.opcode.is_stand_in)
    yield rule(f"{strong(disassemble(a.instruction))} at {a.where}")
    for operand in meant.operands:
        yield from row_lines("operand", operand_text(operand))
    for result in meant.results:
        if result.rounding and meant.family.kind is not Kind.MOVE:
            yield from row_lines("exact", f"{result.formula} = {exact_text(result.rounding.exact)}")
    yield _heading(outcome)
    places = (result.delivered.name for result in meant.results)
    context = [place for place in places if place.startswith("ST(")]
    for name in dict.fromkeys([*context, *outcome.differing, "flags"]):
        yield from _columns(name, _cell(a, name), _cell(b, name), name in outcome.differing)
    left, right = map(_errors, operations)
    if left != right:
        yield from _columns("error", left, right, differ=False)
    for reason in _reasons(outcome, *operations):
        yield from row_lines("why", reason)


def _heading(outcome: Outcome) -> str:
    left, right = outcome.names
    return " " * INDENT + strong(f"{left:{_COLUMN}}{right}")


def _columns(label: str, left: list[str], right: list[str], differ: bool) -> Iterator[str]:
    wrapped = (
        [line for text in cell for line in textwrap.wrap(text, _COLUMN - 2)]
        for cell in (left, right)
    )
    for number, (a, b) in enumerate(zip_longest(*wrapped, fillvalue="")):
        head = "" if number else f"{'*' if differ else ' '} {label}"
        row = f"{head:{INDENT}}{a:{_COLUMN}}{b}".rstrip()
        yield changed(row) if differ and a != b else row


def _course(side: Step | Ending) -> list[str]:
    if isinstance(side, Ending):
        return [printable(side.text)]
    return [disassemble(side.instruction), f"at {side.where}"]


def _cell(step: Step, name: str) -> list[str]:
    after = step.after
    match name:
        case "flags":
            return values.flag_labels(step.raised) or ["none"]
        case "codes":
            return [" ".join(values.code_words(after.flags))]
        case "stored" if step.stored:
            kind = step.instruction.opcode.memory
            return [values.memory_text(step.stored, kind), values.hex_digits(step.stored)]
        case "AX" if step.ax is not None:
            return [f"{step.ax:04X}"]
        case "EFLAGS" if step.eflags is not None:
            return [" ".join(values.eflags_words(step.eflags))]
        case "stored" | "AX" | "EFLAGS":
            return ["not written"]
        case "control":
            return [f"{after.control:04X}", ", ".join(control_words(after))]
        case "status" | "tags":
            return [f"{getattr(after, name):04X}"]
    i = int(name[3])
    if after.read(i) is None:
        return ["empty"]
    bits = after.contents(i)
    return [values.decimal(bits), values.class_of(bits, step.chip), f"{bits:020X}"]


def _errors(operation: Operation) -> list[str]:
    roundings = (result.rounding for result in operation.results if result.rounding)
    return [
        f"{short_text((rounding.delivered - rounding.exact) / rounding.ulp)} ulp"
        for rounding in roundings
        if rounding.delivered is not None
    ]


def _reasons(outcome: Outcome, a: Operation, b: Operation) -> list[str]:
    """A peculiarity that both chips have is no reason."""
    if UNICORN in outcome.names:
        ours = b if outcome.names[0] == UNICORN else a
        return [*quirks(ours), *_of_unicorn(outcome, ours)]
    left, right = quirks(a), quirks(b)
    reasons = [reason for reason in (*left, *right) if (reason in left) != (reason in right)]
    if not reasons and outcome.differing == ["control"]:
        return ["The chips start with different control words, and keep different bits of one."]
    return reasons


def _of_unicorn(outcome: Outcome, ours: Operation) -> Iterator[str]:
    if is_stack_fault(ours):
        yield "Unicorn's FPU does not notice a stack overflow or underflow."
    elif outcome.differing == ["flags"]:
        yield "Unicorn's FPU leaves most exception flags unset. Use --ignore-flags to go on."
    elif ours.family.kind is Kind.TRANSCENDENTAL or ours.is_one_of("fprem", "fprem1"):
        yield "Unicorn's FPU computes this in the host's doubles, which have 53 bits and not 64."
