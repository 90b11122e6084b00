"""The least CPU that a chip can work with: 64 KiB of memory, AX and the flags."""

import warnings
from collections.abc import Iterable
from typing import TYPE_CHECKING

from emu87.core import Core
from emu87.errors import ChipWarning, Error, InvalidInstruction
from emu87.isa.decoder import decode_stretch
from emu87.isa.instruction import AX, Instruction

if TYPE_CHECKING:
    from emu87.isa.assembler import Program, Statement
    from emu87.isa.syntax.symbols import Symbols

MEMORY_SIZE = 0x10000


class StandaloneCpu:
    """Its other registers and its segment bases are zero. 16-bit code runs in real mode."""

    def __init__(self) -> None:
        self.memory = bytearray(MEMORY_SIZE)
        self.ax = 0
        self.eflags = 0x0002
        self.ip = 0
        self.is_protected = True
        self.symbols: Symbols | None = None
        """The labels and equates of the texts so far."""

    def register(self, number: int) -> int:
        return self.ax if number == AX else 0

    def segment(self, number: int) -> tuple[int, int]:
        return 0, 0

    def set_ax(self, value: int) -> None:
        self.ax = value

    def read(self, address: int, size: int) -> int:
        return int.from_bytes(self.memory[_span(address, size)], "little")

    def write(self, address: int, size: int, value: int) -> None:
        self.memory[_span(address, size)] = value.to_bytes(size, "little")

    def execute(self, core: Core, code: str | bytes, bits: int) -> None:
        """Run assembly text or machine code. Nothing runs unless all of it can be decoded."""
        if bits not in (16, 32, 64):
            raise ValueError(f"bits must be 16, 32 or 64, not {bits!r}")
        # The assembler is slow to import, and running a program never needs it.
        from emu87.isa.assembler import Statement, assemble

        if not isinstance(code, str):
            self.run(core, [Statement(bytes(memoryview(code)), bits)])
            return
        program = assemble(code, bits, self.symbols)
        for statement in program:
            _decode_all(statement.code, statement.bits, core)
        self.load(program)
        self.run(core, program)

    def load(self, program: "Program") -> None:
        """Take its data and its names."""
        self._put(program.data)
        self.symbols = program.symbols
        for warning in program.warnings():
            warnings.warn(warning, ChipWarning, stacklevel=4)

    def run(self, core: Core, statements: "Iterable[Statement]") -> None:
        decoded = [(one, _decode_all(one.code, one.bits, core)) for one in statements]
        self.ip = 0
        for statement, instructions in decoded:
            self.is_protected = statement.bits != 16
            self._put(statement)
            for instruction in instructions:
                core.run(instruction)
                self.ip += len(instruction.code)

    def _put(self, statement: "Statement") -> None:
        self.memory[statement.address : statement.address + len(statement.data)] = statement.data


def wrapped(address: int) -> int:
    """An address just below zero, as [ebp-8] is, lies at the end of the memory."""
    return address % MEMORY_SIZE if -address % (1 << 32) <= MEMORY_SIZE else address


def _span(address: int, size: int) -> slice:
    start = wrapped(address)
    if start + size > MEMORY_SIZE:
        raise Error(f"address {address:#x} is outside the 64 KiB of a standalone FPU")
    return slice(start, start + size)


def _decode_all(code: bytes, bits: int, core: Core) -> list[Instruction]:
    instructions = decode_stretch(code, bits, core.opcodes)
    if rest := code[sum(len(instruction.code) for instruction in instructions) :]:
        raise InvalidInstruction(f"{rest[:8].hex(' ')} does not begin a whole x87 instruction")
    return instructions
