"""Reads .COM and MZ .EXE files."""

import struct
from typing import NamedTuple

from emu87.errors import Error
from emu87.machines.dos.kernel.arena import paragraphs
from emu87.machines.dos.kernel.extenders import is_stub
from emu87.machines.dos.registers import Far

_LARGEST_COM = 0xFF00
_PAGE = 512
_HEADER = struct.Struct("<2x8H2x3H2x")
_FULL_HEADER = 0x40


class Executable(NamedTuple):
    """Sizes are in paragraphs, and segments count from where the code is loaded."""

    code: bytes
    least_extra: int
    most_extra: int = 0xFFFF
    relocations: tuple[Far, ...] = ()
    entry: Far | None = None
    """A .COM file has none, nor a stack."""
    stack: Far = Far(0, 0)
    starts_extender: bool = False

    @property
    def size(self) -> int:
        return paragraphs(len(self.code))

    def relocated(self, segment: int) -> bytes:
        code = bytearray(self.code)
        for place in self.relocations:
            if place.linear + 2 <= len(code):
                (word,) = struct.unpack_from("<H", code, place.linear)
                struct.pack_into("<H", code, place.linear, word + segment & 0xFFFF)
        return bytes(code)


def read_executable(image: bytes) -> Executable:
    if image[:2] in (b"MZ", b"ZM"):
        return _read_exe(image)
    if len(image) > _LARGEST_COM:
        raise Error(
            f"this is no .EXE or ELF program, and too large for a .COM ({len(image)} bytes; "
            f"the limit is {_LARGEST_COM})"
        )
    return Executable(image, least_extra=0)


def _read_exe(image: bytes) -> Executable:
    if len(image) < _HEADER.size:
        raise Error("this .EXE is cut short within its header")
    last_page, pages, relocation_count, header_size, least, most, ss, sp, ip, cs, table = (
        _HEADER.unpack_from(image)
    )
    start, end = 16 * header_size, _PAGE * pages
    declared = end - (-last_page % _PAGE if last_page < _PAGE else 0)
    starts_extender = is_stub(image, declared, table >= _FULL_HEADER or not relocation_count)
    table_end = table + 4 * relocation_count if relocation_count else 0
    # DOS loads whole pages, whatever the header says of the last, and forgives a short one.
    needed = max(end - _PAGE + 1, table_end)
    if len(image) < needed:
        raise Error(f"this .EXE is cut short: it has {len(image)} bytes of {needed}")
    if start >= min(end, len(image)):
        raise Error("this .EXE has a damaged header, which leaves no room for code")
    relocations = tuple(map(Far._make, struct.iter_unpack("<2H", image[table:table_end])))
    code = image[start:end]
    slack = paragraphs(end - start) - paragraphs(len(code))
    extra = least + slack, most and most + slack
    return Executable(code, *extra, relocations, Far(ip, cs), Far(sp, ss), starts_extender)
