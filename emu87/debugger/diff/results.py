"""What counts as a result of an instruction, and so can differ."""

from enum import Enum, auto
from functools import cache
from itertools import starmap

from emu87.alu.words import C1, C2, CONDITION_CODES, EXCEPTIONS
from emu87.chips import Chip
from emu87.debugger.step import Step, tells_ax, tells_eflags
from emu87.hook.probe_state import Comparison, Relevance
from emu87.isa.eflags import CF, PF, ZF
from emu87.isa.instruction import ENVIRONMENT, M2BYTE, STATE, WAIT_NUMBER, Opcode
from emu87.isa.table import opcodes_of
from emu87.regstack.stack import RegisterStack

_COMPARING = ("fcom", "fucom", "ficom", "ftst")
_REDUCING_ANGLES = ("fsin", "fcos", "fsincos", "fptan")


class Scope(Enum):
    VALUES = auto()
    VALUES_AND_FLAGS = auto()
    WORDS_TOO = auto()


def differences(a: Step, b: Step, scope: Scope) -> list[str]:
    """The names of the results that differ. Empty registers and pointers never count."""
    ours, theirs = stack_values(a.after), stack_values(b.after)
    found = [f"ST({i})" for i in range(8) if ours[i] != theirs[i]]
    moves_a_word = a.instruction.opcode.is_control or b.instruction.opcode.is_control
    if a.stored != b.stored and not moves_a_word:
        found.append("stored")
    if (a.ax is None) != (b.ax is None):
        found.append("AX")
    if _order_in_eflags(a) != _order_in_eflags(b):
        found.append("EFLAGS")
    status = a.after.flags ^ b.after.flags
    if status and status & _defined_codes(a) & _defined_codes(b):
        found.append("codes")
    # Raising a flag that is set already changes nothing that a program can see.
    flags = (a.raised ^ b.raised) & status & EXCEPTIONS
    if flags and scope is not Scope.VALUES:
        found.append("flags")
    if scope is Scope.WORDS_TOO:
        words = ("control", "status", "tags")
        found += (word for word in words if getattr(a.after, word) != getattr(b.after, word))
    return found


def shows_the_chip(a: Step, b: Step) -> bool:
    """The program has been handed a control or status word that differs."""
    return a.ax != b.ax or (a.instruction.opcode.memory is M2BYTE and a.stored != b.stored)


def stack_values(stack: RegisterStack) -> list[int | None]:
    return [None if stack.read(i) is None else stack.contents(i) for i in range(8)]


def _order_in_eflags(step: Step) -> int | None:
    return (step.eflags or 0) & (ZF | PF | CF) if step.wrote_eflags else None


def _defined_codes(step: Step) -> int:
    """The condition codes that carry the instruction's answer."""
    is_idle = step.mnemonic == "fxam" and step.before.read(0) is None
    return 0 if is_idle else _answering_codes(step.instruction.opcode, step.chip)


def _answering_codes(opcode: Opcode, chip: Chip) -> int:
    mnemonic = opcode.mnemonic
    if mnemonic.startswith(("fprem", "fxam")):
        return CONDITION_CODES
    if mnemonic.startswith(_COMPARING) and not tells_eflags(opcode):
        return CONDITION_CODES & ~C1
    return C2 if mnemonic in _REDUCING_ANGLES and not chip.has_early_arithmetic else 0


def rules_for(chips: tuple[Chip, Chip], scope: Scope) -> Comparison:
    """The same in brief, for the C. It passes over the steps in which none of this differs."""

    @cache
    def relevance(ours: Opcode, theirs: Opcode) -> Relevance:
        return Relevance(
            codes=_answering_codes(ours, chips[0]) & _answering_codes(theirs, chips[1]),
            eflags=(ZF | PF | CF) * (tells_eflags(ours) and ours.mnemonic.startswith(_COMPARING)),
            pops=ours.pops,
            loads_image=ours.memory in (ENVIRONMENT, STATE),
            is_left_to_python=ours.signature != theirs.signature,
            stores_number=ours.writes_memory and not ours.is_control,
            hands_over_word=tells_ax(ours) or (ours.writes_memory and ours.memory is M2BYTE),
        )

    pairs = zip(*(opcodes_of(chip)[:WAIT_NUMBER] for chip in chips), strict=True)
    flags = 0 if scope is Scope.VALUES else EXCEPTIONS
    return Comparison(tuple(starmap(relevance, pairs)), flags, scope is Scope.WORDS_TOO)
