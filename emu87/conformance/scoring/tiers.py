"""Scores that ask more and more of an x87, from ordinary numbers up to every defined bit."""

from collections.abc import Iterable
from enum import IntEnum

from emu87.alu.extended import BIAS, NORMAL, ZERO, exponent_of
from emu87.alu.modern.operands import classify
from emu87.alu.words import (
    C2,
    DE,
    IE,
    OE,
    PE,
    PRECISION_FIELD,
    ROUNDING_FIELD,
    UE,
    ZE,
)
from emu87.conformance.case import Case
from emu87.conformance.families import CIRCULAR, REMAINDERS
from emu87.conformance.judging import wrong_bits
from emu87.conformance.vector import Fields, State, Vector, instruction_of
from emu87.ieee754.formats import binary64
from emu87.isa.instruction import Form

DOUBLE_ULP = 1 << 64 - binary64.precision
"""The last place of a double, in the last places of a register."""


class Tier(IntEnum):
    """Each takes in the vectors and the bits of those before it."""

    DOUBLES = 0
    ORDINARY = 1
    MODES = 2
    VALUES = 3
    FLAGS = 4
    EVERYTHING = 5


TITLES = {
    Tier.DOUBLES: "Values on ordinary doubles, to 53 bits",
    Tier.ORDINARY: "Values on ordinary operands, to 64 bits",
    Tier.MODES: "... in every rounding mode and precision",
    Tier.VALUES: "Values on all operands",
    Tier.FLAGS: "... with their flags",
    Tier.EVERYTHING: "Everything",
}


def first_tier(case: Case) -> Tier:
    """The lowest tier that counts this vector."""
    is_documented = not (case.opcode.is_stand_in or instruction_of(case.vector).opcode.is_alias)
    is_disturbed = case.vector.trap or case.unmasked or case.has_stack_fault
    if not (case.computes and is_documented) or is_disturbed:
        return Tier.EVERYTHING
    if not _is_ordinary(case):
        return Tier.VALUES
    if _hangs_on_modes(case):
        return Tier.MODES
    return Tier.DOUBLES if fit_doubles(case.operands.values()) else Tier.ORDINARY


def tiers_passed(case: Case, state: State, wrong: Fields) -> int:
    """How many of the tiers, from the lowest on, have no fault to find with this outcome."""
    if not wrong:
        return len(Tier)
    if "trap" in wrong:
        return Tier.DOUBLES
    if overlap(wrong, case.value_bits):
        is_near = has_values(case, case.vector.final, state, slack=DOUBLE_ULP)
        return Tier.ORDINARY if is_near else Tier.DOUBLES
    return Tier.FLAGS if overlap(wrong, case.flag_bits) else Tier.EVERYTHING


def without_flags(case: Case) -> Vector:
    vector = case.vector
    masks = {name: vector.undefined.get(name, 0) | bits for name, bits in case.flag_bits.items()}
    return vector._replace(undefined={**vector.undefined, **masks})


def overlap(wrong: Fields, masks: Fields) -> bool:
    return any(bits & masks.get(name, 0) for name, bits in wrong.items())


def has_values(case: Case, expected: Fields, state: State, slack: int = 0) -> bool:
    """Whether the state's values are these, allowing its results `slack` more last places."""
    vector = case.vector
    final = {name: expected[name] for name in vector.final}
    ulps = {name: vector.ulps.get(name, 0) + slack for name in case.results}
    return not overlap(wrong_bits(vector._replace(final=final, ulps=ulps), state), case.value_bits)


def fit_doubles(numbers: Iterable[int]) -> bool:
    return not any(number % DOUBLE_ULP for number in numbers)


def in_range_of_doubles(numbers: Iterable[int]) -> bool:
    """Whether they are all zeros, or normal even as doubles."""
    return all(
        classify(number) == ZERO
        or (
            classify(number) == NORMAL
            and binary64.emin <= exponent_of(number) - BIAS <= binary64.emax
        )
        for number in numbers
    )


def is_unfinished(case: Case) -> bool:
    """An angle is too large, or a remainder partial."""
    return case.mnemonic in (*CIRCULAR, *REMAINDERS) and bool(case.status & C2)


def _is_ordinary(case: Case) -> bool:
    is_open = any(name in case.vector.undefined for name in case.results)
    is_exceptional = case.status & (IE | DE | ZE | OE | UE) or case.has_odd_decimal
    return not (is_open or is_exceptional or is_unfinished(case)) and in_range_of_doubles(
        case.numbers
    )


def _hangs_on_modes(case: Case) -> bool:
    control = case.vector.initial.control
    if control & (ROUNDING_FIELD | PRECISION_FIELD) == PRECISION_FIELD:
        return False
    # Constants are rounded without PE, and rounding down decides the sign of x - x.
    is_constant = case.is_load and case.opcode.form is Form.BARE
    may_be_inexact = (case.status | case.vector.undefined.get("status", 0)) & PE
    return bool(may_be_inexact or is_constant or ZERO in map(classify, case.answers))
