"""What differs between an i386 process and an x86-64 one, short of the structures' fields."""

from functools import cache
from struct import Struct
from typing import NamedTuple

from emu87.isa.instruction import BP, BX, CX, DI, DX, SI


class Abi(NamedTuple):
    bits: int
    machine: str
    """As `uname` has it."""
    arguments: tuple[int, ...]
    """The registers that hold those of a system call."""

    @property
    def word_size(self) -> int:
        return self.bits // 8

    @property
    def largest_word(self) -> int:
        return (1 << self.bits) - 1

    def struct(self, layout: str) -> Struct:
        """In the letters of `struct`, where `l` and `L` are as wide as the guest's `long`."""
        return _struct(self.bits, layout)


I386 = Abi(32, "i686", (BX, CX, DX, SI, DI, BP))
X86_64 = Abi(64, "x86_64", (DI, SI, DX, 10, 8, 9))


@cache
def _struct(bits: int, layout: str) -> Struct:
    """Every host that emu87 runs on sizes and aligns its fields as x86-64 does."""
    return Struct(("<" if bits == 32 else "@") + layout)
