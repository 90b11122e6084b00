"""The bounded past of a run, as slices to whose beginnings the machine can return."""

from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

from emu87.debugger.control.journal import Journal, Pages
from emu87.debugger.control.runner import Moment, Runner
from emu87.hook.accesses import PAGE_SIZE

_MOST_BYTES = 256 << 20
_MOMENT_BYTES = 7_000

START = "this is the start of the program"
IRREVERSIBLE = "input, output and system calls cannot be undone"
FORGOTTEN = "the history reaches no further"
UNREPEATABLE = "the code before this could not be replayed"


@dataclass(slots=True)
class Slice:
    """It lasts until the next one begins, or until the present."""

    start: Moment
    overwritten: Pages
    """What the pages that it has written held at its start."""
    is_opaque: bool = False
    """Its end cannot be replayed: it is a crash, a system call, an interrupt or a `set`."""
    is_barrier: bool = False
    """Its last instruction had effects outside the machine, so only a visit may go back over it."""

    @property
    def size(self) -> int:
        return _MOMENT_BYTES + PAGE_SIZE * len(self.overwritten)


class History:
    def __init__(self, runner: Runner) -> None:
        self._runner = runner
        self._journal = Journal(runner)
        self._slices: deque[Slice] = deque()
        self._bytes = 0
        """The size of all slices but the newest, which still grows."""
        self._limit = START
        self._is_visiting = False

    @property
    def newest(self) -> Slice | None:
        """None if there is no going back from here."""
        newest = self._slices[-1] if self._slices else None
        return None if newest and newest.is_barrier and not self._is_visiting else newest

    @property
    def boundary(self) -> str:
        """Why there is none."""
        return IRREVERSIBLE if self._slices else self._limit

    def mark(self) -> Slice:
        """Begin a slice. Nothing may change the machine outside one."""
        if self._slices:
            self._bytes += self._slices[-1].size
        while self._bytes > _MOST_BYTES and len(self._slices) > 1:
            self._bytes -= self._slices.popleft().size
            self._limit = FORGOTTEN
        self._slices.append(Slice(self._runner.save(), self._journal.start()))
        return self._slices[-1]

    def undo(self) -> None:
        """Return to the start of the newest slice."""
        newest = self._slices.pop()
        self._journal.start()
        self._journal.put_back(newest.overwritten)
        self._runner.restore(newest.start)
        if self._slices:
            self._bytes -= self._slices[-1].size

    def rewind(self) -> Slice:
        """Undo the newest slice, and return the means to `redo` it."""
        newest = self._slices[-1]
        pages = self._journal.current(newest.overwritten)
        present = replace(newest, start=self._runner.save(), overwritten=pages)
        self.undo()
        return present

    def redo(self, end: Slice) -> None:
        """Leap to the end of the slice that was rewound, as part of the newest."""
        self._journal.put_back(end.overwritten)
        self._runner.restore(end.start)
        newest = self._slices[-1]
        newest.is_opaque, newest.is_barrier = end.is_opaque, end.is_barrier

    def forget(self, reason: str = START) -> None:
        self._slices.clear()
        self._bytes, self._limit = 0, reason

    @contextmanager
    def visit(self) -> Iterator[None]:
        """Inside, even input and output can be undone. Afterwards all is as it was."""
        kept = self._slices.copy(), self._bytes, self._limit, self._is_visiting
        present, self._is_visiting = self._runner.save(), True
        try:
            with self._journal.excursion():
                yield
        finally:
            self._runner.restore(present)
            self._slices, self._bytes, self._limit, self._is_visiting = kept
