"""Follows a value from one instruction that handed it on to the one before."""

from collections import Counter
from dataclasses import dataclass, field
from enum import Enum, auto

from emu87.debugger.control.history import START, Slice
from emu87.debugger.control.session import Session
from emu87.debugger.explain.operation import Operation
from emu87.debugger.origin import x87_flow
from emu87.debugger.origin.searches import PushSearch, WriterSearch
from emu87.debugger.origin.spots import Spot, Store, special_kind
from emu87.debugger.program.calls import Call, nearest_calls
from emu87.debugger.program.homes import Home, InCpu, InMemory, InStack
from emu87.debugger.program.location import Location
from emu87.debugger.program.memory_values import REALS, real_of
from emu87.debugger.step import Step
from emu87.errors import Error
from emu87.hook.accesses import PAGE_SIZE
from emu87.machines.listing import disassemble_any
from emu87.regstack.stack import RegisterStack

_MOST_LINKS = 2000
_CALLERS = 3
_ROUNDS_OF_A_LOOP = 3
_SHORT_SLICE = 500


@dataclass
class Link:
    """An instruction on the trail."""

    place: Location
    text: str
    calls: list[Call]
    age: int
    """How many instructions ago it ran."""
    step: Step | None
    target: str = ""
    """Where it put the value."""
    operands: list[str] = field(default_factory=list)
    """Given for SSE arithmetic."""


class Ending(Enum):
    BIRTH = auto()
    """The oldest link made the value."""
    CONSTANT = auto()
    """It has been there since the program was loaded."""
    OUTSIDE = auto()
    """A system call, an interrupt or `set` put it there."""
    LOST = auto()


@dataclass
class Trail:
    kind: str
    """`nan` or `inf` if the value is one."""
    links: list[Link] = field(default_factory=list)
    """The newest comes first."""
    ending: Ending = Ending.BIRTH
    start: str = ""
    """Where the value lay before the oldest link, unless that made it."""
    reason: str = ""
    """Why it is lost."""
    cause: "Trail | None" = None
    """That of the infinity from which a NaN was made."""


class Tracker:
    def __init__(self, session: Session) -> None:
        self._session, self._machine = session, session.machine
        self._runner, self._history, self._past = session.runner, session.history, session.past
        self._now = session.runner.time

    def spot_of(self, home: Home) -> Spot:
        """Of an array, the first NaN or infinity."""
        if isinstance(home, InStack):
            stack = self._machine.coprocessor.stack
            physical = home.number if home.is_physical else stack.physical(home.number)
            return Spot(Store.STACK, physical, size=10)
        if isinstance(home, InCpu) and home.number is not None:
            return Spot(Store.GENERAL, home.number, home.first_byte + home.size - 1, home.size)
        if not isinstance(home, InMemory):
            raise Error(
                "origin follows a number; `watch` and `reverse-continue` find a flag's change"
            )
        if not home.scalar:
            data = self._machine.memory.read_up_to(home.address, min(home.size, 16))
            size = REALS[home.size].size if special_kind(data) else 1
            return Spot.of_number(home.address, size)
        kind, room = real_of(home.scalar), home.scalar.size
        size = kind.size if kind else room
        data = self._machine.memory.read_up_to(home.address, home.size)
        specials = (at for at in range(0, len(data), room) if kind and _is_special(data, at, size))
        return Spot.of_number(home.address + next(specials, 0), size)

    def follow(self, spot: Spot) -> Trail:
        with self._history.visit():
            return self._follow(spot)

    def push_of(self, spot: Spot) -> Link | None:
        with self._history.visit():
            search = PushSearch(spot.number)
            return self._link(search.step) if self._past.back_to(search) else None

    def _follow(self, spot: Spot) -> Trail:
        trail = Trail(special_kind(spot.read(self._machine)))
        kind, rounds, visited = trail.kind, Counter[Location](), set[int]()
        in_registers: set[Location] = set()  # the places since the value last lay in memory
        while len(trail.links) < _MOST_LINKS:
            trail.start = self._name(spot)
            if spot.store is Store.MEMORY and self._session.program.is_constant(spot.address):
                trail.ending = Ending.CONSTANT
                return trail
            search = WriterSearch(self._runner, spot, kind)
            if not self._past.back_to(search):
                trail.reason = self._history.boundary
                trail.ending = Ending.CONSTANT if trail.reason == START else Ending.LOST
                return trail
            if search.is_from_outside:
                trail.ending = Ending.OUTSIDE
                return trail
            target = self._name(spot, search.step.after if search.step else None)
            trail.links.append(link := self._link(search.step, target))
            kind = search.kind
            trail.kind = trail.kind or kind
            if not search.sources:
                link.operands = search.instruction.operand_texts() if search.instruction else []
                trail.cause = self._infinity_behind(search.step) if kind == "nan" else None
                return trail
            if spot.store is Store.MEMORY:
                visited.add(spot.address)
                in_registers.clear()
            spot = self._choose(search.sources, kind, visited)
            rounds[link.place] += 1
            # Memory tells best how long a value has been there.
            is_telling = spot.store is Store.MEMORY or link.place in in_registers
            if kind and is_telling and rounds[link.place] >= _ROUNDS_OF_A_LOOP:
                spot = self._skip_rounds(spot)
            in_registers.add(link.place)
        trail.ending, trail.reason = Ending.LOST, f"it has more than {_MOST_LINKS:,} steps"
        return trail

    def _infinity_behind(self, step: Step | None) -> Trail | None:
        infinities = Operation(step).having("infinity") if step else []
        return self._follow(x87_flow.spot_of(step, infinities[0])) if step and infinities else None

    def _choose(self, sources: list[Spot], kind: str, visited: set[int]) -> Spot:
        """Of two NaNs that are added up, the older is the sum, which the trail has passed."""
        for source in sources if len(sources) > 1 else ():
            loaded = [source]
            if source.store is Store.STACK:
                with self._history.visit():
                    search = WriterSearch(self._runner, source, kind)
                    loaded = search.sources if self._past.back_to(search) else []
            if any(spot.store is Store.MEMORY and spot.address in visited for spot in loaded):
                return source
        return sources[0]

    def _skip_rounds(self, spot: Spot) -> Spot:
        """Go back for as long as the value was there already."""
        value = spot.read(self._machine)
        while newest := self._history.newest:
            if earlier := self._holder(newest, spot, value):
                self._history.undo()
                spot = earlier
            elif self._runner.time - newest.start.time > _SHORT_SLICE:
                self._past.cut()
            else:
                break
            self._machine.watchdog.check()
        return spot

    def _holder(self, newest: Slice, spot: Spot, value: bytes) -> Spot | None:
        """Where it was at the slice's start. The stack's registers trade places all the time."""
        if spot.store is Store.MEMORY:
            page, end = spot.page(self._machine), spot.address % PAGE_SIZE + 1
            old = newest.overwritten.get(page)
            return spot if old is None or value.endswith(old[:end][-len(value) :]) else None
        with self._runner.glance(newest.start):
            numbers = range(8) if spot.store is Store.STACK else [spot.number]
            places = (spot._replace(number=number) for number in numbers)
            holders = [place for place in places if place.read(self._machine) == value]
        return spot if spot in holders else holders[0] if len(holders) == 1 else None

    def _link(self, step: Step | None, target: str = "") -> Link:
        """Of the instruction at IP."""
        session, cpu = self._session, self._machine.cpu
        text = disassemble_any(cpu.fetch(), cpu.ip, cpu.bits)[0]
        calls = nearest_calls(session.program, cpu.linear_ip, _CALLERS)
        return Link(
            session.locations.here(), text, calls, self._now - self._runner.time, step, target
        )

    def _name(self, spot: Spot, stack: RegisterStack | None = None) -> str:
        if spot.store is Store.STACK:
            return f"ST({(spot.number - (stack or self._machine.coprocessor.stack).top) % 8})"
        if spot.store is not Store.MEMORY:
            return spot.register_name(self._machine.cpu.bits)
        place = self._session.locations.of_linear(spot.address + 1 - spot.size)
        return self._session.locations.name_of(place) or str(place)


def _is_special(data: bytes, at: int, size: int) -> bool:
    """Most numbers are ruled out by one byte, and an array may hold millions."""
    return data[at + size - 1] & 0x7F == 0x7F and bool(special_kind(data[at : at + size]))
