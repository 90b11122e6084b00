"""A program under the debugger: running it forwards to a stop, and backwards."""

import time
from collections.abc import Callable, Set

from emu87.debugger.control.flow import frontier, is_return
from emu87.debugger.control.history import History, Mark
from emu87.debugger.control.runner import SLICE, Clock, Runner
from emu87.debugger.control.stop_points import StopPoints
from emu87.debugger.step import Step
from emu87.errors import Error
from emu87.isa.instruction import SP, SS
from emu87.machines.launch import Launch
from emu87.machines.listing import disassemble_any
from emu87.machines.loader import load
from emu87.machines.machine import Crash

_ALWAYS_OBSERVED = 5_000
"""With nothing to stop for, a run leaves its later x87 instructions to the native engine."""
_LONGEST_REPLAY = 10 * SLICE
_LONGEST_LAG = 200_000_000
"""In nanoseconds."""
_RDTSC = b"\x0f\x31"
_UNREPEATABLE = "the code before this could not be replayed"


class Session:
    """Ctrl-C and a crash end a run with their exceptions, between two instructions."""

    def __init__(self, launch: Launch) -> None:
        self._clock = Clock(time.time_ns())
        self.machine = load(launch._replace(clock=self._clock))
        self.history = History(self.machine)
        self.stop_points = StopPoints()
        self.news: list[str] = []
        """What the stop points said of the latest run."""
        self.culprit: Step | None = None
        """The x87 instruction that ended the latest run, if one did."""
        self._runner = Runner(self.machine, self._clock, self._receive)
        self._on_step: Callable[[Step], None] = lambda _: None
        self._x87_steps_done = 0
        self._x87_steps_wanted: int | None = None
        self._overrun: list[str] = []
        """Breakpoints on the x87 instruction that a sprint has just done."""
        self._host_time = 0

    # Forwards.

    def step(self, count: int) -> None:
        self._begin()
        with self.machine.running():
            self._walk(lambda done: done >= count)

    def step_over(self, count: int) -> None:
        """A call, an interrupt or a repeated string instruction counts as one."""
        self._begin()
        with self.machine.running():
            for _ in range(count):
                self._step_over()
                if self._is_stopped:
                    break

    def proceed(self, x87_steps: int | None = None) -> None:
        """Run to a stop point, or until that many x87 instructions are done."""
        self._begin()
        self._x87_steps_wanted = x87_steps
        with self.machine.running():
            self._run_to(set())

    def run_in_frame(self, is_goal: Callable[[int], bool]) -> None:
        """Run until the current function returns, or itself reaches a goal's linear address."""
        self._begin()
        cpu = self.machine.cpu
        with self.machine.running():
            while not self._is_stopped:
                if is_return(disassemble_any(cpu.fetch(), cpu.ip, cpu.bits)[0]):
                    self._walk(lambda _: True)
                    break
                self._step_over()
                stops = frontier(self.machine, is_goal)
                if not self._is_stopped and cpu.linear_ip not in stops:
                    self._run_to(stops)
                if is_goal(cpu.linear_ip):
                    break

    def _begin(self) -> None:
        if self.machine.exit_code is not None:
            raise Error("the program has exited")
        self.news, self.culprit = [], None
        self._x87_steps_done, self._x87_steps_wanted = 0, None
        self._on_step, self._host_time = self._judge, time.monotonic_ns()
        self.stop_points.refresh()

    @property
    def _is_stopped(self) -> bool:
        return bool(self.news or self.culprit) or self.machine.exit_code is not None

    def _step_over(self) -> None:
        cpu = self.machine.cpu
        text, length = disassemble_any(cpu.fetch(), cpu.ip, cpu.bits)
        following, depth = cpu.linear_ip + length, self._stack_pointer()
        if text.startswith(("call", "lcall", "rep")):
            self._run_to({following})
            while not self._is_stopped and self._stack_pointer() < depth:  # a recursive call
                self._run_to({following})
        elif text.startswith("int"):
            # An x87 emulator's handler returns past its operands, so the stack has to tell.
            self._walk(lambda _: depth <= self._stack_pointer() < (depth[0] + 1, 0))
        else:
            self._walk(lambda _: True)

    def _stack_pointer(self) -> tuple[int, int]:
        cpu = self.machine.cpu
        return cpu.segment(SS)[0], cpu.register(SP) % (1 << cpu.bits)

    def _run_to(self, goals: Set[int]) -> None:
        cpu, points = self.machine.cpu, self.stop_points
        stops = points.addresses | set(goals)
        may_fly = not (stops or points.points or self._x87_steps_wanted)
        self._walk(lambda _: True)  # off the stop point that the program may be at
        while not self._is_stopped and cpu.linear_ip not in goals:
            self._tick()
            if points.need_every_instruction:
                self._walk(lambda done: done >= SLICE or cpu.linear_ip in goals)
            elif self._runner.is_barred(stops):
                self._walk(lambda _: True)
            elif may_fly and self._x87_steps_done >= _ALWAYS_OBSERVED:
                may_fly = self._fly()
            else:
                self._sprint(stops)

    def _tick(self) -> None:
        """The guest's clock runs only while it runs freely, or every step would meet a timer.

        A timer's handler may end the history, so the clock prefers to move when there is none.
        """
        lag = time.monotonic_ns() - self._host_time
        if lag > _LONGEST_LAG or not self.history.newest:
            self._clock.now += lag
            self._host_time += lag
            self.history.mark(0)  # a replay would not repeat the interrupt
            self.machine.poll()

    def _fly(self) -> bool:
        """A run ends observed, for `back` and `explain`. So a crash is undone, and gives False."""
        history = self.history
        history.mark(None)
        history.last_step = None
        try:
            self._runner.fly()
        except KeyboardInterrupt:
            if history.newest:
                self._sprint(set())
            raise
        except Crash:
            if not history.newest:
                raise
            history.undo()
            return False
        return True

    def _sprint(self, stops: set[int]) -> None:
        self.history.mark(None)
        self._overrun = []
        self._runner.sprint(stops)
        if self._overrun and not self._retreat(1):
            self.news = [f"{line}, one instruction ago" for line in self._overrun]
        self.news += self.stop_points.before_instruction(self.machine.cpu)

    def _walk(self, is_done: Callable[[int], bool]) -> None:
        """One instruction at a time, and at least one."""
        machine, history = self.machine, self.history
        done, finished, ip = 0, False, None

        def may_run() -> bool:
            nonlocal done, finished, ip
            if done:
                self.news += self.stop_points.before_instruction(machine.cpu)
                finished = self._is_stopped or is_done(done)
            if not finished:
                history.mark()
                done, ip = done + 1, machine.cpu.linear_ip
            return not finished

        try:
            while not finished and machine.exit_code is None:
                self._runner.walk(may_run)
        except Crash:
            if ip == machine.cpu.linear_ip and history.newest:
                history.undo()  # the instruction did not run, so it is no step
            raise

    def _receive(self, step: Step) -> None:
        self.history.last_step = step
        self._on_step(step)

    def _judge(self, step: Step) -> None:
        newest = self.history.newest
        is_sprinting = newest and newest.instructions is None
        if is_sprinting and (hits := self.stop_points.on_mnemonic(step.instruction)):
            self._overrun = hits
            self._runner.pause()
            return
        self.news += self.stop_points.after_step(step)
        self._x87_steps_done += 1
        if self.news or self._x87_steps_done == self._x87_steps_wanted:
            self.culprit = step
            self._runner.pause()

    # Sideways and backwards.

    def change(self, make: Callable[[], None]) -> None:
        """Alter the machine, as a step of its own."""
        self._begin()
        self.history.mark()
        try:
            make()
        except Error:
            self.history.undo()
            raise

    def back(self, count: int) -> None:
        self.news, self.culprit = [], None
        with self.machine.running():
            undone = self._retreat(count)
        if undone < count:
            self.news = [f"Went back only {undone:,} of {count:,}: {self.history.boundary}."]

    def back_to_a_stop(self) -> None:
        """A catchpoint or a watchpoint stops it before the instruction that set it off."""
        self.news, self.culprit = [], None
        machine, history, points = self.machine, self.history, self.stop_points
        points.refresh()
        with machine.running():
            while not self.news:
                step = history.last_step
                if not self._retreat(1):
                    self.news = [f"Stopped going back: {history.boundary}."]
                    break
                here = machine.coprocessor.core.where()
                if step and step is not history.last_step and step.where == here:
                    self.news += points.after_step(step)
                self.news += points.before_instruction(machine.cpu)

    def _retreat(self, count: int) -> int:
        undone = 0
        while undone < count and (mark := self.history.newest):
            if mark.instructions is None:
                self._replay(mark)
            else:
                self.history.undo()
                undone += mark.instructions
            self.machine.watchdog.check()
        return undone

    def _replay(self, mark: Mark) -> None:
        """Run the newest slice again, leaving a mark at each of its instructions."""
        machine, history = self.machine, self.history
        present, has_arrived = history.present_after(mark)
        exit_code, on_step = machine.exit_code, self._on_step
        history.undo()
        self._on_step = lambda _: None
        left, arrived = _LONGEST_REPLAY, False

        def may_run() -> bool:
            nonlocal left, arrived
            arrived = has_arrived()
            left = 0 if arrived or machine.cpu.fetch().startswith(_RDTSC) else left - 1
            if left:
                history.mark()
            return left > 0

        try:
            while left and not arrived:
                self._runner.walk(may_run)
                arrived = arrived or machine.exit_code is not None
        except Crash:
            arrived = True
            if history.newest:
                history.undo()
        finally:
            self._on_step = on_step
            if not arrived:
                history.restore(present)
                history.forget(_UNREPEATABLE)
                machine.exit_code = exit_code
