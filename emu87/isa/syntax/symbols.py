"""Labels and equates, and the sums of numbers, labels and registers that operands are."""

import operator
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from reprlib import repr as abridged
from typing import NamedTuple, TypeVar

from emu87.errors import AssemblyError
from emu87.isa.instruction import SIZE_KEYWORDS, register_names
from emu87.isa.syntax.grammar import Grammar, Malformed
from emu87.isa.syntax.numbers import parse_integer

Entry = TypeVar("Entry")

NAME = r"[A-Za-z_.?@$][\w.?@$]*+"
SIZES = {keyword: size for size, keyword in SIZE_KEYWORDS.items()}
SIZES |= {"byte": 1, "sbyte": 1, "sword": 2, "sdword": 4, "sqword": 8, "tword": 10, "xword": 10}
SIZES |= {"real4": 4, "real8": 8, "real10": 10}
REGISTERS = {
    name: (bits, number)
    for bits in (16, 32, 64)
    for number, name in enumerate(register_names(bits))
}

_TOKEN = re.compile(r"%?[\w.?@$]+|<<|>>|'.'|\S")
_SIZE_OF_TYPE = re.compile(rf"(?i)\b(?:type|sizeof) ({'|'.join(SIZES)})\b")
_MOST_SUBSTITUTIONS = 20
_LONGEST_OPERANDS = 1 << 17
_WIDEST_INTEGER = 256


class UnknownName(AssemblyError):
    """Nothing defines it."""


class Label(NamedTuple):
    address: int
    size: int = 0
    """Of what it names, where the source says: MASM takes an operand's size from that."""
    length: int = 1
    """How many of that size its definition has."""


class Sum(NamedTuple):
    number: int = 0
    registers: tuple[tuple[str, int], ...] = ()
    """Each with its factor."""
    label: Label | None = None
    """The one from which `number` was reckoned."""


@dataclass
class Symbols:
    """What one text leaves for those that follow it."""

    labels: dict[str, Label] = field(default_factory=dict)
    equates: dict[str, str] = field(default_factory=dict)
    blocks: list[tuple[int, set[str]]] = field(default_factory=list)
    """Where each text's data ends, and those of its labels that have not been defined anew."""
    was_att: bool = False
    """The last text that showed its syntax was in AT&T's."""

    def make_room(self, names: set[str]) -> int | None:
        """Forget the data that these labels had, and return where the rest ends."""
        self.blocks = [(end, old - names) for end, old in self.blocks if old - names]
        return self.blocks[-1][0] if self.blocks else None

    def substituted(self, text: str) -> str:
        """With its text in the place of each equate."""

        def meaning(match: re.Match[str]) -> str:
            return _look_up(self.equates, match[0]) or match[0]

        for _ in range(_MOST_SUBSTITUTIONS):
            text, earlier = re.sub(rf"""(["']).*?\1|(?<![\w%]){NAME}""", meaning, text), text
            if text == earlier:
                return text
            if len(text) > _LONGEST_OPERANDS:
                break
        raise AssemblyError("an equate is defined by itself")

    def mentions_label(self, text: str) -> bool:
        return any(self._label(token) for token in _TOKEN.findall(text))

    def has_sized_label(self, text: str) -> bool:
        return any(label.size for label in map(self._label, _TOKEN.findall(text)) if label)

    def integer(self, text: str) -> int:
        value = self.sum(text)
        if value.registers:
            raise AssemblyError(f"{abridged(text)} is not a constant")
        return value.number

    def sum(self, text: str) -> Sum:
        prefix = {name: entry for name, entry in _PREFIX.items() if not self._label(name)}
        text = _SIZE_OF_TYPE.sub(lambda match: str(SIZES[match[1].lower()]), text)
        try:
            return Grammar(self._operand, prefix, _INFIX).evaluate(_TOKEN.findall(text))
        except Malformed:
            raise AssemblyError(f"cannot read {abridged(text)}") from None

    def _label(self, token: str) -> Label | None:
        return _look_up(self.labels, token)

    def _operand(self, token: str) -> Sum:
        if label := self._label(token):
            return Sum(label.address, label=label)
        name = token.lower().removeprefix("%")
        if name in REGISTERS:
            return Sum(registers=((name, 1),))
        if name in ("eiz", "riz"):  # objdump's name for no index
            return Sum()
        if re.fullmatch("'.'", token):
            return Sum(ord(token[1]))
        try:
            return Sum(parse_integer(token))
        except AssemblyError:
            if not re.fullmatch(NAME, token):
                raise
        raise UnknownName(f"{token[:40]} is not defined; add a line like `{token[:40]} dq 1.5`")


def _look_up(entries: Mapping[str, Entry], name: str) -> Entry | None:
    """MASM ignores letter case, and the others do not: the exact name comes first."""
    if name in entries:
        return entries[name]
    return next((entry for key, entry in entries.items() if key.lower() == name.lower()), None)


def _add(a: Sum, b: Sum) -> Sum:
    return Sum(a.number + b.number, a.registers + b.registers, a.label or b.label)


def _subtract(a: Sum, b: Sum) -> Sum:
    difference = _add(a, _multiply(b, Sum(-1)))
    return difference._replace(label=None) if b.label else difference


def _multiply(a: Sum, b: Sum) -> Sum:
    if b.registers:
        a, b = b, a
    product = _plain(operator.mul)(Sum(a.number), b)
    return product._replace(registers=tuple((name, by * b.number) for name, by in a.registers))


def _plain(function: Callable[[int, int], int]) -> Callable[[Sum, Sum], Sum]:
    def apply(a: Sum, b: Sum) -> Sum:
        if a.registers or b.registers:
            raise AssemblyError("a register can only be added, or multiplied by a number")
        try:
            number = function(a.number, b.number)
        except (ZeroDivisionError, ValueError) as error:
            raise AssemblyError(str(error)) from None
        if number.bit_length() > _WIDEST_INTEGER:
            raise AssemblyError("the number is too large")
        return Sum(number)

    return apply


def _quotient(a: int, b: int) -> int:
    return abs(a) // abs(b) * (-1 if (a < 0) != (b < 0) else 1)


def _measured(a: Sum) -> Label:
    if not a.label or not a.label.size:
        raise AssemblyError("TYPE, LENGTHOF and SIZEOF take the name of some data")
    return a.label


_PREFIX: dict[str, tuple[int, Callable[[Sum], Sum]]] = {
    "-": (6, lambda a: _subtract(Sum(), a)),
    "~": (6, lambda a: _subtract(Sum(-1), a)),
    "type": (6, lambda a: Sum(_measured(a).size)),
    "lengthof": (6, lambda a: Sum(_measured(a).length)),
    "sizeof": (6, lambda a: Sum(_measured(a).size * _measured(a).length)),
    **dict.fromkeys(("+", "offset", "rel", "abs"), (6, lambda a: a)),
}
_INFIX: dict[str, tuple[int, Callable[[Sum, Sum], Sum]]] = {
    **dict.fromkeys(("|", "or"), (1, _plain(operator.or_))),
    **dict.fromkeys(("&", "and"), (2, _plain(operator.and_))),
    **dict.fromkeys(("<<", "shl"), (3, _plain(lambda a, b: a << min(b, _WIDEST_INTEGER)))),
    **dict.fromkeys((">>", "shr"), (3, _plain(operator.rshift))),
    **dict.fromkeys(("+", ""), (4, _add)),  # as in x[bx][si]
    "-": (4, _subtract),
    "*": (5, _multiply),
    "/": (5, _plain(_quotient)),
}
