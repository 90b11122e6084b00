"""The record of one finished x87 instruction, from which every view and comparison is made."""

from collections.abc import Callable
from typing import NamedTuple

from emu87.alu.words import EXCEPTIONS
from emu87.chips import Chip
from emu87.core import Core, Observer
from emu87.isa.instruction import AX, ENVIRONMENT, STATE, WAIT_NUMBER, Instruction, Opcode
from emu87.isa.semantics.control import image_layout
from emu87.isa.unit import BLOCKS_STORE
from emu87.regstack.stack import RegisterStack

Reader = Callable[[int, int], bytes]
"""Gives the bytes at a linear address, up to a size, unnoticed by the guest."""

_WRITING_EFLAGS = ("fcomi", "fucomi")
_USING_EFLAGS = (*_WRITING_EFLAGS, "fcmov")


class Step(NamedTuple):
    where: str
    instruction: Instruction
    before: RegisterStack
    after: RegisterStack
    raised: int
    """The flags that it reported, masked or not, and whether or not they were set already."""
    address: str
    """Of the memory operand, in the notation of `where`."""
    memory: bytes
    """What the memory operand holds afterwards; empty if there is none."""
    ax: int | None
    """Given if the instruction wrote it."""
    eflags: int | None
    """Given if the instruction wrote or tested them."""
    operand_address: int = 0
    """The linear one."""

    @property
    def chip(self) -> Chip:
        return self.before.chip

    @property
    def mnemonic(self) -> str:
        """What the chip took the instruction for."""
        return self.instruction.opcode.mnemonic

    @property
    def unmasked(self) -> int:
        return self.raised & ~self.before.control & EXCEPTIONS

    @property
    def wrote_eflags(self) -> bool:
        return self.mnemonic.startswith(_WRITING_EFLAGS)

    @property
    def is_store(self) -> bool:
        return bool(self.memory) and self.instruction.opcode.writes_memory

    @property
    def stored(self) -> bytes:
        """What went to memory."""
        return self.memory if self.is_store and not self.unmasked & BLOCKS_STORE else b""


def record(core: Core, read: Reader, instruction: Instruction, before: RegisterStack) -> Step:
    """The step that the core has just taken."""
    opcode, cpu = instruction.opcode, core.cpu
    size = opcode.memory.size
    if opcode.memory is ENVIRONMENT:
        size = image_layout(core, instruction).environment_size
    elif opcode.memory is STATE:
        size = image_layout(core, instruction).state_size
    return Step(
        core.where(),
        instruction,
        before,
        core.stack.snapshot(),
        core.raised,
        _operand_address(core, instruction),
        read(core.operand_address, size) if size else b"",
        cpu.register(AX) & 0xFFFF if tells_ax(opcode) else None,
        cpu.eflags if tells_eflags(opcode) else None,
        core.operand_address,
    )


def tells_ax(opcode: Opcode) -> bool:
    return opcode.signature == "fnstsw"


def tells_eflags(opcode: Opcode) -> bool:
    return opcode.mnemonic.startswith(_USING_EFLAGS)


def _operand_address(core: Core, instruction: Instruction) -> str:
    if instruction.address is None:
        return ""
    (segment, base), linear = core.cpu.segment(instruction.address.segment), core.operand_address
    return core.address_text(core.cpu.is_protected, segment, linear - base, linear)


def observer(core: Core, read: Reader, receive: Callable[[Step], None]) -> Observer:
    """Hands on each step. WAIT is the CPU's instruction, and makes none."""

    def observe(instruction: Instruction, before: RegisterStack) -> None:
        if instruction.number != WAIT_NUMBER:
            receive(record(core, read, instruction, before))

    return observe
