"""One side of a comparison: a program on a chip, as a stream of steps."""

import os
import time
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

from emu87.alu.words import EXCEPTIONS
from emu87.debugger.control.recorder import Recorder
from emu87.debugger.control.runner import NOTHING, Clock, Lookout, Runner
from emu87.debugger.program.locations import Locations, NotFound
from emu87.debugger.program.program import Program
from emu87.debugger.step import Step, record
from emu87.errors import Error
from emu87.hook.probe_state import Comparison
from emu87.isa.decoder import decode
from emu87.isa.table import OPCODES, WAIT
from emu87.machines.launch import Launch
from emu87.machines.loader import load
from emu87.machines.machine import Crash
from emu87.machines.watchdog import TimeLimit

UNICORN = "unicorn"

# The guest's time, in nanoseconds, depends only on what it has done. So both runs see the same.
_PER_STEP = 10_000
_PER_EVENT = 1_000_000
_PER_LULL = 55_000_000
_LULL = 1_000_000
"""So many instructions, with none for the x87 and no event."""

_OPENING_STEPS = 64
_OPENING_SLICES = 30
_EVERY_X87 = Lookout(
    mnemonics=frozenset(opcode.mnemonic for opcode in OPCODES if opcode is not WAIT),
    stops_here=lambda: True,
)
_SILENT = _EVERY_X87._replace(stops_here=bool)


class Ending(NamedTuple):
    text: str
    is_crash: bool


class InputWanted(Exception):
    """The guest has read from its standard input, which was only a decoy."""


class Run:
    def __init__(self, launch: Launch, start: int, deadline: float | None, decoy: bool) -> None:
        self.clock = Clock(start)
        self.machine = load(launch._replace(clock=self.clock))
        self.machine.coprocessor.core.warns = False
        self.machine.watchdog.nudges = False
        self.name = UNICORN if launch.unicorn_fpu else self.machine.chip.name
        self.opening: list[Step] = []
        """The program's first steps."""
        self.passed = 0
        """How many steps lie behind."""
        self._runner = Runner(self.machine, self.clock)
        self._recorder = Recorder(self._runner.probes)
        self._runner.on_step = self._recorder.add
        self._deadline, self._has_decoy = deadline, decoy
        self._next = 0
        """The place in the recorder of the step that comes next."""
        self._ending: Ending | None = None

    def skip_to(self, place: str) -> None:
        """Its name may come with a library."""
        cpu, program = self.machine.cpu, Program(self.machine)
        locations = Locations(cpu, cpu.bits, program=program)
        while True:
            objects, failure, goals = self.machine.loaded_objects(), None, frozenset[int]()
            try:
                goals = frozenset(found.linear for found in locations.find_code(place))
            except NotFound as error:
                if len(objects) < 2:
                    raise
                failure = error
            lookout = Lookout(goals, stops_here=lambda: True)
            while not self._ending and cpu.linear_ip not in goals:
                self._advance(lambda: True, lookout)
                self.pass_over(self._waiting)
                if objects != self.machine.loaded_objects():
                    break
            else:
                break
        if self._ending:
            raise failure or Error(
                f"the {self.name} run never reaches {place}: it {self._ending.text}"
            )

    def peek(self) -> Step | Ending:
        self._have(1)
        return self._ending if self._ending and not self._waiting else self.step(0)

    def step(self, distance: int) -> Step:
        return self._recorder.step(self._next + distance)

    def ahead(self, count: int) -> list[Step]:
        """The next steps; fewer if the program ends."""
        self._have(count)
        return [self.step(distance) for distance in range(min(count, self._waiting))]

    def count_agreeing(self, other: "Run", rules: Comparison) -> int:
        """Of the next steps, as far as the C can tell."""
        self._have(1)
        other._have(1)
        return self._recorder.log.count_agreeing(
            self._next, other._recorder.log, other._next, rules
        )

    def complete_opening(self) -> None:
        """With little patience, as a difference is waiting to be reported."""
        slices = iter(range(_OPENING_SLICES, -1, -1))
        with suppress(InputWanted, TimeLimit):
            self._advance(lambda: len(self.opening) == _OPENING_STEPS or not next(slices))

    def pass_over(self, count: int) -> None:
        self._next += count
        self.passed += count

    @property
    def _waiting(self) -> int:
        return len(self._recorder.log) - self._next

    def _have(self, count: int) -> None:
        if self._waiting < count:
            self._advance(lambda: self._waiting >= count)

    def _advance(self, is_done: Callable[[], bool], lookout: Lookout = NOTHING) -> None:
        """One slice at least."""
        machine = self.machine
        if self._ending:
            return
        try:
            with machine.running(self._deadline and self._deadline - time.monotonic()):
                while True:
                    self._run_slice(lookout)
                    if machine.exit_code is not None or is_done():
                        break
        except Crash as crash:
            self._ending = Ending(f"stops: {crash}", is_crash=True)
        if machine.exit_code is not None:
            self._ending = Ending(f"exits with code {machine.exit_code}", is_crash=False)

    def _run_slice(self, lookout: Lookout) -> None:
        runner, recorder = self._runner, self._recorder
        recorder.drop(self._next)
        self._next, waiting, events = 0, len(recorder.log), runner.events
        end = runner.time + _LULL
        try:
            runner.poll()
            if self.name == UNICORN and lookout is NOTHING and not runner.probes.is_native:
                self._watch_unicorn(end)
            else:
                runner.run(_LULL, lookout)
        finally:
            known = len(self.opening) - self.passed
            wanted = range(known, min(_OPENING_STEPS - self.passed, self._waiting))
            self.opening += map(self.step, wanted)
            if self._has_decoy and os.lseek(self.machine.launch.stdin, 0, os.SEEK_CUR):
                raise InputWanted
        work = _PER_STEP * (len(recorder.log) - waiting) + _PER_EVENT * (runner.events - events)
        self.clock.now += work or _PER_LULL * (
            runner.time == end
        )  # it may be waiting for the timer

    def _watch_unicorn(self, end: int) -> None:
        """Without the native engine nobody is told of its FPU's steps, so they are read off."""
        runner, machine, events = self._runner, self.machine, self._runner.events
        cpu, core = machine.cpu, machine.coprocessor.core
        while runner.time < end and not self._recorder.log.is_full:
            runner.run(end - runner.time, _EVERY_X87)
            instruction = runner.has_tripped and decode(cpu.fetch(), cpu.bits)
            if not instruction:
                return
            if instruction.address:
                core.locate(instruction.address, len(instruction.code))
            where, before = core.where(), core.stack.snapshot()
            runner.run(1, _SILENT)
            if runner.events != events:
                return
            step = record(core, machine.memory.read_up_to, instruction, before)
            raised = step.after.flags & ~before.flags & EXCEPTIONS
            self._recorder.add(step._replace(where=where, raised=raised))
