"""From files and folders to batches of lines, and from those to vectors."""

import codecs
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

from emu87.chips import MODERN, find_chip
from emu87.conformance import dos, jsonl, testfloat
from emu87.conformance.vector import State, Vector
from emu87.errors import Error

if TYPE_CHECKING:
    from _typeshed import SupportsRead, WriteableBuffer

SUITE = Path(__file__).with_name("suite")
STANDARD_INPUT = Path("-")

_BATCH_SIZE = 500
_LONGEST_LINE = 1 << 14
_GZIP_MAGIC = b"\x1f\x8b"
_PADDING = " \t\r\n\x1a\xa0\ufeff"  # with DOS's end mark, and the marks of files that were joined

Line = tuple[int, str, State | None]
"""Its number, its text, and the outcome that the DOS runner saved with it."""


class Entry(NamedTuple):
    number: int
    vector: Vector
    outcome: State | None


class Batch(NamedTuple):
    """Lines of one file, not yet parsed: that is the costly part, which workers share."""

    origin: str
    testfloat_title: str
    lines: list[Line]

    def entries(self, model: str | None) -> Iterator[Entry]:
        """`model` is for TestFloat's lines, which name none."""
        dialect = None
        for number, text, outcome in self.lines:
            try:
                if text.startswith(("{", "[")) or not self.testfloat_title:
                    vector = jsonl.parse_line(text)
                else:
                    dialect = dialect or testfloat.Dialect(
                        self.testfloat_title, model or MODERN.name
                    )
                    vector = dialect.parse_line(text)
            except ValueError as error:
                raise Error(f"{self.origin}:{number}: {error}") from None
            yield Entry(number, vector, outcome)


def read_vectors(*paths: str | os.PathLike[str], model: str | None = None) -> Iterator[Vector]:
    """The vectors in files and folders, or else in the bundled suite; only `model`'s if given."""
    name = find_chip(model).name if model else None
    for batch in read_batches(find_files(map(Path, paths)).files):
        yield from (vector for _, vector, _ in batch.entries(name) if name in (None, vector.model))


class Found(NamedTuple):
    files: list[Path]
    passed_over: int
    """How many files in folders are not named like vectors."""


def find_files(paths: Iterable[Path]) -> Found:
    files, passed_over = [], 0
    for path in list(paths) or [SUITE]:
        if path == STANDARD_INPUT or not path.is_dir():
            if path != STANDARD_INPUT:
                path.stat()  # a missing file is better reported before a long run than after it
            files.append(path)
            continue
        inside = sorted(_walk(path))
        chosen = [file for file in inside if _is_named_like_vectors(file.name)]
        if not chosen:
            kinds = f"*.jsonl, TestFloat output for the x87 or {dos.RESULTS_NAME}"
            raise Error(f"{path} holds no vector files ({kinds})")
        files += chosen
        passed_over += len(inside) - len(chosen)
    return Found(files, passed_over)


def _walk(folder: Path) -> Iterator[Path]:
    def refuse(error: OSError) -> None:
        raise error

    for parent, folders, names in os.walk(folder, onerror=refuse):
        folders[:] = (name for name in folders if not name.startswith("."))
        yield from (Path(parent, name) for name in names if not name.startswith("."))


def _is_named_like_vectors(name: str) -> bool:
    is_testfloat = testfloat.function_in(name) in testfloat.FUNCTIONS
    return is_testfloat or _is_json(name) or _plain(name) == dos.RESULTS_NAME.lower()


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
            if head.startswith(dos.SIGNATURE):
                yield from dos.read_results(whole, origin)
            else:
                yield from _text_lines(io.TextIOWrapper(whole, _encoding(head), "replace"), origin)
        except (EOFError, gzip.BadGzipFile, zlib.error) as error:
            raise Error(f"{origin}: damaged gzip data ({error})") from None


def _text_lines(text: io.TextIOWrapper, origin: str) -> Iterator[Line]:
    for number, line in enumerate(iter(lambda: text.readline(_LONGEST_LINE + 1), ""), 1):
        if len(line) > _LONGEST_LINE:
            raise Error(f"{origin}:{number}: no vector has over {_LONGEST_LINE} characters")
        if line := line.strip(_PADDING):
            yield number, line, None


def _encoding(head: bytes) -> str:
    if head.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    # Both formats begin with ASCII, so a zero byte tells of UTF-16 with no mark.
    return {0: "utf-16-be", 1: "utf-16-le"}.get(head.find(0), "utf-8")


def _look_ahead(stream: "SupportsRead[bytes]") -> tuple[bytes, io.BufferedReader]:
    """The first bytes, and the stream with them put back. `peek` may see too few in a pipe."""
    head = stream.read(len(dos.SIGNATURE))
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
