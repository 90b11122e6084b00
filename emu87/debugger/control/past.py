"""Going back to any instruction, by replaying the slice that it lies in.

A replay cuts a slice into halves, quarters and so on towards its end. So the recent past is
always in small pieces, and any instruction is a few short replays away.
"""

from contextlib import suppress
from typing import Protocol

from emu87.debugger.control.history import UNREPEATABLE, History, Slice
from emu87.debugger.control.runner import NOTHING, Diverged, Lookout, Runner
from emu87.debugger.step import Step


class Search(Protocol):
    """For the latest instruction of some kind. A search only sees the machine as it is."""

    def may_lie_in(self, newest: Slice) -> bool:
        """Asked at the slice's end. False spares its replay."""

    def lookout(self) -> Lookout | None:
        """What a replay must meet if the instruction is in it; None if that cannot be told."""

    def begin(self) -> None:
        """Called before one instruction is run again."""

    def is_found(self, step: Step | None, is_opaque: bool) -> bool:
        """Called after it."""


class Past:
    def __init__(self, runner: Runner, history: History) -> None:
        self._runner, self._history = runner, history
        self._last_step: tuple[int, Step | None] = (0, None)

    def back(self, count: int) -> int:
        """Return how many instructions there were to undo."""
        runner, history = self._runner, self._history
        start, goal = runner.time, runner.time - count
        while runner.time > goal and (newest := history.newest):
            if newest.start.time >= goal:
                history.undo()
            else:
                self.cut(goal=goal)
            runner.machine.watchdog.check()
        return start - runner.time

    def back_to(self, search: Search) -> bool:
        """Stop before the instruction, or else where the history ends."""
        runner, history = self._runner, self._history
        while newest := history.newest:
            if not search.may_lie_in(newest):
                history.undo()
            elif runner.time - newest.start.time > 1:
                for _ in range(self.cut(search.lookout())):
                    history.undo()
            elif self._is_found(search):
                return True
            runner.machine.watchdog.check()
        return False

    def last_step(self) -> Step | None:
        """The latest x87 instruction. The native engine keeps no record, so it is run again."""
        runner, time = self._runner, self._runner.last_x87_time
        if time and time != self._last_step[0]:
            step, distance = None, runner.time - time + 1
            with self._history.visit(), suppress(Diverged):
                if self.back(distance) == distance:
                    self._history.mark()
                    step = runner.observe()
            self._last_step = time, step
        return self._last_step[1] if time else None

    def diverge(self) -> None:
        """What comes next may differ from what came the last time."""
        if self._last_step[0] > self._runner.time:
            self._last_step = 0, None

    def cut(self, lookout: Lookout | None = None, goal: int = 0) -> int:
        """Replay the newest slice in pieces; return how many at its end have met nothing."""
        runner, history = self._runner, self._history
        end = history.rewind()
        last = end.start.time - end.is_opaque
        uneventful = 0
        try:
            while left := last - runner.time:
                history.mark()
                length = min(goal, last) - runner.time if goal > runner.time else (left + 1) // 2
                has_met = runner.replay(length, lookout or NOTHING)
                uneventful = 0 if has_met or not lookout else uneventful + 1
            if not runner.is_at(end.start) and not end.is_opaque:
                raise Diverged
        except Diverged:
            history.mark()
            history.redo(end)
            history.forget(UNREPEATABLE)
            return 0
        if end.is_opaque:
            history.mark()
            history.redo(end)
        return 0 if end.is_opaque else uneventful

    def _is_found(self, search: Search) -> bool:
        """Judge the newest slice, which is one instruction at most, and undo it."""
        history, step = self._history, None
        end = history.rewind()
        search.begin()
        history.mark()
        try:
            if end.is_opaque or end.start.time == self._runner.time:
                history.redo(end)
            else:
                step = self._runner.observe(search.lookout() or NOTHING)
            return search.is_found(step, end.is_opaque)
        except Diverged:
            return False
        finally:
            history.undo()
