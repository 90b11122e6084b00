"""What a selector stands for, by a DOS program's own tables."""

from typing import NamedTuple

from unicorn.x86_const import UC_X86_REG_GDTR, UC_X86_REG_LDTR

from emu87.isa.instruction import CS
from emu87.machines.machine import Machine

_IS_LOCAL, _SIZE = 4, 8
_IS_SEGMENT, _IS_BIG = 0x10, 0x40  # in a descriptor's sixth byte, and in its seventh


class Descriptor(NamedTuple):
    base: int | None = None
    """None until the program has set it up."""
    bits: int | None = None
    """Of the code in it."""


def describe(machine: Machine, selector: int) -> Descriptor:
    """The tables outlast a visit to real mode. What the CPU has loaded comes before them."""
    cpu = machine.cpu
    if cpu.is_protected and cpu.segment(CS)[0] == selector:
        return Descriptor(cpu.segment(CS)[1], cpu.bits)
    table = UC_X86_REG_LDTR if selector & _IS_LOCAL else UC_X86_REG_GDTR
    _, start, limit, _ = machine.uc.reg_read(table)
    place = selector - selector % _SIZE
    entry = machine.memory.read_up_to(start + place, _SIZE) if place < limit else b""
    if len(entry) < _SIZE or not entry[5] & _IS_SEGMENT:
        return Descriptor()
    base = int.from_bytes(entry[2:5] + entry[7:], "little")
    return Descriptor(base, 32 if entry[6] & _IS_BIG else 16)
