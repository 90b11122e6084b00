"""The directives of MASM, NASM and the GNU assembler that define data."""

import codecs
import re
from collections.abc import Callable
from typing import NamedTuple

from emu87.errors import AssemblyError
from emu87.ieee754.formats import binary16, binary32, binary64, binary128, extended
from emu87.isa.instruction import M80BCD
from emu87.isa.syntax.att import octal_marked
from emu87.isa.syntax.intel import integer_bits
from emu87.isa.syntax.numbers import real_bits
from emu87.isa.syntax.symbols import SIZES

Evaluate = Callable[[str], int]

MOST_DATA = 0x7000

_REALS = {fmt.width // 8: fmt for fmt in (binary16, binary32, binary64, extended, binary128)}
_LETTERS = {"b": 1, "w": 2, "d": 4, "q": 8, "t": 10, "o": 16}
_GNU_INTEGERS = {
    1: ".byte",
    2: ".short .word .value .hword .2byte",
    4: ".long .int .4byte",
    8: ".quad .8byte",
    16: ".octa",
}
_GNU_REALS = {".float": 4, ".single": 4, ".double": 8, ".tfloat": 10}
_GNU_STRINGS = {".ascii": b"", ".asciz": b"\0", ".string": b"\0"}
_GNU_SPACES = (".zero", ".space", ".skip", ".fill")
_RESERVATIONS = {f"res{letter}": size for letter, size in _LETTERS.items()}
_UNITS = {f"d{letter}": size for letter, size in _LETTERS.items()} | SIZES | _GNU_REALS
_UNITS |= {name: size for size, names in _GNU_INTEGERS.items() for name in names.split()}
DIRECTIVES = frozenset((*_UNITS, *_GNU_STRINGS, *_GNU_SPACES, *_RESERVATIONS, "times"))

_PIECE = re.compile(r""""(?:\\.|[^"\\])*"(?= ?(?:,|$))|(["'`]).*?\1|.""")
_REAL = re.compile(
    r"[+-]? ?(?:[0-9_]*\.[0-9_]*(?:e[+-]?[0-9]+)?|[0-9]+e[+-]?[0-9]+|[0-9][0-9a-f]*r"
    r"|0x[0-9a-f_]*[.p].*|__\??(?:infinity|[qs]?nan)\??__|inf|infinity|[qs]?nan)",
    re.IGNORECASE,
)
_DEEPEST_REPEAT = 8


class Data(NamedTuple):
    contents: bytes
    unit: int = 0
    """The size that a label takes from it. The GNU assembler's labels take none."""


def define(directive: str, operands: str, evaluate: Evaluate) -> Data:
    if directive == "times":
        names = "|".join(name for name in DIRECTIVES if name != "times" and name[0] != ".")
        if not (match := re.fullmatch(rf"(?i)(.+?) ({names}) (.+)", operands)):
            raise AssemblyError("TIMES takes a count and data, as in `times 4 dq 0.0`")
        contents, unit = define(match[2].lower(), match[3], evaluate)
        return Data(_repeated(contents, evaluate(match[1])), unit)
    if unit := _RESERVATIONS.get(directive, 0):
        return Data(_repeated(bytes(unit), evaluate(operands)), unit)
    items = _items(operands)
    if directive in _GNU_STRINGS:
        return Data(b"".join(_gnu_string(item) + _GNU_STRINGS[directive] for item in items))
    if directive in _GNU_SPACES:
        count, *others = (evaluate(octal_marked(item)) for item in items)
        size = others.pop(0) if directive == ".fill" and others else 1
        return Data(_repeated(_integer(sum(others[:1]), min(max(size, 1), 8)), count))
    contents = b"".join(_item(directive, item, evaluate) for item in items)
    return Data(contents, 0 if directive.startswith(".") else _UNITS[directive])


def _items(text: str) -> list[str]:
    """Split at the commas that are outside of strings and parentheses."""
    items, depth = [""], 0
    for piece in _PIECE.finditer(text):
        depth += {"(": 1, ")": -1}.get(piece[0], 0)
        if depth > _DEEPEST_REPEAT:
            raise AssemblyError("the parentheses are nested too deeply")
        if piece[0] == "," and not depth:
            items.append("")
        else:
            items[-1] += piece[0]
    if not all(map(str.strip, items)):
        raise AssemblyError("a value is missing")
    return [item.strip() for item in items]


def _item(directive: str, text: str, evaluate: Evaluate) -> bytes:
    size = _UNITS[directive]
    if text == "?":
        return bytes(size)
    if string := re.fullmatch(r"""(["'`])(.*)\1""", text):
        characters = string[2].replace(2 * string[1], string[1]).encode(errors="replace")
        return characters + bytes(-len(characters) % size)
    if repeat := re.fullmatch(r"(?i)(.+?) ?(?<![a-z_]{2})dup ?\((.*)\)", text):
        once = b"".join(_item(directive, item, evaluate) for item in _items(repeat[2]))
        return _repeated(once, evaluate(repeat[1]))
    if encoded := re.fullmatch(rf"(?i)__\??float{8 * size}\??__ ?\((.*)\)", text):
        text = encoded[1]
    is_gnu = directive.startswith(".")
    if directive in _GNU_REALS or directive.startswith("real") or _REAL.fullmatch(text):
        if size not in _REALS or (is_gnu and directive not in _GNU_REALS):
            raise AssemblyError(f"{directive} takes no real number")
        return real_bits(text, _REALS[size]).to_bytes(size, "little")
    if size == M80BCD.size and (digits := re.fullmatch(r"(?i)0p([0-9_]+)|([+-]?[0-9_]+)p?", text)):
        number = digits[1] or digits[2]
        packed = integer_bits(evaluate(number.lstrip("+-")), M80BCD)
        return _integer(packed | number.startswith("-") << 8 * size - 1, size)
    return _integer(evaluate(octal_marked(text) if is_gnu else text), size)


def _integer(number: int, size: int) -> bytes:
    if not -(1 << 8 * size - 1) <= number < 1 << 8 * size:
        raise AssemblyError(f"{number} does not fit in {8 * size} bits")
    return (number % (1 << 8 * size)).to_bytes(size, "little")


def _gnu_string(text: str) -> bytes:
    if not re.fullmatch(r'".*"', text):
        raise AssemblyError("write a string in double quotes")
    return unescaped(text[1:-1])


def unescaped(text: str) -> bytes:
    """What stands between the quotes of a string, with the escapes of C and Python."""
    escape = r"""\\(?:[0-3][0-7]{2}|[0-7]{1,2}(?![0-7])|[abfnrtv"'\\]|x[0-9a-fA-F]{2})"""
    if not re.fullmatch(rf"(?:{escape}|[^\\])*+", text):
        raise AssemblyError("the string has an escape that C does not know")
    return codecs.escape_decode(text.encode(errors="replace"))[0]


def _repeated(contents: bytes, count: int) -> bytes:
    if not 0 <= count * max(len(contents), 1) <= MOST_DATA:
        raise AssemblyError(f"there is room for 0 to {MOST_DATA:,} bytes of data")
    return contents * count
