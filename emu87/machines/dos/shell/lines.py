"""Reads command lines and batch files."""

import re
from collections.abc import Callable
from typing import NamedTuple

from emu87.machines.dos.host.encodings import from_host_text
from emu87.machines.dos.kernel.processes import Variables

SEPARATORS = b" \t,;="

_WORD = re.compile(rb"[^%s]+" % SEPARATORS)
_OPERATOR = re.compile(rb'"[^"]*"|(\|)|(<|>>?)[ \t]*([^ \t,;=<>|]*)')
_SUBSTITUTION = re.compile(rb"%(?:(%)|([0-9])|([^%]*)%|)")
_SIGNIFICANT_IN_LABEL = 8


class Refusal(Exception):
    """A command fails with this message, and the shell goes on."""


class Stage(NamedTuple):
    """One command of a pipeline."""

    text: bytes = b""
    input: bytes | None = None
    output: bytes | None = None
    appends: bool = False


def words(text: bytes) -> list[bytes]:
    return _WORD.findall(text)


def first_word(text: bytes) -> tuple[bytes, bytes]:
    """It and all that follows it."""
    match = _WORD.search(text)
    return (match[0], text[match.end() :]) if match else (b"", b"")


def pipeline(line: bytes) -> list[Stage]:
    stages, stage, position = [], Stage(), 0
    for match in _OPERATOR.finditer(line):
        pipe, arrow, path = match.groups()
        if pipe or arrow:
            stage = stage._replace(text=stage.text + line[position : match.start()])
            position = match.end()
        if pipe:
            stages.append(stage)
            stage = Stage()
        elif arrow == b"<":
            stage = stage._replace(input=path)
        elif arrow:
            stage = stage._replace(output=path, appends=arrow == b">>")
    return [*stages, stage._replace(text=stage.text + line[position:])]


class Batch:
    """The file is read anew for each line, since a menu program may write what comes next."""

    def __init__(self, read: Callable[[], bytes], parameters: list[bytes]) -> None:
        self._read = read
        self.parameters = parameters
        self._next = 0

    def next_line(self, variables: Variables) -> bytes | None:
        """With its parameters and variables filled in."""

        def substitute(match: re.Match[bytes]) -> bytes:
            percent, digit, name = match.groups()
            if digit:
                return b"".join(self.parameters[int(digit) :][:1])
            return percent or variables.get((name or b"").upper(), b"")

        lines = self._lines()
        while self._next < len(lines):
            line, self._next = lines[self._next], self._next + 1
            if _label_of(line) is None:
                return _SUBSTITUTION.sub(substitute, line)
        return None

    def go_to(self, label: bytes) -> None:
        labels, wanted = [*map(_label_of, self._lines())], _label_of(b":" + label.lstrip(b":"))
        if wanted not in labels:
            self._next = len(labels)
            raise Refusal("Label not found")
        self._next = labels.index(wanted)

    def _lines(self) -> list[bytes]:
        return from_host_text(self._read()).partition(b"\x1a")[0].splitlines()


def _label_of(line: bytes) -> bytes | None:
    line = line.lstrip(SEPARATORS)
    return first_word(line[1:])[0][:_SIGNIFICANT_IN_LABEL].upper() if line[:1] == b":" else None
