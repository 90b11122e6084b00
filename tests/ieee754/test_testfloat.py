import pytest

from emu87.ieee754 import (
    Context,
    Float,
    Relation,
    binary16,
    binary32,
    binary64,
    binary128,
    extended,
)
from tests.ieee754.oracle import rule_of, vectors

FORMATS = {"f16": binary16, "f32": binary32, "f64": binary64, "f128": binary128, "extF80": extended}
OPERATIONS = {
    "add": Context.add,
    "mul": Context.multiply,
    "div": Context.divide,
    "mulAdd": Context.fused_multiply_add,
    "rem": Context.remainder,
    "sqrt": Context.square_root,
}


def cases(shared, pattern, source, target):
    """Each vector of the matching files, with a fresh context and its operands as values."""
    paths = sorted((shared / "testfloat").glob(pattern))
    assert paths
    for path in paths:
        for operands, result, flags in vectors(path):
            values = [Float.from_bits(bits, source) for bits in operands]
            yield Context(target, rule_of(path)), values, result, flags


def assert_same(actual, bits, operands):
    expected = Float.from_bits(bits, actual.format)
    assert actual.bits == bits or (actual.is_nan() and expected.is_nan()), operands
    assert not actual.is_signaling()


@pytest.mark.parametrize("operation", OPERATIONS)
@pytest.mark.parametrize("name", ["f16", "f32", "f64", "f128"])
def test_arithmetic(shared, name, operation):
    fmt = FORMATS[name]
    for context, operands, result, flags in cases(
        shared, f"ieee/{name}_{operation}[-.]*", fmt, fmt
    ):
        assert_same(OPERATIONS[operation](context, *operands), result, operands)
        assert context.flags == flags, operands


@pytest.mark.parametrize("name", ["extF80_to_f32", "extF80_to_f64", "f32_to_extF80"])
def test_conversions_keep_even_the_payloads(shared, name):
    source, target = (FORMATS[part] for part in name.split("_to_"))
    for context, operands, result, flags in cases(shared, f"x87/{name}*", source, target):
        assert (context.convert(*operands).bits, context.flags) == (result, flags), operands


def test_round_to_integral(shared):
    for context, (x,), result, flags in cases(shared, "x87/extF80_roundToInt*", extended, extended):
        assert (context.round_to_integral(x, exact=True).bits, context.flags) == (result, flags), x


@pytest.mark.parametrize("width", [32, 64])
def test_to_integer(shared, width):
    for context, (x,), result, flags in cases(shared, f"x87/*_to_i{width}*", extended, extended):
        integer = context.to_integer(x, width, exact=True)
        bits = 2 ** (width - 1) if integer is None else integer % 2**width
        assert (bits, context.flags) == (result, flags), x


@pytest.mark.parametrize(
    ("name", "relations", "signaling"),
    [
        ("eq", Relation.EQUAL, False),
        ("eq_signaling", Relation.EQUAL, True),
        ("lt_quiet", Relation.LESS, False),
        ("le", Relation.LESS | Relation.EQUAL, True),
    ],
)
def test_comparisons(shared, name, relations, signaling):
    for context, pair, result, flags in cases(shared, f"x87/extF80_{name}.*", extended, extended):
        holds = context.compare(*pair, signaling=signaling) in relations
        assert (holds, context.flags) == (result, flags), pair
