"""Tells the programs that need a DOS extender from those of other systems, and misses its files."""

import re
from pathlib import Path

from emu87.errors import Error

_FILES = (
    *(b"DOS4GW.EXE", b"DOS4G.EXE", b"DOS32A.EXE", b"PMODEW.EXE", b"CWSTUB.EXE", b"W32RUN.EXE"),
    *(b"CWSDPMI.EXE", b"GO32.EXE", b"EMX.EXE", b"RSX.EXE", b"RUN386.EXE", b"RUN286.EXE"),
    *(b"TNT.EXE", b"RTM.EXE", b"32RTM.EXE", b"DPMI16BI.OVL", b"DPMI32VM.OVL", b"DPMILOAD.EXE"),
    *(b"DPMILD16.EXE", b"DPMILD32.EXE", b"HDPMI32.EXE", b"DOSXNT.EXE", b"DOSXMSF.EXE"),
)
"""Where a stub will take any of several, the usual one comes first."""
_MAKERS = b"DPMI", b"DOS/4G", b"DOS/16M", b"DOS/32", b"PMODE", b"CAUSEWAY", b"PHAR LAP", b"WDOSX"

_NEW_HEADER_POINTER, _FULL_HEADER = 0x3C, 0x40
_LARGEST_STUB = 0x1000
_NE_TARGET, _OS2, _OS2_KERNEL = 0x36, b"\x01", b"DOSCALLS"
_LINEAR_PROGRAMS = b"LE\0\0", b"LX\0\0"
_LINEAR_TARGET, _WINDOWS = 0x0A, (b"\x02", b"\x04")


def is_stub(image: bytes, end: int, may_have_new_header: bool) -> bool:
    """Whether an .EXE's DOS part, which ends at `end`, is there to start an extender.

    Extenders borrow the formats of Windows and OS/2. Those systems' own programs are refused, but
    for 16-bit ones whose DOS half may do the whole job: OS/2's, and any with a large one.
    """
    pointer = int.from_bytes(image[_NEW_HEADER_POINTER : _NEW_HEADER_POINTER + 4], "little")
    header = image[pointer : pointer + _FULL_HEADER] if pointer >= _FULL_HEADER else b""
    if len(image) > end or header.startswith((b"PE\0\0", b"NE", *_LINEAR_PROGRAMS)):
        names = b"|".join(map(re.escape, (*_FILES, *_MAKERS)))
        if re.search(names, image[: min(pointer, end) if header else end].upper()):
            return True
    is_linear, is_for_os2 = header.startswith(_LINEAR_PROGRAMS), _OS2_KERNEL in image
    if header.startswith(b"PE\0\0"):
        system = "Windows (a PE file)"
    elif is_linear and header.startswith(_WINDOWS, _LINEAR_TARGET):
        system = "Windows (an LE file)"
    elif is_linear and is_for_os2:
        system = "32-bit OS/2 (an LX file)"
    elif (
        may_have_new_header
        and header.startswith(b"NE")
        and pointer < _LARGEST_STUB
        and not (header.startswith(_OS2, _NE_TARGET) or is_for_os2)
    ):
        system = "16-bit Windows (an NE file)"
    else:
        return is_linear
    raise Error(f"this program is for {system}; of .EXE files emu87 runs only those for DOS")


class ExtenderSearch:
    """Follows a stub's search for its extender, whose own complaint would not say what to do."""

    def __init__(self, drive: Path) -> None:
        self._drive = drive
        self.is_on = False
        self._missing: set[bytes] = set()

    def begin(self, is_stub: bool) -> None:
        """As each program starts."""
        self.is_on, self._missing = is_stub, set()

    def wants(self, name: bytes) -> bool:
        return self.is_on and name.upper() in _FILES

    def note(self, name: bytes, is_there: bool) -> None:
        self._missing = set() if is_there else self._missing | {name.upper()}

    def end(self) -> None:
        """The program has something to say, or ends."""
        self.is_on = False
        if self._missing:
            name, folder = min(self._missing, key=_FILES.index).decode(), self._drive.resolve()
            raise Error(f"this program needs {name}: put a copy in {folder}, which is drive C:")
