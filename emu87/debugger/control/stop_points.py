"""Breakpoints, catchpoints and watchpoints."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

from emu87.alu.words import EXCEPTIONS, IE, PE
from emu87.debugger import values
from emu87.debugger.control.runner import Lookout
from emu87.debugger.parsing import unknown
from emu87.debugger.program.conditions import ALWAYS, Condition, parse_condition
from emu87.debugger.program.expressions import Expressions
from emu87.debugger.program.homes import Home, InMemory
from emu87.debugger.program.memory_values import describe_change
from emu87.debugger.program.variables import find
from emu87.debugger.step import Step
from emu87.errors import Error
from emu87.float80 import Float80
from emu87.hook.gates import ANY_X87
from emu87.hook.processor import Processor
from emu87.hook.write_guard import Watched
from emu87.isa.decoder import decode
from emu87.isa.table import OPCODES

_KNOWN_MNEMONICS = frozenset(opcode.mnemonic for opcode in OPCODES)
_VARIANTS = ("", "p", "pp", "r", "rp")
_SPECIAL_VALUES = {"nan": Float80.is_nan, "inf": Float80.is_infinite}
CATCHABLE = (*values.FLAGS, *values.FLAG_WORDS.values(), *_SPECIAL_VALUES)


@dataclass(eq=False)
class Breakpoint:
    description: str
    addresses: frozenset[int] = frozenset()
    mnemonics: Sequence[str] = ()
    name: str = ""
    """Of a function or a line, which is looked up again when a library is loaded."""
    condition: str = ""
    is_temporary: bool = False
    test: Condition = ALWAYS

    def bind(self, expressions: Expressions) -> None:
        self.test = parse_condition(self.condition, expressions) if self.condition else ALWAYS

    def report(self) -> str | None:
        """None if its condition lets the program pass."""
        try:
            return self.description if self.test.holds() else None
        except Error as error:
            return f"{self.description}; its condition fails: {error}"


@dataclass(eq=False)
class Catchpoint:
    description: str
    flags: int
    special_values: list[str]

    def bind(self, expressions: Expressions) -> None:
        pass

    def caught_in(self, step: Step) -> list[str]:
        appeared = (name for name in self.special_values if _appears(_SPECIAL_VALUES[name], step))
        return [*values.flag_labels(step.raised & self.flags), *appeared]


class Watchpoint:
    def __init__(self, description: str, home: Home) -> None:
        """The description of a register is its name."""
        self.description, self.home = description, home
        self._read: Callable[[], Any]
        self._value: Any = None

    def bind(self, expressions: Expressions) -> None:
        if isinstance(self.home, InMemory):
            self._read = partial(expressions.read, self.home.address, self.home.size)
        else:
            self._read = find(expressions.known, self.description).read
        self._value = self._read()

    def change(self) -> str | None:
        """Since it was last asked."""
        part, old, new = "", self._value, self._read()
        if old == new:
            return None
        self._value = new
        if isinstance(self.home, InMemory):
            part, old, new = describe_change(self.home, old, new)
        return f"{self.description}{part} changed\n  from {old}\n  to   {new}"


@dataclass(eq=False)
class Accesspoint:
    """gdb's `rwatch` and `awatch`."""

    watched: Watched
    was_touched: Callable[[Watched], bool]
    description: str = "accessed"

    def bind(self, expressions: Expressions) -> None:
        pass

    def change(self) -> str | None:
        return self.description if self.was_touched(self.watched) else None


StopPoint = Breakpoint | Catchpoint | Watchpoint | Accesspoint


class Hit(NamedTuple):
    point: StopPoint
    text: str


def mnemonics_like(name: str) -> list[str]:
    """An x87 mnemonic with its popping and reversed forms; empty if the name is none."""
    name = name.lower()
    if name not in _KNOWN_MNEMONICS:
        name = f"fn{name[1:]}" if name.startswith("f") else ""  # FSTSW is WAIT and FNSTSW
    if name not in _KNOWN_MNEMONICS or name == "fwait":
        return []
    return [name + ending for ending in _VARIANTS if name + ending in _KNOWN_MNEMONICS]


def catchpoint(names: Sequence[str]) -> Catchpoint:
    """With no name, it catches every exception but the everyday PE."""
    flags, special_values = 0 if names else EXCEPTIONS & ~PE, []
    for name in names:
        if flag := values.find_flag(name):
            flags |= flag
        elif name.lower() in _SPECIAL_VALUES:
            special_values.append(name.lower())
        else:
            raise unknown("exception", name, CATCHABLE)
    return Catchpoint(", ".join(values.flag_names(flags) + special_values), flags, special_values)


def _appears(is_special: Callable[[Float80], bool], step: Step) -> bool:
    """A register has newly come to hold such a value. An exchange only moves one about."""
    if step.mnemonic == "fxch" and not step.raised & IE:
        return False
    before, after = step.before, step.after
    return any(
        after.read(i) not in (None, before.read(after.physical(i) - before.top))
        and is_special(Float80.from_bits(after.contents(i)))
        for i in range(8)
    )


class StopPoints:
    """They outlast a `restart`. Each check returns a hit for every point that stops the run."""

    def __init__(self) -> None:
        self.numbered: dict[int, StopPoint] = {}
        self.unnumbered: list[StopPoint] = []
        """Those that gdb has set, and numbers itself."""
        self._last_number = 0
        self._cpu: Processor
        self._expressions: Expressions

    def __iter__(self) -> Iterator[StopPoint]:
        return iter((*self.numbered.values(), *self.unnumbered))

    def bind(self, cpu: Processor, expressions: Expressions) -> None:
        """To the machine that they are to watch."""
        self._cpu, self._expressions = cpu, expressions
        for point in self:
            point.bind(expressions)

    def look_up_names(self) -> None:
        for point in self:
            if isinstance(point, Breakpoint) and point.name:
                with suppress(Error):
                    places = self._expressions.locations.find_code(point.name)
                    point.addresses = frozenset(place.goal for place in places)

    def add(self, point: StopPoint) -> None:
        point.bind(self._expressions)
        self._last_number += 1
        self.numbered[self._last_number] = point

    def delete(self, numbers: Sequence[int]) -> None:
        if missing := set(numbers) - set(self.numbered):
            raise Error(f"there is no stop point {min(missing)}; `info breakpoints` lists them")
        self.numbered = {n: point for n, point in self.numbered.items() if n not in numbers}

    def clear(self) -> None:
        self.numbered, self.unnumbered = {}, []

    def line(self, hit: Hit) -> str:
        number = next(n for n, point in self.numbered.items() if point is hit.point)
        kind = "Temporary breakpoint" if _is_temporary(hit.point) else type(hit.point).__name__
        return f"{kind} {number}: {hit.text}"

    def drop_spent(self, hits: list[Hit]) -> None:
        spent = [hit.point for hit in hits if _is_temporary(hit.point)]
        self.delete([number for number, point in self.numbered.items() if point in spent])

    def lookout(self) -> Lookout:
        breakpoints = [point for point in self if isinstance(point, Breakpoint)]
        catchpoints = [point for point in self if isinstance(point, Catchpoint)]
        flags = 0
        for point in catchpoints:
            flags |= point.flags
        special_values = {name for point in catchpoints for name in point.special_values}
        return Lookout(
            frozenset(
                (address, point.test.gate)
                for point in breakpoints
                for address in ([ANY_X87] if point.mnemonics else point.addresses)
            ),
            frozenset(mnemonic for point in breakpoints for mnemonic in point.mnemonics),
            lambda: bool(self._reached(breakpoints)),
            flags,
            "nan" in special_values,
            "inf" in special_values,
            tuple(point.home for point in self if isinstance(point, Watchpoint)),
            tuple(point.watched for point in self if isinstance(point, Accesspoint)),
        )

    def before_instruction(self) -> list[Hit]:
        return self._reached([point for point in self if isinstance(point, Breakpoint)])

    def _reached(self, breakpoints: list[Breakpoint]) -> list[Hit]:
        hits = []
        for point in breakpoints:
            is_there = self._cpu.is_at(point.addresses) or (
                point.mnemonics and self._next_mnemonic() in point.mnemonics
            )
            if is_there and (text := point.report()) is not None:
                hits.append(Hit(point, text))
        return hits

    def _next_mnemonic(self) -> str | None:
        instruction = decode(self._cpu.fetch(), self._cpu.bits)
        return OPCODES[instruction.number].mnemonic if instruction else None

    def after_step(self, step: Step) -> list[Hit]:
        return [
            Hit(point, ", ".join(caught))
            for point in self
            if isinstance(point, Catchpoint) and (caught := point.caught_in(step))
        ]

    def catchpoints(self) -> list[Hit]:
        return [Hit(point, point.description) for point in self if isinstance(point, Catchpoint)]

    def changes(self) -> list[Hit]:
        """Since they were last asked for."""
        return [
            Hit(point, change)
            for point in self
            if isinstance(point, Watchpoint | Accesspoint) and (change := point.change())
        ]


def _is_temporary(point: StopPoint) -> bool:
    return isinstance(point, Breakpoint) and point.is_temporary
