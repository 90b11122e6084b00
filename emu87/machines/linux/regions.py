"""Keeps Unicorn's memory regions few, and cheap to change.

All are windows on one reservation of the host, so splitting or joining them copies nothing.
"""

import ctypes
import errno
import mmap
import sys
from bisect import bisect_left, bisect_right
from operator import attrgetter
from typing import NamedTuple

from unicorn import UC_PROT_EXEC, Uc

from emu87.hook.guest import PAGE_SIZE
from emu87.machines.linux.calls import failure

_MOST_REGIONS = 1000  # Unicorn slows with their number, and aborts at 4096
_NO_RESERVE = 0x4000 if sys.platform == "linux" else 0
_CAN_DISCARD = sys.platform == "linux" and mmap.PAGESIZE == PAGE_SIZE


class Region(NamedTuple):
    start: int
    end: int
    protection: int

    @property
    def size(self) -> int:
        return self.end - self.start


class Regions:
    def __init__(self, uc: Uc) -> None:
        self._uc = uc
        self._regions: list[Region] = []
        self.backing = mmap.mmap(-1, 1 << 32, mmap.MAP_PRIVATE | mmap.MAP_ANONYMOUS | _NO_RESERVE)
        """The guest's bytes, by address."""
        self._base = ctypes.addressof(ctypes.c_char.from_buffer(self.backing))

    def __len__(self) -> int:
        return len(self._regions)

    def assign(self, start: int, end: int, protection: int) -> None:
        """Give a range that protection, or with 0 none at all. Its bytes stay."""
        regions = self._regions
        first = bisect_right(regions, start, key=attrgetter("end"))
        last = bisect_left(regions, end, key=attrgetter("start"))
        old = regions[first:last]
        covered = old and old[0].start <= start and end <= old[0].end
        if covered and old[0].protection == protection and not protection & UC_PROT_EXEC:
            return
        before = [old[0]._replace(end=start)] if old and old[0].start < start else []
        after = [old[-1]._replace(start=end)] if old and old[-1].end > end else []
        middle = Region(start, end, protection)
        # Unmapping takes time for each page, so only neighbours of a like size are joined.
        while not before and first and (joined := _join(regions[first - 1], middle, middle.size)):
            middle, first = joined, first - 1
        while (
            not after
            and last < len(regions)
            and (joined := _join(middle, regions[last], middle.size))
        ):
            middle, last = joined, last + 1
        new = [*before, *([middle] if protection else []), *after]
        if len(regions) - (last - first) + len(new) > _MOST_REGIONS:
            raise failure(errno.ENOMEM)

        for region in regions[first:last]:
            if region.protection & UC_PROT_EXEC:
                self._uc.ctl_remove_cache(region.start, region.end)
            self._uc.mem_unmap(region.start, region.size)
        for region in new:
            self._uc.mem_map_ptr(
                region.start, region.size, region.protection, self._base + region.start
            )
        regions[first:last] = new

    def clear(self, start: int, end: int) -> None:
        """Zero whole pages, and if possible give their memory back to the host."""
        if _CAN_DISCARD:
            self.backing.madvise(mmap.MADV_DONTNEED, start, end - start)
        else:
            ctypes.memset(self._base + start, 0, end - start)


def _join(lower: Region, upper: Region, new_size: int) -> Region | None:
    alike = lower.end == upper.start and lower.protection == upper.protection
    return (
        lower._replace(end=upper.end) if alike and upper.end - lower.start <= 3 * new_size else None
    )
