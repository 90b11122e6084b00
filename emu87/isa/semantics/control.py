"""Instructions that manage the chip rather than compute."""

from emu87.alu.words import CONDITION_CODES, EXCEPTIONS, INTERRUPT_MASK
from emu87.errors import InvalidInstruction
from emu87.isa.instruction import Instruction
from emu87.isa.unit import Unit
from emu87.regstack import images


def fnop(unit: Unit, instruction: Instruction) -> None:
    """Also WAIT, whose whole work is to be a waiting instruction."""


def reject(unit: Unit, instruction: Instruction) -> None:
    code = instruction.code.hex(" ")
    raise InvalidInstruction(f"{code} is an invalid instruction on the {unit.chip.name} model")


def fninit(unit: Unit, instruction: Instruction) -> None:
    unit.stack.initialise()


def fnclex(unit: Unit, instruction: Instruction) -> None:
    unit.stack.flags &= CONDITION_CODES


def fneni(unit: Unit, instruction: Instruction) -> None:
    if unit.chip.has_interrupt_mask:
        unit.stack.load_control(unit.stack.control & ~INTERRUPT_MASK)


def fndisi(unit: Unit, instruction: Instruction) -> None:
    if unit.chip.has_interrupt_mask:
        unit.stack.load_control(unit.stack.control | INTERRUPT_MASK)


def fnsetpm(unit: Unit, instruction: Instruction) -> None:
    unit.stack.fsetpm_done = unit.chip.obeys_fsetpm


def fldcw(unit: Unit, instruction: Instruction) -> None:
    unit.stack.load_control(unit.load(2))


def fnstcw(unit: Unit, instruction: Instruction) -> None:
    unit.cpu.write(unit.operand_address, 2, unit.stack.control)


def fnstsw(unit: Unit, instruction: Instruction) -> None:
    if instruction.address:
        unit.cpu.write(unit.operand_address, 2, unit.stack.status)
    else:
        unit.cpu.set_ax(unit.stack.status)


def fincstp(unit: Unit, instruction: Instruction) -> None:
    unit.report(0)
    unit.stack.top = unit.stack.physical(1)


def fdecstp(unit: Unit, instruction: Instruction) -> None:
    unit.report(0)
    unit.stack.top = unit.stack.physical(-1)


def ffree(unit: Unit, instruction: Instruction) -> None:
    unit.report(0)
    unit.stack.empty[unit.stack.physical(instruction.i)] = 1
    unit.stack.pop(instruction.opcode.pops)


def pop_only(unit: Unit, instruction: Instruction) -> None:
    unit.stack.pop(1)


def fnstenv(unit: Unit, instruction: Instruction) -> None:
    layout = image_layout(unit, instruction)
    image = images.environment_image(unit.stack, layout)
    unit.cpu.write(unit.operand_address, layout.environment_size, image)
    unit.stack.load_control(unit.stack.control | EXCEPTIONS)


def fldenv(unit: Unit, instruction: Instruction) -> None:
    layout = image_layout(unit, instruction)
    images.load_environment(unit.stack, layout, unit.load(layout.environment_size))


def fnsave(unit: Unit, instruction: Instruction) -> None:
    layout = image_layout(unit, instruction)
    unit.cpu.write(unit.operand_address, layout.state_size, images.state_image(unit.stack, layout))
    unit.stack.initialise()


def frstor(unit: Unit, instruction: Instruction) -> None:
    layout = image_layout(unit, instruction)
    images.load_state(unit.stack, layout, unit.load(layout.state_size))


def image_layout(unit: Unit, instruction: Instruction) -> images.Layout:
    if unit.chip.layout_follows_cpu:
        return images.Layout(instruction.wide, unit.cpu.is_protected)
    return images.Layout(wide=False, protected=bool(unit.stack.fsetpm_done))
