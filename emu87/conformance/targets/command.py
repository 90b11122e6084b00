"""An x87 in any program that speaks the line protocol, which docs/vector-formats.md defines."""

import io
import re
from collections.abc import Iterator
from contextlib import closing, contextmanager
from functools import partial

from emu87.conformance.targets.child import Child, Hang, Silence
from emu87.conformance.vector import (
    INVALID_OPCODE,
    PENDING_EXCEPTION,
    REGISTERS,
    WORDS,
    State,
    Target,
    Vector,
)
from emu87.errors import Error

_WORDS = (*WORDS, "eflags", "ax")
_FIELDS = (*_WORDS, *REGISTERS, "memory")
_NO_MEMORY = "-"
_LONGEST_LINE = 4096
_LONGEST_QUOTE = 60


@contextmanager
def speaking_to(command: str, timeout: float) -> Iterator[Target]:
    with closing(Child(command, _next_line, timeout)) as child:
        yield partial(_exchange, command, child)


def _exchange(command: str, child: Child, vector: Vector) -> State:
    question = question_for(vector)
    try:
        answer = child.ask(f"{question}\n".encode()).decode("utf-8-sig", "replace").strip()
        return _parse(answer, len(vector.initial.memory))
    except Hang as hang:
        complaint = f"{hang}; does it flush each line, or need a longer --timeout?"
    except Silence as silence:
        complaint = str(silence)
    except ValueError as error:
        complaint = f"answered {_quoted(answer)}, but {error}"
    raise Error(f"{vector}: {command!r} {complaint}\nIt was sent: {question}")


def _next_line(output: io.BufferedReader) -> bytes:
    return next(
        (line for line in iter(partial(output.readline, _LONGEST_LINE), b"") if line.strip()), b""
    )


def question_for(vector: Vector) -> str:
    state = vector.initial
    fields = [vector.model, str(vector.bits), vector.code.hex(), f"{vector.address:04x}"]
    fields += (f"{getattr(state, name):04x}" for name in _WORDS)
    fields += (f"{value:020x}" for value in state.st)
    return " ".join((*fields, state.memory.hex() or _NO_MEMORY))


def _parse(answer: str, memory_size: int) -> State:
    if answer.upper() in (INVALID_OPCODE, PENDING_EXCEPTION):
        return State(trap=answer.upper())
    texts = answer.lower().split()
    if not memory_size and len(texts) == len(_FIELDS) - 1:
        texts.append(_NO_MEMORY)
    if len(texts) != len(_FIELDS):
        raise ValueError(
            f"an answer is {INVALID_OPCODE}, {PENDING_EXCEPTION} or {len(_FIELDS)} fields "
            f"({', '.join(_WORDS)}, st0 to st7 and memory), not {len(texts)}"
        )
    fields = dict(zip(_FIELDS, texts, strict=True))
    words = {name: _number(name, fields[name], 1, 8 if name == "eflags" else 4) for name in _WORDS}
    st = tuple(_number(name, fields[name], 20, 20) for name in REGISTERS)
    digits = 2 * memory_size
    memory = _number("memory", fields["memory"], digits, digits) if digits else 0
    return State(st=st, memory=memory.to_bytes(memory_size), trap=None, **words)


def _number(name: str, text: str, fewest: int, most: int) -> int:
    if not re.fullmatch(f"(0x)?[0-9a-f]{{{fewest},{most}}}", text):
        digits = most if fewest == most else f"at most {most}"
        raise ValueError(f"{name} must be {digits} hex digits, not {_quoted(text)}")
    return int(text, 16)


def _quoted(text: str) -> str:
    return repr(text if len(text) <= _LONGEST_QUOTE else f"{text[:_LONGEST_QUOTE]}...")
