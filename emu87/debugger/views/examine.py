"""The formats of `x`."""

import re
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from emu87.debugger import values
from emu87.debugger.parsing import parse_count, unknown
from emu87.debugger.program.location import Location
from emu87.debugger.step import Reader
from emu87.debugger.views.terminal import accented, printable
from emu87.errors import Error
from emu87.isa.instruction import M16INT, M32FP, M32INT, M64FP, M64INT, M80BCD, M80FP, MemoryType

_MOST_ITEMS = 1 << 16
_LONGEST_STRING = 256
_SIZES = {"b": 1, "h": 2, "w": 4, "g": 8, "t": 10}
_REALS = {kind.size: kind for kind in (M32FP, M64FP, M80FP)}

TYPES = {kind.name: kind for kind in (*_REALS.values(), M16INT, M32INT, M64INT, M80BCD)}
TYPES |= {"float": M32FP, "double": M64FP, "extended": M80FP, "bcd": M80BCD}


class Layout(NamedTuple):
    size: int
    text: Callable[[bytes], str]
    per_line: int = 1
    default_count: int = 1


BYTES = Layout(1, values.hex_digits, 16, 16)
INSTRUCTIONS = Layout(0, repr)
_STRING = Layout(0, lambda data: f'"{printable(data.decode("latin-1").rstrip(chr(0)))}"')


def layout_of(kind: MemoryType) -> Layout:
    return Layout(kind.size, partial(_with_bits, kind=kind)) if kind.size else BYTES


def parse(text: str) -> tuple[int | None, Layout | None, str]:
    """The count, the layout and the address of `/4m64fp esp`, any of which may be missing."""
    if not text.startswith("/"):
        return None, None, text
    digits, name, place = re.findall(r"/([0-9]*)(\S*)\s*(.*)", text)[0]
    if not name and place.partition(" ")[0] in TYPES:
        name, _, place = place.partition(" ")
    count = parse_count(digits) if digits else None
    if count and count > _MOST_ITEMS:
        raise Error(f"x shows at most {_MOST_ITEMS:,} items")
    return count, _layout(name.lower()) if name else None, place.strip()


def lines(read: Reader, start: Location, count: int | None, layout: Layout) -> list[str]:
    rows: list[str] = []
    place = start
    for number in range(count or layout.default_count):
        data = read(place.linear, layout.size or _LONGEST_STRING)
        if not data or len(data) < layout.size:
            if not rows:
                raise Error(f"there is no memory at {place}")
            return [*rows, f"There is no memory at {place}."]
        if layout is _STRING:
            data = b"".join(data.partition(b"\0")[:2])
        if number % layout.per_line == 0:
            rows.append(f"{accented(str(place))} ")
        rows[-1] += f" {layout.text(data)}"
        place = place.plus(len(data))
    return [row.rstrip() for row in rows]


def character(byte: bytes) -> str:
    """Its code, and then itself in quotes."""
    return f"{int.from_bytes(byte, signed=True):4} {byte.decode('latin-1')!a}"


def _with_bits(data: bytes, kind: MemoryType) -> str:
    return f"{values.memory_text(data, kind):30} {values.hex_digits(data)}"


def _layout(name: str) -> Layout:
    if name in TYPES:
        return layout_of(TYPES[name])
    forms = [letter for letter in name if letter not in _SIZES]
    sizes = [_SIZES[letter] for letter in name if letter in _SIZES]
    if len(forms) > 1 or len(sizes) > 1 or not set(forms) <= set("xdufsic"):
        raise unknown("format", name, TYPES)
    form = forms[0] if forms else "f" if name == "t" else "x"
    size = sizes[0] if sizes else 8 if form == "f" else 4
    if form == "c":
        return Layout(1, lambda data: f"{character(data):11}", 4)
    if form in "si":
        return _STRING if form == "s" else INSTRUCTIONS
    if form == "f":
        if size not in _REALS:
            raise Error("a real is w (4 bytes), g (8) or t (10)")
        return layout_of(_REALS[size])
    if form == "x":
        return Layout(size, values.hex_digits, 16 // size)
    width = len(str(-(1 << 8 * size)))
    return Layout(
        size,
        lambda data: f"{int.from_bytes(data, 'little', signed=form == 'd'):{width}}",
        min(16 // size, 8),
    )
