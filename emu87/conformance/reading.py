"""From files to batches of lines, and from those to vectors."""

import gzip
import io
import sys
import zlib
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from emu87.chips import MODERN
from emu87.conformance import jsonl, testfloat
from emu87.conformance.finding import STANDARD_INPUT, is_json
from emu87.conformance.runners.dos import DOS
from emu87.conformance.runners.linux import LINUX
from emu87.conformance.runners.records import SIGNATURE_SIZE, read_results
from emu87.conformance.vector import State, Vector
from emu87.errors import Error
from emu87.files import read_lines

if TYPE_CHECKING:
    from _typeshed import SupportsRead, WriteableBuffer

_BATCH_SIZE = 500
_LONGEST_LINE = 1 << 14
_GZIP_MAGIC = b"\x1f\x8b"
_RUNNERS = {runner.signature: runner for runner in (DOS, LINUX)}


class Saved(NamedTuple):
    """What a runner made of a vector."""

    system: str
    state: State


Line = tuple[int, str, Saved | None]
"""Its number, its text, and the outcome that came with it."""


class Entry(NamedTuple):
    place: str
    vector: Vector
    saved: Saved | None = None


class Batch(NamedTuple):
    """Lines of one file, not yet parsed: that is the costly part, which workers share."""

    origin: str
    testfloat_title: str
    lines: list[Line]

    def entries(self, model: str | None) -> Iterator[Entry]:
        """`model` is for TestFloat's lines, which name none."""
        dialect = None
        for number, text, saved in self.lines:
            place = f"{self.origin}:{number}"
            try:
                if text.startswith(("{", "[")) or not self.testfloat_title:
                    vector = jsonl.parse_line(text)
                else:
                    dialect = dialect or testfloat.Dialect(
                        self.testfloat_title, model or MODERN.name
                    )
                    vector = dialect.parse_line(text)
            except ValueError as error:
                raise Error(f"{place}: {error}") from None
            yield Entry(place, vector, saved)


def read_batches(files: Iterable[Path], testfloat_title: str | None = None) -> Iterator[Batch]:
    for path in files:
        origin = "standard input" if path == STANDARD_INPUT else str(path)
        name = origin if path == STANDARD_INPUT else path.name
        title = "" if is_json(name) else testfloat_title or name
        lines = _read_lines(path, origin)
        while batch := list(islice(lines, _BATCH_SIZE)):
            yield Batch(origin, title, batch)


def _read_lines(path: Path, origin: str) -> Iterator[Line]:
    with ExitStack() as files:
        if path == STANDARD_INPUT and sys.stdin is None:
            raise Error("standard input is closed")
        stream = (
            sys.stdin.buffer if path == STANDARD_INPUT else files.enter_context(path.open("rb"))
        )
        try:
            head, whole = _look_ahead(stream)
            if head.startswith(_GZIP_MAGIC):
                head, whole = _look_ahead(files.enter_context(gzip.GzipFile(fileobj=whole)))
            if runner := _RUNNERS.get(head):
                for number, line, state in read_results(runner, whole, origin):
                    yield number, line, Saved(runner.system, state)
            else:
                lines = enumerate(read_lines(whole, origin, _LONGEST_LINE), 1)
                yield from ((number, line, None) for number, line in lines if line)
        except (EOFError, gzip.BadGzipFile, zlib.error) as error:
            raise Error(f"{origin}: damaged gzip data ({error})") from None


def _look_ahead(stream: "SupportsRead[bytes]") -> tuple[bytes, io.BufferedReader]:
    """The first bytes, and the stream with them put back. `peek` may see too few in a pipe."""
    head = stream.read(SIGNATURE_SIZE)
    return head, io.BufferedReader(_Rejoined(head, stream))


class _Rejoined(io.RawIOBase):
    def __init__(self, head: bytes, rest: "SupportsRead[bytes]") -> None:
        self._head, self._rest = head, rest

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: "WriteableBuffer") -> int:
        view = memoryview(buffer)
        data, self._head = self._head or self._rest.read(len(view)), b""
        view[: len(data)] = data
        return len(data)
