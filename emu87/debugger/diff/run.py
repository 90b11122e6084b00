"""One side of a comparison: a program on a chip, as a stream of steps."""

import os
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache
from itertools import islice
from typing import NamedTuple

from emu87.alu.words import EXCEPTIONS
from emu87.debugger.control.runner import Clock, Runner
from emu87.debugger.program.locations import Locations
from emu87.debugger.step import Step, record
from emu87.errors import Error
from emu87.isa.decoder import decode
from emu87.isa.instruction import WAIT_NUMBER, Instruction
from emu87.machines.launch import Launch
from emu87.machines.loader import load
from emu87.machines.machine import Crash
from emu87.machines.watchdog import TimeLimit
from emu87.regstack.stack import RegisterStack

UNICORN = "unicorn"

# The guest's time, in nanoseconds, depends only on what it has done. So both runs see the same.
_PER_STEP = 10_000
_PER_EVENT = 1_000_000
_PER_LULL = 55_000_000
_SLICES_IN_A_LULL = 50

_OPENING_STEPS = 64
_OPENING_SLICES = 30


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
        self.name = UNICORN if launch.unicorn_fpu else self.machine.chip.name
        self.opening: list[Step] = []
        """The program's first steps."""
        self._runner = Runner(self.machine, self.clock, self._receive)
        self._deadline, self._has_decoy = deadline, decoy
        self._steps: deque[Step] = deque()
        self._ending: Ending | None = None
        self._quiet_slices = 0
        self._under_way: tuple[str, Instruction, RegisterStack] | None = None

    def skip_to(self, place: str) -> None:
        cpu = self.machine.cpu
        address = Locations(cpu, cpu.bits, self.machine.symbols).find(place, is_code=True).linear

        def approach() -> None:
            self._steps.clear()
            if self._runner.is_barred([address]):
                ip = cpu.linear_ip
                self._runner.walk(lambda: cpu.linear_ip == ip)
            else:
                self._runner.sprint([address])

        self._advance(approach, lambda: cpu.linear_ip == address)
        self._steps.clear()
        if self._ending:
            raise Error(f"the {self.name} run never reaches {place}: it {self._ending.text}")

    def peek(self) -> Step | Ending:
        if not self._steps:
            self._advance(self._run_slice, lambda: bool(self._steps))
        return self._ending if self._ending and not self._steps else self._steps[0]

    def ahead(self, count: int) -> list[Step]:
        """The next steps; fewer if the program ends."""
        self._advance(self._run_slice, lambda: len(self._steps) >= count)
        return list(islice(self._steps, count))

    def complete_opening(self) -> None:
        """With little patience, as a difference is waiting to be reported."""
        slices = 0

        def run_slice() -> None:
            nonlocal slices
            slices += 1
            self._run_slice()

        with suppress(InputWanted, TimeLimit):
            self._advance(
                run_slice, lambda: len(self.opening) == _OPENING_STEPS or slices == _OPENING_SLICES
            )

    def pass_over(self, count: int) -> None:
        for _ in range(count):
            self._steps.popleft()

    def _advance(self, run_slice: Callable[[], None], is_done: Callable[[], bool]) -> None:
        if self._ending or is_done():
            return
        machine = self.machine
        try:
            with machine.running(self._deadline and self._deadline - time.monotonic()):
                while machine.exit_code is None and not is_done():
                    self._timed(run_slice)
        except Crash as crash:
            self._ending = Ending(f"stops: {crash}", is_crash=True)
        if machine.exit_code is not None:
            self._ending = Ending(f"exits with code {machine.exit_code}", is_crash=False)

    def _timed(self, run_slice: Callable[[], None]) -> None:
        machine, clock = self.machine, self.clock
        events, then = machine.irreversible_events, clock.now
        try:
            run_slice()
        finally:
            if self._has_decoy and os.lseek(machine.launch.stdin, 0, os.SEEK_CUR):
                raise InputWanted
        clock.now += _PER_EVENT * (machine.irreversible_events - events)
        self._quiet_slices = self._quiet_slices + 1 if clock.now == then else 0
        if self._quiet_slices == _SLICES_IN_A_LULL:  # it may be waiting for the timer
            clock.now += _PER_LULL
            self._quiet_slices = 0

    def _run_slice(self) -> None:
        if self.name != UNICORN:
            self._runner.sprint()
            return
        try:
            self._runner.walk(self._watch_unicorn)
        except Crash:
            self._under_way = None
            raise
        self._finish_unicorn_step()

    def _receive(self, step: Step) -> None:
        self._steps.append(step)
        if len(self.opening) < _OPENING_STEPS:
            self.opening.append(step)
        self.clock.now += _PER_STEP

    # Unicorn's own FPU tells nobody, so its steps are read off between instructions.

    def _watch_unicorn(self) -> bool:
        self._finish_unicorn_step()
        cpu, core = self.machine.cpu, self.machine.coprocessor.core
        instruction = _decode(cpu.fetch(), cpu.bits)
        if instruction and instruction.number != WAIT_NUMBER:
            if instruction.address:
                core.locate(instruction.address, len(instruction.code))
            self._under_way = core.where(), instruction, core.stack.snapshot()
        return True

    def _finish_unicorn_step(self) -> None:
        if self._under_way:
            (where, instruction, before), self._under_way = self._under_way, None
            core = self.machine.coprocessor.core
            step = record(core, self.machine.memory.read_up_to, instruction, before)
            raised = step.after.flags & ~before.flags & EXCEPTIONS
            self._receive(step._replace(where=where, raised=raised))


_decode = lru_cache(maxsize=1 << 14)(decode)
