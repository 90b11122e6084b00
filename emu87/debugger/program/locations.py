"""Addresses as people write them: numbers, segment:offset, registers and symbols."""

import re
from bisect import bisect_right
from collections.abc import Callable
from functools import cached_property
from reprlib import repr as abridged
from typing import NamedTuple

from emu87.debugger.parsing import unknown
from emu87.debugger.views.terminal import printable
from emu87.errors import Error
from emu87.isa.instruction import BP, CS, DS, NEXT_IP, SEGMENT_NAMES, SP, SS, register_names
from emu87.isa.unit import Cpu
from emu87.machines.x86 import SEGMENT_SIZE

_FARTHEST_FROM_SYMBOL = 0x10000
_ADDRESS_LIMIT = 1 << 63
_COMPILERS_LABEL = ".L"

WHOLE_REGISTERS = {"sp": SP, "fp": BP, "pc": NEXT_IP, "ip": NEXT_IP}
"""As in gdb, these names are as wide as the CPU's mode."""


class Location(NamedTuple):
    offset: int
    segment: int | None = None
    """In real mode."""

    @property
    def linear(self) -> int:
        return 16 * (self.segment or 0) + self.offset

    def plus(self, distance: int) -> "Location":
        return self._replace(offset=self.offset + distance)

    def __str__(self) -> str:
        if self.segment is None:
            return f"{self.offset:#x}"
        return f"{self.segment:04X}:{self.offset:04X}"


class Locations:
    def __init__(
        self, cpu: Cpu, bits: int, load_symbols: Callable[[], dict[str, int]] = dict
    ) -> None:
        self.cpu, self.bits = cpu, bits
        self._load_symbols = load_symbols

    @cached_property
    def symbols(self) -> dict[str, int]:
        return self._load_symbols()

    @cached_property
    def _by_address(self) -> list[tuple[int, str]]:
        """Of several names for one address, the one with the fewest underscores comes last."""
        pairs = (
            (address, name)
            for name, address in self.symbols.items()
            if not name.startswith(_COMPILERS_LABEL)
        )
        return sorted(pairs, key=lambda pair: (pair[0], -pair[1].count("_")))

    def here(self) -> Location:
        return self._in_segment(CS, self.cpu.ip)

    def name_of(self, location: Location) -> str:
        """Such as `main+12`; empty if no symbol is near."""
        index = self._following(location)
        address, name = self._by_address[index - 1] if index else (0, "")
        distance = location.linear - address
        if not name or distance >= _FARTHEST_FROM_SYMBOL:
            return ""
        return printable(name) + (f"+{distance}" if distance else "")

    def next_symbol(self, location: Location) -> int | None:
        index = self._following(location)
        return self._by_address[index][0] if index < len(self._by_address) else None

    def find(self, text: str, is_code: bool) -> Location:
        """In real mode a bare offset lies in CS or DS."""
        segment, _, expression = re.sub(r"[\s\[\]]|^\*", "", text).rpartition(":")
        if "." in segment:
            raise Error("no source lines are read; give a symbol or an address, like main+12")
        segment = segment.lstrip("$%")
        offset = self.value(expression, in_hex=bool(segment))
        if not 0 <= offset < _ADDRESS_LIMIT:
            raise Error(f"{abridged(text)} is outside the address space")
        if segment.lower() in SEGMENT_NAMES:
            return self._in_segment(SEGMENT_NAMES.index(segment.lower()), offset)
        if segment and self.cpu.is_protected:
            raise Error("in protected mode a segment is named by its register, as in gs:14")
        if segment:
            return Location(offset, self._term(segment, in_hex=True) % SEGMENT_SIZE)
        if self.cpu.is_protected or offset >= SEGMENT_SIZE:
            return Location(offset)
        on_stack = re.search(r"(?i)\b(e?[sb]p|fp)\b", expression)
        return self._in_segment(CS if is_code else SS if on_stack else DS, offset)

    def value(self, expression: str, in_hex: bool = False) -> int:
        """Of a sum of numbers, registers and symbols."""
        expression = "".join(expression.split())
        if not re.fullmatch(r"-?[^-+*/]+([+-][^-+*/]+)*", expression):
            raise Error("write an address or a sum like 0x8049000, main+12, esp+8 or 0200:0105")
        return sum(
            (-1 if sign == "-" else 1) * self._term(term.removeprefix("&"), in_hex)
            for sign, term in re.findall(r"([+-]?)([^+-]+)", expression)
        )

    def _following(self, location: Location) -> int:
        return bisect_right(self._by_address, location.linear, key=lambda pair: pair[0])

    def _in_segment(self, number: int, offset: int) -> Location:
        selector, base = self.cpu.segment(number)
        return Location(base + offset) if self.cpu.is_protected else Location(offset, selector)

    def _term(self, term: str, in_hex: bool) -> int:
        """Plain digits are decimal, unless they begin with 0 or follow a segment.

        A symbol hides a register of the same name, which `$` still reaches.
        """
        if term in self.symbols:
            return self.symbols[term]
        name = term.lower().lstrip("$%")
        if name in WHOLE_REGISTERS:
            return self._register(WHOLE_REGISTERS[name], self.bits)
        for bits in 16, 32, 64:
            if name in (names := register_names(bits)):
                return self._register(names.index(name), bits)
        if not in_hex and re.fullmatch(r"[1-9][0-9]{0,19}", name):
            return int(name)
        digits = re.fullmatch(r"(?:0x)?([0-9a-f]{1,17})h?", name)
        if digits and (in_hex or name[0].isdigit()):
            return int(digits[1], 16)
        raise unknown("symbol", term, self.symbols)

    def _register(self, number: int, bits: int) -> int:
        return self.cpu.ip if number == NEXT_IP else self.cpu.register(number) % (1 << bits)
