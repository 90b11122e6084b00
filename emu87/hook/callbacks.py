"""Python functions for C to call, which lose no exception, not even Ctrl-C's.

Python runs a signal's handler as it enters a function, before any `try` there has begun, and
ctypes would only print what that raises. A generator resumes inside its `try`.
"""

import ctypes
from collections.abc import Callable, Generator
from functools import partial
from typing import Any

from emu87.hook.internals import address_of

_Worker = Generator[int, Any, None]
_SIGNATURE = ctypes.CFUNCTYPE(ctypes.c_int64)


class Callback:
    def __init__(self, work: Callable[[], int], fail: Callable[[BaseException], int]) -> None:
        """C is given what `work` returns, or else what `fail` makes of its exception."""
        self._work, self._fail = work, fail
        self._idle: list[_Worker] = []
        self._hire()
        # Nothing between C and the generator is written in Python.
        self._function = _SIGNATURE(partial(next, map(next, iter(self._idle.pop, None))))
        self.address = address_of(self._function)

    def _hire(self) -> None:
        worker = self._serve()
        next(worker)
        worker.send(worker)

    def _serve(self) -> _Worker:
        worker, idle, result = (yield 0), self._idle, None
        while True:
            try:
                while True:
                    if worker not in idle:
                        idle.append(worker)
                    answer, result = result or 0, None
                    yield answer
                    if not idle:  # the work may start a nested run, which calls back again
                        self._hire()
                    result = self._work()
            except GeneratorExit:
                return
            except BaseException as error:
                fallback = self._fail(error)
                result = fallback if result is None else result
