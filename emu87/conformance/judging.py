"""Runs a vector on a target, and says where the outcome differs from what it must be."""

from functools import partial
from typing import NamedTuple

from emu87.alu.extended import FRACTION, INTEGER_BIT, SIGN, TOP_EXPONENT, exponent_of
from emu87.alu.words import C2
from emu87.conformance import naming
from emu87.conformance.case import Case
from emu87.conformance.targets.emulated import Emulated
from emu87.conformance.vector import Fields, State, Target, Vector, field_text, fields_of

# A remainder gains 32 bits or more a step, and no two exponents are 2**16 apart.
_MOST_STEPS = 2048


class Difference(NamedTuple):
    field: str
    expected: str
    actual: str
    wrong_bits: str = ""
    wrong_parts: tuple[str, ...] = ()
    """The flags and subfields that those bits lie in."""


class Failure(NamedTuple):
    vector: Vector
    state: State
    place: str = ""
    """The file and line."""

    def __str__(self) -> str:
        vector, case, fields = self.vector, Case(self.vector), fields_of(self.state)
        source = f"{vector.source}: {vector.credit}" if vector.credit else vector.source
        place = f"{self.place}: " if self.place else ""
        lines = [f"{place}{vector} ({source})", f"  {'given':8}{naming.given(case)}"]
        wrong = wrong_bits(vector, self.state)
        for field, expected, actual, _, parts in differences(vector, self.state):
            if parts:
                expected += f"  {naming.meaning(case, field, vector.final[field], wrong[field])}"
                actual += f"  {naming.meaning(case, field, fields[field], wrong[field])}"
            lines += f"  {field:8}expected {expected}", f"{'':10}actual   {actual}"
            if parts:
                lines.append(f"{'':10}wrong    {', '.join(parts)}")
        return "\n".join((*map(str.rstrip, lines), f"  {eval_command(vector)}"))


def check(vector: Vector, execute: Target) -> None:
    """Raise AssertionError, field by field, unless `execute(vector)` gives the right `State`."""
    __tracebackhide__ = True  # pytest then shows the caller's line
    state = run(vector, execute)[0]
    if wrong_bits(vector, state):
        raise AssertionError(str(Failure(vector, state)))


def run(vector: Vector, target: Target) -> tuple[State, int]:
    """The final state, and how many times the instruction ran."""
    state, steps = target(vector), 1
    while vector.repeat and state.status & C2 and not state.trap and steps < _MOST_STEPS:
        state, steps = target(vector._replace(initial=state)), steps + 1
    return state, steps


def wrong_bits(vector: Vector, state: State) -> Fields:
    """A mask for each field that is wrong. A wrong trap hides all else."""
    if state.trap != vector.trap:
        return {"trap": 1}
    found = {}
    fields = _fields(vector, state)
    for name, expected in vector.final.items():
        wrong = (expected ^ fields[name]) & ~vector.undefined.get(name, 0)
        if wrong and not _is_within(vector.ulps.get(name, 0), expected, fields[name]):
            found[name] = wrong
    return found


def differences(vector: Vector, state: State) -> list[Difference]:
    if state.trap != vector.trap:
        return [Difference("trap", vector.trap or "none", state.trap or "none")]
    found, fields = [], _fields(vector, state)
    for name, wrong in wrong_bits(vector, state).items():
        text = partial(field_text, vector, name)
        parts = tuple(naming.wrong_parts(Case(vector), name, wrong))
        found.append(
            Difference(name, text(vector.final[name]), text(fields[name]), text(wrong), parts)
        )
    return found


def _fields(vector: Vector, state: State) -> Fields:
    return fields_of(state._replace(memory=state.memory[: len(vector.initial.memory)]))


def ordinal(value: int) -> int | None:
    """How many numbers lie between zero and this magnitude; None unless finite and canonical."""
    exponent = exponent_of(value)
    if exponent == TOP_EXPONENT or bool(exponent) != bool(value & INTEGER_BIT):
        return None
    return exponent << 63 | value & FRACTION


def _is_within(ulps: int, expected: int, actual: int) -> bool:
    first, second = ordinal(expected), ordinal(actual)
    if first is None or second is None or (expected ^ actual) & SIGN:
        return False
    return abs(first - second) <= ulps


def eval_command(vector: Vector) -> str:
    """The shell command that runs the vector's instruction on emu87, from its initial state."""
    initial = vector.initial
    words = [f"emu87 eval --model {vector.model} --bits {vector.bits}"]
    words.append(f"--control {initial.control:04x} --status {initial.status:04x}")
    words += (f"--st {i}=0x{bits:020x}" for i, bits in enumerate(initial.st) if bits)
    words.append(f"--tags {initial.tags:04x}")
    if initial.memory:
        words.append(f"--memory {vector.address:#x}={initial.memory.hex()}")
    if initial.eflags:
        words.append(f"--eflags {initial.eflags:04x}")
    code = vector.code.hex(" ")
    if vector.repeat and (steps := run(vector, Emulated())[1]) > 1:
        code = f"$(printf '{code} %.0s' $(seq {steps}))"
    return " ".join((*words, f'"{code}"'))
