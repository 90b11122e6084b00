"""The host's descriptors and terminals, as every machine meets them."""

import errno
import os
import select

DISK_FULL = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)

# Places in the list that `termios.tcgetattr` returns.
INPUT_MODES, LOCAL_MODES, SPECIAL_KEYS = 0, 3, 6


def is_ready(descriptor: int, writing: bool, patience: float = 0) -> bool:
    """Whether a read or a write would not block, now or within so many seconds."""
    asked = ([], [descriptor]) if writing else ([descriptor], [])
    return any(select.select(*asked, [], patience))


def failure(number: int) -> OSError:
    """The error that the host itself would raise for one of its `errno` numbers."""
    return OSError(number, os.strerror(number))
