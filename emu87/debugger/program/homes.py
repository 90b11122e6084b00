"""Where a value lives. A watchpoint looks there, and `origin` starts there."""

from typing import NamedTuple


class InStack(NamedTuple):
    """One of the chip's registers."""

    number: int
    is_physical: bool = True
    only_tag: bool = False
    """All that matters is whether it is empty."""


class InWords(NamedTuple):
    """Bits of the chip's control and status words, or its tags."""

    control: int = 0
    status: int = 0
    tags: bool = False


class InCpu(NamedTuple):
    number: int | None = None
    """Of a general register; None for the flags, IP or a segment register."""
    first_byte: int = 0
    size: int = 0


class Scalar(NamedTuple):
    """The type of a number in memory."""

    size: int
    is_real: bool
    is_signed: bool = False


class InMemory(NamedTuple):
    address: int
    size: int
    scalar: Scalar | None = None
    """Of the number or of an array's elements, where it is known."""

    @property
    def is_one_number(self) -> bool:
        return self.scalar is not None and self.size <= self.scalar.size


Home = InStack | InWords | InCpu | InMemory
