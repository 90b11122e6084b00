"""Traps, substitution and tininess."""

import pickle
import random
from fractions import Fraction

import pytest

import emu87
from emu87.ieee754 import Context, Flag, Float, Format, Rounding, Trap, binary32, binary64, extended
from tests.ieee754.oracle import TINY_FORMAT, TWO, random_finite, rounded, worth

OUT_OF_RANGE = Flag.OVERFLOW | Flag.UNDERFLOW


def test_a_trap_tells_what_happened():
    context = Context(binary32, traps=Flag.DIVIDE_BY_ZERO)
    assert context.divide(1, 4) == 0.25
    with pytest.raises(ArithmeticError, match=r"^divide by zero in divide$") as caught:
        context.divide(-1, 0)
    for trap in caught.value, pickle.loads(pickle.dumps(caught.value)):
        assert (trap.operands, str(trap.result), trap.scaled) == ((-1, 0), "-inf", None)
        assert trap.flags == context.flags == Flag.DIVIDE_BY_ZERO


@pytest.mark.parametrize("rule", Rounding)
def test_scaled_results_agree_with_fractions(rule):
    rng, seen = random.Random(1), set()
    for _ in range(400):
        x, y = random_finite(rng, binary32), random_finite(rng, binary32)
        context = Context(binary32, rule, traps=OUT_OF_RANGE)
        exact, inexact = rounded(worth(x) * worth(y), Format(24, -999, 999), rule)
        if not exact or TWO**-126 <= abs(exact) < TWO**128:
            assert context.multiply(x, y) == exact
            continue
        with pytest.raises(Trap) as caught:
            context.multiply(x, y)
        cause, scale = (Flag.OVERFLOW, 192) if abs(exact) > 1 else (Flag.UNDERFLOW, -192)
        trap = caught.value
        assert (trap.flags, trap.scale) == (cause | inexact, scale)
        assert worth(trap.scaled) * TWO**scale == exact
        seen.add(cause)
    assert seen == set(OUT_OF_RANGE)


def test_the_scale_is_that_of_the_chip():
    fpu = emu87.FPU()
    fpu.execute("fldcw 0x377; fld 1e4000; fmul st, st")
    context = Context(extended, traps=Flag.OVERFLOW, handler=lambda trap: trap.scaled)
    assert context.multiply("1e4000", "1e4000").bits == fpu.st(0).bits


def test_texts_and_functions_are_scaled_from_their_true_value():
    context = Context(binary32, traps=OUT_OF_RANGE, handler=lambda trap: trap.scaled)
    assert context.convert("1e60") == rounded(10**60 / TWO**192, binary32)[0]
    assert context.exp10(-70) == rounded(Fraction(2**192, 10**70), binary32)[0]
    with pytest.raises(Trap, match="overflow and inexact in convert") as caught:
        Context(binary32, traps=OUT_OF_RANGE).add(1, "1e200")
    assert caught.value.scaled is None


def test_a_handler_gives_a_result_of_any_kind():
    context = Context(binary32, traps=Flag.INVALID, handler=lambda trap: -1)
    assert repr(context.square_root(-4)) == "Float('-1.0', binary32)"
    assert repr(context.to_integer("inf")) == "-1"


def test_a_handler_may_only_take_note():
    seen = []
    context = Context(binary32, traps=Flag.INEXACT, handler=seen.append)
    assert context.sum([1, 2**-30]) == context.exp(0) == 1
    assert [trap.operation for trap in seen] == ["sum"]


def test_an_exact_underflow_is_signaled_only_where_it_is_awaited():
    tiny = Float("0x1p-140", binary32)
    plain, flushing = Context(binary32), Context(binary32, substitutes={Flag.UNDERFLOW: 0})
    assert (plain.add(tiny, tiny), plain.flags) == (2**-139, Flag.NONE)
    assert (flushing.maximum(2**-140, 0), flushing.flags) == (tiny, Flag.NONE)
    assert (flushing.add(tiny, tiny), flushing.flags) == (0, Flag.UNDERFLOW)


def test_the_graver_exceptions_substitute_wins():
    context = Context(binary64, substitutes={Flag.INEXACT: 7, Flag.OVERFLOW | Flag.INVALID: 9})
    assert [context.exp(1000), context.divide(0, 0), context.divide(1, 3)] == [9, 9, 7]
    assert context.flags == Flag.OVERFLOW | Flag.INVALID | Flag.INEXACT


@pytest.mark.parametrize("rule", Rounding)
def test_tininess_before_rounding(rule):
    for numerator in range(-300, 300):
        x = Fraction(numerator, 1024)
        context = Context(TINY_FORMAT, rule, tininess="before")
        result, flags = rounded(x, TINY_FORMAT, rule)
        if flags and abs(x) < TWO**TINY_FORMAT.emin:
            flags |= Flag.UNDERFLOW
        assert (context.convert(x), context.flags) == (result, flags)


def test_abrupt_underflow():
    contexts = [Context(binary32, rule, abrupt_underflow=True) for rule in Rounding]
    results = [context.scalb(-1, -130).hex() for context in contexts]
    assert results == [*["-0x0p+0"] * 4, "-0x1p-126"]
    assert {context.flags for context in contexts} == {Flag.UNDERFLOW | Flag.INEXACT}


@pytest.mark.parametrize("options", [{"tininess": "late"}, {"traps": 8}, {"substitutes": {"x": 0}}])
def test_bad_options_are_named(options):
    with pytest.raises((TypeError, ValueError), match=r"tininess|expected a Flag"):
        Context(binary32, **options)
