"""Loads, stores and moves between registers."""

from collections.abc import Callable

from emu87.alu import bcd
from emu87.alu.extended import BITS, INDEFINITE, from_magnitude, from_twos_complement
from emu87.alu.words import ROUNDING_FIELD, Outcome
from emu87.ieee754.formats import extended
from emu87.isa.eflags import MOVE_CONDITIONS
from emu87.isa.instruction import Instruction
from emu87.isa.unit import Unit


def fld(unit: Unit, instruction: Instruction) -> None:
    memory = instruction.opcode.memory
    if memory.real:
        unit.deliver_by_push(unit.alu.load(unit.load(memory.size), memory.real))
    else:
        unit.deliver_by_push(_copy_of(unit, instruction.i))


def fild(unit: Unit, instruction: Instruction) -> None:
    size = instruction.opcode.memory.size
    unit.deliver_by_push((from_twos_complement(unit.load(size), 8 * size), 0))


def fbld(unit: Unit, instruction: Instruction) -> None:
    unit.deliver_by_push((from_magnitude(*bcd.unpack(unit.load(10))), 0))


def fld_constant(unit: Unit, instruction: Instruction) -> None:
    unit.deliver_by_push((unit.alu.constant(instruction.opcode.mnemonic, unit.stack.control), 0))


def fst(unit: Unit, instruction: Instruction) -> None:
    fmt = instruction.opcode.memory.real
    if fmt is None:
        unit.deliver(_copy_of(unit, 0), instruction.i, instruction.opcode.pops)
    elif fmt is extended:
        _store(unit, instruction, lambda value, _: (value & BITS, 0))
    else:
        _store(unit, instruction, lambda value, control: unit.alu.store(value, fmt, control))


def fstp_unchecked(unit: Unit, instruction: Instruction) -> None:
    """The alias at D9 D8+i, which pops an empty ST(0) without complaint."""
    value = unit.stack.read(0)
    unit.report(0)
    if value is not None:
        unit.stack.write(instruction.i, value)
    unit.stack.pop(1)


def fist(unit: Unit, instruction: Instruction, forced_rounding: int = 0) -> None:
    width = 8 * instruction.opcode.memory.size
    _store(
        unit,
        instruction,
        lambda value, control: unit.alu.store_integer(value, width, control | forced_rounding),
    )


def fisttp(unit: Unit, instruction: Instruction) -> None:
    fist(unit, instruction, forced_rounding=ROUNDING_FIELD)


def fbstp(unit: Unit, instruction: Instruction) -> None:
    _store(unit, instruction, unit.alu.store_decimal)


def fxch(unit: Unit, instruction: Instruction) -> None:
    (top, top_flags), (other, other_flags) = _copy_of(unit, 0), _copy_of(unit, instruction.i)
    if unit.report(top_flags | other_flags):
        unit.stack.write(0, other)
        unit.stack.write(instruction.i, top)


def fcmov(unit: Unit, instruction: Instruction) -> None:
    source = unit.stack.read(instruction.i)
    tested, moves_if_set = MOVE_CONDITIONS[instruction.opcode.mnemonic]
    if source is None or unit.stack.read(0) is None:
        unit.deliver(unit.underflow)
    elif bool(unit.cpu.eflags & tested) == moves_if_set:
        unit.stack.write(0, source)


def _copy_of(unit: Unit, i: int) -> Outcome:
    value = unit.stack.read(i)
    return unit.underflow if value is None else (value, 0)


def _store(unit: Unit, instruction: Instruction, convert: Callable[[int, int], Outcome]) -> None:
    value = unit.stack.read(0)
    if value is None:
        outcome = convert(INDEFINITE, unit.stack.control)[0], unit.underflow_flags
    else:
        outcome = convert(value, unit.stack.control)
    unit.deliver_to_memory(outcome, instruction)
