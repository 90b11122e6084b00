"""Reads .COM and MZ .EXE files, and knows the kinds of .EXE that need more than DOS."""

import struct
from typing import NamedTuple

from emu87.errors import Error
from emu87.machines.dos.kernel.arena import paragraphs
from emu87.machines.dos.registers import Far

_LARGEST_COM = 0xFF00
_PAGE = 512
_HEADER = struct.Struct("<2x8H2x3H2x")
_NEW_HEADER_POINTER = 0x3C
_FULL_HEADER = 0x40
_NE_TARGET, _OS2, _OS2_KERNEL = 0x36, b"\x01", b"DOSCALLS"
_LINEAR_PROGRAMS = (b"LE\0\0", b"LX\0\0")
_DJGPP_STUB, _BORLAND_EXTENDER = b"go32stub", b"RTM.EXE"
_APPENDED_PROGRAMS = (b"\x4c\x01", b"P3", b"P2", b"BW")  # DJGPP, Phar Lap and DOS/16M
_SMALLEST_APPENDED_PROGRAM = _LARGEST_STUB = 0x1000


class Executable(NamedTuple):
    """Sizes are in paragraphs, and segments count from where the code is loaded."""

    code: bytes
    least_extra: int
    most_extra: int = 0xFFFF
    relocations: tuple[Far, ...] = ()
    entry: Far | None = None
    """A .COM file has none, nor a stack."""
    stack: Far = Far(0, 0)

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
    _refuse_other_systems(image, declared, table >= _FULL_HEADER or not relocation_count)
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
    return Executable(
        code, least + slack, most and most + slack, relocations, Far(ip, cs), Far(sp, ss)
    )


def _refuse_other_systems(image: bytes, end: int, may_have_new_header: bool) -> None:
    """Many OS/2 programs, and any with a large DOS half, have one that does the whole job."""
    pointer = int.from_bytes(image[_NEW_HEADER_POINTER : _NEW_HEADER_POINTER + 4], "little")
    header = image[pointer : pointer + _FULL_HEADER] if pointer >= _FULL_HEADER else b""
    is_segmented = may_have_new_header and header.startswith(b"NE")
    has_appended_program = len(image) > end + _SMALLEST_APPENDED_PROGRAM and image.startswith(
        _APPENDED_PROGRAMS, end
    )
    is_for_os2 = header.startswith(_OS2, _NE_TARGET) or _OS2_KERNEL in image
    if header.startswith(b"PE\0\0"):
        cause = "is for Windows (a PE file)"
    elif (
        header.startswith(_LINEAR_PROGRAMS)
        or has_appended_program
        or image.startswith(_DJGPP_STUB, _PAGE)
        or (is_segmented and _BORLAND_EXTENDER in image[:pointer].upper())
    ):
        cause = "needs a DOS extender"
    elif is_segmented and pointer < _LARGEST_STUB and not is_for_os2:
        cause = "is for 16-bit Windows (an NE file)"
    else:
        return
    raise Error(f"this program {cause}; of .EXE files emu87 runs only those for real-mode DOS")
