"""Brings a running guest back to Python often enough for Ctrl-C, time limits and timers."""

import signal
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager

from emu87.errors import Error
from emu87.machines.host import is_ready

PERIOD = 0.025
"""In seconds: about half a tick of the PC's timer."""
_ENDINGS = [ending for ending in signal.Signals if ending.name in ("SIGTERM", "SIGHUP")]


class TimeLimit(Error):
    pass


class Terminated(KeyboardInterrupt):
    """SIGTERM or SIGHUP. It unwinds as Ctrl-C does, but nothing may go on after it."""

    def __init__(self, number: int) -> None:
        super().__init__(f"terminated by {signal.Signals(number).name}")
        self.exit_code = 128 + number


@contextmanager
def ending_tidily() -> Iterator[None]:
    """Inside, SIGTERM and SIGHUP raise `Terminated`."""

    def terminate(number: int, _: object) -> None:
        for ending in _ENDINGS:  # a hang-up often comes twice, and must not cut the tidying short
            signal.signal(ending, signal.SIG_IGN)
        raise Terminated(number)

    with _handling(_ENDINGS, terminate):
        yield


@contextmanager
def _handling(numbers: Iterable[int], handler: Callable[[int, object], None]) -> Iterator[None]:
    """An ending that is ignored, as under `nohup`, stays so."""
    with ExitStack() as restoring:
        if threading.current_thread() is threading.main_thread():
            for number in numbers:
                previous = signal.getsignal(number)
                if previous is not None and (number not in _ENDINGS or previous != signal.SIG_IGN):
                    restoring.callback(signal.signal, number, previous)
                    signal.signal(number, handler)
        yield


class Watchdog:
    def __init__(self, request_stop: Callable[[], None]) -> None:
        self._request_stop = request_stop
        self.period = PERIOD
        """Between nudges. It may be changed during a run."""
        self.nudges = True
        """Off for a caller that bounds each run itself, and needs it to end at the same place."""
        self.is_interrupted: Callable[[], bool] | None = None
        """Another source of Ctrl-C, which `check` asks."""
        self._interruption: KeyboardInterrupt | None = None
        self._timeout: float | None = None
        self._started = 0.0

    @contextmanager
    def watching(self, timeout: float | None = None) -> Iterator[None]:
        """Inside, a signal waits for `check`: raised at random it could be lost in a C callback."""
        self._interruption, self._timeout, self._started = None, timeout, time.monotonic()
        finished = threading.Event()
        thread = threading.Thread(target=self._nudge, args=(finished,), daemon=True)
        with _handling((signal.SIGINT, *_ENDINGS), self._note_signal):
            thread.start()
            try:
                yield
            finally:
                finished.set()
                thread.join()
                self._timeout = None
        if isinstance(self._interruption, Terminated):
            self.check()

    def check(self) -> None:
        """Raise KeyboardInterrupt, Terminated or TimeLimit if one is due."""
        if interruption := self._interruption:
            self._interruption = None
            raise interruption
        if self.is_interrupted and self.is_interrupted():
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
        while not finished.wait(self.period):
            if self.nudges:
                self._request_stop()

    def _note_signal(self, number: int, _: object) -> None:
        if number in _ENDINGS:
            self._interruption = Terminated(number)
        elif not self._interruption:
            self._interruption = KeyboardInterrupt()
