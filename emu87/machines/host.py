"""The host's descriptors and terminals, as every machine meets them."""

import errno
import os
import select

DISK_FULL = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)

# Places in the list that `termios.tcgetattr` returns.
INPUT_MODES, LOCAL_MODES, SPECIAL_KEYS = 0, 3, 6


def events_of(descriptor: int, wanted: int, patience: float = 0) -> int:
    """What `poll` reports, now or within so many seconds."""
    poller = select.poll()
    poller.register(descriptor, wanted)
    found = sum(events for _, events in poller.poll(1000 * patience))
    if found & select.POLLNVAL:  # macOS cannot poll a terminal
        asked = [[descriptor] * bool(wanted & event) for event in (select.POLLIN, select.POLLOUT)]
        readable, writable, _ = select.select(asked[0], asked[1], [], patience)
        return len(readable) * select.POLLIN | len(writable) * select.POLLOUT
    return found


def is_ready(descriptor: int, writing: bool, patience: float = 0) -> bool:
    """Whether a read or a write would not block, now or within so many seconds."""
    return bool(events_of(descriptor, select.POLLOUT if writing else select.POLLIN, patience))


def failure(number: int) -> OSError:
    """The error that the host itself would raise for one of its `errno` numbers."""
    return OSError(number, os.strerror(number))
