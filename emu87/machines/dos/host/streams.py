"""The host's standard streams, and the terminal that they may be."""

import os
import select
import termios
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from emu87.machines.dos.host.encodings import CODE_PAGE
from emu87.machines.host import INPUT_MODES, LOCAL_MODES, SPECIAL_KEYS, is_ready
from emu87.machines.watchdog import Watchdog

CONTROLS = bytes([*range(1, 0x20), 0x7F])
_GLYPHS = str.maketrans(CONTROLS.decode(), "☺☻♥♦♣♠•◘○◙♂♀♪♫☼►◄↕‼¶§▬↨↑↓→←∟↔▲▼⌂")
_UNBOUNDED = 10_000


def glyphs(characters: bytes) -> str:
    """As the screen shows them."""
    return characters.decode(CODE_PAGE).translate(_GLYPHS)


class Stream:
    def __init__(self, descriptor: int, watchdog: Watchdog) -> None:
        self._descriptor = descriptor
        self._watchdog = watchdog
        self.is_terminal = os.isatty(descriptor)
        self.encoding = os.device_encoding(descriptor) or "utf-8"
        self._waiting = bytearray()

    def add(self, data: bytes) -> None:
        """For the next `flush`."""
        self._waiting += data

    def add_text(self, text: str) -> None:
        self._waiting += text.encode(self.encoding, "replace")

    def write(self, data: bytes) -> None:
        self.add(data)
        self.flush()

    def flush(self) -> None:
        while self._waiting:
            self._watchdog.wait_until_ready(self._descriptor, writing=True)
            with suppress(BlockingIOError):
                del self._waiting[: os.write(self._descriptor, self._waiting[: select.PIPE_BUF])]

    def size(self) -> os.terminal_size:
        """Of a terminal, which may not know it."""
        with suppress(OSError):
            if all(size := os.get_terminal_size(self._descriptor)):
                return size
        return os.terminal_size((_UNBOUNDED, _UNBOUNDED))

    def is_readable(self, patience: float = 0) -> bool:
        try:
            return is_ready(self._descriptor, False, patience)
        except OSError:
            return True

    def read(self) -> bytes:
        """Wait for some input. A stream that cannot be read has ended."""
        try:
            self._watchdog.wait_until_ready(self._descriptor, writing=False)
            return os.read(self._descriptor, select.PIPE_BUF)
        except OSError:
            return b""

    @contextmanager
    def single_keys(self) -> Iterator[None]:
        """Have a terminal pass on each key without echo. Ctrl-C stays the host's."""
        if not self.is_terminal or self.is_in_background():
            yield
            return
        saved, modes = termios.tcgetattr(self._descriptor), termios.tcgetattr(self._descriptor)
        modes[INPUT_MODES] &= ~termios.IXON
        modes[LOCAL_MODES] &= ~(termios.ICANON | termios.ECHO | termios.IEXTEN)
        keys = modes[SPECIAL_KEYS]
        keys[termios.VMIN], keys[termios.VTIME] = 1, 0
        # Ctrl-Z is DOS's end of file, and Ctrl-\ would leave the terminal as it is now.
        disabled = os.fpathconf(self._descriptor, "PC_VDISABLE")
        keys[termios.VSUSP] = keys[termios.VQUIT] = disabled
        termios.tcsetattr(self._descriptor, termios.TCSANOW, modes)
        try:
            yield
        finally:
            with suppress(termios.error):  # the terminal may have hung up
                termios.tcsetattr(self._descriptor, termios.TCSANOW, saved)

    def is_in_background(self) -> bool:
        """Such a job would be stopped for reading the terminal, or changing its modes."""
        try:
            return os.tcgetpgrp(self._descriptor) != os.getpgrp()
        except OSError:
            return False
