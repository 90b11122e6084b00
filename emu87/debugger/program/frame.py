"""One call that is under way."""

from collections.abc import Callable
from typing import NamedTuple

from emu87.isa.instruction import NEXT_IP

WordReader = Callable[[int, int], int]
"""Gives the number of a size at a linear address, or raises `BadAddress`."""


class Frame(NamedTuple):
    registers: dict[int, int]
    """Those that are known, by number; NEXT_IP is where the function will go on."""
    segment: int
    """CS."""
    base: int
    """Of that segment."""
    is_in_call: bool

    @property
    def ip(self) -> int:
        return self.registers[NEXT_IP]

    @property
    def address(self) -> int:
        """A linear address in the instruction under way. A call may be its function's last."""
        return self.base + self.ip - self.is_in_call
