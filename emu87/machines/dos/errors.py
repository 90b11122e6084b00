"""How a DOS call fails."""

import errno
from collections.abc import Iterator
from contextlib import contextmanager
from enum import IntEnum


class Code(IntEnum):
    INVALID_FUNCTION = 1
    FILE_NOT_FOUND = 2
    PATH_NOT_FOUND = 3
    TOO_MANY_OPEN_FILES = 4
    ACCESS_DENIED = 5
    INVALID_HANDLE = 6
    ARENA_DESTROYED = 7
    NOT_ENOUGH_MEMORY = 8
    INVALID_BLOCK = 9
    INVALID_ENVIRONMENT = 10
    INVALID_FORMAT = 11
    INVALID_ACCESS = 12
    INVALID_DRIVE = 15
    CURRENT_DIRECTORY = 16
    NO_MORE_FILES = 18
    FILE_EXISTS = 80


class DosError(Exception):
    """The call returns with the carry flag set and the code in AX."""

    def __init__(self, code: Code) -> None:
        self.code = code


class Stop(Exception):
    """A call cannot return, so the run ends. The message gives the cause."""


class Interrupted(Exception):
    """A call lets a hardware interrupt in, and starts again after it."""


class Unserved(Exception):
    """A service has no answer to this form of its call."""


_HOST_ERRORS = {
    errno.ENOENT: Code.FILE_NOT_FOUND,
    errno.ENOTDIR: Code.PATH_NOT_FOUND,
    errno.ENAMETOOLONG: Code.PATH_NOT_FOUND,
    errno.EMFILE: Code.TOO_MANY_OPEN_FILES,
    errno.ENFILE: Code.TOO_MANY_OPEN_FILES,
}


@contextmanager
def host_errors() -> Iterator[None]:
    """What the host refuses, the guest hears of in DOS's terms."""
    try:
        yield
    except OSError as error:
        raise DosError(_HOST_ERRORS.get(error.errno or 0, Code.ACCESS_DENIED)) from None
