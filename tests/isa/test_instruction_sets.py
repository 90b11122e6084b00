"""Which encodings each chip has, what it does with the others, and what it warns of."""

import warnings

import pytest

import emu87
from emu87.chips import CHIPS
from emu87.isa.table import opcodes_of
from tests.chip_bench import C0, ONE, real, run

A, B = real("1.5"), real("2.5")


@pytest.mark.parametrize("model", ["8087", "80287"])
@pytest.mark.parametrize(
    ("code", "stack", "codes"),
    [
        *[(code, [A, B], 0) for code in ("d9f5", "d9fb", "d9fe", "d9ff", "dde1", "dde9", "dbe5")],
        *[(code, [A, B], 0) for code in ("d9d1", "d9e2", "d9ef", "dbe8", "dbf1", "dfe8")],
        *[(code, [A, B], 0) for code in ("d90f", "db0f", "db27", "db37", "dd0f", "dd2f", "df0f")],
        ("dac1", [real("4"), B], 0),
        ("dae9", [ONE, B], 0),
        ("dbc1", [B, A, B], 0),
        ("d9d9", [B], 0),
        ("dcd1", [A, B], C0),
        ("dcd9", [B], C0),
        ("ded1", [B], C0),
        ("ded8", [], 0x4000),
        ("ddc9", [B, A], 0),
        ("dfc9", [B, A], 0),
        ("dfd1", [A], 0),
        ("dfd9", [A], 0),
        ("dfc1", [], 0),
    ],
)
def test_what_the_early_chips_make_of_odd_encodings(model, code, stack, codes):
    result = run(model, bytes.fromhex(code), A, B)
    assert (result.stack, result.codes, result.flags, result.stored) == (stack, codes, 0, 0)


@pytest.mark.parametrize(("model", "ax"), [("8087", 0), ("80287", 0x3800)])
def test_fstsw_ax_came_with_the_80287(model, ax):
    assert run(model, "fnstsw ax", ONE).fpu.ax == ax


@pytest.mark.parametrize("code", ["fcmovnb st1", "fcomip st1", "fisttp word [0]", "d9 d1", "de d8"])
def test_the_80387_ignores_what_the_80486_rejects(code):
    assert run("80387", code, A, B).stack == [A, B]
    for model in "80486", "pentium", "pentium-fdiv":
        with pytest.raises(emu87.InvalidInstruction, match=model):
            run(model, code, A, B)


@pytest.mark.parametrize(
    ("model", "code", "message"),
    [
        ("8087", "fld1; fsin", "fsin at 0x2 is not in the 8087 model.* 80387"),
        ("8087", "fld1; fnstsw ax", "fnstsw ax at 0x2 .* 80287"),
        ("80387", "fld1; fcomi st0", r"fcomi st, st\(0\) at 0x2 .* modern"),
        ("80287", "fld1; d9 d1", "d9 d1 at 0x2 .* no model"),
        ("8087", "fldpi; fptan", "fptan at 0x2 .* range .* 80387"),
        ("8087", "fld -0.25; f2xm1", "f2xm1 .* range"),
        ("8087", "fldpi; fld1; fpatan", "fpatan .* range"),
        ("8087", "fld1; fld -2; fyl2x", "fyl2x .* range"),
        ("8087", "fld 131072; fld1; fscale", "fscale .* range"),
        ("modern", "fld1; fld 0.5; fyl2xp1", "fyl2xp1 .* range of the modern model$"),
    ],
)
def test_a_program_is_warned_once(model, code, message):
    fpu = emu87.FPU(model)
    with pytest.warns(emu87.ChipWarning, match=message) as caught:
        fpu.execute(code)
        fpu.execute(code)
    assert len(caught) == 1


def test_right_answers_draw_no_warning():
    code = (
        "fld1; fld1; fpatan; fptan; fld1; fptan; fld1; fld 0.5; fyl2xp1; finit;"
        "fld 0.5; f2xm1; fptan; fpatan; fld 0.25; fyl2xp1; fld 3; fyl2x; fld -32768; fxch; fscale"
    )
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        emu87.FPU("8087").execute(code)
    assert caught == []


@pytest.mark.parametrize("chip", [chip for chip in CHIPS.values() if chip.clocks])
def test_every_instruction_has_a_clock_count(chip):
    assert {opcode.signature for opcode in opcodes_of(chip)[:-1]} <= chip.clocks.keys()
