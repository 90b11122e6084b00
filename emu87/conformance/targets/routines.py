"""x86-64 functions that each run one instruction between FRSTOR and FNSAVE.

They lie in one area, which begins with the frame that they work on and is their only argument.
"""

from collections.abc import Callable

from emu87.conformance.frames import WIDE
from emu87.conformance.vector import code_of
from emu87.isa.decoder import LOCK, OPERAND_SIZE, REX, REX_B
from emu87.isa.instruction import BP, SP, Instruction

AREA_SIZE = 1 << 20
_FIRST_ROUTINE = 0x1000  # stores to a page of code are slow
_ROUTINE_SIZE = 64
_ONLY_R12 = 0x24  # as a SIB byte
_DISPLACEMENT_SIZES = (0, 1, 4)  # by the mode of ModRM


class Routines:
    def __init__(self, write: Callable[[int, bytes], object]) -> None:
        self._write = write
        self._offsets: dict[tuple[int, bool, bool], int] = {}

    def offset_of(self, instruction: Instruction) -> int:
        """Where the instruction's routine lies in the area; it is written on first use."""
        key = instruction.number, instruction.wide, instruction.locked
        if key not in self._offsets:
            self._offsets[key] = offset = _FIRST_ROUTINE + _ROUTINE_SIZE * len(self._offsets)
            self._write(offset, _routine(instruction, offset))
        return self._offsets[key]


def _routine(instruction: Instruction, offset: int) -> bytes:
    base = instruction.number & 7  # one of R8 to R15, so that AX stays free
    before = bytes(
        (
            *(0x41, 0x50 | base),  # push base
            *(0x4C, 0x8D, 0x47 | base << 3, WIDE.memory_offset),  # lea base, [rdi+memory]
            *(0x31, 0xC0),  # xor eax, eax
            *(0x66, 0xFF, 0x77, WIDE.flags_offset, 0x66, 0x9D),  # push word [rdi+flags]; popf
            *(0xDD, 0x27),  # frstor [rdi]
        )
    )
    after = bytes(
        (
            *(0xDD, 0x37),  # fnsave [rdi]
            *(0x66, 0x9C, 0x66, 0x8F, 0x47, WIDE.flags_offset),  # pushf; pop word [rdi+flags]
            *(0x66, 0x89, 0x47, WIDE.ax_offset),  # mov [rdi+ax], ax
            *(0x41, 0x58 | base, 0xC3),  # pop base; ret
        )
    )
    return before + _relocated(instruction, offset + len(before)) + after


def _relocated(instruction: Instruction, offset: int) -> bytes:
    """The same ESC and ModRM bytes, followed by whatever makes them address the frame."""
    code = bytes([LOCK] if instruction.locked else [])
    code += bytes([] if instruction.wide else [OPERAND_SIZE])
    if not instruction.address:
        return code + code_of(instruction.number)
    code += bytes([REX | REX_B]) + code_of(instruction.number)
    mode, rm = code[-1] >> 6, code[-1] & 7
    if (mode, rm) == (0, BP):
        distance = WIDE.memory_offset - (offset + len(code) + 4)
        return code + distance.to_bytes(4, "little", signed=True)
    sib = bytes([_ONLY_R12] if rm == SP else [])
    return code + sib + bytes(_DISPLACEMENT_SIZES[mode])
