"""A record of each x87 instruction, filled in by the native engine: see native/log.h."""

import ctypes
import mmap
import struct
from collections.abc import Iterator
from ctypes import addressof, c_int64, c_size_t, sizeof
from typing import Any

from emu87.hook.probe_state import Comparison, Record
from emu87.hook.probes import Probes

LEFT_TO_PYTHON = 0xFFFF
"""As a record's number: Python has run the instruction, and the rest of the record is blank."""

_FIELDS = struct.Struct(f"<{Record.ip.offset}s3Q2I4H4B16s108s")


class Log:
    """A run ends when it is full."""

    def __init__(self, probes: Probes, capacity: int) -> None:
        self._probes, self._state = probes, probes.state.log
        self._buffer = mmap.mmap(-1, capacity * sizeof(Record))
        self._records = (Record * capacity).from_buffer(self._buffer)
        self._state.records, self._state.capacity = addressof(self._records), capacity
        probes.cpu.engine.forget_translations()

    def __len__(self) -> int:
        count: int = self._state.count
        return count

    @property
    def is_full(self) -> bool:
        return bool(len(self) == self._state.capacity)

    def add_blank(self) -> None:
        self._probes.state.last_x87_time = self._probes.state.time
        self._records[len(self)].number = LEFT_TO_PYTHON
        self._state.count += 1
        if self.is_full:
            self._probes.state.cut_short()

    def drop(self, count: int) -> None:
        """Take records off the front."""
        self._state.count -= count
        self._buffer.move(0, count * sizeof(Record), len(self) * sizeof(Record))

    def records(self, start: int, stop: int) -> Iterator[tuple[Any, ...]]:
        """Each with the fields of a `Record`."""
        return _FIELDS.iter_unpack(self._buffer[start * sizeof(Record) : stop * sizeof(Record)])

    def count_agreeing(self, start: int, other: "Log", other_start: int, rules: Comparison) -> int:
        """How many records, from those places on, are sure to agree. The C may say none."""
        if not self._probes.is_native:
            return 0
        from emu87.native.runner import ENTRY_POINTS

        compare = ctypes.CFUNCTYPE(c_int64, *[c_size_t] * 4)(ENTRY_POINTS["count_agreeing"])
        ours = addressof(self._records) + start * sizeof(Record)
        theirs = addressof(other._records) + other_start * sizeof(Record)
        count = min(len(self) - start, len(other) - other_start)
        return int(compare(ours, theirs, count, addressof(rules)))
