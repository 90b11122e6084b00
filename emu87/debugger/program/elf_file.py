"""One ELF file of a running program. Addresses are those at run time."""

import io
import struct
from bisect import bisect_right
from collections.abc import Iterator
from functools import cached_property
from pathlib import PurePosixPath
from typing import Any

from emu87.debugger.program import spelling
from emu87.debugger.program.call_frames import CallFrames
from emu87.debugger.program.debug_info import DebugInfo
from emu87.debugger.program.forgiving import forgiving
from emu87.debugger.program.symbol import Kind, Symbol
from emu87.machines.objects import LoadedObject

# pyelftools would take longer over a C++ program's symbols than emu87 takes to start.
_ENTRIES = {32: struct.Struct("<IIIBxH"), 64: struct.Struct("<IBxHQQ")}
_UNDEFINED, _FIRST_RESERVED_SECTION = 0, 0xFF00
_COMPILERS_LABEL = ".L"
_FARTHEST_FROM_LABEL = 0x10000
_KINDS = {0: Kind.LABEL, 1: Kind.DATA, 2: Kind.FUNCTION, 10: Kind.CHOOSER}


class ElfFile:
    """A part that is damaged or missing counts as empty, since the program runs without it."""

    def __init__(self, loaded: LoadedObject) -> None:
        self.name = PurePosixPath(loaded.path).name
        self.bias = loaded.bias
        self._path = loaded.file

    @cached_property
    def _elf(self) -> Any:
        from elftools.elf.elffile import ELFFile

        return ELFFile(io.BytesIO(self._path.read_bytes()))

    def covers(self, address: int) -> bool:
        return any(address - self.bias in span for span in self._spans)

    def is_constant(self, address: int) -> bool:
        return any(address - self.bias in span and not self._spans[span] for span in self._spans)

    @cached_property
    @forgiving(dict)
    def _spans(self) -> dict[range, bool]:
        """The segments, and whether each is writable."""
        return {
            range(load["p_vaddr"], load["p_vaddr"] + load["p_memsz"]): bool(load["p_flags"] & 2)
            for load in self._elf.iter_segments("PT_LOAD")
        }

    @cached_property
    @forgiving(lambda: None)
    def entry(self) -> int | None:
        address: int = self._elf["e_entry"] + self.bias
        return address

    @cached_property
    @forgiving(lambda: None)
    def debug_info(self) -> DebugInfo | None:
        if not self._elf.has_dwarf_info(strict=True):
            return None
        return DebugInfo(self._elf.get_dwarf_info(follow_links=False), self.bias, self._path.parent)

    @cached_property
    @forgiving(lambda: None)
    def call_frames(self) -> CallFrames | None:
        return CallFrames(self._elf.get_dwarf_info(follow_links=False), self.bias)

    @cached_property
    @forgiving(lambda: None)
    def offset_table(self) -> int | None:
        """What 32-bit position-independent code counts its addresses from."""
        table = self._elf.get_section_by_name(".got.plt") or self._elf.get_section_by_name(".got")
        address: int = table["sh_addr"] + self.bias
        return address

    @cached_property
    def symbols(self) -> list[Symbol]:
        """In the order of their addresses. Of several names for one, the plainest comes last."""

        def order(symbol: Symbol) -> tuple[int, bool, bool, int]:
            name = symbol.name
            return symbol.address, bool(symbol.size), not name.startswith("_"), -len(name)

        return sorted({symbol for symbol, defined in self._entries if defined}, key=order)

    def named(self, text: str) -> list[Symbol]:
        """By the linker's name or the programmer's."""
        hint = spelling.last_word(text).lower()
        return [
            symbol
            for symbol in self.symbols
            if hint in symbol.name.lower()
            and (symbol.name == text or spelling.is_written_as(symbol.name, text))
        ]

    def imports(self, name: str) -> bool:
        return any(symbol.name == name and not defined for symbol, defined in self._entries)

    def symbol_at(self, address: int) -> Symbol | None:
        """One with no size, as an assembler makes, is taken to reach to the next."""
        index = bisect_right(self._names, address, key=lambda symbol: symbol.address)
        if not index:
            return None
        symbol = self._names[index - 1]
        return symbol if address - symbol.address < (symbol.size or _FARTHEST_FROM_LABEL) else None

    def end_of(self, symbol: Symbol) -> int:
        later = (other.address for other in self._names if other.address > symbol.address)
        return symbol.address + symbol.size if symbol.size else next(later, symbol.address + 1)

    @cached_property
    def _names(self) -> list[Symbol]:
        """Without the labels inside a function, which would hide its name."""
        names, end = list[Symbol](), 0
        for symbol in self.symbols:
            if not symbol.name.startswith(_COMPILERS_LABEL) and (
                symbol.size or symbol.address >= end
            ):
                names.append(symbol)
                end = max(end, symbol.address + symbol.size)
        return names

    @cached_property
    @forgiving(list)
    def _entries(self) -> list[tuple[Symbol, bool]]:
        """Each symbol, and whether this file defines it."""
        tables = (*self._elf.iter_sections("SHT_SYMTAB"), *self._elf.iter_sections("SHT_DYNSYM"))
        return [entry for table in tables for entry in self._read(table)]

    def _read(self, table: Any) -> Iterator[tuple[Symbol, bool]]:
        names, bits = table.stringtable.data(), self._elf.elfclass
        for entry in _ENTRIES[bits].iter_unpack(table.data()):
            if bits == 32:
                start, value, size, info, section = entry
            else:
                start, info, section, value, size = entry
            name = names[start : names.find(b"\0", start)].decode(errors="replace")
            if name and (kind := _KINDS.get(info & 15)) and section < _FIRST_RESERVED_SECTION:
                symbol = Symbol(name.partition("@")[0], value + self.bias, size, kind, info < 16)
                yield symbol, section != _UNDEFINED
