"""Breakpoints, catchpoints and watchpoints."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from emu87.alu.words import EXCEPTIONS, IE, PE
from emu87.debugger import values
from emu87.debugger.parsing import unknown
from emu87.debugger.program.variables import Variable
from emu87.debugger.step import Step
from emu87.errors import Error
from emu87.float80 import Float80
from emu87.hook.guest import GuestCpu
from emu87.isa.decoder import decode
from emu87.isa.instruction import Instruction
from emu87.isa.table import OPCODES

_KNOWN_MNEMONICS = frozenset(opcode.mnemonic for opcode in OPCODES)
_VARIANTS = ("", "p", "pp", "r", "rp")
_SPECIAL_VALUES = {"nan": Float80.is_nan, "inf": Float80.is_infinite}
CATCHABLE = (*values.FLAGS, *values.FLAG_WORDS.values(), *_SPECIAL_VALUES)


@dataclass
class Breakpoint:
    description: str
    address: int | None = None
    mnemonics: Sequence[str] = ()
    is_temporary: bool = False


@dataclass
class Catchpoint:
    description: str
    flags: int
    special_values: list[str]

    def caught_in(self, step: Step) -> list[str]:
        appeared = (name for name in self.special_values if _appears(_SPECIAL_VALUES[name], step))
        return [*values.flag_labels(step.raised & self.flags), *appeared]


@dataclass
class Watchpoint:
    description: str
    variable: Variable
    value: str = ""


StopPoint = Breakpoint | Catchpoint | Watchpoint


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
    """Each check returns a line for every point that stops the run."""

    def __init__(self) -> None:
        self.points: dict[int, StopPoint] = {}
        self._last_number = 0
        self._reached: set[int] = set()

    def add(self, point: StopPoint) -> str:
        self._last_number += 1
        self.points[self._last_number] = point
        return self.line(self._last_number)

    def delete(self, numbers: Sequence[int]) -> None:
        if missing := set(numbers) - set(self.points):
            raise Error(f"there is no stop point {min(missing)}; `info breakpoints` lists them")
        self.points = {n: point for n, point in self.points.items() if n not in numbers}

    def line(self, number: int, text: str | None = None) -> str:
        point = self.points[number]
        is_temporary = isinstance(point, Breakpoint) and point.is_temporary
        kind = "Temporary breakpoint" if is_temporary else type(point).__name__
        return f"{kind} {number}: {text or point.description}"

    def drop_spent(self) -> None:
        """Only once a run is over, as it may overrun a breakpoint and return to it."""
        self.delete(
            [
                n
                for n, point in self._breakpoints.items()
                if point.is_temporary and n in self._reached
            ]
        )

    def _reach(self, number: int) -> str:
        self._reached.add(number)
        return self.line(number)

    @property
    def addresses(self) -> set[int]:
        return {point.address for point in self._breakpoints.values() if point.address is not None}

    @property
    def _breakpoints(self) -> dict[int, Breakpoint]:
        return {n: point for n, point in self.points.items() if isinstance(point, Breakpoint)}

    @property
    def need_every_instruction(self) -> bool:
        return any(
            isinstance(point, Watchpoint) and point.variable.is_cpus
            for point in self.points.values()
        )

    def refresh(self) -> None:
        """What `set` and `back` changed is no news."""
        self._changes()

    def before_instruction(self, cpu: GuestCpu) -> list[str]:
        breakpoints = self._breakpoints
        hits = [
            self._reach(n) for n, point in breakpoints.items() if point.address == cpu.linear_ip
        ]
        wants_mnemonic = any(point.mnemonics for point in breakpoints.values())
        if wants_mnemonic and (instruction := decode(cpu.fetch(), cpu.bits)):
            hits += self.on_mnemonic(instruction)
        return hits + self._changes()

    def on_mnemonic(self, instruction: Instruction) -> list[str]:
        mnemonic = OPCODES[instruction.number].mnemonic
        return [
            self._reach(n) for n, point in self._breakpoints.items() if mnemonic in point.mnemonics
        ]

    def after_step(self, step: Step) -> list[str]:
        hits = [
            self.line(number, ", ".join(caught))
            for number, point in self.points.items()
            if isinstance(point, Catchpoint) and (caught := point.caught_in(step))
        ]
        return hits + self._changes()

    def _changes(self) -> list[str]:
        hits = []
        for number, point in self.points.items():
            if isinstance(point, Watchpoint) and (value := point.variable.read()) != point.value:
                change = f"{point.description} changed\n  from {point.value}\n  to   {value}"
                hits.append(self.line(number, change))
                point.value = value
        return hits
