"""Spreads a stream of jobs over all cores, in order and in flat memory."""

import ctypes
import multiprocessing
import os
import signal
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from itertools import chain, islice
from typing import TypeVar

from emu87.errors import Error

Job = TypeVar("Job")
Result = TypeVar("Result")

_JOBS_NOT_WORTH_A_POOL = 4
_MOST_WORKERS_ON_WINDOWS = 61


@contextmanager
def ordered_map(work: Callable[[Job], Result], jobs: Iterable[Job]) -> Iterator[Iterator[Result]]:
    """Yield the results, as an iterator. The workers end with the block."""
    jobs = iter(jobs)
    first = list(islice(jobs, _JOBS_NOT_WORTH_A_POOL + 1))
    cores = _usable_cores()
    if len(first) <= _JOBS_NOT_WORTH_A_POOL or cores == 1:
        yield map(work, chain(first, jobs))
        return
    pool = ProcessPoolExecutor(cores, initializer=_start_worker)
    try:
        yield _in_order((pool.submit(work, job) for job in chain(first, jobs)), ahead=2 * cores)
    except BrokenProcessPool:
        raise Error("a worker process crashed or was killed") from None
    finally:
        pool.shutdown(cancel_futures=True)


def _usable_cores() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    if sys.platform == "win32":
        # A pool wakes itself with empty messages, and Wine's pipes hang on those.
        is_wine = hasattr(ctypes.windll.ntdll, "wine_get_version")
        return 1 if is_wine else min(cores or 1, _MOST_WORKERS_ON_WINDOWS)
    return cores or 1


def _in_order(futures: Iterator[Future[Result]], ahead: int) -> Iterator[Result]:
    running = deque(islice(futures, ahead))
    while running:
        running.extend(islice(futures, 1))
        yield running.popleft().result()


def _start_worker() -> None:
    """Ctrl-C is the parent's to report, and no worker outlives a parent that was killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_exit_with_parent, daemon=True).start()


def _exit_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
