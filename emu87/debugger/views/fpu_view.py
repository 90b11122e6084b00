"""The FPU in 80 columns. A star marks what differs from an earlier state."""

from collections.abc import Iterable, Iterator
from itertools import groupby

from emu87.alu.extended import EMPTY_TAG
from emu87.alu.words import ERROR_SUMMARY, EXCEPTIONS, INTERRUPT_MASK, rounding_of
from emu87.debugger import values
from emu87.debugger.step import Step
from emu87.debugger.views.terminal import WIDTH, changed, faint, padded, paragraph, width_of
from emu87.regstack.stack import RegisterStack

_HEADING = f"{'':8}{'':3}{'tag':8}{'class':11}{'value':30}bits"
_WORD_COLUMN = 15
_SHORT_CLASSES = {
    "pseudo-denormal": "pseudo-den",
    "pseudo-infinity": "pseudo-inf",
    "signaling NaN": "signaling",
}


def fpu_lines(stack: RegisterStack, earlier: RegisterStack, in_full: bool = False) -> list[str]:
    """Only the full view gives each empty register a line, with its stale bits."""
    has_values = in_full or any(stack.read(i) is not None for i in range(8))
    return [
        *([faint(_HEADING)] if has_values else []),
        *_register_lines(stack, earlier, in_full),
        *_word_lines(
            "control", stack.control, earlier.control, control_words(stack), control_words(earlier)
        ),
        *_word_lines(
            "status", stack.status, earlier.status, _status_words(stack), _status_words(earlier)
        ),
        *_word_lines("tags", stack.tags, earlier.tags, [], []),
    ]


def effect_lines(step: Step) -> list[str]:
    """What an instruction wrote outside the FPU."""
    lines = []
    if step.stored:
        label, kind = f"* [{step.address}]", step.instruction.opcode.memory
        if kind.size:
            number = values.memory_text(step.stored, kind)
            row = f"{label:18} {kind.name:10} {number:29} {values.hex_digits(step.stored)}"
            lines.append(changed(row))
        else:
            lines += paragraph(step.stored.hex(" ").upper(), changed(label), indent=19)
    if step.ax is not None:
        lines.append(changed(f"* AX      {step.ax:04X}"))
    if step.eflags is not None and step.wrote_eflags:
        lines.append(changed("  ".join(["* EFLAGS", *values.eflags_words(step.eflags)])))
    return lines


def control_words(stack: RegisterStack) -> list[str]:
    masked = values.flag_names(stack.control & EXCEPTIONS)
    unmasked = values.flag_names(~stack.control & EXCEPTIONS)
    masks = f"unmasked {' '.join(unmasked)}" if masked else "none masked"
    words = [
        values.ROUNDINGS[rounding_of(stack.control)],
        f"{values.precision_of(stack)}-bit",
        "projective" if values.is_projective(stack) else "affine",
        masks if unmasked else "all masked",
    ]
    if stack.chip.has_interrupt_mask:
        words.append(f"interrupt {'off' if stack.control & INTERRUPT_MASK else 'on'}")
    return words


def _status_words(stack: RegisterStack) -> list[str]:
    status = stack.status
    words = [f"TOP={stack.top}", *values.code_words(status)]
    words += values.flag_labels(status) or ["no flags"]
    if status & ERROR_SUMMARY:
        words.append("pending" if stack.pending_exceptions() else "held back")
    return words


def _register_lines(stack: RegisterStack, earlier: RegisterStack, in_full: bool) -> Iterator[str]:
    def formerly(i: int) -> int | None:
        """Registers are told apart by their physical number, so a push marks only one."""
        return earlier.read(stack.physical(i) - earlier.top)

    def is_idle(i: int) -> bool:
        return not in_full and stack.read(i) is None and formerly(i) is None

    for idle, group in groupby(range(8), is_idle):
        numbers = list(group)
        if idle and len(numbers) > 1:
            yield faint(f"  ST({numbers[0]}-{numbers[-1]})  empty")
        else:
            yield from (_register_line(stack, i, formerly(i), in_full) for i in numbers)


def _register_line(stack: RegisterStack, i: int, former: int | None, in_full: bool) -> str:
    bits, tag = stack.contents(i), stack.tag(i)
    row = f"ST({i}) R{stack.physical(i)} {values.TAGS[tag]:7}"
    if tag != EMPTY_TAG:
        kind = values.class_of(bits, stack.chip)
        described = f"{_SHORT_CLASSES.get(kind, kind):10} {values.decimal(bits)}"
        row += f" {described:40} {bits:020X}"
    elif in_full:
        row += f"{bits:020X}".rjust(62)
    if stack.read(i) != former:
        return changed(f"* {row.rstrip()}")
    return faint(f"  {row.rstrip()}") if tag == EMPTY_TAG else f"  {row}"


def _word_lines(
    name: str, word: int, former: int, meanings: Iterable[str], former_meanings: list[str]
) -> list[str]:
    head = f"{name:7} {word:04X}"
    lines = [f"  {head}" if word == former else changed(f"* {head}")]
    for meaning in meanings:
        item = f" {meaning}" if meaning in former_meanings else changed(f"*{meaning}")
        if width_of(f"{lines[-1]} {item}") > WIDTH:
            lines.append(padded("", _WORD_COLUMN - 1))
        lines[-1] += f" {item}"
    return lines
