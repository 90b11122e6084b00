"""Arithmetic and transcendental instructions: where their operands and results lie."""

from collections.abc import Callable

from emu87.alu.extended import INDEFINITE, SIGN, ZERO
from emu87.alu.interface import Binary, Splitting, Unary
from emu87.alu.modern import transcendental
from emu87.alu.words import DEFINES_ALL_CODES, DEFINES_C2, OUT_OF_RANGE, RIGHT_ANYWAY, Outcome
from emu87.isa.instruction import Form, Instruction
from emu87.isa.unit import Unit


def fadd(unit: Unit, instruction: Instruction) -> None:
    # Of two equal NaNs the early chips take the left: here ST(0), and in FMUL the other.
    _combine(unit, instruction, unit.alu.add, reverse=instruction.opcode.form is Form.STI_ST)


def fmul(unit: Unit, instruction: Instruction) -> None:
    _combine(
        unit, instruction, unit.alu.multiply, reverse=instruction.opcode.form is not Form.STI_ST
    )


def fsub(unit: Unit, instruction: Instruction) -> None:
    _combine(unit, instruction, unit.alu.subtract)


def fsubr(unit: Unit, instruction: Instruction) -> None:
    _combine(unit, instruction, unit.alu.subtract, reverse=True)


def fdiv(unit: Unit, instruction: Instruction) -> None:
    _combine(unit, instruction, unit.alu.divide)


def fdivr(unit: Unit, instruction: Instruction) -> None:
    _combine(unit, instruction, unit.alu.divide, reverse=True)


def fchs(unit: Unit, instruction: Instruction) -> None:
    _replace_top(unit, lambda value, _: (value ^ SIGN, 0))


def fabs(unit: Unit, instruction: Instruction) -> None:
    _replace_top(unit, lambda value, _: (value & ~SIGN, 0))


def fsqrt(unit: Unit, instruction: Instruction) -> None:
    _replace_top(unit, unit.alu.square_root)


def frndint(unit: Unit, instruction: Instruction) -> None:
    _replace_top(unit, unit.alu.round_to_integer)


def fscale(unit: Unit, instruction: Instruction) -> None:
    top = unit.stack.read(0)
    if unit.chip.has_early_arithmetic and top is not None and unit.alu.classify(top) == ZERO:
        unit.report(0)  # before ST(1) is looked at
    else:
        _combine_top_two(unit, unit.alu.scale)


def fxtract(unit: Unit, instruction: Instruction) -> None:
    _split_top(unit, unit.alu.extract)


def fprem(unit: Unit, instruction: Instruction, nearest: bool = False) -> None:
    _combine_top_two(
        unit,
        lambda a, b, control: unit.alu.remainder(a, b, control, nearest),
        on_fault=DEFINES_ALL_CODES if unit.chip.has_early_arithmetic else DEFINES_C2,
    )


def fprem1(unit: Unit, instruction: Instruction) -> None:
    fprem(unit, instruction, nearest=True)


def f2xm1(unit: Unit, instruction: Instruction) -> None:
    _transcendental(unit, instruction, unit.alu.exp2_minus_1)


def fyl2x(unit: Unit, instruction: Instruction) -> None:
    _transcendental(unit, instruction, unit.alu.y_log2_x)


def fyl2xp1(unit: Unit, instruction: Instruction) -> None:
    _transcendental(unit, instruction, unit.alu.y_log2_x_plus_1)


def fpatan(unit: Unit, instruction: Instruction) -> None:
    _transcendental(unit, instruction, unit.alu.arctangent)


def fptan(unit: Unit, instruction: Instruction) -> None:
    _split_top(unit, unit.alu.tangent, on_fault=0 if unit.chip.has_early_arithmetic else DEFINES_C2)


# No chip with the early arithmetic has these three.


def fsin(unit: Unit, instruction: Instruction) -> None:
    _replace_top(unit, transcendental.sine, on_fault=DEFINES_C2)


def fcos(unit: Unit, instruction: Instruction) -> None:
    _replace_top(unit, transcendental.cosine, on_fault=DEFINES_C2)


def fsincos(unit: Unit, instruction: Instruction) -> None:
    _split_top(unit, transcendental.sine_and_cosine, on_fault=DEFINES_C2)


# The shapes. `on_fault` names the condition codes that a stack fault clears.


def _combine(
    unit: Unit, instruction: Instruction, operation: Binary, reverse: bool = False
) -> None:
    """destination = destination op source, or the reverse."""
    stack, opcode = unit.stack, instruction.opcode
    if opcode.form is Form.STI_ST:
        i, source = instruction.i, stack.read(0)
    else:
        i, source = 0, unit.source(instruction)
    destination = stack.read(i)
    if destination is None or source is None:
        outcome = INDEFINITE, unit.missing_operand(destination, source)
    elif reverse:
        outcome = operation(source, destination, stack.control)
    else:
        outcome = operation(destination, source, stack.control)
    unit.deliver(outcome, i, opcode.pops)


def _replace_top(unit: Unit, operation: Unary, on_fault: int = 0) -> None:
    value = unit.stack.read(0)
    if value is None:
        unit.deliver((INDEFINITE, unit.underflow_flags | on_fault))
    else:
        unit.deliver(operation(value, unit.stack.control))


def _combine_top_two(unit: Unit, operation: Binary, on_fault: int = 0) -> None:
    top, second = unit.stack.read(0), unit.stack.read(1)
    if top is None or second is None:
        outcome = INDEFINITE, unit.missing_operand(top, second) | on_fault
    else:
        outcome = operation(top, second, unit.stack.control)
    unit.deliver(outcome)


def _transcendental(
    unit: Unit, instruction: Instruction, operation: Callable[..., Outcome]
) -> None:
    """Of ST(0), and of ST(1) too if it pops. The early chips use an empty register's stale bits."""
    stack, pops = unit.stack, instruction.opcode.pops
    found = [stack.read(i) for i in range(1 + pops)]
    if None in found and not unit.chip.has_early_arithmetic:
        unit.deliver(unit.underflow, pops, pops)
        return
    operands = [stack.contents(i) if value is None else value for i, value in enumerate(found)]
    result, flags = operation(*operands, stack.control)
    if None in found:
        flags = flags & ~RIGHT_ANYWAY | OUT_OF_RANGE
    unit.deliver((result, flags), pops, pops)


def _split_top(unit: Unit, operation: Splitting, on_fault: int = 0) -> None:
    value = unit.stack.read(0)
    if value is None:
        unit.deliver_pair((INDEFINITE, INDEFINITE, unit.underflow_flags | on_fault))
    elif unit.stack.is_full():
        unit.deliver_pair((INDEFINITE, INDEFINITE, unit.overflow_flags | on_fault))
    else:
        unit.deliver_pair(operation(value, unit.stack.control))
