"""Every way of blocking. A signal ends the wait, and so do Ctrl-C and the time limit."""

import errno
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from emu87.machines.host import failure, is_ready
from emu87.machines.launch import SECOND
from emu87.machines.linux.address_space import AddressSpace
from emu87.machines.linux.calls import Int, serves
from emu87.machines.linux.clocks import (
    NANOSECONDS,
    WIDE_NANOSECONDS,
    Clocks,
    TimeLayout,
    read_time,
    write_time,
)
from emu87.machines.linux.signals import Restartable, Signals
from emu87.machines.linux.timers import Timers
from emu87.machines.watchdog import Watchdog

_GLANCE = SECOND // 500
_MONOTONIC, _ABSOLUTE = 1, 1
_FUTEX_COMMAND, _FUTEX_WAITS, _FUTEX_WAKES = 0x7F, (0, 9), (1, 10)
_FUTEX_ON_TIME_OF_DAY = 0x100


class Waiting:
    def __init__(
        self,
        space: AddressSpace,
        watchdog: Watchdog,
        clocks: Clocks,
        timers: Timers,
        signals: Signals,
    ) -> None:
        self._space, self._watchdog = space, watchdog
        self._clocks, self._timers, self._signals = clocks, timers, signals

    def until(self, is_done: Callable[[], bool], limit: int | None = None) -> bool:
        """Return False at the limit. A signal makes it fail with EINTR."""
        # By the host's clock, as the guest's may be one that stands still.
        end = None if limit is None else time.monotonic_ns() + limit
        with self._idling():
            while not is_done():
                if self._signals.is_one_deliverable:
                    raise failure(errno.EINTR)
                left = _GLANCE if end is None else end - time.monotonic_ns()
                if left <= 0:
                    return False
                self._watchdog.sleep(min(left, _GLANCE) / SECOND)
                self._timers.send_due_signals()
        return True

    def counting_down(self, is_done: Callable[[], bool], timeout: int, layout: TimeLayout) -> None:
        """As `until`, with the limit at an address, if given, where what is left of it is put."""
        limit = read_time(self._space, timeout, layout) if timeout else None
        end = self._clocks.elapsed() + (limit or 0)
        try:
            if not self.until(is_done, limit):
                end = 0
        finally:
            with suppress(OSError):  # it may be read-only
                write_time(self._space, timeout, layout, max(end - self._clocks.elapsed(), 0))

    def for_descriptor(self, descriptor: int, writing: bool) -> None:
        if is_ready(descriptor, writing):
            return
        if self._timers.are_running:
            try:
                self.until(lambda: is_ready(descriptor, writing))
            except InterruptedError:
                raise Restartable from None
        else:
            with self._idling():
                self._watchdog.wait_until_ready(descriptor, writing)

    @contextmanager
    def _idling(self) -> Iterator[None]:
        start = self._clocks.elapsed()
        try:
            yield
        finally:
            self._clocks.idle += self._clocks.elapsed() - start

    def _sleep(self, limit: int | None) -> None:
        self.until(lambda: False, limit)

    @serves("pause")
    def pause(self) -> None:
        self._sleep(None)

    @serves("sigsuspend")
    def sigsuspend(self, _first_unused: int, _second_unused: int, mask: int) -> None:
        self._signals.block_until_handled(mask)
        self._sleep(None)

    @serves("rt_sigsuspend")
    def rt_sigsuspend(self, address: int) -> None:
        self.sigsuspend(0, 0, *self._space.unpack("Q", address))

    @serves("rt_sigtimedwait", layout=NANOSECONDS)
    @serves("rt_sigtimedwait_time64", layout=WIDE_NANOSECONDS)
    def rt_sigtimedwait(self, mask: int, address: int, timeout: int, layout: TimeLayout) -> int:
        (wanted,) = self._space.unpack("Q", mask)
        limit = read_time(self._space, timeout, layout) if timeout else None
        self.until(lambda: bool(self._signals.pending & wanted), limit)
        info = self._signals.take(wanted)
        if info is None:
            raise failure(errno.EAGAIN)
        if address:
            self._space.write(address, info.packed(self._space.abi))
        return info.number

    @serves("nanosleep", clock=_MONOTONIC, flags=0, layout=NANOSECONDS)
    @serves("clock_nanosleep", layout=NANOSECONDS)
    @serves("clock_nanosleep_time64", layout=WIDE_NANOSECONDS)
    def clock_nanosleep(
        self, clock: Int, flags: int, address: int, remainder: int, layout: TimeLayout
    ) -> None:
        start, wanted = self._clocks.now(clock), read_time(self._space, address, layout)
        try:
            self._sleep(wanted - start if flags & _ABSOLUTE else wanted)
        except InterruptedError:
            if not flags & _ABSOLUTE:
                left = max(start + wanted - self._clocks.now(clock), 0)
                write_time(self._space, remainder, layout, left)
            raise

    @serves("futex", layout=NANOSECONDS)
    @serves("futex_time64", layout=WIDE_NANOSECONDS)
    def futex(
        self, address: int, operation: int, value: Int, timeout: int, layout: TimeLayout
    ) -> None:
        """There is no other thread to wake, or to be woken by."""
        command = operation & _FUTEX_COMMAND
        if command in _FUTEX_WAKES:
            return
        if command not in _FUTEX_WAITS:
            raise failure(errno.ENOSYS)
        if self._space.unpack("i", address) != (value,):
            raise failure(errno.EAGAIN)
        limit = read_time(self._space, timeout, layout) if timeout else None
        if limit and command != _FUTEX_WAITS[0]:  # the newer one takes a deadline
            on_time_of_day = operation & _FUTEX_ON_TIME_OF_DAY
            limit -= self._clocks.time_of_day() if on_time_of_day else self._clocks.uptime()
        self._sleep(limit)
        raise failure(errno.ETIMEDOUT)
