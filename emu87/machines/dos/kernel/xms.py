"""The blocks of extended memory that an XMS driver hands out. Sizes are in KiB."""

from collections.abc import Iterator
from dataclasses import dataclass
from enum import IntEnum

from emu87.machines.dos.hardware.memory import MEGABYTE

KIB = 1024
HANDLE_COUNT = 128
_FIRST = MEGABYTE // KIB + 64  # the high memory area comes before


class Failure(IntEnum):
    NOT_IMPLEMENTED = 0x80
    HIGH_AREA_IN_USE = 0x91
    HIGH_AREA_NOT_IN_USE = 0x93
    NO_MEMORY = 0xA0
    NO_HANDLES = 0xA1
    INVALID_HANDLE = 0xA2
    INVALID_SOURCE_HANDLE = 0xA3
    INVALID_SOURCE_OFFSET = 0xA4
    INVALID_TARGET_HANDLE = 0xA5
    INVALID_TARGET_OFFSET = 0xA6
    INVALID_LENGTH = 0xA7
    NOT_LOCKED = 0xAA
    LOCKED = 0xAB
    NO_UPPER_MEMORY = 0xB1


class XmsError(Exception):
    """The call returns with 0 in AX and the code in BL."""

    def __init__(self, code: Failure) -> None:
        self.code = code


@dataclass
class Block:
    start: int
    size: int
    locks: int = 0

    @property
    def address(self) -> int:
        return self.start * KIB


class Xms:
    def __init__(self, end: int) -> None:
        """`end` is the address at which memory ends."""
        self._end = end // KIB
        self.blocks: dict[int, Block] = {}
        self.is_in_charge = False
        """As with HIMEM.SYS, the BIOS offers the memory too, until the driver is first used."""
        self.is_high_area_taken = False
        self.a20_requests = 0

    def gaps(self, without: Block | None = None) -> Iterator[range]:
        start = _FIRST
        for block in sorted(self.blocks.values(), key=lambda block: block.start):
            if block.size and block is not without:
                yield range(start, block.start)
                start = block.start + block.size
        yield range(start, self._end)

    def find(self, handle: int, failure: Failure = Failure.INVALID_HANDLE) -> Block:
        if handle not in self.blocks:
            raise XmsError(failure)
        return self.blocks[handle]

    def find_unlocked(self, handle: int) -> Block:
        if (block := self.find(handle)).locks:
            raise XmsError(Failure.LOCKED)
        return block

    def allocate(self, size: int) -> int:
        handle = next((n for n in range(1, HANDLE_COUNT + 1) if n not in self.blocks), None)
        if handle is None:
            raise XmsError(Failure.NO_HANDLES)
        self.blocks[handle] = Block(self.room_for(size), size)
        return handle

    def room_for(self, size: int, block: Block | None = None) -> int:
        """Where so much fits. A block that is being resized stays in its place if it can."""
        gaps = [gap for gap in self.gaps(block) if len(gap) >= size]
        if not gaps:
            raise XmsError(Failure.NO_MEMORY)
        if block and any(gap.start <= block.start <= gap.stop - size for gap in gaps):
            return block.start
        return gaps[0].start
