"""DOS's memory: a chain of control blocks, each a paragraph before the memory that it describes."""

from collections.abc import Iterator

from emu87.machines.dos.errors import Code, DosError
from emu87.machines.dos.layout import END_OF_RAM, FIRST_BLOCK, Bytes, DosData, Number, Structure
from emu87.machines.memory import Memory

_MIDDLE, _LAST = b"MZ"
_FREE = 0
_BEST_FIT, _LAST_FIT = 1, 2


def paragraphs(size: int) -> int:
    return -(-size // 16)


class NoRoom(DosError):
    def __init__(self, available: int) -> None:
        super().__init__(Code.NOT_ENOUGH_MEMORY)
        self.available = available


class Block(Structure):
    kind = Number(0, 1)
    owner = Number(1)
    size = Number(3)
    name = Bytes(8, 8)

    def __init__(self, memory: Memory, segment: int) -> None:
        """The segment is that of the memory, not of its control block."""
        super().__init__(memory, (segment - 1 & 0xFFFF) << 4)
        self.segment = segment

    def following(self) -> "Block | None":
        if self.kind == _LAST:
            return None
        block = Block(self.memory, self.segment + self.size + 1)
        if block.segment > 0xFFFF or block.kind not in (_MIDDLE, _LAST):
            raise DosError(Code.ARENA_DESTROYED)
        return block

    def absorb_free_space(self) -> None:
        while (following := self.following()) and following.owner == _FREE:
            self.kind, self.size = following.kind, self.size + following.size + 1
            if self.size < following.size:
                raise DosError(Code.ARENA_DESTROYED)

    def split(self, size: int) -> "Block":
        """Keep so much, and return the rest as a free block."""
        rest = Block(self.memory, self.segment + size + 1)
        rest.kind, rest.owner, rest.size = self.kind, _FREE, self.size - size - 1
        self.kind, self.size = _MIDDLE, size
        return rest


class Arena:
    def __init__(self, memory: Memory) -> None:
        self._memory = memory
        self._dos = DosData(memory)
        self._dos.first_block = FIRST_BLOCK
        self._first = first = Block(memory, FIRST_BLOCK + 1)
        first.kind, first.owner, first.size = _LAST, _FREE, END_OF_RAM - first.segment

    def largest(self) -> int:
        return max((block.size for block in self._free_blocks()), default=0)

    def allocate(self, size: int, owner: int) -> Block:
        fitting = [block for block in self._free_blocks() if block.size >= size]
        if not fitting:
            raise NoRoom(self.largest())
        strategy = self._dos.allocation_strategy & 3
        if strategy >= _LAST_FIT:
            block = fitting[-1]
            if block.size > size:
                block = block.split(block.size - size - 1)
        else:
            block = min(fitting, key=lambda b: b.size) if strategy == _BEST_FIT else fitting[0]
            if block.size > size:
                block.split(size)
        block.owner = owner
        return block

    def resize(self, segment: int, size: int) -> None:
        """A block that cannot grow enough grows as far as it can."""
        block = self._block_at(segment)
        block.absorb_free_space()
        if block.size < size:
            raise NoRoom(block.size)
        if block.size > size:
            block.split(size)
        block.owner = self._dos.process

    def free(self, segment: int) -> None:
        self._block_at(segment).owner = _FREE

    def free_all_of(self, owner: int) -> None:
        for block in self._blocks():
            if block.owner == owner:
                block.owner = _FREE

    def _block_at(self, segment: int) -> Block:
        block = Block(self._memory, segment)
        if block.kind not in (_MIDDLE, _LAST):
            raise DosError(Code.INVALID_BLOCK)
        return block

    def _blocks(self) -> Iterator[Block]:
        if self._first.kind not in (_MIDDLE, _LAST):
            raise DosError(Code.ARENA_DESTROYED)
        block: Block | None = self._first
        while block:
            yield block
            block = block.following()

    def _free_blocks(self) -> Iterator[Block]:
        for block in self._blocks():
            if block.owner == _FREE:
                block.absorb_free_space()
                yield block
