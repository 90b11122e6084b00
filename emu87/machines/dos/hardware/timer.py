"""The 8254 timer: three counters that follow the launch's clock."""

from collections.abc import Callable

from emu87.machines.dos.hardware.ports import Ports

HERTZ = 1_193_180
LONGEST_PERIOD = 0x10000

_FIRST_COUNTER, _CONTROL, _SYSTEM_CONTROL = 0x40, 0x43, 0x61
_LATCH, _LOW_BYTE, _HIGH_BYTE, _BOTH_BYTES = range(4)
_ONE_SHOT, _RATE, _SQUARE_WAVE = 0, 2, 3
_READ_BACK, _WITHOUT_COUNT, _WITHOUT_STATUS = 3, 0x20, 0x10
_GATE, _REFRESH, _SPEAKER_OUTPUT = 0x01, 0x10, 0x20
_REFRESH_PERIOD = 18
_HURRIED_ARREARS = 4
_LONGEST_ARREARS, _MOST_ARREARS = HERTZ // 10, 2000
"""In cycles and in ticks: what is still made up for when the host has been busy."""


class _Counter:
    def __init__(self, cycles: Callable[[], int], mode: int, period: int) -> None:
        self._cycles = cycles
        self.period = period
        self._mode, self._access = mode, _BOTH_BYTES
        self._start = self._earlier_ticks = 0
        self._stopped_at: int | None = None
        self._unread: list[int] = []
        self._low_byte: int | None = None

    def ticks(self) -> int:
        """How often the count has run out."""
        ticks = self._elapsed() // self.period
        return self._earlier_ticks + (ticks if self._repeats else min(ticks, 1))

    def output(self) -> bool:
        if self._mode == _SQUARE_WAVE:
            return 2 * (self._elapsed() % self.period) < self.period
        return self._mode != _ONE_SHOT or self._elapsed() >= self.period

    def set_gate(self, is_open: bool) -> None:
        if not is_open and self._stopped_at is None:
            self._stopped_at = self._elapsed()
        elif is_open and self._stopped_at is not None:
            self._start = self._cycles() - self._stopped_at * (self._mode == _ONE_SHOT)
            self._stopped_at = None

    def control(self, value: int) -> None:
        access, mode = value >> 4 & 3, value >> 1 & 7
        if access == _LATCH:
            self.latch()
        else:
            self._restart(self.period)
            self._access, self._mode = access, mode & 3 if mode & _RATE else mode
            self._unread, self._low_byte = [], None

    def latch(self) -> None:
        step = 2 if self._mode == _SQUARE_WAVE else 1
        gone = step * self._elapsed()
        count = self.period - (gone % self.period if self._repeats else gone) & 0xFFFF
        self._unread = [count & 0xFF] * (self._access & 1) + [count >> 8] * (self._access >> 1)

    def read_back(self, command: int) -> None:
        if not command & _WITHOUT_COUNT:
            self.latch()
        if not command & _WITHOUT_STATUS:
            self._unread.insert(0, self.output() << 7 | self._access << 4 | self._mode << 1)

    def read(self) -> int:
        if not self._unread:
            self.latch()
        return self._unread.pop(0)

    def write(self, value: int) -> None:
        if self._access == _BOTH_BYTES and self._low_byte is None:
            self._low_byte = value
            return
        count = value if self._access == _LOW_BYTE else value << 8 | (self._low_byte or 0)
        self._low_byte = None
        self._restart(count or LONGEST_PERIOD)

    @property
    def _repeats(self) -> bool:
        return self._mode in (_RATE, _SQUARE_WAVE)

    def _restart(self, period: int) -> None:
        self._earlier_ticks, self._start, self.period = self.ticks(), self._cycles(), period
        self._stopped_at = self._stopped_at and 0

    def _elapsed(self) -> int:
        return self._cycles() - self._start if self._stopped_at is None else self._stopped_at


class Timer:
    """The first counter interrupts, the second refreshes memory, and the third would sound."""

    def __init__(self, ports: Ports, cycles: Callable[[], int], hurry: Callable[[], None]) -> None:
        """`hurry` asks for a tick that is due to be delivered at once."""
        self._hurry = hurry
        self._counters = self._system, _, self._speaker = (
            _Counter(cycles, _SQUARE_WAVE, LONGEST_PERIOD),
            _Counter(cycles, _RATE, _REFRESH_PERIOD),
            _Counter(cycles, _SQUARE_WAVE, LONGEST_PERIOD),
        )
        self._cycles = cycles
        self._announced = self.ticks()
        self._set_system_control(0)
        for port, counter in enumerate(self._counters, _FIRST_COUNTER):
            ports.readers[port], ports.writers[port] = counter.read, counter.write
        ports.writers |= {_CONTROL: self._control, _SYSTEM_CONTROL: self._set_system_control}
        ports.readers[_SYSTEM_CONTROL] = self._read_system_control

    @property
    def period(self) -> int:
        return self._system.period

    def ticks(self) -> int:
        return self._system.ticks()

    def _arrears(self) -> int:
        """How many ticks have yet to interrupt."""
        ticks, most = self.ticks(), min(_LONGEST_ARREARS // self.period, _MOST_ARREARS)
        self._announced = min(max(self._announced, ticks - most), ticks)
        return ticks - self._announced

    def catch_up(self) -> None:
        """At the end of an interrupt: if ticks have piled up, the next need not wait for a poll."""
        if self._arrears() > _HURRIED_ARREARS:
            self._hurry()

    def is_requesting(self) -> bool:
        return self._arrears() > 0

    def acknowledge(self) -> None:
        self._announced += 1

    def _control(self, value: int) -> None:
        """A program that latches a count may join it to the BIOS's ticks, which must then agree."""
        if self.is_requesting():
            self._hurry()
        if value >> 6 != _READ_BACK:
            self._counters[value >> 6].control(value)
            return
        for number, counter in enumerate(self._counters):
            if value & 2 << number:
                counter.read_back(value)

    def _set_system_control(self, value: int) -> None:
        self._system_control = value & 0x0F
        self._speaker.set_gate(bool(value & _GATE))

    def _read_system_control(self) -> int:
        refresh = self._cycles() // _REFRESH_PERIOD & 1
        return self._system_control | _REFRESH * refresh | _SPEAKER_OUTPUT * self._speaker.output()
