"""Looks an address up in a guest's page tables, of any of the three kinds."""

from collections.abc import Callable

from emu87.hook.accesses import PAGE_SIZE

_PRESENT, _WRITABLE, _LARGE_PAGE = 1, 2, 0x80
_FRAME = (1 << 52) - PAGE_SIZE
CLASSIC, EXTENDED, LONG = (22, 12), (30, 21, 12), (39, 30, 21, 12)
"""For each level of tables, the lowest bit of an address that indexes it."""


def physical_address(
    read: Callable[[int, int], bytes], levels: tuple[int, ...], cr3: int, address: int, writes: bool
) -> int | None:
    """None if the page is absent, or if it is read-only and `writes` is true."""
    width, table = 4 if levels == CLASSIC else 8, cr3 & (-32 if levels == EXTENDED else _FRAME)
    for shift in levels:
        entry = int.from_bytes(
            read(table + (address >> shift) * width % PAGE_SIZE, width), "little"
        )
        has_rights = (levels, shift) != (EXTENDED, 30)
        if not entry & _PRESENT or (writes and has_rights and not entry & _WRITABLE):
            return None
        table = entry & _FRAME
        if entry & _LARGE_PAGE:
            break
    return table >> shift << shift | address % (1 << shift)


def spans(address: int, size: int) -> list[tuple[int, int]]:
    """The start and length of what lies in each page, for at most a page's worth."""
    room = PAGE_SIZE - address % PAGE_SIZE
    return [(address, size)] if size <= room else [(address, room), (address + room, size - room)]
