"""The symbols and source lines of a program and its libraries, and its calls under way."""

import re
from collections.abc import Callable, Iterator
from itertools import islice
from pathlib import Path, PurePath

from emu87.debugger.program import spelling
from emu87.debugger.program.debug_info import DebugInfo, Scope
from emu87.debugger.program.descriptors import describe
from emu87.debugger.program.elf_file import ElfFile
from emu87.debugger.program.frame import Frame
from emu87.debugger.program.homes import Scalar
from emu87.debugger.program.location import Location
from emu87.debugger.program.returns import Returns
from emu87.debugger.program.source import Line
from emu87.debugger.program.symbol import Kind, Symbol
from emu87.errors import Error
from emu87.isa.decoder import LONGEST_INSTRUCTION
from emu87.isa.instruction import CS, NEXT_IP, SP
from emu87.machines.listing import disassemble_any
from emu87.machines.machine import Machine
from emu87.machines.objects import LoadedObject

_DEEPEST_STACK = 100_000
NEAREST = 32
"""How many calls are searched for the user's own code."""
_OPERAND = re.compile(r"lea \w+, \[(\w+) ([-+]) (0x\w+)\]|mov \w+, (0x\w+)")


class Program:
    def __init__(self, machine: Machine) -> None:
        self._machine, self.cpu = machine, machine.cpu
        self._files: dict[LoadedObject, ElfFile] = {}
        self.has_selectors = machine.coprocessor.core.shows_selectors

    def place(self, segment: int, base: int, offset: int) -> Location:
        """In a segment of the CPU's present mode."""
        if not self.has_selectors and self.cpu.is_protected:
            return Location(base + offset)
        # Just after a return to real mode, a segment may still be protected mode's.
        if not self.cpu.is_protected and base == 16 * segment:
            return Location(offset, segment)
        return Location(offset, segment, describe(self._machine, segment)._replace(base=base))

    def in_selector(self, selector: int, offset: int) -> Location:
        return Location(offset, selector, describe(self._machine, selector))

    @property
    def files(self) -> list[ElfFile]:
        """The program's own comes first."""
        self._files = {
            loaded: self._files.get(loaded) or ElfFile(loaded)
            for loaded in self._machine.loaded_objects()
        }
        return list(self._files.values())

    def file_at(self, address: int) -> ElfFile | None:
        return next((file for file in self.files if file.covers(address)), None)

    @property
    def entry(self) -> int | None:
        return next((file.entry for file in self.files), None)

    def is_constant(self, address: int) -> bool:
        return any(file.is_constant(address) for file in self.files)

    @property
    def may_load_more(self) -> bool:
        return any(file.imports("dlopen") for file in self.files)

    # Names.

    def names(self, is_data: bool = False) -> set[str]:
        symbols = (symbol for file in self.files for symbol in file.symbols)
        wanted = (symbol for symbol in symbols if symbol.kind is Kind.DATA or not is_data)
        return {spelling.short_name(symbol.name) for symbol in wanted}

    def symbols(self, text: str) -> list[Symbol]:
        """Those of that very name come first, the program's before a library's, globals first."""
        found = [
            symbol
            for file in self.files
            for symbol in sorted(file.named(text), key=lambda symbol: symbol.is_local)
        ]
        return sorted(found, key=lambda symbol: symbol.name != text)

    def symbol_at(self, address: int) -> Symbol | None:
        file = self.file_at(address)
        return file.symbol_at(address) if file else None

    def entries(self, text: str, file_name: str = "") -> list[int]:
        """Every place where a function of that name begins, inlined copies included."""
        found = [
            address
            for symbol in self.symbols(text)
            if symbol.kind is not Kind.DATA and not spelling.is_fragment(symbol.name)
            for address in self._entries_of(symbol)
        ]
        for inlined in (True,) if found else (False, True):
            found += (entry for info in self._debug_infos for entry in info.entries(text, inlined))
        if file_name:
            is_wanted, lines = self._file_test(file_name), map(self.line_at, found)
            found = [
                a for a, line in zip(found, lines, strict=True) if line and is_wanted(line.file)
            ]
        return list(dict.fromkeys(found))

    def _entries_of(self, symbol: Symbol) -> list[int]:
        """A chooser's candidates are the functions whose addresses it mentions."""
        file, machine = self.file_at(symbol.address), self._machine
        if symbol.kind is not Kind.CHOOSER or not file or not file.call_frames:
            return [symbol.address]
        mentioned, ip = [], symbol.address
        while ip < symbol.address + symbol.size:
            code = machine.memory.read_up_to(ip, LONGEST_INSTRUCTION)
            text, length = disassemble_any(code, ip, machine.cpu.bits)
            ip += length
            if operand := _OPERAND.fullmatch(text):
                register, sign, distance, number = operand.groups()
                base = ip if register == "rip" else file.offset_table or 0
                mentioned.append(int(number, 16) if number else base + int(sign + distance, 16))
        return list(filter(file.call_frames.begins_function, mentioned)) or [symbol.address]

    def scalar_of(self, symbol: Symbol) -> Scalar | None:
        file = self.file_at(symbol.address)
        info = file.debug_info if file and symbol.kind is Kind.DATA else None
        return info.scalar_at(symbol.address) if info else None

    def is_local(self, name: str) -> bool:
        """To one of the calls under way."""
        frames = islice(self.frames(), NEAREST) if self.has_lines else ()
        infos = self._debug_infos
        return any(info.is_local(name, frame.address) for frame in frames for info in infos)

    # Lines.

    @property
    def _debug_infos(self) -> list[DebugInfo]:
        return [file.debug_info for file in self.files if file.debug_info]

    @property
    def has_lines(self) -> bool:
        return bool(self._debug_infos)

    def scopes(self, address: int, is_stop: bool = True) -> list[Scope]:
        """The innermost comes first. Empty without debug information."""
        file = self.file_at(address)
        return file.debug_info.scopes(address, is_stop) if file and file.debug_info else []

    def line_at(self, address: int) -> Line | None:
        return next((scope.line for scope in self.scopes(address)), None)

    def statements(self, file_name: str, number: int) -> dict[int, Line] | None:
        """Where each copy of a line begins; None if there is no such file."""
        if not self.has_lines:
            raise Error("the program has no source lines; build it with -g, or give a symbol")
        is_wanted = self._file_test(file_name)
        if not any(info.has_file(is_wanted) for info in self._debug_infos):
            return None
        found = {
            address: line
            for info in self._debug_infos
            for address, line in info.statements(is_wanted, number).items()
        }
        if not found:
            raise Error(f"there is no code at line {number} or after it; an address takes a *")
        return found

    def _file_test(self, name: str) -> Callable[[Path], bool]:
        """Without a name, the file is the current one."""
        if name:
            parts = tuple(part for part in PurePath(name).parts if part != "..")
            return lambda file: file.parts[-len(parts) :] == parts
        if (line := self.current_line()) is None:
            raise Error("no source file is current; name one, as in bug.c:11")
        return lambda file: file == line.file

    def current_line(self) -> Line | None:
        """That of the innermost call in the user's own code, or else where `main` begins."""
        addresses = [frame.address for frame in islice(self.frames(), NEAREST)]
        addresses += (symbol.address for symbol in self.symbols("main"))
        lines = (scope.line for address in addresses for scope in self.scopes(address))
        return next((line for line in lines if line and not line.is_systems), None)

    # Calls.

    def frames(self) -> Iterator[Frame]:
        """From the present instruction outwards, as far as `main` or as they can be known."""
        cpu, read, returns = (
            self._machine.cpu,
            self._machine.memory.read_int,
            Returns(self._machine),
        )
        general = range(NEXT_IP if cpu.bits == 64 else 8)
        registers = {number: cpu.register(number) % (1 << cpu.bits) for number in general}
        frame: Frame | None = Frame(
            registers | {NEXT_IP: cpu.ip}, cpu.segment(CS)[0], cpu.linear_ip - cpu.ip, False
        )
        seen: set[tuple[int, int]] = set()
        while frame and (frame.ip, frame.registers[SP]) not in seen and len(seen) < _DEEPEST_STACK:
            yield frame
            seen.add((frame.ip, frame.registers[SP]))
            file, symbol = self.file_at(frame.address), self.symbol_at(frame.address)
            if symbol and symbol.name == "main":
                return
            tables = file and file.call_frames
            caller = tables.caller(frame, read) if tables and tables.knows(frame.address) else frame
            # Assembly language may have no tables, or wrong ones.
            is_sound = caller is not frame and (not caller or returns.is_plausible(caller))
            frame = caller if is_sound else returns.caller(frame)
