"""What dos.asm can run, and how it is told to."""

from pathlib import Path

from emu87.alu.words import EXCEPTIONS
from emu87.chips import CHIPS
from emu87.conformance.frames import NARROW
from emu87.conformance.runners.records import Runner
from emu87.conformance.vector import INVALID_OPCODE, Vector, code_of, instruction_of
from emu87.machines.x86 import NOP

_DIGIT_FIELD, _AT_BX = 0x738, 0x07


def _code_for_8086(vector: Vector) -> bytes | None:
    """Two bytes with the operand at [BX], or None if a PC in real mode cannot be asked."""
    instruction, initial = instruction_of(vector), vector.initial
    if instruction.locked or (instruction.opcode.memory.is_image and instruction.wide):
        return None
    # Emulators give up at an invalid opcode, and a pending exception stalls an 8087 for ever.
    if vector.trap or initial.status & ~initial.control & EXCEPTIONS:
        return None
    # An 80287 would keep to protected-mode images until the next reset.
    if instruction.opcode.mnemonic == "fnsetpm" and CHIPS[vector.model].obeys_fsetpm:
        return None
    number = instruction.number
    if instruction.address:
        number = number & _DIGIT_FIELD | _AT_BX
    return code_of(number).ljust(2, NOP)


DOS = Runner(
    system="DOS",
    signature=b"emu87dos",
    program=Path(__file__).with_suffix(".com"),
    program_name="X87TEST.COM",
    frame=NARROW,
    order_size=2,
    order_for=_code_for_8086,
    trap_of=lambda _: INVALID_OPCODE,
)
