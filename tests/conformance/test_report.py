"""A fault is planted in an x87, and the report must name it."""

from functools import cache

import pytest

from emu87.alu.extended import INDEFINITE, NAN, NORMAL, SIGN
from emu87.alu.modern.operands import classify
from emu87.alu.words import (
    C1,
    DE,
    ERROR_SUMMARY,
    EXCEPTIONS,
    PE,
    PRECISION_FIELD,
    ROUNDING_FIELD,
    STACK_FAULT,
)
from emu87.conformance import State
from emu87.conformance.scoring.tiers import Tier
from emu87.conformance.scoring.trial import Trial
from emu87.conformance.suites import Selection, parts_of
from emu87.conformance.targets import open_target
from emu87.conformance.vector import instruction_of
from tests.conformance.support import SUM, lines, refusal, report
from tests.tools import invoke

RIGHT = open_target("emu87")
SELECTION = Selection("modern", ("fadd", "fmulp", "fdivr", "fsqrt", "fcom", "fistp", "fld"))


@cache
def entries():
    parts = parts_of([], SELECTION)
    return [entry for part in parts for entry in part() if SELECTION.allows(entry.vector)]


@cache
def tally_of(x87, ignores_flags=False):
    return Trial("planted", x87, SELECTION, ignores_flags, 0).run([entries], lambda _: None)


def with_control(vector, control):
    state = RIGHT(vector._replace(initial=vector.initial._replace(control=control)))
    return state._replace(control=vector.initial.control)


def ignores_precision(vector):
    return with_control(vector, vector.initial.control | PRECISION_FIELD)


def ignores_rounding(vector):
    return with_control(vector, vector.initial.control & ~ROUNDING_FIELD)


def ignores_masks(vector):
    is_pending = vector.initial.status & ~vector.initial.control & EXCEPTIONS
    return RIGHT(vector) if is_pending else with_control(vector, vector.initial.control | 0x3F)


def never_sets(flags):
    def x87(vector):
        state = RIGHT(vector)
        return state._replace(status=state.status & ~(flags & ~vector.initial.status))

    return x87


def keeps_c1(vector):
    state = RIGHT(vector)
    return state._replace(status=state.status | vector.initial.status & C1)


def has_no_stack_faults(vector):
    state = RIGHT(vector)
    if not state.status & ~vector.initial.status & STACK_FAULT:
        return state
    is_load = instruction_of(vector).opcode.mnemonic == "fld"
    top = vector.initial.status >> 11 & 7
    tags = 3 << 2 * (top - 1 & 7) if is_load else 0
    return RIGHT(vector._replace(initial=vector.initial._replace(tags=tags)))


def with_st0(state, value):
    return state._replace(st=(value, *state.st[1:]))


def has_one_nan(vector):
    state = RIGHT(vector)
    is_arithmetic = instruction_of(vector).opcode.mnemonic in ("fdivr", "fsqrt")
    is_hit = is_arithmetic and not state.status & ERROR_SUMMARY and classify(state.st[0]) == NAN
    return with_st0(state, INDEFINITE) if is_hit else state


def keeps_doubles(vector):
    def chopped(state):
        return state._replace(st=tuple(x & -2048 if classify(x) == NORMAL else x for x in state.st))

    return chopped(RIGHT(vector._replace(initial=chopped(vector.initial))))


def negates_roots(vector):
    state = RIGHT(vector)
    is_hit = vector.code == b"\xd9\xfa" and classify(state.st[0]) == NORMAL
    return with_st0(state, state.st[0] ^ SIGN) if is_hit else state


def lacks_roots(vector):
    return State(trap="#UD") if vector.code == b"\xd9\xfa" else RIGHT(vector)


def calls_every_register_valid(vector):
    state = RIGHT(vector)
    empty = state.tags & state.tags >> 1 & 0x5555
    return state._replace(tags=3 * empty)


@pytest.mark.parametrize(
    ("x87", "cause", "first_hurt"),
    [
        (negates_roots, "ordinary", Tier.DOUBLES),
        (lacks_roots, "missing-instruction", Tier.DOUBLES),
        (ignores_precision, "precision-control", Tier.MODES),
        (ignores_rounding, "rounding-control", Tier.MODES),
        (has_one_nan, "nan", Tier.VALUES),
        (never_sets(DE), "flag-missing-DE", Tier.FLAGS),
        (never_sets(PE), "flag-missing-PE", Tier.FLAGS),
        (keeps_c1, "c1-kept", Tier.FLAGS),
        (has_no_stack_faults, "no-stack-faults", Tier.EVERYTHING),
        (ignores_masks, "unmasked", Tier.EVERYTHING),
        (calls_every_register_valid, "tags", Tier.EVERYTHING),
    ],
)
def test_the_largest_cause_is_the_planted_one_and_lower_tiers_are_spared(x87, cause, first_hurt):
    tally = tally_of(x87)
    largest = tally.groups()[0]
    assert largest.name == cause
    # Some failures have a second explanation: a wrong root of a huge number is also out of range.
    assert (
        largest.instructions.total()
        >= (0.5 if x87 is negates_roots else 0.8) * tally.score().failed
    )
    assert min(tier for tier, score in tally.tier_scores().items() if score.failed) == first_hurt


def test_an_x87_of_doubles_learns_that_its_doubles_are_right():
    tally = tally_of(keeps_doubles)
    assert {group.name for group in tally.groups()[:2]} == {"doubles", "narrow-registers"}
    scores = tally.tier_scores()
    assert scores[Tier.DOUBLES].passed > 100 and not scores[Tier.DOUBLES].failed
    assert scores[Tier.ORDINARY].failed > 20


def test_a_flag_is_never_set_only_if_it_never_was():
    def misses_it_in_roots(vector):
        return (never_sets(PE) if vector.code == b"\xd9\xfa" else RIGHT)(vector)

    assert tally_of(never_sets(PE)).groups()[0].title == "PE (inexact) is never set"
    group = tally_of(misses_it_in_roots).groups()[0]
    assert group.title == "PE (inexact) is clear where it should be set"
    assert group.instructions.keys() == {"fsqrt"}


def test_ignoring_flags_forgives_an_x87_that_has_none_but_not_a_wrong_comparison():
    def has_no_flags(vector):
        state = with_control(vector, vector.initial.control | EXCEPTIONS)
        return state._replace(status=state.status & 0x7D00)

    def cannot_compare(vector):
        state = has_no_flags(vector)
        return state._replace(status=state.status & ~0x0100)

    tally = tally_of(has_no_flags, ignores_flags=True)
    assert tally.score().passed > 2000 and not tally.score().failed
    assert tally.tier_scores()[Tier.ORDINARY] == tally_of(RIGHT).tier_scores()[Tier.ORDINARY]
    assert tally_of(cannot_compare, ignores_flags=True).first_by_instruction.keys() == {"fcom"}


def expecting(code="d8c1", memory="", **final):
    initial = SUM["initial"] | ({"memory": memory} if memory else {})
    return SUM | {"bytes": code, "initial": initial, "final": final, "undefined": {}}


@pytest.mark.parametrize(
    ("record", "names"),
    [
        (expecting(status="3002"), ["DE"]),
        (expecting(status="bac0"), ["TOP", "B", "C1", "ES", "SF"]),
        (expecting(control="1c7e"), ["IM", "PC", "RC", "IC"]),
        (expecting(control="237f"), ["other bits"]),
        (expecting(tags="4fff"), ["R7"]),
        (expecting(eflags="0041"), ["ZF", "CF"]),
        (expecting(st0="c001c000000000000000"), ["sign", "exponent"]),
        (expecting("dfe0", ax="3020"), ["PE"]),
        (
            expecting("d917", "0000000000") | {"final": {"memory": "0100803f01"}},
            ["significand", "the bytes after it"],
        ),
    ],
)
def test_wrong_bits_are_named(record, names):
    assert report("-", stdin=lines(record))["failures"][0]["differences"][0]["wrong_parts"] == names
    assert f"wrong    {', '.join(names)}\n" in invoke("conform", "-", stdin=lines(record)).stdout


def test_causes_come_largest_first_each_with_its_plainest_example():
    plain = expecting(status="3002") | {"name": "plain"}
    odd = plain | {"name": "odd", "initial": SUM["initial"] | {"st1": "4000c90fdaa22168c000"}}
    text = lines(expecting(tags="4fff"), *[odd] * 2600, plain, odd)
    causes = report("-", stdin=text)["causes"]
    summary = [(cause["cause"], cause["count"], cause["example"]["name"]) for cause in causes]
    assert summary == [("flag-missing-DE", 2602, "plain"), ("tags", 1, "one and two")]
    shown = invoke("conform", "--failures", 2, "-", stdin=text).stdout
    assert "modern odd" in shown and "modern plain" not in shown


def test_only_and_source_narrow_a_run():
    text = lines(SUM, SUM | {"source": "silicon"}, expecting("d9d0", tags="0fff"))
    for options, passed in [
        (("--only", "FADD"), 2),
        (("--only", "fadd,fnop"), 3),
        (("--only", "fsin", "--only", "fnop"), 1),
        (("--only", "fadd", "--source", "manual"), 1),
    ]:
        result = report(*options, "-", stdin=text)
        assert (result["passed"], result["skipped"]) == (passed, 3 - passed)
    assert "left out all" in refusal("conform", "--only", "fsin", "-", stdin=text)
    assert "'fdad' is no instruction" in refusal("conform", "--only", "fdad")
