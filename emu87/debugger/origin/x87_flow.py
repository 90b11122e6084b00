"""Where an x87 instruction takes the value from that it puts in a register or in memory."""

from emu87.alu.extended import SIGNIFICAND
from emu87.debugger.explain.families import Kind
from emu87.debugger.explain.flags import is_stack_fault
from emu87.debugger.explain.operation import Operand, Operation
from emu87.debugger.origin.spots import Spot, Store
from emu87.debugger.step import Step
from emu87.isa.eflags import MOVE_CONDITIONS
from emu87.isa.instruction import STATE

_REGISTER_SIZE = 10
_SAVED_REGISTERS = 8 * _REGISTER_SIZE


def writes_register(step: Step, physical: int) -> bool:
    """Even with the bits that it held already."""
    before, after = step.before, step.after
    new = after.read(physical - after.top)
    if new is None or new != before.read(physical - before.top):
        return new is not None
    operation = Operation(step)
    if operation.is_one_of("frstor"):
        return True
    if operation.is_one_of("fxch"):
        return physical in (before.physical(0), before.physical(step.instruction.i))
    if operation.is_one_of("fcmov"):
        tested, moves_if_set = MOVE_CONDITIONS[step.mnemonic]
        return physical == after.top and bool((step.eflags or 0) & tested) == moves_if_set
    name = f"ST({(physical - after.top) % 8})"
    return any(result.delivered.name == name for result in operation.results)


def sources(step: Step, spot: Spot, result_kind: str) -> list[Spot]:
    """Empty if the instruction has made the value itself. Two NaNs may have equal claims."""
    operation = Operation(step)
    if step.instruction.opcode.memory is STATE:
        return _through_save_image(step, spot)
    if is_stack_fault(operation):
        return []
    operands = operation.operands
    if operation.is_one_of("fxch"):
        operands = [operands[spot.number == step.before.top]]
    elif operation.is_one_of("fcmov"):
        operands = operands[1:]
    elif not _only_copies(operation, result_kind):
        operands = _passed_on(operands, "" if step.is_store else result_kind, step.is_store)
    return [spot_of(step, operand) for operand in operands]


def spot_of(step: Step, operand: Operand) -> Spot:
    if operand.name.startswith("ST("):
        return Spot(Store.STACK, step.before.physical(int(operand.name[3])), size=_REGISTER_SIZE)
    return Spot.of_number(step.operand_address, len(step.memory))


def _only_copies(operation: Operation, result_kind: str) -> bool:
    """A store that overflows makes an infinity of its own."""
    is_move = operation.family.kind is Kind.MOVE and operation.is_one_of("fld", "fst")
    return is_move and (not result_kind or bool(_passed_on(operation.operands, result_kind, False)))


def _passed_on(operands: list[Operand], result_kind: str, is_store: bool) -> list[Operand]:
    """An integer that stands for a NaN or an infinity is followed to it."""
    nans = [operand for operand in operands if operand.is_nan]
    if nans and (result_kind == "nan" or is_store):
        largest = max(operand.bits & SIGNIFICAND for operand in nans)
        return [operand for operand in nans if operand.bits & SIGNIFICAND == largest]
    infinities = [operand for operand in operands if operand.kind == "infinity"]
    return infinities if result_kind == "inf" or is_store else []


def _through_save_image(step: Step, spot: Spot) -> list[Spot]:
    registers = step.operand_address + len(step.memory) - _SAVED_REGISTERS
    if spot.store is Store.STACK:
        i = (spot.number - step.after.top) % 8
        return [Spot.of_number(registers + i * _REGISTER_SIZE, _REGISTER_SIZE)]
    if spot.address < registers:
        return []
    physical = step.before.physical((spot.address - registers) // _REGISTER_SIZE)
    return [Spot(Store.STACK, physical, size=_REGISTER_SIZE)]
