"""Reading text however it was saved, and writing a file without leaving it half-written."""

import codecs
import io
import os
import re
import stat
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import chain, takewhile
from pathlib import Path
from typing import BinaryIO

from emu87.errors import Error

Stream = BinaryIO | io.BufferedIOBase

_STANDARD_STREAMS = (1, 2)

_MARKS = {  # UTF-32's first, as one of them begins like UTF-16's
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_PADDING = " \t\x1a\xa0\ufeff"  # with DOS's end mark, and the marks of files that were joined
_LONGEST_LINE = 1 << 20
_LONGEST_PASSAGE = 100_000
_PAUSE = 0.2
"""In seconds."""


def encoding_of(head: bytes) -> str | None:
    """The encoding that a text's first bytes tell of. None if it is 8-bit text with no mark."""
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    # Any text that we read has some ASCII near its start, which in UTF-16 has a zero byte.
    zero = head.find(0, 0, 8)
    return None if zero < 0 else "utf-16-le" if zero % 2 else "utf-16-be"


class TextDecoder:
    """Turns bytes into text as they arrive, with LF for every kind of line end.

    In text with no mark, what is not UTF-8 is taken for Windows' Western code page.
    """

    def __init__(self) -> None:
        self._head = b""
        self._decoder: codecs.IncrementalDecoder | None = None
        self._follows_return = False

    def decode(self, data: bytes) -> str:
        """The text that `data` completes. No data means that the input has ended."""
        has_ended = not data
        if self._decoder is None:
            data = self._head = self._head + data
            may_be_mark = any(mark.startswith(data) and mark != data for mark in _MARKS)
            if not has_ended and (may_be_mark or len(data) < 2):
                return ""
            encoding = encoding_of(data)
            errors = "replace" if encoding else "surrogateescape"
            self._decoder = codecs.getincrementaldecoder(encoding or "utf-8")(errors)
        if not (text := self._decoder.decode(data, has_ended)):
            return ""
        # A CR ends its line at once: whoever sent it may be waiting for the answer.
        rest = text.removeprefix("\n") if self._follows_return else text
        self._follows_return = text.endswith("\r")
        return re.sub("[\udc80-\udcff]", _western, re.sub("\r\n?", "\n", rest))


def _western(escaped: re.Match[str]) -> str:
    return escaped[0].encode(errors="surrogateescape").decode("cp1252", "replace")


def read_lines(stream: Stream, origin: str, longest: int = _LONGEST_LINE) -> Iterator[str]:
    """Every line, as soon as it has come, without its end or the blanks around it.

    `origin` names the stream in the error for what is no text.
    """
    return chain.from_iterable(_arrivals(stream, origin, longest))


def _arrivals(stream: Stream, origin: str, longest: int) -> Iterator[list[str]]:
    """The lines that each read completes."""
    read = getattr(stream, "read1", stream.read)
    decoder, unfinished, number, has_ended = TextDecoder(), "", 0, False
    while not has_ended:
        data = read(io.DEFAULT_BUFFER_SIZE)
        has_ended = not data
        *lines, unfinished = (unfinished + decoder.decode(data)).split("\n")
        if len(unfinished) > longest or (has_ended and unfinished):
            lines.append(unfinished)
        good = list(takewhile(lambda line: "\0" not in line and len(line) <= longest, lines))
        number += len(good)
        yield [line.strip(_PADDING) for line in good]
        if len(good) < len(lines):
            if "\0" in lines[len(good)]:
                raise Error(f"{origin}:{number + 1}: this is binary data, not lines of text")
            raise Error(f"{origin}:{number + 1}: the line has over {longest} characters")


def read_passages(stream: Stream, origin: str) -> Iterator[list[str]]:
    """As `read_lines`, but all the lines at once, unless their sender pauses for an answer."""
    passage: list[str] = []
    for lines in _arrivals(stream, origin, _LONGEST_LINE):
        passage += lines
        if len(passage) > _LONGEST_PASSAGE or (passage and _has_paused(stream)):
            yield passage
            passage = []
    if passage:
        yield passage


def _has_paused(stream: Stream) -> bool:
    from select import select

    try:
        if sys.platform == "win32":  # where `select` takes only sockets
            from _winapi import PeekNamedPipe
            from msvcrt import get_osfhandle

            for _ in range(20):
                if PeekNamedPipe(get_osfhandle(stream.fileno()))[0]:
                    return False
                time.sleep(_PAUSE / 20)
            return True
        return not select([stream], [], [], _PAUSE)[0]
    except (OSError, ValueError):  # it lies in memory, or on Windows is no open pipe
        return False


def split_lines(text: str) -> list[str]:
    """As `read_lines`, for text that is at hand."""
    return [line.strip(_PADDING) for line in text.splitlines()]


def read_standard_input(longest: int = _LONGEST_LINE) -> Iterator[str]:
    """As `read_lines`. A closed standard input has none."""
    return read_lines(sys.stdin.buffer, "standard input", longest) if sys.stdin else iter(())


@contextmanager
def atomic_write(path: str | os.PathLike[str]) -> Iterator[BinaryIO]:
    """Yield a binary file whose contents replace `path` only if the block ends without raising.

    A symbolic link stays, and its target is replaced. Devices, pipes and this process's own
    standard streams cannot be replaced, so they are written as they are.
    """
    try:
        existing = os.stat(path)
    except FileNotFoundError:
        existing = None
    if existing and (stream := _standard_stream(existing)):
        opened = os.fdopen(os.dup(stream), "wb")
    elif existing and not stat.S_ISREG(existing.st_mode):
        opened = open(path, "wb")  # noqa: SIM115
    else:
        with _replacement(path, existing) as file:
            yield file
        return
    with opened:
        yield opened


def _standard_stream(status: os.stat_result) -> int | None:
    """Reopening /dev/stdout would truncate a file that the shell opened for appending."""
    for descriptor in _STANDARD_STREAMS:
        try:
            # Windows gives all pipes and devices the number 0.
            if status.st_ino and os.path.samestat(status, os.fstat(descriptor)):
                return descriptor
        except OSError:
            continue  # that stream is closed
    return None


@contextmanager
def _replacement(
    path: str | os.PathLike[str], existing: os.stat_result | None
) -> Iterator[BinaryIO]:
    target = Path(os.path.realpath(path))
    draft = target.with_name(f".emu87-{os.urandom(6).hex()}.tmp")
    if existing:
        os.close(os.open(path, os.O_WRONLY))  # a read-only file is refused, not renamed over
    try:
        with open(draft, "xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        if existing:
            draft.chmod(stat.S_IMODE(existing.st_mode))
        draft.replace(target)
    except OSError as error:
        if error.filename == str(draft):
            error.filename = os.fspath(path)
        raise
    finally:
        draft.unlink(missing_ok=True)
