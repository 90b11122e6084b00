"""The time of day, the time since the start, and the process's own time, in nanoseconds."""

import errno
from collections.abc import Callable
from typing import NamedTuple

from emu87.machines.host import failure
from emu87.machines.launch import SECOND
from emu87.machines.linux.address_space import AddressSpace
from emu87.machines.linux.calls import Int, serves

TICKS_PER_SECOND = 100

_TIME_OF_DAY, _OWN_TIME = (0, 5, 8, 11), (2, 3)
_LAST_CLOCK = 11
_UPTIME_AT_START = 1000 * SECOND  # programs take 0 for "never"
_CHILDREN = -1
_USAGE = "18l"


class TimeLayout(NamedTuple):
    """Seconds, then a fraction in `unit`s."""

    fields: str
    unit: int


MICROSECONDS = TimeLayout("ll", 1000)
NANOSECONDS = TimeLayout("ll", 1)
WIDE_NANOSECONDS = TimeLayout("qi4x", 1)


def read_time(space: AddressSpace, address: int, layout: TimeLayout) -> int:
    seconds, fraction = space.unpack(layout.fields, address)
    if seconds < 0 or not 0 <= fraction * layout.unit < SECOND:
        raise failure(errno.EINVAL)
    return int(seconds * SECOND + fraction * layout.unit)


def write_time(space: AddressSpace, address: int, layout: TimeLayout, time: int) -> None:
    """A null address means that the guest does not want it."""
    if address:
        space.pack(layout.fields, address, time // SECOND, time % SECOND // layout.unit)


class Clocks:
    def __init__(self, space: AddressSpace, source: Callable[[], int]) -> None:
        self._space = space
        self.time_of_day = source
        self.start = source()
        self.idle = 0
        """The time spent asleep."""
        self._elapsed = 0

    def elapsed(self) -> int:
        """It stands still if the host's clock is set back."""
        self._elapsed = max(self._elapsed, self.time_of_day() - self.start)
        return self._elapsed

    def own_time(self) -> int:
        return self.elapsed() - self.idle

    def uptime(self) -> int:
        return _UPTIME_AT_START + self.elapsed()

    def now(self, clock: int) -> int:
        if clock in _TIME_OF_DAY:
            return self.time_of_day()
        if clock in _OWN_TIME or clock < 0:  # a negative number names a process's clock
            return self.own_time()
        if clock > _LAST_CLOCK:
            raise failure(errno.EINVAL)
        return self.uptime()

    @serves("time")
    def time(self, address: int) -> int:
        seconds = self.time_of_day() // SECOND
        if address:
            self._space.pack("L", address, seconds)
        return seconds

    @serves("gettimeofday")
    def gettimeofday(self, address: int, zone: int) -> None:
        write_time(self._space, address, MICROSECONDS, self.time_of_day())
        if zone:
            self._space.pack("2i", zone, 0, 0)

    @serves("clock_gettime", layout=NANOSECONDS)
    @serves("clock_gettime64", layout=WIDE_NANOSECONDS)
    def clock_gettime(self, clock: Int, address: int, layout: TimeLayout) -> None:
        write_time(self._space, address, layout, self.now(clock))

    @serves("clock_getres", layout=NANOSECONDS)
    @serves("clock_getres_time64", layout=WIDE_NANOSECONDS)
    def clock_getres(self, clock: Int, address: int, layout: TimeLayout) -> None:
        if clock > _LAST_CLOCK:
            raise failure(errno.EINVAL)
        write_time(self._space, address, layout, 1)

    @serves("times")
    def times(self, address: int) -> int:
        tick = SECOND // TICKS_PER_SECOND
        if address:
            self._space.pack("4L", address, self.own_time() // tick, 0, 0, 0)
        return self.uptime() // tick

    @serves("getrusage")
    def getrusage(self, who: Int, address: int) -> None:
        self._space.write(address, bytes(self._space.abi.struct(_USAGE).size))
        if who != _CHILDREN:
            write_time(self._space, address, MICROSECONDS, self.own_time())
