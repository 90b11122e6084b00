"""From files and folders to batches of lines, and from those to vectors."""

import gzip
import io
import os
import sys
import zlib
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from emu87.chips import MODERN
from emu87.conformance import jsonl, testfloat
from emu87.conformance.runners.dos import DOS
from emu87.conformance.runners.linux import LINUX
from emu87.conformance.runners.records import (
    RESULTS_NAME,
    SIGNATURE_SIZE,
    VECTORS_NAME,
    read_results,
)
from emu87.conformance.vector import State, Vector
from emu87.errors import Error
from emu87.files import read_lines

if TYPE_CHECKING:
    from _typeshed import SupportsRead, WriteableBuffer

STANDARD_INPUT = Path("-")

_BATCH_SIZE = 500
_LONGEST_LINE = 1 << 14
_GZIP_MAGIC = b"\x1f\x8b"
_RUNNERS = {runner.signature: runner for runner in (DOS, LINUX)}
_RUNNERS_FILES = (VECTORS_NAME, DOS.program_name, LINUX.program_name)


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


class Found(NamedTuple):
    files: list[Path]
    passed_over: int
    """How many files in folders are not named like vectors."""


def find_files(paths: Iterable[Path]) -> Found:
    files, passed_over = [], 0
    for path in paths:
        if path == STANDARD_INPUT or not path.is_dir():
            if path != STANDARD_INPUT:
                path.stat()  # a missing file is better reported before a long run than after it
            files.append(path)
            continue
        inside = sorted(_walk(path))
        chosen = [file for file in inside if _is_named_like_vectors(file.name)]
        if not chosen:
            kinds = f"*.jsonl, TestFloat output for the x87 or {RESULTS_NAME}"
            raise Error(f"{path} holds no vector files ({kinds})")
        files += chosen
        passed_over += sum(file.name not in _RUNNERS_FILES for file in inside) - len(chosen)
    return Found(files, passed_over)


def _walk(folder: Path) -> Iterator[Path]:
    def refuse(error: OSError) -> None:
        raise error

    for parent, folders, names in os.walk(folder, onerror=refuse):
        folders[:] = (name for name in folders if not name.startswith("."))
        yield from (Path(parent, name) for name in names if not name.startswith("."))


def _is_named_like_vectors(name: str) -> bool:
    is_testfloat = testfloat.function_in(name) in testfloat.FUNCTIONS
    return is_testfloat or _is_json(name) or _plain(name) == RESULTS_NAME.lower()


def _is_json(name: str) -> bool:
    return _plain(name).endswith((".jsonl", ".ndjson"))


def _plain(name: str) -> str:
    return name.lower().removesuffix(".gz")


def read_batches(files: Iterable[Path], testfloat_title: str | None = None) -> Iterator[Batch]:
    for path in files:
        origin = "standard input" if path == STANDARD_INPUT else str(path)
        name = origin if path == STANDARD_INPUT else path.name
        title = "" if _is_json(name) else testfloat_title or name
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
