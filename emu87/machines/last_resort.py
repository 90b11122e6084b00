"""Says why, if Unicorn ends the whole process.

Its translator calls abort() on a few invalid instructions, such as LOCK BTS between registers.
"""

import ctypes
import os
import signal
import termios
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_HANDLER = ctypes.CFUNCTYPE(None, ctypes.c_int)
_set_handler = ctypes.CFUNCTYPE(ctypes.c_void_p, ctypes.c_int, ctypes.c_void_p)(
    ("signal", ctypes.CDLL(None))
)


@contextmanager
def explaining_aborts(explain: Callable[[], str], exit_code: int, terminal: int) -> Iterator[None]:
    """Python's own signal handlers run only later, and by then abort() has had its way."""
    settings = termios.tcgetattr(terminal) if os.isatty(terminal) else None

    def leave(_: int) -> None:
        if settings:
            termios.tcsetattr(terminal, termios.TCSANOW, settings)
        os.write(2, f"emu87: {explain()}\n".encode())
        os._exit(exit_code)

    handler = _HANDLER(leave)
    previous = _set_handler(signal.SIGABRT, handler)
    try:
        yield
    finally:
        _set_handler(signal.SIGABRT, previous)
