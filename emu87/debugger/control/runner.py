"""Runs a machine for an exact number of instructions, or until it meets what is looked for."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import cache
from typing import NamedTuple

from emu87.debugger.program.homes import Home, InCpu, InMemory, InStack, InWords
from emu87.debugger.step import Step, record
from emu87.hook.gates import ALWAYS_OPEN, Gate
from emu87.hook.probes import Probes, Tripwires
from emu87.hook.processor import SavedState
from emu87.hook.write_guard import Watched, WriteGuard
from emu87.isa.decoder import TWO_BYTE
from emu87.isa.instruction import AX, DX, WAIT_NUMBER, Instruction
from emu87.isa.table import OPCODES
from emu87.machines.machine import Crash, Machine
from emu87.regstack.stack import RegisterStack

_PATIENCE = 12
_NUDGE = 5_000_000
_RDTSC, _RDTSC_LENGTH = TWO_BYTE + 0x31, 2


class Clock:
    """A guest's clock, which stands still between two polls unless the machine waits for it."""

    def __init__(self, start: int) -> None:
        self.now = self._latest = start
        self.readings = 0

    def __call__(self) -> int:
        self.readings += 1
        if self.readings > _PATIENCE:
            self.now += _NUDGE
        self._latest = max(self._latest, self.now)
        return self.now

    def catch_up(self) -> None:
        """After going back, since the machine's devices have seen a later time."""
        self.now = max(self._latest, self.now)


class Lookout(NamedTuple):
    """What ends a run. It may end a little more often than this, but never less."""

    breakpoints: frozenset[tuple[int, Gate]] = frozenset()
    """Linear addresses; ANY_X87 stands for the instructions with one of `mnemonics`."""
    mnemonics: frozenset[str] = frozenset()
    stops_here: Callable[[], bool] = bool
    """Asked before such an instruction, at least while its gate is open."""
    flags: int = 0
    nans: bool = False
    infinities: bool = False
    homes: tuple[Home, ...] = ()
    """An instruction changes what is there."""
    accesses: tuple[Watched, ...] = ()
    """An instruction loads or stores there, whatever the value."""


NOTHING = Lookout()


def without_gates(addresses: Iterable[int]) -> frozenset[tuple[int, Gate]]:
    return frozenset((address, ALWAYS_OPEN) for address in addresses)


class Moment(NamedTuple):
    """All of the machine's state but its memory."""

    time: int
    last_x87_time: int
    cpu: SavedState
    clock: tuple[int, int]
    ignores_error: bool
    exit_code: int | None


class Diverged(Exception):
    """A replay has not gone as the run did."""


class Runner:
    def __init__(self, machine: Machine, clock: Clock) -> None:
        self.machine, self._clock = machine, clock
        self.probes = Probes(machine.cpu)
        self._state, self._core = self.probes.state, machine.coprocessor.core
        self._guard: WriteGuard | None = None
        self.on_step: Callable[[Step], None] | None = None
        """Told of each x87 instruction that Python runs."""
        self.events = 0
        """Counts what a replay cannot repeat. Each ends a run with its instruction."""
        self._is_replaying = self._steps_singly = False
        self._lookout: Lookout | None = None
        self._core.observer = self._observe
        machine.request_stop, machine.before_event = self._state.cut_short, self._before_event
        machine.cpu.intercept([_RDTSC], self._read_time_stamp)

    @property
    def time(self) -> int:
        """How many instructions have been begun."""
        time: int = self._state.time
        return time

    @time.setter
    def time(self, time: int) -> None:
        self._state.time = time

    @property
    def last_x87_time(self) -> int:
        """The time just after the latest x87 instruction, or 0."""
        time: int = self._state.last_x87_time
        return time

    @property
    def has_tripped(self) -> bool:
        """The latest run has met something other than a store."""
        return bool(self._state.has_tripped)

    @property
    def is_touched(self) -> bool:
        return bool(self._state.is_touched)

    @property
    def x87_steps_left(self) -> int:
        """A run ends when this comes down to 0. If it is 0 already, there is no such end."""
        left: int = self._state.x87_steps_left
        return left

    @x87_steps_left.setter
    def x87_steps_left(self, count: int) -> None:
        self._state.x87_steps_left = count

    def guard_writes(self, before_first_write: Callable[[int], None]) -> WriteGuard:
        self._guard = WriteGuard(self.probes, before_first_write)
        return self._guard

    def was_touched(self, watched: Watched) -> bool:
        return bool(self._guard and self._guard.was_touched(watched))

    def poll(self) -> None:
        """Let the machine interrupt the program."""
        cpu, self._clock.readings = self.machine.cpu, 0
        place = cpu.linear_ip, bytes(cpu.registers)
        self.machine.poll()
        self.events += place != (cpu.linear_ip, bytes(cpu.registers))
        self._clock.readings = 0

    def run(self, count: int | None, lookout: Lookout) -> None:
        """It may end early for no reason, as the watchdog has it do."""
        machine = self.machine
        self._look_for(lookout)
        self.probes.prepare(1 if self._steps_singly else count)
        try:
            machine.resume_without_poll()
        finally:
            if machine.cpu.is_halted and machine.exit_code is None:  # it has waited for a timer
                self.events += 1

    def replay(self, count: int, lookout: Lookout = NOTHING) -> bool:
        """Run exactly so many instructions that have run before. Return whether they met it."""
        end, events, has_met = self.time + count, self.events, False
        steps_left, self._is_replaying = self.x87_steps_left, True
        try:
            while self.time < end and self.machine.exit_code is None and self.events == events:
                watched = self._watched(lookout)
                self.run(end - self.time, NOTHING if has_met else lookout)
                has_met = (
                    has_met
                    or self.has_tripped
                    or self.is_touched
                    or watched != self._watched(lookout)
                )
        except Crash:
            raise Diverged from None
        finally:
            self.x87_steps_left, self._is_replaying = steps_left, False
        if (self.time, self.events) != (end, events):
            raise Diverged
        return has_met

    def observe(self, lookout: Lookout = NOTHING) -> Step | None:
        """Replay one instruction, and return its record if it is the x87's."""
        steps: list[Step] = []
        self.on_step, self.machine.cpu.declines_all = steps.append, True
        try:
            self.replay(1, lookout)
        finally:
            self.on_step, self.machine.cpu.declines_all = None, False
        return steps[0] if steps else None

    # Moments.

    def save(self) -> Moment:
        machine, clock = self.machine, (self._clock.now, self._clock.readings)
        state = machine.cpu.save(), clock, self._core.ignores_error, machine.exit_code
        return Moment(self.time, self.last_x87_time, *state)

    def restore(self, moment: Moment) -> None:
        self._state.time, self._state.last_x87_time = moment.time, moment.last_x87_time
        self.machine.cpu.restore(moment.cpu)
        self._clock.now, self._clock.readings = moment.clock
        self._core.ignores_error, self.machine.exit_code = moment.ignores_error, moment.exit_code

    @contextmanager
    def glance(self, moment: Moment) -> Iterator[None]:
        """Inside, the registers are those of that moment."""
        present = self.save()
        self.restore(moment)
        try:
            yield
        finally:
            self.restore(present)

    def is_at(self, moment: Moment) -> bool:
        now = self._registers()
        with self.glance(moment):
            return now == self._registers()

    def _registers(self) -> tuple[object, ...]:
        cpu = self.machine.cpu
        return self.time, cpu.linear_ip, bytes(cpu.registers), cpu.eflags, bytes(self._core.stack)

    # The probes.

    def _look_for(self, lookout: Lookout) -> None:
        """A replay leaves the breakpoints in the translations, and only silences them."""
        if lookout is self._lookout:
            return
        probes, homes, self._lookout = self.probes, lookout.homes, lookout
        self._state.asks = bool(lookout.breakpoints)
        if self._state.asks or not self._is_replaying:
            probes.set_breakpoints(lookout.breakpoints, _numbers_of(lookout.mnemonics))
        probes.stops_here = lookout.stops_here
        probes.set_tripwires(_tripwires(lookout))
        masks: dict[int, int] = {}
        for home in homes:
            if isinstance(home, InCpu) and home.number is not None and probes.is_native:
                masks[home.number] = (
                    masks.get(home.number, 0) | (1 << 8 * home.size) - 1 << 8 * home.first_byte
                )
        if masks or not self._is_replaying:
            probes.watch_registers(masks)
        self._steps_singly = any(
            isinstance(home, InCpu) and home.number not in masks for home in homes
        )
        if self._guard:
            places = (home for home in homes if isinstance(home, InMemory))
            changes = (Watched(at, at + size, heeds_changes=True) for at, size, _ in places)
            self._guard.watch([*changes, *lookout.accesses])

    def _watched(self, lookout: Lookout) -> list[object]:
        """What the CPU has, of what is looked for."""
        cpu = self.machine.cpu
        return [
            self.time
            if home.number is None
            else cpu.register(home.number) >> 8 * home.first_byte & (1 << 8 * home.size) - 1
            for home in lookout.homes
            if isinstance(home, InCpu)
        ]

    def _observe(self, instruction: Instruction, before: RegisterStack) -> None:
        """WAIT is the CPU's instruction, and makes no step."""
        if instruction.number != WAIT_NUMBER:
            self.probes.note_x87(before, self._core.raised)
            if self.on_step:
                self.on_step(
                    record(self._core, self.machine.memory.read_up_to, instruction, before)
                )

    def _before_event(self) -> None:
        if self._is_replaying:
            raise Diverged
        self.events += 1
        self._state.cut_short()

    def _read_time_stamp(self) -> bool:
        """The host's would differ in a replay."""
        cpu, stamp = self.machine.cpu, self._clock.now + self.time
        cpu.registers[AX], cpu.registers[DX] = stamp & 0xFFFFFFFF, stamp >> 32 & 0xFFFFFFFF
        cpu.ip += _RDTSC_LENGTH
        return True


@cache
def _numbers_of(mnemonics: frozenset[str]) -> frozenset[int]:
    return frozenset(n for n, opcode in enumerate(OPCODES) if opcode.mnemonic in mnemonics)


def _tripwires(lookout: Lookout) -> Tripwires:
    control = status = physical = logical = tags = 0
    for home in lookout.homes:
        if isinstance(home, InWords):
            control, status = control | home.control, status | home.status
            physical |= 0xFF * home.tags
        elif isinstance(home, InStack) and home.only_tag:
            tags |= 1 << home.number
        elif isinstance(home, InStack):
            physical |= home.is_physical << home.number
            logical |= (not home.is_physical) << home.number
    special = lookout.nans, lookout.infinities
    return Tripwires(lookout.flags, *special, control, status, physical, logical, tags)
