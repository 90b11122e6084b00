"""The files of the DOS runner: what runner.asm reads, and the results that it leaves."""

import struct
import zlib
from collections.abc import Iterable, Iterator
from itertools import count
from pathlib import Path
from typing import IO

from emu87.alu.words import EXCEPTIONS
from emu87.chips import CHIPS
from emu87.conformance import jsonl
from emu87.conformance.frames import NARROW
from emu87.conformance.vector import INVALID_OPCODE, State, Vector, code_of, instruction_of
from emu87.errors import Error
from emu87.files import atomic_write
from emu87.isa.instruction import ENVIRONMENT, STATE
from emu87.machines.x86 import NOP

RUNNER_NAME, VECTORS_NAME, RESULTS_NAME = "X87TEST.COM", "VECTORS.DAT", "RESULTS.DAT"
SIGNATURE = b"emu87dos"

_RUNNER = Path(__file__).with_name("runner.com")
_VERSION = b"1"
_VECTORS, _RESULTS = b"V", b"R"
_LENGTH = struct.Struct("<H")
_RECORD = struct.Struct(f"<2sH{NARROW.size}s")
"""Code, whether it was an invalid opcode, and the frame.

Each follows a length, and comes before its compressed vector in the input, after it in the results.
"""
_DIGIT_FIELD, _AT_BX = 0x738, 0x07


def write_runner(folder: Path, vectors: Iterable[Vector]) -> tuple[int, int]:
    """Return how many vectors were written, and how many had to be left out."""
    written = left_out = 0
    folder.mkdir(parents=True, exist_ok=True)
    with atomic_write(folder / VECTORS_NAME) as file:
        file.write(SIGNATURE + _VERSION + _VECTORS)
        for vector in vectors:
            if code := _code_for_8086(vector):
                record = _RECORD.pack(code, False, NARROW.pack(vector.initial))
                record += zlib.compress(jsonl.format_line(vector).encode())
                file.write(_LENGTH.pack(len(record)) + record)
                written += 1
            else:
                left_out += 1
        if not written:
            raise Error("there is no vector of that model which the DOS runner can run")
        file.write(_LENGTH.pack(0))
    with atomic_write(folder / RUNNER_NAME) as file:
        file.write(_RUNNER.read_bytes())
    return written, left_out


def _code_for_8086(vector: Vector) -> bytes | None:
    """Two bytes with the operand at [BX], or None if a PC in real mode cannot be asked."""
    instruction, initial = instruction_of(vector), vector.initial
    is_image = instruction.opcode.memory in (ENVIRONMENT, STATE)
    if vector.repeat or instruction.locked or (is_image and instruction.wide):
        return None
    # Emulators give up at an invalid opcode, and a pending exception stalls an 8087 for ever.
    if vector.trap or initial.status & ~initial.control & EXCEPTIONS:
        return None
    # An 80287 would keep to protected-mode images until the next reset.
    if instruction.opcode.mnemonic == "fnsetpm" and CHIPS[vector.model].obeys_fsetpm:
        return None
    number = instruction.number
    if instruction.address:
        number = number & _DIGIT_FIELD | _AT_BX
    return code_of(number).ljust(2, NOP)


def read_results(file: IO[bytes], origin: str) -> Iterator[tuple[int, str, State]]:
    """Each record's number, its vector as a line, and what the machine made of it."""
    header = file.read(len(SIGNATURE + _VERSION + _RESULTS))
    if header == SIGNATURE + _VERSION + _VECTORS:
        raise Error(f"{origin} is the input of {RUNNER_NAME}, which then writes {RESULTS_NAME}")
    if header != SIGNATURE + _VERSION + _RESULTS:
        raise Error(f"{origin} is from another version of the DOS runner")
    for number in count(1):
        line = ""
        try:
            (length,) = _LENGTH.unpack(file.read(_LENGTH.size))
            if not length:
                return
            line = zlib.decompress(file.read(max(length - _RECORD.size, 0))).decode()
            _, is_invalid, frame = _RECORD.unpack(file.read(_RECORD.size))
        except (struct.error, zlib.error, UnicodeDecodeError):
            raise Error(f"{origin}:{number}: {_cause_of_end(line)}") from None
        yield number, line, State(trap=INVALID_OPCODE) if is_invalid else NARROW.unpack(frame)


def _cause_of_end(last_line: str) -> str:
    try:
        return f"the run stopped at {jsonl.parse_line(last_line)}"
    except ValueError:
        return "the record is missing or damaged; did the run finish?"
