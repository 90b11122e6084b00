"""A program under the debugger: running it forwards to a stop, and backwards."""

import os
import time
from collections.abc import Callable, Iterator, Set
from contextlib import contextmanager, suppress

from emu87.debugger.control.flow import frontier, is_return
from emu87.debugger.control.history import History, Slice
from emu87.debugger.control.past import Past
from emu87.debugger.control.runner import Clock, Lookout, Runner, without_gates
from emu87.debugger.control.stop_points import Hit, StopPoints
from emu87.debugger.program.cpu_variables import of_cpu_registers
from emu87.debugger.program.expressions import Expressions
from emu87.debugger.program.locations import Locations
from emu87.debugger.program.program import Program
from emu87.debugger.program.variables import of_cpu_flags, of_fpu
from emu87.debugger.step import Step
from emu87.errors import Error
from emu87.isa.instruction import SP, SS
from emu87.machines.launch import Launch
from emu87.machines.listing import disassemble_any
from emu87.machines.loader import load
from emu87.machines.machine import Crash
from emu87.regstack.stack import RegisterStack

# In nanoseconds of the host's time.
_SHORTEST_SLICE = 20_000_000
_PER_SAVED_PAGE = 20_000
"""A slice that has had to save many pages lasts longer, so that it has been worth it."""
_LONGEST_LAG = 200_000_000


class Session:
    """Ctrl-C and a crash end a run with their exceptions, between two instructions."""

    def __init__(self, launch: Launch) -> None:
        self.stop_points = StopPoints()
        self._input_start: int | None = None
        with suppress(OSError):
            self._input_start = os.lseek(launch.stdin, 0, os.SEEK_CUR)
        self._load(launch)

    def _load(self, launch: Launch) -> None:
        clock = Clock(time.time_ns())
        self.machine = machine = load(launch._replace(clock=clock))
        self._launch, self._clock = launch, clock
        self.runner = Runner(machine, self._clock)
        self.history = History(self.runner)
        self.past = Past(self.runner, self.history)
        self.program = Program(machine)
        self.locations = Locations(machine.cpu, machine.cpu.bits, program=self.program)
        known = of_fpu(machine.coprocessor.stack) | of_cpu_flags(machine.cpu)
        self.expressions = Expressions(
            known | of_cpu_registers(machine), self.locations, machine.memory.read_up_to
        )
        self.expressions.write = machine.memory.write
        self.stop_points.bind(machine.cpu, self.expressions)
        self.hits: list[Hit] = []
        """The stop points that ended the latest run."""
        self.culprit: Step | None = None
        """The x87 instruction that ended it, if one did."""
        self.boundary = ""
        """Why it could not go back as far as it should, if so."""
        self._objects = machine.loaded_objects()
        self._is_paused, self._is_forwards = False, True
        self._open: Slice | None = None
        self._opened = self._ticked = 0

    def restart(self, arguments: tuple[str, ...] = ()) -> None:
        """On a new machine, with the same stop points."""
        old = self.machine
        if self._input_start is not None:
            os.lseek(self._launch.stdin, self._input_start, os.SEEK_SET)
        self._load(self._launch._replace(arguments=arguments or self._launch.arguments))
        old.close()

    def close(self) -> None:
        self.machine.close()

    def load_libraries(self) -> None:
        """Let a dynamic loader do its work, so that the libraries' names are known."""
        if len(self._objects) > 1 and (entry := self.program.entry) is not None:
            points, self.stop_points = self.stop_points, StopPoints()
            self.stop_points.bind(self.machine.cpu, self.expressions)
            try:
                with self._moving():
                    self._run({entry})
            finally:
                self.stop_points = points
            self.history.forget()
        self.stop_points.look_up_names()

    @property
    def last_step(self) -> Step | None:
        return self.culprit or self.past.last_step()

    @property
    def culprit_address(self) -> int | None:
        """The linear one. A run ends just after that instruction, or going back, just before it."""
        if self.culprit is None:
            return None
        return self.machine.cpu.linear_ip - self._is_forwards * len(self.culprit.instruction.code)

    def chip_before(self, otherwise: RegisterStack) -> RegisterStack:
        """What the latest run's changes are best told against."""
        return self.culprit.before if self.culprit and self._is_forwards else otherwise

    # Forwards.

    def step(self, count: int) -> None:
        with self._moving():
            self._run(count=count)

    def step_over(self, count: int) -> None:
        """A call, an interrupt or a repeated string instruction counts as one."""
        with self._moving():
            for _ in range(count):
                self._step_over()
                if self._is_stopped:
                    break

    def step_within(self, addresses: range) -> None:
        """One instruction, and then more for as long as they lie at these linear addresses."""
        with self._moving():
            self._run(count=1)
            while not self._is_stopped and self.machine.cpu.linear_ip in addresses:
                self._run_to_frontier(lambda address: address not in addresses)
                if not self._is_stopped and self.machine.cpu.linear_ip in addresses:
                    self._run(count=1)

    def proceed(self, x87_steps: int = 0) -> None:
        """Run to a stop point, or until that many x87 instructions are done."""
        with self._moving():
            self._run(x87_steps=x87_steps)

    def run_in_frame(self, is_goal: Callable[[int], bool]) -> None:
        """Run until the current function returns, or itself reaches a goal's linear address."""
        cpu = self.machine.cpu
        with self._moving():
            while not self._is_stopped:
                if is_return(disassemble_any(cpu.fetch(), cpu.ip, cpu.bits)[0]):
                    self._run(count=1)
                    break
                self._step_over()
                if not self._is_stopped:
                    self._run_to_frontier(is_goal)
                if is_goal(cpu.linear_ip):
                    break

    def pause(self) -> None:
        """From within a run: end it, as the machine is holding something back."""
        self._is_paused = True

    @contextmanager
    def _moving(self) -> Iterator[None]:
        self._begin()
        self._ticked = time.monotonic_ns()
        with self.machine.running():
            yield

    def _begin(self) -> None:
        if self.machine.exit_code is not None:
            raise Error("the program has exited; `restart` begins it again")
        self.hits, self.culprit, self.boundary = [], None, ""
        self._is_paused, self._is_forwards, self._open = False, True, None
        self.stop_points.changes()  # what `set` and `back` have changed is no news
        self.past.diverge()
        self._clock.catch_up()

    @property
    def _is_stopped(self) -> bool:
        has_exited = self.machine.exit_code is not None
        return bool(self.hits or self.culprit) or self._is_paused or has_exited

    def _step_over(self) -> None:
        cpu = self.machine.cpu
        text, length = disassemble_any(cpu.fetch(), cpu.ip, cpu.bits)
        following, depth = cpu.linear_ip + length, self._stack_pointer()
        if text.startswith(("call", "lcall", "rep")):
            self._run({following})
            while not self._is_stopped and self._stack_pointer() < depth:  # a recursive call
                self._run({following})
            return
        self._run(count=1)
        # An x87 emulator's handler returns past its operands, so the stack has to tell.
        while text.startswith("int") and not self._is_stopped:
            if depth <= self._stack_pointer() < (depth[0] + 1, 0):
                break
            self._run(count=1)

    def _stack_pointer(self) -> tuple[int, int]:
        cpu = self.machine.cpu
        return cpu.segment(SS)[0], cpu.register(SP) % (1 << cpu.bits)

    def _run_to_frontier(self, is_goal: Callable[[int], bool]) -> None:
        if self.machine.cpu.linear_ip not in (stops := frontier(self.machine, is_goal)):
            self._run(stops)

    def _run(
        self, goals: Set[int] = frozenset(), count: int | None = None, x87_steps: int = 0
    ) -> None:
        """At least one instruction, and then on to a stop point, a goal or the end of a count."""
        runner, cpu, points = self.runner, self.machine.cpu, self.stop_points
        start = runner.time, cpu.linear_ip
        end = count and runner.time + count
        lookout = self._lookout(goals, start)
        runner.x87_steps_left = x87_steps
        try:
            while True:
                # An extender's timer handler would come back to the breakpoint that is being left.
                is_leaving = runner.time == start[0] and self.program.has_selectors
                self._keep_slice_open(ticks=count is None, polls=not is_leaving)
                if not self._is_paused:
                    self._run_slice(end and end - runner.time, lookout)
                if self._objects != (objects := self.machine.loaded_objects()):
                    self._objects = objects
                    points.look_up_names()
                    lookout = self._lookout(goals, start)
                has_moved = (runner.time, cpu.linear_ip) != start
                if has_moved and not self._is_paused:
                    self._judge(is_due=bool(x87_steps) and not runner.x87_steps_left)
                has_arrived = runner.time == end or (has_moved and cpu.linear_ip in goals)
                if self._is_stopped or has_arrived:
                    return
        finally:
            runner.x87_steps_left = 0

    def _lookout(self, goals: Set[int], start: tuple[int, int]) -> Lookout:
        runner, cpu, lookout = self.runner, self.machine.cpu, self.stop_points.lookout()

        def stops_here() -> bool:
            address = cpu.linear_ip
            is_wanted = address in goals or lookout.stops_here()
            return is_wanted and (runner.time, address) != start

        return lookout._replace(
            breakpoints=lookout.breakpoints | without_gates(goals), stops_here=stops_here
        )

    def _keep_slice_open(self, ticks: bool, polls: bool) -> None:
        """Between two slices the machine may interrupt the program, which no replay repeats."""
        now, history = time.monotonic_ns(), self.history
        if self._open and not self._open.is_opaque:
            pages = len(self._open.overwritten)
            if now - self._opened < max(_SHORTEST_SLICE, pages * _PER_SAVED_PAGE):
                return
        # The guest's clock runs only while it runs freely, or every step would meet a timer.
        # A timer's handler may bar the way back, so the clock prefers to move when it is barred.
        if ticks and (now - self._ticked > _LONGEST_LAG or not history.newest):
            self._clock.now += now - self._ticked
            self._ticked = now
        self._open, self._opened = history.mark(), now
        if polls:
            with self._noting_events():
                self.runner.poll()
        if self._open.is_barrier:
            self._open = history.mark()

    def _run_slice(self, count: int | None, lookout: Lookout) -> None:
        try:
            with self._noting_events():
                self.runner.run(count, lookout)
        except Crash:
            self._drop_unfinished()
            raise
        if self._is_paused:
            self._drop_unfinished()

    @contextmanager
    def _noting_events(self) -> Iterator[None]:
        events = self.runner.events
        try:
            yield
        finally:
            if self._open and events != self.runner.events:
                self._open.is_opaque = self._open.is_barrier = True

    def _drop_unfinished(self) -> None:
        """An instruction that has faulted is no step."""
        if (newest := self.history.newest) and newest.start.time < self.runner.time:
            newest.is_opaque = True
            address = self.machine.cpu.linear_ip
            with self.history.visit():
                has_faulted = self.past.back(1) and self.machine.cpu.linear_ip == address
            if has_faulted:
                self.past.back(1)

    def _judge(self, is_due: bool) -> None:
        runner, points = self.runner, self.stop_points
        changes = points.changes()
        has_tripped, is_unknown = runner.has_tripped, False
        wants_step = has_tripped or changes or is_due
        if wants_step and runner.last_x87_time == runner.time:
            step = self.past.last_step()
            self.hits = points.after_step(step) if step else []
            self.culprit = step if self.hits or changes or is_due else None
            is_unknown = has_tripped and not step
        self._is_paused = is_due
        self.hits += changes
        if self.machine.exit_code is None:
            self.hits += points.before_instruction()
        if is_unknown and not self.hits:  # the replay has failed, so any of them may be the one
            self.hits = points.catchpoints()

    # Sideways and backwards.

    def change(self, make: Callable[[], None]) -> None:
        """Alter the machine, as a step of its own."""
        self._begin()
        self.history.mark().is_opaque = True
        try:
            make()
        except Error:
            self.history.undo()
            raise
        self.runner.time += 1

    def back(self, count: int) -> int:
        """Return how many instructions there were to undo."""
        self.hits, self.culprit = [], None
        with self.machine.watchdog.watching():
            undone = self.past.back(count)
        self.boundary = self.history.boundary if undone < count else ""
        return undone

    def back_to_a_stop(self, at_once: bool = False) -> None:
        """A catchpoint or a watchpoint stops it before the instruction that set it off.

        With `at_once` it goes back by one instruction, and tells what that has set off.
        """
        self.hits, self.culprit, search = [], None, _StopSearch(self.stop_points, at_once)
        self._is_forwards = False
        with self.machine.watchdog.watching():
            is_found = self.past.back_to(search)
        self.boundary = "" if is_found else self.history.boundary
        if is_found:
            self.hits, self.culprit = search.hits, search.culprit


class _StopSearch:
    def __init__(self, points: StopPoints, takes_any: bool) -> None:
        self._points, self._takes_any = points, takes_any
        self.hits: list[Hit] = []
        self.culprit: Step | None = None

    def may_lie_in(self, newest: Slice) -> bool:
        return self._takes_any or any(self._points)

    def lookout(self) -> Lookout | None:
        return None if self._takes_any else self._points.lookout()

    def begin(self) -> None:
        self._points.changes()
        self.hits = self._points.before_instruction()

    def is_found(self, step: Step | None, is_opaque: bool) -> bool:
        effects = (self._points.after_step(step) if step else []) + self._points.changes()
        self.hits, self.culprit = effects + self.hits, step if effects else None
        return self._takes_any or bool(self.hits)
