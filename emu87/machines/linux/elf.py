"""Reads and checks an ELF executable."""

import io
import struct
from typing import NamedTuple

from emu87.errors import Error
from emu87.hook.guest import PAGE_SIZE

# Two records are all that running needs, and pyelftools takes longer to import than they to read.
_HEADER = struct.Struct("<4xBB10xHH4xII10xHH6x")
PROGRAM_HEADER = struct.Struct("<III4xIII4x")

_CLASS_32, _CLASS_64, _LITTLE_ENDIAN = 1, 2, 1
_EXECUTABLE, _POSITION_INDEPENDENT = 2, 3
_OTHER_TYPES = {1: "an object file that is not linked yet", 4: "a core dump"}
_I386, _X86_64 = 3, 62
_OTHER_CPUS = {8: "MIPS", 20: "PowerPC", 21: "PowerPC", 40: "ARM", 183: "ARM64", 243: "RISC-V"}
_LOAD, _INTERPRETER, _STACK = 1, 3, 0x6474E551
_EXECUTE, _WRITE, _READ = 1, 2, 4
_PIE_BASE = 0x08048000
_ADVICE = "build it with -m32 -static"


class Segment(NamedTuple):
    kind: int
    offset: int
    address: int
    file_size: int
    memory_size: int
    flags: int

    @property
    def protection(self) -> int:
        """As mmap spells it."""
        order = _READ, _WRITE, _EXECUTE
        return sum(1 << place for place, flag in enumerate(order) if self.flags & flag)


class Executable:
    """Addresses are those at run time."""

    def __init__(self, image: bytes) -> None:
        self.image = image
        if len(image) < _HEADER.size:
            raise Error("the ELF header is cut short")
        width, order, kind, cpu, entry, table, entry_size, count = _HEADER.unpack_from(image)
        _check_target(width, order, kind, cpu)
        if entry_size != PROGRAM_HEADER.size:
            raise Error("the ELF header is damaged: its program headers have the wrong size")
        table_end = table + count * entry_size
        if table_end > len(image):
            raise Error("the file is cut short: its program headers lie beyond its end")
        headers = [Segment(*row) for row in PROGRAM_HEADER.iter_unpack(image[table:table_end])]
        if any(header.kind == _INTERPRETER for header in headers):
            raise Error(f"this program is dynamically linked; {_ADVICE}")

        self._bias = _PIE_BASE if kind == _POSITION_INDEPENDENT else 0
        self.segments = [
            header._replace(address=header.address + self._bias)
            for header in headers
            if header.kind == _LOAD and header.memory_size
        ]
        if not self.segments:
            raise Error("this ELF file has nothing to load")
        for segment in self.segments:
            _check_segment(segment, len(image))
        if self._bias and not entry:
            raise Error("this is a shared library, not a program")
        self.entry: int = entry + self._bias
        self.header_count: int = count
        self.headers_address: int = self.segments[0].address - self.segments[0].offset + table
        self.end = max(segment.address + segment.memory_size for segment in self.segments)
        stacks = [header for header in headers if header.kind == _STACK]
        self.reading_implies_executing = not stacks
        """Linux's allowance for programs that predate the no-execute bit."""
        self.has_executable_stack = any(stack.flags & _EXECUTE for stack in stacks)

    @property
    def uses_glibc(self) -> bool:
        return b"GLIBC_TUNABLES" in self.image

    def symbols(self) -> dict[str, int]:
        from elftools.elf.elffile import ELFFile
        from elftools.elf.sections import SymbolTableSection

        try:
            sections = ELFFile(io.BytesIO(self.image)).iter_sections()
            tables = [section for section in sections if isinstance(section, SymbolTableSection)]
            symbols = [symbol for table in tables for symbol in table.iter_symbols()]
        except Exception:  # Damaged sections fail in many ways, and the program runs without them.
            return {}
        symbols.sort(key=lambda symbol: symbol["st_info"]["bind"] != "STB_LOCAL")  # globals win
        return {
            symbol.name: symbol["st_value"] + self._bias
            for symbol in symbols
            if symbol.name
            and isinstance(symbol["st_shndx"], int)
            and symbol["st_info"]["type"] not in ("STT_SECTION", "STT_TLS")
        }


def _check_target(width: int, order: int, kind: int, cpu: int) -> None:
    if order != _LITTLE_ENDIAN:
        raise Error("this ELF file is for a big-endian CPU, not for x86")
    if cpu not in (_I386, _X86_64):
        raise Error(f"this ELF file is for {_OTHER_CPUS.get(cpu, f'CPU type {cpu}')}, not for x86")
    if width == _CLASS_64 or cpu == _X86_64:
        raise Error(f"this is a 64-bit program; {_ADVICE}")
    if width != _CLASS_32:
        raise Error("the ELF header is damaged: it is neither 32-bit nor 64-bit")
    if kind not in (_EXECUTABLE, _POSITION_INDEPENDENT):
        raise Error(
            f"this is {_OTHER_TYPES.get(kind, f'an ELF file of type {kind}')}, not a program"
        )


def _check_segment(segment: Segment, file_size: int) -> None:
    name = f"the segment at {segment.address:#x}"
    if segment.file_size and segment.offset + segment.file_size > file_size:
        raise Error(f"the file is cut short: {name} lies beyond its end")
    if segment.file_size > segment.memory_size:
        raise Error(f"{name} is larger in the file than in memory")
    if segment.file_size and (segment.address - segment.offset) % PAGE_SIZE:
        raise Error(f"{name} is not aligned with its place in the file")
