"""Files in the process's memory.

A mapping is a copy, because the host would die of SIGBUS if a mapped file were shortened. The
copy of a shared one is brought in step with its file whenever a system call could tell them apart.
"""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

from unicorn import UC_PROT_EXEC

from emu87.hook.accesses import PAGE_SIZE
from emu87.machines.linux.descriptors import OpenFile
from emu87.machines.linux.paging import USER_END, PagedMemory
from emu87.machines.memory import page_ceiling, page_floor
from emu87.machines.objects import LoadedObject

LARGEST_COPY = 4 << 20
"""The most of the guest's memory that is held a second time, on its way to or from a file."""


class Region(NamedTuple):
    start: int
    end: int
    file: OpenFile
    offset: int
    is_shared: bool
    code_of: LoadedObject | None

    def part(self, start: int, end: int) -> "Region":
        """It is empty if they do not meet."""
        start, end = max(start, self.start), min(end, self.end)
        return self._replace(start=start, end=end, offset=self.offset + start - self.start)

    @property
    def pages(self) -> range:
        return range(self.start, self.end, PAGE_SIZE)

    @property
    def is_written_back(self) -> bool:
        return self.is_shared and self.file.is_writable and self.file.is_own


class MappedFiles:
    def __init__(
        self, memory: PagedMemory, identify: Callable[[OpenFile, int, int], LoadedObject | None]
    ) -> None:
        """`identify` is given a file of code, and the offset and address of its mapping."""
        self._memory, self._identify = memory, identify
        self._regions: list[Region] = []
        self._hashes: dict[int, int] = {}
        """Of each page that is written back, as its file has it."""

    def loaded_objects(self) -> list[LoadedObject]:
        return list(dict.fromkeys(region.code_of for region in self._regions if region.code_of))

    def shared_within(self, start: int, end: int) -> list[OpenFile]:
        return [part.file for part in self._within(start, end) if part.is_shared]

    def add(
        self, start: int, end: int, file: OpenFile, offset: int, is_shared: bool, protection: int
    ) -> None:
        """The pages have just been mapped, and hold zeros."""
        code_of = self._identify(file, offset, start) if protection & UC_PROT_EXEC else None
        region = Region(start, end, file.hold(), offset, is_shared, code_of)
        with self.in_step(file, offset, end - start):
            self._load(region)
        self._regions.append(region)

    def release(self, start: int = 0, end: int = USER_END) -> None:
        self.write_back(start, end)
        self._forget(start, end)

    def grow(self, start: int, end: int, destination: int, new_size: int) -> None:
        """The pages have been moved to `destination`, and new ones put after them."""
        shift, grown_end = destination - start, destination + new_size
        parts = self._within(start, end)
        hashes = {page: self._hashes.get(page, 0) for part in parts for page in part.pages}
        moved = [
            part._replace(
                start=part.start + shift,
                end=grown_end if part.end == end else part.end + shift,
                file=part.file.hold(),
            )
            for part in parts
        ]
        self._forget(start, end)
        self._regions += moved
        self._hashes.update((page + shift, value) for page, value in hashes.items())
        self.load(end + shift, grown_end)

    def load(self, start: int, end: int) -> None:
        """Into pages that hold zeros."""
        for part in self._within(start, end):
            self._load(part)

    def write_back(self, start: int, end: int) -> None:
        for part in self._within(start, end):
            self._write_back(part)

    @contextmanager
    def in_step(self, file: OpenFile, offset: int, size: int) -> Iterator[None]:
        """The setting for a call that reads or changes a part of a file."""
        parts = []
        for region in self._regions:
            if region.is_shared and os.path.samestat(region.file.status, file.status):
                start = region.start + offset - region.offset
                part = region.part(page_floor(start), page_ceiling(start + size))
                parts += [part] if part.pages else []
        for part in parts:
            self._write_back(part)
        yield
        for part in parts:
            self._memory.clear(part.start, part.end)
            self._load(part)

    def _within(self, start: int, end: int) -> list[Region]:
        return [r.part(start, end) for r in self._regions if r.start < end and start < r.end]

    def _forget(self, start: int, end: int) -> None:
        kept = []
        for region in self._regions:
            if region.end <= start or end <= region.start:
                kept.append(region)
                continue
            for rest in region.part(0, start), region.part(end, USER_END):
                if rest.pages:
                    kept.append(rest._replace(file=rest.file.hold()))
            region.file.release()
        self._regions = kept

    def _load(self, part: Region) -> None:
        for start in range(part.start, part.end, LARGEST_COPY):
            piece = part.part(start, start + LARGEST_COPY)
            if data := os.pread(part.file.host, piece.end - start, piece.offset):
                self._memory.write(start, data)
        if part.is_written_back:
            for page in part.pages:
                self._hashes[page] = hash(self._memory.read(page, PAGE_SIZE))

    def _write_back(self, part: Region) -> None:
        if not part.is_written_back:
            return
        in_file = os.fstat(part.file.host).st_size - part.offset
        for page in range(part.start, min(part.end, part.start + in_file), PAGE_SIZE):
            contents, place = self._memory.read(page, PAGE_SIZE), page - part.start
            if (new_hash := hash(contents)) != self._hashes[page]:
                part.file.overwrite(part.offset + place, contents[: in_file - place])
                self._hashes[page] = new_hash
