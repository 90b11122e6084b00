"""Reads and checks an ELF file's headers."""

import os
from struct import Struct
from typing import NamedTuple

from emu87.errors import Error
from emu87.hook.accesses import PAGE_SIZE
from emu87.machines.linux.abi import I386, X86_64, Abi
from emu87.machines.memory import page_ceiling, page_floor

# Two records are all that running needs, and pyelftools takes longer to import than they to read.
_TARGET = Struct("<4xBB10xHH")
_HEADERS = {I386: Struct("<24xII10xHH6x"), X86_64: Struct("<24xQQ14xHH6x")}
_PROGRAM_HEADERS = {
    I386: (Struct("<3I4x4I"), "kind offset address file_size memory_size flags alignment"),
    X86_64: (Struct("<2I2Q8x3Q"), "kind flags offset address file_size memory_size alignment"),
}

_CLASS_32, _CLASS_64, _LITTLE_ENDIAN = 1, 2, 1
_EXECUTABLE, _POSITION_INDEPENDENT = 2, 3
_OTHER_TYPES = {1: "an object file that is not linked yet", 4: "a core dump"}
_I386, _X86_64 = 3, 62
_ABIS = {(_CLASS_32, _I386): I386, (_CLASS_64, _X86_64): X86_64}
_OTHER_CPUS = {8: "MIPS", 20: "PowerPC", 21: "PowerPC", 40: "ARM", 183: "ARM64", 243: "RISC-V"}
_LOAD, _INTERPRETER, _STACK = 1, 3, 0x6474E551
_EXECUTE, _WRITE, _READ = 1, 2, 4
_LONGEST_PATH = 4096


class Segment(NamedTuple):
    kind: int
    offset: int
    address: int
    file_size: int
    memory_size: int
    flags: int
    alignment: int

    @property
    def protection(self) -> int:
        """As mmap spells it."""
        order = _READ, _WRITE, _EXECUTE
        return sum(1 << place for place, flag in enumerate(order) if self.flags & flag)


class Elf:
    """Addresses are those in the file. Making one needs only the start of the image."""

    def __init__(self, image: bytes) -> None:
        self.image = image
        self.abi, kind = _target_of(image)
        self.is_position_independent = kind == _POSITION_INDEPENDENT
        if len(image) < _HEADERS[self.abi].size:
            raise Error("the ELF header is cut short")
        entry, table, size, count = _HEADERS[self.abi].unpack_from(image)
        self.entry: int = entry
        self.header_size: int = size
        self._table: int = table
        layout, fields = _PROGRAM_HEADERS[self.abi]
        if size != layout.size:
            raise Error("the ELF header is damaged: its program headers have the wrong size")
        if table + count * size > len(image):
            raise Error("the file is cut short: its program headers lie beyond its end")
        rows = layout.iter_unpack(image[table : table + count * size])
        self.headers = [Segment(**dict(zip(fields.split(), row, strict=True))) for row in rows]
        self.segments = [segment for segment in self._of_kind(_LOAD) if segment.memory_size]

    @property
    def span(self) -> range:
        """The whole pages from the first segment to the last."""
        end = max(segment.address + segment.memory_size for segment in self.segments)
        start = min(segment.address for segment in self.segments)
        return range(page_floor(start), page_ceiling(end))

    @property
    def headers_address(self) -> int:
        holders = (s for s in self.segments if 0 <= self._table - s.offset < s.file_size)
        segment = next(holders, self.segments[0])
        return segment.address - segment.offset + self._table

    @property
    def loader(self) -> str | None:
        """The path of the program that links this one, if it is dynamically linked."""
        for header in self._of_kind(_INTERPRETER):
            text = self.image[header.offset : header.offset + min(header.file_size, _LONGEST_PATH)]
            if not text.endswith(b"\0") or text.startswith(b"\0"):
                raise Error("the name of its dynamic loader is damaged")
            return os.fsdecode(text.partition(b"\0")[0])
        return None

    @property
    def reading_implies_executing(self) -> bool:
        """Linux's allowance for programs that predate the no-execute bit."""
        return self.abi is I386 and not self._of_kind(_STACK)

    @property
    def has_executable_stack(self) -> bool:
        return any(stack.flags & _EXECUTE for stack in self._of_kind(_STACK))

    @property
    def uses_glibc(self) -> bool:
        return b"GLIBC_TUNABLES" in self.image

    def bias_for(self, offset: int, address: int) -> int | None:
        """How far the file has been moved, if its code at that offset is at that address."""
        for segment in self.segments:
            if segment.flags & _EXECUTE and page_floor(segment.offset) == offset:
                return address - page_floor(segment.address)
        return None

    def check_segments(self) -> None:
        if not self.segments:
            raise Error("this ELF file has nothing to load")
        for segment in self.segments:
            name = f"the segment at {segment.address:#x}"
            if segment.file_size and segment.offset + segment.file_size > len(self.image):
                raise Error(f"the file is cut short: {name} lies beyond its end")
            if segment.file_size > segment.memory_size:
                raise Error(f"{name} is larger in the file than in memory")
            if segment.file_size and (segment.address - segment.offset) % PAGE_SIZE:
                raise Error(f"{name} is not aligned with its place in the file")
        if self.is_position_independent and not self.entry:
            raise Error("this is a shared library, not a program")

    def _of_kind(self, kind: int) -> list[Segment]:
        return [header for header in self.headers if header.kind == kind]


def _target_of(image: bytes) -> tuple[Abi, int]:
    if not image.startswith(b"\x7fELF"):
        raise Error("this is not an ELF file")
    if len(image) < _TARGET.size:
        raise Error("the ELF header is cut short")
    width, order, kind, cpu = _TARGET.unpack_from(image)
    if order != _LITTLE_ENDIAN:
        raise Error("this ELF file is for a big-endian CPU, not for x86")
    if cpu not in (_I386, _X86_64):
        raise Error(f"this ELF file is for {_OTHER_CPUS.get(cpu, f'CPU type {cpu}')}, not for x86")
    if (width, cpu) == (_CLASS_32, _X86_64):
        raise Error("this is an x32 program; build it with -m32 or -m64")
    if (width, cpu) not in _ABIS:
        raise Error("the ELF header is damaged: its width is not that of its CPU")
    if kind not in (_EXECUTABLE, _POSITION_INDEPENDENT):
        raise Error(
            f"this is {_OTHER_TYPES.get(kind, f'an ELF file of type {kind}')}, not a program"
        )
    return _ABIS[width, cpu], kind
