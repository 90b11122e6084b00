"""The least CPU that a chip can work with: 64 KiB of memory, AX and the flags."""

from emu87.core import Core
from emu87.errors import Error, InvalidInstruction
from emu87.isa.decoder import decode_stretch
from emu87.isa.instruction import AX, Instruction

MEMORY_SIZE = 0x10000


class StandaloneCpu:
    """Its other registers and its segment bases are zero. 16-bit code runs in real mode."""

    def __init__(self) -> None:
        self.memory = bytearray(MEMORY_SIZE)
        self.ax = 0
        self.eflags = 0x0002
        self.ip = 0
        self.is_protected = True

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
        from emu87.isa.assembler import LITERAL_ADDRESS, Statement, assemble

        if isinstance(code, str):
            statements = assemble(code, bits)
        else:
            statements = [Statement(bytes(memoryview(code)))]
        program = [
            (instruction, statement.literal)
            for statement in statements
            for instruction in _decode_all(statement.code, bits, core)
        ]
        self.is_protected = bits != 16
        self.ip = 0
        for instruction, literal in program:
            self.memory[LITERAL_ADDRESS : LITERAL_ADDRESS + len(literal)] = literal
            core.run(instruction)
            self.ip += len(instruction.code)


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
