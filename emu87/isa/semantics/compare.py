"""Comparisons and FXAM."""

from emu87.alu.words import C0, C1, C2, C3, DE, IE, STACK_FAULT, UNORDERED
from emu87.isa.eflags import ARITHMETIC_FLAGS, CF, PF, ZF
from emu87.isa.instruction import Instruction
from emu87.isa.unit import Unit


def fcom(unit: Unit, instruction: Instruction, quiet: bool = False) -> None:
    _conclude(unit, instruction, _compare(unit, unit.source(instruction), quiet))


def fucom(unit: Unit, instruction: Instruction) -> None:
    fcom(unit, instruction, quiet=True)


def ftst(unit: Unit, instruction: Instruction) -> None:
    _conclude(unit, instruction, _compare(unit, 0, quiet=False))


def fcomi(unit: Unit, instruction: Instruction, quiet: bool = False) -> None:
    flags = _compare(unit, unit.source(instruction), quiet)
    order = (ZF if flags & C3 else 0) | (PF if flags & C2 else 0) | (CF if flags & C0 else 0)
    unit.cpu.eflags = unit.cpu.eflags & ~ARITHMETIC_FLAGS | order
    # Intel's manual says that C1 is cleared. Silicon keeps it, but for a stack fault.
    kept = 0 if flags & STACK_FAULT else unit.stack.flags & C1
    _conclude(unit, instruction, flags & ~UNORDERED | kept)


def fucomi(unit: Unit, instruction: Instruction) -> None:
    fcomi(unit, instruction, quiet=True)


def fxam(unit: Unit, instruction: Instruction) -> None:
    value = unit.stack.read(0)
    unit.report(unit.alu.examine(unit.stack.contents(0) if value is None else value, value is None))


def _compare(unit: Unit, source: int | None, quiet: bool) -> int:
    top = unit.stack.read(0)
    if top is not None and source is not None:
        return unit.alu.compare(top, source, unit.stack.control, quiet)
    return UNORDERED | unit.missing_operand(top, source)


def _conclude(unit: Unit, instruction: Instruction, flags: int) -> None:
    """The condition codes are written even when an unmasked exception cancels the pops."""
    unit.report(flags, blocking=0)
    if not flags & ~unit.stack.control & (IE | DE):
        unit.stack.pop(instruction.opcode.pops)
