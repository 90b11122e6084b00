"""The three interval timers, which send signals."""

import errno
from collections.abc import Callable
from dataclasses import dataclass

from emu87.machines.host import failure
from emu87.machines.launch import SECOND
from emu87.machines.linux.address_space import AddressSpace
from emu87.machines.linux.calls import DWORD, Int, serves
from emu87.machines.linux.clocks import MICROSECONDS, Clocks, read_time, write_time
from emu87.machines.linux.siginfo import FROM_KERNEL, Signal, SignalInfo
from emu87.machines.linux.signals import Signals


@dataclass
class Timer:
    signal: Signal
    now: Callable[[], int]
    due: int | None = None
    interval: int = 0

    def time_left(self) -> int:
        return 0 if self.due is None else max(self.due - self.now(), MICROSECONDS.unit)

    def start(self, delay: int, interval: int) -> None:
        self.due, self.interval = (self.now() + delay, interval) if delay else (None, 0)


class Timers:
    def __init__(self, space: AddressSpace, clocks: Clocks, signals: Signals) -> None:
        self._space, self._signals = space, signals
        self._timers = (
            Timer(Signal.SIGALRM, clocks.elapsed),
            Timer(Signal.SIGVTALRM, clocks.own_time),
            Timer(Signal.SIGPROF, clocks.own_time),
        )

    @property
    def are_running(self) -> bool:
        return any(timer.due is not None for timer in self._timers)

    @property
    def _value_offset(self) -> int:
        """In an `itimerval`, after the interval."""
        return self._space.abi.struct(MICROSECONDS.fields).size

    def send_due_signals(self) -> None:
        for timer in self._timers:
            if timer.due is not None and (late := timer.now() - timer.due) >= 0:
                timer.start(
                    timer.interval and timer.interval - late % timer.interval, timer.interval
                )
                self._signals.send(SignalInfo(timer.signal, FROM_KERNEL, "the end of its timer"))

    @serves("alarm")
    def alarm(self, seconds: int) -> int:
        left = self._timers[0].time_left()
        self._timers[0].start((seconds & DWORD) * SECOND, 0)
        return left and max((left + SECOND // 2) // SECOND, 1)

    @serves("getitimer")
    def getitimer(self, which: Int, address: int) -> None:
        if which not in range(len(self._timers)):
            raise failure(errno.EINVAL)
        if address:
            timer = self._timers[which]
            write_time(self._space, address, MICROSECONDS, timer.interval)
            write_time(self._space, address + self._value_offset, MICROSECONDS, timer.time_left())

    @serves("setitimer")
    def setitimer(self, which: Int, address: int, old: int) -> None:
        interval, delay = (
            read_time(self._space, address + offset, MICROSECONDS) if address else 0
            for offset in (0, self._value_offset)
        )
        self.getitimer(which, old)
        self._timers[which].start(delay, interval)
