"""Brings a running guest back to Python often enough for Ctrl-C, time limits and timers."""

import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from emu87.errors import Error
from emu87.machines.host import is_ready

PERIOD = 0.025
"""In seconds: about half a tick of the PC's timer."""


class TimeLimit(Error):
    pass


class Watchdog:
    def __init__(self, request_stop: Callable[[], None]) -> None:
        self._request_stop = request_stop
        self.nudges = True
        """Off for a caller that bounds each run itself, and needs it to end at the same place."""
        self._interrupted = False
        self._timeout: float | None = None
        self._started = 0.0

    @contextmanager
    def watching(self, timeout: float | None = None) -> Iterator[None]:
        """Inside, Ctrl-C waits for `check`: raised at random it could be lost in a C callback."""
        self._interrupted, self._timeout, self._started = False, timeout, time.monotonic()
        finished = threading.Event()
        thread = threading.Thread(target=self._nudge, args=(finished,), daemon=True)
        catches_signal = threading.current_thread() is threading.main_thread()
        previous = signal.signal(signal.SIGINT, self._note_interrupt) if catches_signal else None
        thread.start()
        try:
            yield
        finally:
            finished.set()
            thread.join()
            if previous is not None:
                signal.signal(signal.SIGINT, previous)
            self._timeout = None

    def check(self) -> None:
        """Raise KeyboardInterrupt or TimeLimit if one is due."""
        if self._interrupted:
            self._interrupted = False
            raise KeyboardInterrupt
        if self._timeout is not None and time.monotonic() - self._started > self._timeout:
            raise TimeLimit(f"stopped at the time limit of {self._timeout:g} s")

    def wait_until_ready(self, descriptor: int, writing: bool) -> None:
        while not is_ready(descriptor, writing, PERIOD):
            self.check()

    def sleep(self, seconds: float) -> None:
        end = time.monotonic() + seconds
        while (left := end - time.monotonic()) > 0:
            time.sleep(min(left, PERIOD))
            self.check()

    def _nudge(self, finished: threading.Event) -> None:
        while not finished.wait(PERIOD):
            if self.nudges:
                self._request_stop()

    def _note_interrupt(self, *_: object) -> None:
        self._interrupted = True
