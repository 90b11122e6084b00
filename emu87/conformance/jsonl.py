"""One vector as one line of JSON, both ways. docs/vector-formats.md defines the format."""

import json
import re
from collections.abc import Collection
from typing import Any

from emu87.chips import find_chip
from emu87.conformance.vector import (
    INVALID_OPCODE,
    LONGEST_MEMORY,
    PENDING_EXCEPTION,
    REGISTERS,
    SOURCES,
    WORDS,
    Fields,
    State,
    Vector,
    field_text,
    fields_of,
    instruction_of,
)
from emu87.isa.eflags import ARITHMETIC_FLAGS
from emu87.standalone import MEMORY_SIZE

VERSION = 1

_REQUIRED = ("version", "name", "model", "bytes", "initial", "final", "source")
_KEYS = frozenset((*_REQUIRED, "bits", "undefined", "ulps", "repeat", "credit"))
_DIGITS = dict.fromkeys((*WORDS, "eflags", "ax"), 4) | dict.fromkeys(REGISTERS, 20)
_FIELDS = frozenset((*_DIGITS, "memory"))
_INITIAL_FIELDS = _FIELDS - {"ax"}
_HEX = re.compile("[0-9a-fA-F]*")


def parse_line(line: str) -> Vector:
    """Raises ValueError, with the cause."""
    record = _load(line)
    initial = _initial_state(record["initial"])
    size = len(initial.memory)
    final = dict(_object(record["final"], "final", _FIELDS | {"trap"}))
    trap = _one_of(final.pop("trap", None), "final.trap", (None, INVALID_OPCODE, PENDING_EXCEPTION))
    if bool(trap) == bool(final):
        raise ValueError("final must hold either a trap or the fields to compare")
    vector = Vector(
        name=_text(record["name"], "name"),
        model=find_chip(_text(record["model"], "model")).name,
        bits=_one_of(record.get("bits", 32), "bits", (16, 32, 64)),
        code=_bytes(record["bytes"], "bytes"),
        initial=initial,
        final=_fields(final, "final", size),
        trap=trap,
        undefined=_fields(record.get("undefined", {}), "undefined", size),
        ulps=_tolerances(record.get("ulps", {})),
        repeat=_one_of(record.get("repeat", False), "repeat", (False, True)),
        source=_one_of(record["source"], "source", SOURCES),
        credit=_text(record.get("credit", ""), "credit"),
    )
    if vector.address + LONGEST_MEMORY > MEMORY_SIZE:
        raise ValueError(f"the operand's address is above {MEMORY_SIZE - LONGEST_MEMORY:#x}")
    if vector.repeat and not instruction_of(vector).opcode.mnemonic.startswith("fprem"):
        raise ValueError("repeat is only for FPREM and FPREM1")
    return vector


def format_line(vector: Vector) -> str:
    def texts(fields: Fields) -> dict[str, str]:
        return {name: field_text(vector, name, value) for name, value in fields.items()}

    always = (*WORDS, "memory") if vector.initial.memory else WORDS
    initial = fields_of(vector.initial)
    record = {
        "version": VERSION,
        "name": vector.name,
        "model": vector.model,
        "bits": vector.bits,
        "bytes": vector.code.hex(),
        "initial": texts({name: bits for name, bits in initial.items() if bits or name in always}),
        "final": {"trap": vector.trap} if vector.trap else texts(vector.final),
        "undefined": texts(vector.undefined),
        "ulps": vector.ulps,
        "repeat": vector.repeat,
        "source": vector.source,
        "credit": vector.credit,
    }
    given = {key: value for key, value in record.items() if value or key in _REQUIRED}
    return json.dumps(given, separators=(",", ":")) + "\n"


def _load(line: str) -> dict[str, Any]:
    if line.startswith("["):
        raise ValueError("this is a JSON array, but each line must be one object: try jq -c '.[]'")
    try:
        record = json.loads(line)
    except json.JSONDecodeError as error:
        cause = f"{error.msg.removesuffix(' at')} at column {error.colno}"
        raise ValueError(f"not one whole JSON object: {cause}") from None
    except (RecursionError, ValueError):
        raise ValueError("the JSON is nested too deeply, or has an enormous number") from None
    # The version comes first: a later format may have other keys.
    if isinstance(record, dict):
        _one_of(record.get("version", VERSION), "version", (VERSION,))
    return _object(record, "the vector", _KEYS, _REQUIRED)


def _initial_state(value: object) -> State:
    given = dict(_object(value, "initial", _INITIAL_FIELDS, WORDS))
    memory = _bytes(given.pop("memory", ""), "initial.memory")
    if len(memory) > LONGEST_MEMORY:
        raise ValueError(f"initial.memory is longer than {LONGEST_MEMORY} bytes")
    fields = _fields(given, "initial", len(memory))
    st = tuple([fields.pop(name, 0) for name in REGISTERS])
    return State(st=st, memory=memory, trap=None, **fields)


def _fields(value: object, what: str, memory_size: int) -> dict[str, int]:
    fields = {}
    for name, text in _object(value, what, _FIELDS).items():
        digits = _DIGITS.get(name, 2 * memory_size)
        if not (isinstance(text, str) and len(text) == digits and _HEX.fullmatch(text)):
            like = ", like initial.memory" if name == "memory" else ""
            raise _wrong(f"{what}.{name}", f"a string of {digits} hex digits{like}", text)
        is_memory = name == "memory"
        fields[name] = int.from_bytes(bytes.fromhex(text), "little") if is_memory else int(text, 16)
    if "eflags" in fields:
        fields["eflags"] &= ARITHMETIC_FLAGS
    return fields


def _tolerances(value: object) -> Fields:
    tolerances = _object(value, "ulps", frozenset(REGISTERS))
    for name, ulps in tolerances.items():
        if type(ulps) is not int or ulps < 0:
            raise _wrong(f"ulps.{name}", "a whole number", ulps)
    return tolerances


def _object(
    value: object, what: str, allowed: frozenset[str], required: Collection[str] = ()
) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise _wrong(what, "a JSON object", value)
    # A misspelt field would otherwise go unchecked.
    if not allowed.issuperset(value):
        raise ValueError(f"{what} has an unknown key, {_brief(min(value.keys() - allowed))}")
    for key in required:
        if key not in value:
            raise ValueError(f'{what} lacks "{key}"')
    return value


def _one_of(value: Any, what: str, choices: Collection[object]) -> Any:
    for choice in choices:
        if value == choice and isinstance(value, bool) == isinstance(choice, bool):
            return choice
    raise _wrong(what, " or ".join(map(json.dumps, choices)), value)


def _text(value: object, what: str) -> str:
    """Made safe for a terminal and for XML."""
    if not isinstance(value, str):
        raise _wrong(what, "a string", value)
    return value if value.isprintable() else "".join(c if c.isprintable() else " " for c in value)


def _bytes(value: Any, what: str) -> bytes:
    try:
        return bytes.fromhex(value)
    except (TypeError, ValueError):
        raise _wrong(what, "a string of hex bytes", value) from None


def _wrong(what: str, expectation: str, value: object) -> ValueError:
    return ValueError(f"{what} must be {expectation}, not {_brief(value)}")


def _brief(value: object) -> str:
    if isinstance(value, dict | list):
        return "an object" if isinstance(value, dict) else "an array"
    text = json.dumps(value)
    return text if len(text) <= 40 else f"{text[:37]}..."
