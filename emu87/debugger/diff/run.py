"""One side of a comparison: a program on a chip, as a stream of steps."""

import os
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import NamedTuple

from emu87.alu.words import EXCEPTIONS
from emu87.debugger.control.recorder import Recorder
from emu87.debugger.control.runner import NOTHING, Clock, Lookout, Runner, without_gates
from emu87.debugger.program.locations import Locations, NotFound
from emu87.debugger.program.program import Program
from emu87.debugger.step import Step, record
from emu87.errors import Error
from emu87.hook.gates import ANY_X87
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
_EVENTS_IN_A_SLICE = 32

_OPENING_STEPS = 64
_OPENING_SLICES = 30
_EVERY_X87 = Lookout(
    without_gates([ANY_X87]),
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
    def __init__(self, launch: Launch, start: int, decoy: bool) -> None:
        self.clock = Clock(start)
        self.machine = load(launch._replace(clock=self.clock))
        self.machine.coprocessor.core.warns = False
        self.machine.watchdog.nudges = False
        self.machine.cut_corners()
        self.name = UNICORN if launch.unicorn_fpu else self.machine.chip.name
        self.opening: list[Step] = []
        """The program's first steps."""
        self.passed = 0
        """How many steps lie behind."""
        self._runner = Runner(self.machine, self.clock)
        self._recorder = Recorder(self._runner.probes)
        self._runner.on_step = self._recorder.add
        self.machine.before_event = self._before_event
        self.check: Callable[[], None] = self.machine.watchdog.check
        """Raises Ctrl-C, which reaches only one of two machines that are running."""
        self._has_decoy = decoy
        self._events, self._events_wanted = 0, _EVENTS_IN_A_SLICE
        self._before_input = 0
        """How many of the recorded steps came before the latest event that could have read it."""
        self._wants_input = False
        self._next = 0
        """The place in the recorder of the step that comes next."""
        self._ending: Ending | None = None

    def skip_to(self, place: str) -> None:
        """Its name may come with a library."""
        cpu, program = self.machine.cpu, Program(self.machine)
        locations = Locations(cpu, cpu.bits, program=program)
        objects, failure, lookout, goals = None, None, NOTHING, set[int]()
        while not self._ending:
            if objects != (objects := self.machine.loaded_objects()):
                try:
                    goals = {found.goal for found in locations.find_code(place)}
                    failure, lookout = (
                        None,
                        Lookout(without_gates(goals), stops_here=partial(cpu.is_at, goals)),
                    )
                except NotFound as error:
                    if len(objects) < 2:
                        raise
                    failure = error
            if cpu.is_at(goals):
                return
            self._events_wanted = 1 if failure else _EVENTS_IN_A_SLICE
            self._run_slice(lookout)
            self.pass_over(self._waiting)
        raise failure or Error(f"the {self.name} run never reaches {place}: it {self._ending.text}")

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
        with suppress(InputWanted, TimeLimit):
            for _ in range(_OPENING_SLICES):
                if len(self.opening) == _OPENING_STEPS or not self._run_slice():
                    break

    def pass_over(self, count: int) -> None:
        self._next += count
        self.passed += count

    @property
    def _waiting(self) -> int:
        return (self._before_input if self._wants_input else len(self._recorder.log)) - self._next

    def _have(self, count: int) -> None:
        while self._waiting < count and self._run_slice():
            pass

    def _run_slice(self, lookout: Lookout = NOTHING) -> bool:
        """False if the program has ended."""
        runner, recorder, machine = self._runner, self._recorder, self.machine
        if self._wants_input:
            raise InputWanted
        if self._ending:
            return False
        self.check()
        recorder.drop(self._next)
        self._next = self._events = 0
        self._before_input = waiting = len(recorder.log)
        end = runner.time + _LULL
        try:
            runner.poll()
            if self.name == UNICORN and lookout is NOTHING and not runner.probes.is_native:
                self._watch_unicorn(end)
            else:
                runner.run(_LULL, lookout)
        except Crash as crash:
            self._ending = Ending(f"stops: {crash}", is_crash=True)
        if machine.exit_code is not None:
            self._ending = Ending(f"exits with code {machine.exit_code}", is_crash=False)
        self._note_input()
        if self._wants_input:
            self._ending = None
        if len(self.opening) < _OPENING_STEPS:
            known, wanted = len(self.opening) - self.passed, _OPENING_STEPS - self.passed
            self.opening += map(self.step, range(known, min(wanted, self._waiting)))
        steps = len(recorder.log) - waiting
        is_lull = runner.time == end and not steps and not self._events
        self.clock.now += _PER_LULL if is_lull else _PER_STEP * steps  # it may wait for the timer
        return True

    def _before_event(self) -> None:
        """There is no history here, so a slice can go on; but not for long without a poll."""
        self._note_input()
        if not self._wants_input:
            self._before_input = len(self._recorder.log)
        self._events += 1
        self.clock.now, self.clock.readings = self.clock.now + _PER_EVENT, 0
        if self._wants_input or self._events == self._events_wanted:
            self.machine.request_stop()

    def _note_input(self) -> None:
        self._wants_input = (
            self._has_decoy and os.lseek(self.machine.launch.stdin, 0, os.SEEK_CUR) > 0
        )

    def _watch_unicorn(self, end: int) -> None:
        """Without the native engine nobody is told of its FPU's steps, so they are read off."""
        runner, machine = self._runner, self.machine
        cpu, core = machine.cpu, machine.coprocessor.core
        while runner.time < end and not self._recorder.log.is_full:
            runner.run(end - runner.time, _EVERY_X87)
            instruction = runner.has_tripped and decode(cpu.fetch(), cpu.bits)
            if not instruction or self._events >= self._events_wanted:
                return
            if instruction.address:
                core.locate(instruction.address, len(instruction.code))
            where, before = core.where(), core.stack.snapshot()
            events = self._events
            runner.run(1, _SILENT)
            if self._events != events:
                return
            step = record(core, machine.memory.read_up_to, instruction, before)
            raised = step.after.flags & ~before.flags & EXCEPTIONS
            self._recorder.add(step._replace(where=where, raised=raised))
