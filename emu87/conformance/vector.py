"""What a vector is: one instruction, the state before it, and what must hold after it."""

from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import NamedTuple

from emu87.alu.extended import EMPTY_TAG
from emu87.alu.words import TOP_SHIFT
from emu87.chips import CHIPS, MODERN
from emu87.isa.decoder import decode
from emu87.isa.eflags import ARITHMETIC_FLAGS
from emu87.isa.instruction import ESCAPE_BYTE, NEXT_IP, WAIT_BYTE, WAIT_NUMBER, Instruction
from emu87.isa.table import opcodes_of

WORDS = ("control", "status", "tags")
REGISTERS = tuple(f"st{i}" for i in range(8))
LONGEST_MEMORY = 128
INVALID_OPCODE, PENDING_EXCEPTION = "#UD", "#MF"

OWN_MODEL = "model"
SOURCES = ("silicon", "testfloat", "manual", "inference", OWN_MODEL)

Fields = Mapping[str, int]
"""Parts of a state by their names in the file format. Memory is a little-endian integer."""
_NO_FIELDS: Fields = {}


class State(NamedTuple):
    """All that one instruction can read or change. The defaults are an empty stack."""

    control: int = 0x037F
    status: int = 0
    tags: int = 0xFFFF
    st: tuple[int, ...] = (0,) * 8
    """The 80 bits of ST(0) to ST(7), empty or not."""
    memory: bytes = b""
    """The bytes from the operand's address on."""
    eflags: int = 0
    ax: int = 0
    trap: str | None = None
    """`#UD` or `#MF` if the instruction trapped and did not run."""


class Vector(NamedTuple):
    name: str
    model: str
    bits: int
    code: bytes
    initial: State
    final: Fields = _NO_FIELDS
    trap: str | None = None
    undefined: Fields = _NO_FIELDS
    ulps: Fields = _NO_FIELDS
    repeat: bool = False
    """Run the instruction again for as long as it leaves C2 set."""
    source: str = OWN_MODEL
    credit: str = ""

    @property
    def address(self) -> int:
        """Where `initial.memory` lies, given that every register and segment base is zero."""
        address = instruction_of(self).address
        if address is None:
            return 0
        base = len(self.code) if address.base == NEXT_IP else 0
        return (base + address.displacement) % (1 << address.bits)

    def __str__(self) -> str:
        return f"{self.model} {self.name}"


Target = Callable[[Vector], State]
"""An x87: runs a vector's instruction once, from its initial state."""


def instruction_of(vector: Vector, model: str = MODERN.name) -> Instruction:
    """What the vector's bytes mean on the newest chips, or on `model`."""
    return _decode(vector.code, vector.bits, model)


@lru_cache(maxsize=8192)
def _decode(code: bytes, bits: int, model: str) -> Instruction:
    instruction = decode(code, bits, opcodes_of(CHIPS[model]))
    if instruction is None or instruction.code != code:
        raise ValueError(f"{code.hex()!r} is not exactly one x87 instruction")
    return instruction


def code_of(number: int) -> bytes:
    """The bytes of the instruction with this number, up to its ModRM byte."""
    return bytes([WAIT_BYTE]) if number == WAIT_NUMBER else (ESCAPE_BYTE << 8 | number).to_bytes(2)


def fields_of(state: State) -> dict[str, int]:
    return {
        "control": state.control,
        "status": state.status,
        "tags": state.tags,
        **dict(zip(REGISTERS, state.st, strict=True)),
        "memory": int.from_bytes(state.memory, "little"),
        "eflags": state.eflags & ARITHMETIC_FLAGS,
        "ax": state.ax,
    }


def field_text(vector: Vector, name: str, value: int) -> str:
    if name == "memory":
        return value.to_bytes(len(vector.initial.memory), "little").hex()
    return f"{value:020x}" if name in REGISTERS else f"{value:04x}"


def tag_mask(state: State, i: int) -> int:
    """The two bits of the tag word that belong to ST(i)."""
    return EMPTY_TAG << 2 * ((state.status >> TOP_SHIFT) + i & 7)


def is_empty(state: State, i: int) -> bool:
    return not ~state.tags & tag_mask(state, i)
