"""What an opcode is, and what a decoded instruction holds."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum
from typing import Any, NamedTuple

from emu87.chips import InstructionSet
from emu87.ieee754.formats import Format, binary32, binary64, extended

ES, CS, SS, DS, FS, GS = range(6)
SEGMENT_NAMES = ("es", "cs", "ss", "ds", "fs", "gs")
SEGMENT_PREFIXES = (0x26, 0x2E, 0x36, 0x3E, 0x64, 0x65)
AX, CX, DX, BX, SP, BP, SI, DI = range(8)
NEXT_IP = 16
"""As a base register: the end of the instruction, in 64-bit code."""

WAIT_BYTE = 0x9B
ESCAPE_BYTE = 0xD8
WAIT_NUMBER = 0x800
"""Every other instruction's number is its 11-bit opcode: three bits of ESC, then ModRM."""


class Form(Enum):
    """The operands, as they are written."""

    BARE = ""
    STI = "st(i)"
    ST_STI = "st, st(i)"
    STI_ST = "st(i), st"
    AX = "ax"
    MEMORY = "memory"


class MemoryType(NamedTuple):
    name: str
    """As in Intel's manual."""
    size: int
    """In bytes; 0 where it depends on the layout of the save image."""
    real: Format | None = None

    @property
    def is_image(self) -> bool:
        return self in (ENVIRONMENT, STATE)


M32FP = MemoryType("m32fp", 4, binary32)
M64FP = MemoryType("m64fp", 8, binary64)
M80FP = MemoryType("m80fp", 10, extended)
M16INT = MemoryType("m16int", 2)
M32INT = MemoryType("m32int", 4)
M64INT = MemoryType("m64int", 8)
M80BCD = MemoryType("m80bcd", 10)
M2BYTE = MemoryType("m2byte", 2)
ENVIRONMENT = MemoryType("env", 0)
STATE = MemoryType("state", 0)
NO_MEMORY = MemoryType("", 0)

SIZE_KEYWORDS = {2: "word", 4: "dword", 8: "qword", 10: "tbyte"}


class Opcode(NamedTuple):
    mnemonic: str
    perform: Callable[[Any, "Instruction"], None]
    """Its handler in `semantics/`, which is given a `Unit`."""
    form: Form = Form.BARE
    memory: MemoryType = NO_MEMORY
    pops: int = 0
    since: InstructionSet = InstructionSet.I8087
    waits: bool = True
    """A pending unmasked exception is taken before the instruction runs."""
    is_control: bool = False
    """Leaves the instruction and operand pointers alone."""
    is_alias: bool = False
    """Undocumented, so never chosen by the assembler."""
    is_stand_in: bool = False
    """What a chip does in place of an instruction that it lacks."""

    @property
    def writes_memory(self) -> bool:
        stores = "fst", "fist", "fbstp", "fnst", "fnsave"
        return self.form is Form.MEMORY and self.mnemonic.startswith(stores)

    @property
    def signature(self) -> str:
        """Such as `fadd m64fp`; only the mnemonic where there is no memory operand."""
        return f"{self.mnemonic} {self.memory.name}".rstrip()


class Address(NamedTuple):
    bits: int
    segment: int
    overridden: bool = False
    base: int | None = None
    index_register: int | None = None
    scale: int = 1
    displacement: int = 0


@dataclass(slots=True)
class Instruction:
    code: bytes
    number: int
    opcode: Opcode
    i: int = 0
    """The i of ST(i)."""
    address: Address | None = None
    prefix_length: int = 0
    wide: bool = True
    """The operand size is not 16 bits."""
    locked: bool = False


def register_names(bits: int) -> tuple[str, ...]:
    """The general registers by number, as an address of this size names them."""
    names = ("ax", "cx", "dx", "bx", "sp", "bp", "si", "di")
    if bits == 16:
        return names
    prefix, suffix = ("r", "") if bits == 64 else ("e", "d")
    numbered = (f"r{number}{suffix}" for number in range(8, 16))
    return *(prefix + name for name in names), *numbered, f"{prefix}ip"
