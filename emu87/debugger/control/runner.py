"""Drives a machine in short slices: fast ones, or one instruction at a time."""

from collections.abc import Callable, Collection

from emu87.debugger.step import Step, observer
from emu87.isa.instruction import Instruction
from emu87.machines.machine import Machine
from emu87.machines.x86 import HLT
from emu87.regstack.stack import RegisterStack

SLICE = 20_000
"""In instructions. Going back into a slice replays it at the pace of Python."""
_X87_SLICE = 1_000
_PATIENCE = 12
_NUDGE = 5_000_000


class Clock:
    """A guest's clock, which stands still within a slice unless the machine waits for it."""

    def __init__(self, start: int) -> None:
        self.now = start
        self.readings = 0

    def __call__(self) -> int:
        self.readings += 1
        if self.readings > _PATIENCE:
            self.now += _NUDGE
        return self.now


class Runner:
    def __init__(self, machine: Machine, clock: Clock, receive: Callable[[Step], None]) -> None:
        self._machine, self._clock = machine, clock
        self._coprocessor = machine.coprocessor
        self._hand_on = observer(machine.coprocessor.core, machine.memory.read_up_to, receive)
        self._stops: frozenset[int] = frozenset()
        self._steps_left = 0
        machine.pauses_at_events = True
        machine.uc.ctl_exits_enabled(True)

    def sprint(self, stops: Collection[int] = ()) -> None:
        """Run a slice in which integer code costs no Python. It ends early at any of `stops`."""
        self._set_stops(frozenset(stops))
        self._resume(None)

    def fly(self) -> None:
        """Run unobserved, and so on the native engine, until the watchdog ends the slice."""
        self._set_stops(frozenset())
        self._coprocessor.core.observer = self._coprocessor.watcher = None
        self._machine.watchdog.nudges, self._clock.readings = True, 0
        self._machine.resume()

    def walk(self, may_run: Callable[[], bool]) -> None:
        """Run a slice, asking before each instruction. A refusal ends it there."""

        def watch() -> None:
            if not may_run():
                self._machine.uc.emu_stop()

        self._set_stops(frozenset())
        self._resume(watch)

    def is_barred(self, stops: Collection[int]) -> bool:
        """A sprint with these stops would not get past the current instruction."""
        self._set_stops(frozenset(stops))
        return self._machine.cpu.linear_ip in self._machine.exits

    def pause(self) -> None:
        """End the slice before the next instruction."""
        self._coprocessor.request_stop()

    def _resume(self, watcher: Callable[[], None] | None) -> None:
        if self._coprocessor.core.observer is None:
            self._machine.uc.ctl_flush_tb()  # what is translated so far does not count instructions
        self._coprocessor.core.observer, self._coprocessor.watcher = self._observe, watcher
        self._machine.watchdog.nudges, self._clock.readings = False, 0
        self._steps_left = _X87_SLICE
        self._machine.resume(SLICE)

    def _observe(self, instruction: Instruction, before: RegisterStack) -> None:
        machine = self._machine
        self._hand_on(instruction, before)
        self._steps_left -= 1
        # A stretch of x87 code runs without Unicorn, which would miss a stop inside it.
        if not self._steps_left or machine.cpu.linear_ip + len(instruction.code) in self._stops:
            self.pause()

    def _set_stops(self, stops: frozenset[int]) -> None:
        if stops == self._stops:
            return
        machine, exits = self._machine, set(stops)
        for address in stops:
            # A real HLT just before an exit would pass for that exit, so stop ahead of it.
            while address and machine.memory.read_up_to(address := address - 1, 1) == HLT:
                exits.add(address)
        self._stops, machine.exits = stops, frozenset(exits)
        machine.uc.ctl_set_exits(list(exits))
        machine.uc.ctl_flush_tb()
