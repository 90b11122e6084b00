"""How an operand goes to or from Unicorn's memory, as the script's hooks see it."""

from functools import cache

PAGE_SIZE = 0x1000


class Abandoned(Exception):
    """A memory access faulted, or a hook stopped the run. Unicorn knows which."""


@cache
def pieces(size: int) -> list[tuple[int, int]]:
    """Offsets and widths of the accesses that make up an operand."""
    found, offset = [], 0
    for width in 8, 4, 2:
        while size - offset >= width:
            found.append((offset, width))
            offset += width
    return found
