"""Addresses as people write them: numbers, segment:offset, registers, symbols and lines."""

import re
from collections.abc import Callable, Iterable
from functools import partial
from reprlib import repr as abridged
from typing import TYPE_CHECKING

from emu87.debugger.parsing import unknown
from emu87.debugger.program import spelling
from emu87.debugger.program.location import Location
from emu87.debugger.program.symbol import Symbol
from emu87.errors import Error
from emu87.isa.instruction import BP, CS, DS, NEXT_IP, SEGMENT_NAMES, SP, SS, register_names
from emu87.isa.unit import Cpu
from emu87.machines.x86 import SEGMENT_SIZE

if TYPE_CHECKING:  # `eval` has no program, and starts without Unicorn
    from emu87.debugger.program.program import Program

_ADDRESS_LIMIT = 1 << 63
_LONG_OFFSET = re.compile(r"(?i)(0x)?[0-9a-f]{8}")
"""It makes a selector of the segment before it, even in real mode."""
_LINE = re.compile(r"(?:(.*\.[\w+]+) *: *)?([1-9][0-9]{0,8})")

WHOLE_REGISTERS = {"sp": SP, "fp": BP, "pc": NEXT_IP, "ip": NEXT_IP}
"""As in gdb, these names are as wide as the CPU's mode."""


class NotFound(Error):
    """A name or a file that a library may yet bring."""


class Locations:
    def __init__(
        self,
        cpu: Cpu,
        bits: int,
        labels: Callable[[], dict[str, int]] = dict,
        program: "Program | None" = None,
    ) -> None:
        """`labels` gives the names of `eval`, which has no program."""
        self.cpu, self._bits, self._labels, self.program = cpu, bits, labels, program
        self._has_selectors = bool(program and program.has_selectors)

    @property
    def bits(self) -> int:
        return self.program.cpu.bits if self.program else self._bits

    def here(self) -> Location:
        return self._in_segment(CS, self.cpu.ip)

    def of_linear(self, address: int) -> Location:
        """In a DOS program, in the data segment or the stack's if it lies there."""
        if self.program and self._has_selectors and self.cpu.is_protected:
            for segment in (self.program.cpu.segments[number] for number in (DS, SS)):
                if (offset := (address - segment.base) % 2**32) <= segment.limit:
                    return self.program.place(segment.selector, segment.base, offset)
        if self.cpu.is_protected or address >= 16 * SEGMENT_SIZE:
            return Location(address)
        segments = self.cpu.segment(DS), self.cpu.segment(SS), (address >> 4, address & -16)
        selector, base = next(pair for pair in segments if 0 <= address - pair[1] < SEGMENT_SIZE)
        return Location(address - base, selector)

    def names(self) -> Iterable[str]:
        return self.program.names() if self.program else self._labels()

    def symbol(self, text: str, exactly: bool = False) -> Symbol | None:
        if (address := self._labels().get(text)) is not None:
            return Symbol(text, address)
        found = self.program.symbols(text) if self.program and text else []
        return next((symbol for symbol in found if symbol.name == text or not exactly), None)

    def name_of(self, location: Location) -> str:
        """Such as `main+12`; empty if no symbol covers it."""
        symbol = self.program and self.program.symbol_at(location.linear)
        if not symbol:
            return ""
        distance = location.linear - symbol.address
        return spelling.short_name(symbol.name) + (f"+{distance}" if distance else "")

    def find_code(self, text: str) -> list[Location]:
        """A function or a line may have several copies. After `*` comes an address, as in gdb."""
        program, line = self.program, _LINE.fullmatch(text)
        if program and line and (line[1] or program.has_lines):
            statements = program.statements(line[1] or "", int(line[2]))
            if statements is None:
                raise NotFound(f"the program has no source file {abridged(line[1])}")
            return [Location(address) for address in statements]
        file, function = re.findall(r"(?s)(?:([^:]*\.[\w+]+):(?!:))?(.*)", text)[0]
        if program and (entries := program.entries(function, file)):
            return [Location(address) for address in entries]
        if file:
            raise NotFound(f"there is no function {abridged(function)} in {abridged(file)}")
        return [self.find(text, is_code=True)]

    def find(self, text: str, is_code: bool) -> Location:
        return self.finder(text, is_code)()

    def finder(self, text: str, is_code: bool) -> Callable[[], Location]:
        """Reads the text once, and the registers each time. A bare offset lies in CS, SS or DS."""
        plain = re.sub(r"[\s\[\]]|^\*", "", text)
        segment, expression = re.findall(r"(?:[$%]?([^:]*):(?!:))?(.*)", plain)[0]
        offset = self.sum(expression, in_hex=bool(segment))
        if not 0 <= offset() < _ADDRESS_LIMIT:
            raise Error(f"{abridged(text)} is outside the address space")
        if segment.lower() in SEGMENT_NAMES:
            return lambda: self._in_segment(SEGMENT_NAMES.index(segment.lower()), offset())
        is_flat = self.cpu.is_protected and not self._has_selectors
        if segment and is_flat:
            raise Error("in protected mode a segment is named by its register, as in gs:14")
        if segment:
            value, program = self._term(segment, in_hex=True), self.program
            is_long = offset() >= SEGMENT_SIZE or _LONG_OFFSET.match(expression)
            if program and self._has_selectors and (self.cpu.is_protected or is_long):
                return lambda: program.in_selector(value() % SEGMENT_SIZE, offset())
            return lambda: Location(offset(), value() % SEGMENT_SIZE)
        if is_flat or (offset() >= SEGMENT_SIZE and not self.cpu.is_protected):
            return lambda: Location(offset())
        on_stack = re.search(r"(?i)\b(e?[sb]p|fp)\b", expression)
        return lambda: self._in_segment(CS if is_code else SS if on_stack else DS, offset())

    def sum(self, expression: str, in_hex: bool = False) -> Callable[[], int]:
        """Of numbers, registers and symbols."""
        expression = "".join(expression.split())
        if not re.fullmatch(r"-?[^-+*/]+([+-][^-+*/]+)*", expression):
            raise Error("write an address or a sum like 0x8049000, main+12, esp+8 or 0200:0105")
        terms = [
            (-1 if sign == "-" else 1, self._term(term.removeprefix("&"), in_hex))
            for sign, term in re.findall(r"([+-]?)([^+-]+)", expression)
        ]
        return lambda: sum(sign * term() for sign, term in terms)

    def _in_segment(self, number: int, offset: int) -> Location:
        selector, base = self.cpu.segment(number)
        if self.program:
            return self.program.place(selector, base, offset)
        return Location(base + offset) if self.cpu.is_protected else Location(offset, selector)

    def _term(self, term: str, in_hex: bool) -> Callable[[], int]:
        """Plain digits are decimal, unless they begin with 0 or follow a segment.

        A symbol hides a register of the very same name, which `$` still reaches.
        """
        name = term.lower().lstrip("$%")
        if symbol := self.symbol(term, exactly=True):
            return partial(int, symbol.address)
        if name in WHOLE_REGISTERS:
            return partial(self._register, WHOLE_REGISTERS[name], self.bits)
        for bits in 16, 32, 64:
            if name in (names := register_names(bits)):
                return partial(self._register, names.index(name), bits)
        if not in_hex and re.fullmatch(r"[1-9][0-9]{0,19}", name):
            return partial(int, name)
        digits = re.fullmatch(r"(?:0x)?([0-9a-f]{1,17})h?", name)
        if digits and (in_hex or name[0].isdigit()):
            return partial(int, digits[1], 16)
        if symbol := self.symbol(term):
            return partial(int, symbol.address)
        raise NotFound(str(unknown("symbol", term, self.names())))

    def _register(self, number: int, bits: int) -> int:
        return self.cpu.ip if number == NEXT_IP else self.cpu.register(number) % (1 << bits)
