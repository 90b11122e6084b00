"""Runs a vector on a target, and says where the outcome differs from what it must be."""

from typing import NamedTuple

from emu87.alu.extended import FRACTION, INTEGER_BIT, SIGN, TOP_EXPONENT, exponent_of
from emu87.alu.words import C2
from emu87.conformance.targets.emulated import Emulated
from emu87.conformance.vector import State, Target, Vector, field_text, fields_of

# A remainder gains 32 bits or more a step, and no two exponents are 2**16 apart.
_MOST_STEPS = 2048


class Difference(NamedTuple):
    field: str
    expected: str
    actual: str
    wrong_bits: str = ""


class Failure(NamedTuple):
    vector: Vector
    differences: list[Difference]
    place: str = ""
    """The file and line."""

    def __str__(self) -> str:
        vector = self.vector
        source = f"{vector.source}: {vector.credit}" if vector.credit else vector.source
        place = f"{self.place}: " if self.place else ""
        lines = [f"{place}{vector} ({source})"]
        for field, expected, actual, wrong_bits in self.differences:
            lines += f"  {field:8}expected {expected}", f"{'':10}actual   {actual}"
            if wrong_bits:
                lines.append(f"{'':10}wrong    {wrong_bits}")
        return "\n".join((*lines, f"  {eval_command(vector)}"))


def check(vector: Vector, execute: Target) -> None:
    """Raise AssertionError, field by field, unless `execute(vector)` gives the right `State`."""
    __tracebackhide__ = True  # pytest then shows the caller's line
    if found := differences(vector, run(vector, execute)[0]):
        raise AssertionError(str(Failure(vector, found)))


def run(vector: Vector, target: Target) -> tuple[State, int]:
    """The final state, and how many times the instruction ran."""
    state, steps = target(vector), 1
    while vector.repeat and state.status & C2 and not state.trap and steps < _MOST_STEPS:
        state, steps = target(vector._replace(initial=state)), steps + 1
    return state, steps


def differences(vector: Vector, state: State) -> list[Difference]:
    if state.trap != vector.trap:
        return [Difference("trap", vector.trap or "none", state.trap or "none")]
    found = []
    fields = fields_of(state._replace(memory=state.memory[: len(vector.initial.memory)]))
    for name, expected in vector.final.items():
        actual = fields[name]
        wrong = (expected ^ actual) & ~vector.undefined.get(name, 0)
        if wrong and not _is_within(vector.ulps.get(name, 0), expected, actual):
            texts = (field_text(vector, name, value) for value in (expected, actual, wrong))
            found.append(Difference(name, *texts))
    return found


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
