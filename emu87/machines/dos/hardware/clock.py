"""The PC's time of day and its CMOS clock."""

import time
from collections.abc import Callable

from emu87.alu import bcd
from emu87.machines.dos.hardware import timer
from emu87.machines.dos.hardware.ports import Ports
from emu87.machines.launch import SECOND

_CMOS_INDEX, _CMOS_DATA, _NMI_MASK = 0x70, 0x71, 0x80
_CMOS_SHUTDOWN = 0x0F
_FIRST_DATE, _LAST_DATE = (1980, 1, 1, 0, 0, 0), (2107, 12, 31, 23, 59, 58)
_CMOS_RATE, _CMOS_UPDATING, _CMOS_24_HOURS_IN_BCD, _CMOS_BATTERY_GOOD = 0x26, 0x80, 0x02, 0x80


class Clock:
    def __init__(self, ports: Ports, source: Callable[[], int], extended_size: int) -> None:
        self._memory = bytearray(_NMI_MASK)
        kilobytes = min(extended_size >> 10, 0xFFFF).to_bytes(2, "little")
        self._memory[0x15:0x19] = (640).to_bytes(2, "little") + kilobytes
        self._memory[0x30:0x32] = kilobytes
        self._source = source
        self._adjustment = self._cmos_index = 0
        start = source()
        moment = time.localtime(start // SECOND)
        seconds = 3600 * moment.tm_hour + 60 * moment.tm_min + moment.tm_sec
        self._midnight = start - start % SECOND - seconds * SECOND
        ports.writers[_CMOS_INDEX], ports.readers[_CMOS_DATA] = self._select, self._cmos_register
        ports.writers[_CMOS_DATA] = self._store

    def now(self) -> tuple[time.struct_time, int]:
        """Local time, and hundredths of a second."""
        seconds, nanoseconds = divmod(self._source() + self._adjustment, SECOND)
        return time.localtime(seconds), nanoseconds * 100 // SECOND

    def set(self, date: tuple[int, ...], time_of_day: tuple[int, ...]) -> bool:
        """Move the guest's calendar, never the host's. False for a day or time that is none."""
        fields = (*date, *time_of_day)
        if not _FIRST_DATE <= fields <= _LAST_DATE:
            return False
        seconds = _seconds(fields)
        if time.localtime(seconds)[:6] != fields:
            return False
        self._adjustment = (seconds - self._source() // SECOND) * SECOND
        return True

    def _select(self, index: int) -> None:
        self._cmos_index = index & ~_NMI_MASK

    def take_shutdown_code(self) -> int:
        """What a program has left there, to tell the BIOS how to go on after a reset."""
        code, self._memory[_CMOS_SHUTDOWN] = self._memory[_CMOS_SHUTDOWN], 0
        return code

    def _store(self, value: int) -> None:
        if self._cmos_index >= _CMOS_SHUTDOWN:
            self._memory[self._cmos_index] = value

    def _cmos_register(self) -> int:
        """As the AT's BIOS sets up its MC146818."""
        now, hundredths = self.now()
        century, year = divmod(now.tm_year, 100)
        registers = {
            0x00: bcd.digits(now.tm_sec),
            0x02: bcd.digits(now.tm_min),
            0x04: bcd.digits(now.tm_hour),
            0x06: (now.tm_wday + 1) % 7 + 1,  # Sunday is 1
            0x07: bcd.digits(now.tm_mday),
            0x08: bcd.digits(now.tm_mon),
            0x09: bcd.digits(year),
            0x0A: _CMOS_RATE | _CMOS_UPDATING * (hundredths == 99),
            0x0B: _CMOS_24_HOURS_IN_BCD,
            0x0D: _CMOS_BATTERY_GOOD,
            0x32: bcd.digits(century),
        }
        return registers.get(self._cmos_index, self._memory[self._cmos_index])

    def timer_cycles(self) -> int:
        """Since midnight."""
        return (self._source() - self._midnight) * timer.HERTZ // SECOND


def pack_timestamp(seconds: float) -> int:
    """A file's date and time as DOS stores them, with the date in the high word."""
    fields = min(max(time.localtime(seconds)[:6], _FIRST_DATE), _LAST_DATE)
    year, month, day, hour, minute, second = fields
    return (year - 1980) << 25 | month << 21 | day << 16 | hour << 11 | minute << 5 | second // 2


def unpack_timestamp(stamp: int) -> int:
    date = 1980 + (stamp >> 25), stamp >> 21 & 15, stamp >> 16 & 31
    return _seconds((*date, stamp >> 11 & 31, stamp >> 5 & 63, 2 * (stamp & 31)))


def _seconds(fields: tuple[int, ...]) -> int:
    return int(time.mktime(time.struct_time((*fields, 0, 0, -1))))
