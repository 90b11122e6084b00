"""Waiting for any of several open files."""

import errno
import select
from collections.abc import Callable
from functools import partial

from emu87.machines.host import events_of, failure
from emu87.machines.launch import SECOND
from emu87.machines.linux.address_space import AddressSpace
from emu87.machines.linux.calls import Int, serves
from emu87.machines.linux.clocks import MICROSECONDS, NANOSECONDS, TimeLayout
from emu87.machines.linux.descriptors import DESCRIPTOR_LIMIT, Descriptors
from emu87.machines.linux.signals import Signals
from emu87.machines.linux.waiting import Waiting

_IN, _OUT, _ERROR, _HUNG_UP, _INVALID = 0x1, 0x4, 0x8, 0x10, 0x20
_NORMAL_IN, _NORMAL_OUT = 0x40, 0x100
_EVENTS = {
    select.POLLIN: _IN | _NORMAL_IN,
    select.POLLOUT: _OUT | _NORMAL_OUT,
    select.POLLERR: _ERROR,
    select.POLLHUP: _HUNG_UP,
}
_REQUEST_SIZE, _ANSWER_OFFSET = 8, 6


class Polling:
    def __init__(
        self, space: AddressSpace, descriptors: Descriptors, waiting: Waiting, signals: Signals
    ) -> None:
        self._space, self._descriptors = space, descriptors
        self._waiting, self._signals = waiting, signals

    @serves("poll")
    def poll(self, address: int, count: int, milliseconds: Int) -> int:
        limit = None if milliseconds < 0 else milliseconds * SECOND // 1000
        return self._poll(address, count, partial(self._waiting.until, limit=limit))

    @serves("ppoll")
    def ppoll(self, address: int, count: int, timeout: int, mask: int) -> int:
        wait = partial(self._waiting.counting_down, timeout=timeout, layout=NANOSECONDS)
        with self._signals.waiting_with(mask):
            return self._poll(address, count, wait)

    def _poll(self, address: int, count: int, wait: Callable[[Callable[[], bool]], object]) -> int:
        if count > DESCRIPTOR_LIMIT:
            raise failure(errno.EINVAL)
        places = range(address, address + count * _REQUEST_SIZE, _REQUEST_SIZE)
        requests = [self._space.unpack("iH", place) for place in places]

        def answers() -> list[int]:
            unasked = _ERROR | _HUNG_UP | _INVALID
            return [self._events(number) & (wanted | unasked) for number, wanted in requests]

        wait(lambda: any(answers()))
        found = answers()
        for place, events in zip(places, found, strict=True):
            self._space.pack("H", place + _ANSWER_OFFSET, events)
        return count - found.count(0)

    def _events(self, number: int) -> int:
        try:
            host = self._descriptors[number].host
        except OSError:
            return 0 if number < 0 else _INVALID
        found = events_of(host, select.POLLIN | select.POLLOUT)
        return sum(events for host_event, events in _EVENTS.items() if found & host_event)

    @serves("old_select")
    def old_select(self, arguments: int) -> int:
        count, reading, writing, urgent, timeout = self._space.unpack("i4I", arguments)
        return self.select(count, reading, writing, urgent, timeout, 0, MICROSECONDS)

    @serves("select", masking=0, layout=MICROSECONDS)
    @serves("pselect6", layout=NANOSECONDS)
    def select(
        self,
        count: Int,
        reading: int,
        writing: int,
        urgent: int,
        timeout: int,
        masking: int,
        layout: TimeLayout,
    ) -> int:
        if count < 0:
            raise failure(errno.EINVAL)
        count, abi = min(count, DESCRIPTOR_LIMIT), self._space.abi
        size = -(-count // abi.bits) * abi.word_size
        kinds = (reading, _IN | _HUNG_UP | _ERROR), (writing, _OUT | _ERROR), (urgent, 0)
        sets = [(address, events) for address, events in kinds if address]
        asked = [self._members(address, size, count) for address, _ in sets]

        def answers() -> list[int]:
            return [
                sum(1 << number for number in numbers if self._events(number) & events)
                for numbers, (_, events) in zip(asked, sets, strict=True)
            ]

        with self._signals.waiting_with(masking and self._space.unpack("L", masking)[0]):
            self._waiting.counting_down(lambda: any(answers()), timeout, layout)
        found = answers()
        for bits, (address, _) in zip(found, sets, strict=True):
            self._space.write(address, bits.to_bytes(size, "little"))
        return sum(bits.bit_count() for bits in found)

    def _members(self, address: int, size: int, count: int) -> list[int]:
        bits = int.from_bytes(self._space.read(address, size), "little")
        members = [number for number in range(count) if bits >> number & 1]
        for number in members:
            self._descriptors.check(number)
        return members
