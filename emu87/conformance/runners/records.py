"""The files that a runner reads and writes: a header, then a record for each vector."""

import struct
import zlib
from collections.abc import Callable, Iterable, Iterator
from itertools import count
from pathlib import Path
from typing import IO, NamedTuple

from emu87.conformance import jsonl
from emu87.conformance.frames import Frame
from emu87.conformance.vector import State, Vector
from emu87.errors import Error
from emu87.files import atomic_write

VECTORS_NAME, RESULTS_NAME = "VECTORS.DAT", "RESULTS.DAT"
SIGNATURE_SIZE = 8

_VERSION = b"1"
_VECTORS, _RESULTS = b"V", b"R"
_LENGTH = struct.Struct("<H")
END = _LENGTH.pack(0)


class Runner(NamedTuple):
    system: str
    signature: bytes
    program: Path
    program_name: str
    frame: Frame
    order_size: int
    order_for: Callable[[Vector], bytes | None]
    """What tells the program which instruction to run; None if it cannot be asked."""
    trap_of: Callable[[int], str]

    @property
    def slot(self) -> struct.Struct:
        """The order, a trap's number or 0, and the frame. The program changes the last two.

        A record is a length, a slot and the compressed vector. In the results the slot comes last.
        """
        return struct.Struct(f"<{self.order_size}sH{self.frame.size}s")

    def header(self, kind: bytes = _VECTORS) -> bytes:
        return self.signature + _VERSION + kind

    def record(self, order: bytes, initial: State, vector: bytes = b"") -> bytes:
        body = self.slot.pack(order, 0, self.frame.pack(initial)) + vector
        return _LENGTH.pack(len(body)) + body

    def outcome(self, slot: bytes) -> State:
        _, trap, frame = self.slot.unpack(slot)
        return State(trap=self.trap_of(trap)) if trap else self.frame.unpack(frame)

    def install(self, folder: Path) -> Path:
        path = folder / self.program_name
        with atomic_write(path) as file:
            file.write(self.program.read_bytes())
        if not path.suffix:  # then only its mode can say that it is a program
            mode = path.stat().st_mode
            path.chmod(mode | mode >> 2 & 0o111)
        return path


def write_folder(runner: Runner, folder: Path, vectors: Iterable[Vector]) -> tuple[int, int]:
    """Return how many vectors were written, and how many had to be left out."""
    written = left_out = 0
    folder.mkdir(parents=True, exist_ok=True)
    with atomic_write(folder / VECTORS_NAME) as file:
        file.write(runner.header())
        for vector in vectors:
            if not vector.repeat and (order := runner.order_for(vector)):
                line = zlib.compress(jsonl.format_line(vector).encode())
                file.write(runner.record(order, vector.initial, line))
                written += 1
            else:
                left_out += 1
        if not written:
            raise Error(f"there is no vector of that kind which the {runner.system} runner can run")
        file.write(END)
    runner.install(folder)
    return written, left_out


def read_results(runner: Runner, file: IO[bytes], origin: str) -> Iterator[tuple[int, str, State]]:
    """Each record's number, its vector as a line, and what the machine made of it."""
    header, size = file.read(len(runner.header())), runner.slot.size
    if header == runner.header():
        program = runner.program_name
        raise Error(f"{origin} is the input of {program}, which then writes {RESULTS_NAME}")
    if header != runner.header(_RESULTS):
        raise Error(f"{origin} is from another version of the {runner.system} runner")
    for number in count(1):
        line = ""
        try:
            (length,) = _LENGTH.unpack(file.read(_LENGTH.size))
            if not length:
                return
            line = zlib.decompress(file.read(max(length - size, 0))).decode()
            outcome = runner.outcome(file.read(size))
        except (struct.error, zlib.error, UnicodeDecodeError):
            raise Error(f"{origin}:{number}: {_cause_of_end(line)}") from None
        yield number, line, outcome


def _cause_of_end(last_line: str) -> str:
    try:
        return f"the run stopped at {jsonl.parse_line(last_line)}"
    except ValueError:
        return "the record is missing or damaged; did the run finish?"
