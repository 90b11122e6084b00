"""Reductions, augmented operations, payloads and 2008's minNum."""

import math
import operator
import random

import pytest

from emu87.ieee754 import Context, Flag, Float, Format, Rounding, binary16, binary32, binary64
from tests.ieee754.oracle import TINY_FORMAT, TWO, random_finite, rounded, worth

FORMATS = [TINY_FORMAT, Format(9, -20, -4), binary16, binary64]
SUMS = {
    "sum": sum,
    "sum_abs": lambda xs: sum(map(abs, xs)),
    "sum_square": lambda xs: sum(x * x for x in xs),
    "dot": lambda xs, ys: sum(map(operator.mul, xs, ys)),
}
PRODUCTS = {
    "scaled_product": math.prod,
    "scaled_product_sum": lambda xs, ys: math.prod(map(operator.add, xs, ys)),
    "scaled_product_difference": lambda xs, ys: math.prod(map(operator.sub, xs, ys)),
}


def cases(name, vector_count):
    """Repeated and negated elements make the large ones cancel."""
    rng = random.Random(name)
    for _ in range(400):
        fmt, length = rng.choice(FORMATS), rng.randint(1, 7)
        pool = [random_finite(rng, fmt) for _ in range(4)]
        pool += [-x for x in pool]
        vectors = [rng.choices(pool, k=length) for _ in range(vector_count)]
        yield Context(fmt, rng.choice(list(Rounding))), vectors, [[*map(worth, v)] for v in vectors]


@pytest.mark.parametrize("name", SUMS)
def test_sums_are_rounded_once(name):
    for context, vectors, exact in cases(name, 1 + (name == "dot")):
        result = getattr(context, name)(*vectors)
        expected = rounded(SUMS[name](*exact), context.format, context.rounding)
        assert (worth(result), context.flags) == expected, vectors


@pytest.mark.parametrize("name", PRODUCTS)
def test_scaled_products_are_rounded_once_and_never_out_of_range(name):
    for context, vectors, exact in cases(name, 1 + (name != "scaled_product")):
        result, scale = getattr(context, name)(*vectors)
        unbounded = Format(context.format.precision, -9999, 9999)
        expected = rounded(PRODUCTS[name](*exact), unbounded, context.rounding)
        assert (worth(result) * TWO**scale, context.flags) == expected, vectors


def test_terms_far_apart_cost_nothing():
    context = Context(Format(24, -(2**60), 2**60), Rounding.UPWARD)
    huge, minute = f"0x1p{2**59}", f"0x1p-{2**59}"
    assert context.sum([huge, minute, 1, f"-{huge}"]) == 1 + 2**-23
    assert context.scaled_product_sum([huge], [minute]) == (1 + 2**-23, 2**59)
    assert [x.hex() for x in context.augmented_add(huge, minute)] == [f"0x1p+{2**59}", minute]


@pytest.mark.parametrize(
    ("name", "operands", "shown", "flags"),
    [
        ("sum", [[]], "0.0", Flag.NONE),
        ("sum", [[-0.0, -0.0]], "-0.0", Flag.NONE),
        ("sum", [["inf", 1, "-inf"]], "nan", Flag.INVALID),
        ("sum", [["-inf", 1, "-inf"]], "-inf", Flag.NONE),
        ("dot", [[0, 1], ["inf", 1]], "nan", Flag.INVALID),
        ("sum_square", [["nan", "-inf"]], "inf", Flag.NONE),
        ("sum_abs", [["snan", "-inf"]], "nan(0x1)", Flag.INVALID),
        ("scaled_product", [[]], "1.0 0", Flag.NONE),
        ("scaled_product", [[-0.0, 3]], "-0.0 0", Flag.NONE),
        ("scaled_product", [["inf", -3]], "-inf 0", Flag.NONE),
        ("scaled_product", [["inf", 0, 2]], "nan 0", Flag.INVALID),
        ("scaled_product_difference", [["inf"], ["inf"]], "nan 0", Flag.INVALID),
        ("augmented_add", [-1, 0], "-1.0 -0.0", Flag.NONE),
        ("augmented_add", [-0.0, -0.0], "-0.0 -0.0", Flag.NONE),
        ("augmented_subtract", [1, 1], "0.0 0.0", Flag.NONE),
        ("augmented_add", ["-inf", 1], "-inf -inf", Flag.NONE),
        ("augmented_subtract", ["inf", "inf"], "nan nan", Flag.INVALID),
        ("augmented_multiply", ["nan(3)", 1], "nan(0x3) nan(0x3)", Flag.NONE),
        ("augmented_multiply", ["-0x1p-99", "0x1p-99"], "-0.0 -0.0", Flag.UNDERFLOW | Flag.INEXACT),
        ("get_payload", ["-snan(77)"], "77.0", Flag.NONE),
        ("get_payload", ["inf"], "-1.0", Flag.NONE),
        ("set_payload", [2**22 - 1], "nan(0x3fffff)", Flag.NONE),
        ("set_payload", [0], "nan", Flag.NONE),
        *[("set_payload", [x], "0.0", Flag.NONE) for x in (2**22, 1.5, -1, "inf", "nan")],
        ("set_payload_signaling", [5], "snan(0x5)", Flag.NONE),
        ("set_payload_signaling", [0], "0.0", Flag.NONE),
        ("min_num", ["nan", 2], "2.0", Flag.NONE),
        ("min_num", [2, "snan"], "nan(0x1)", Flag.INVALID),
        ("max_num", [-3, 2], "2.0", Flag.NONE),
        ("min_num_magnitude", [-3, 2], "2.0", Flag.NONE),
        ("max_num_magnitude", [-3, 2], "-3.0", Flag.NONE),
        ("max_num_magnitude", [-2, 2], "2.0", Flag.NONE),
    ],
)
def test_special_cases(name, operands, shown, flags):
    context = Context(binary32)
    result = getattr(context, name)(*operands)
    parts = result if isinstance(result, tuple) else [result]
    assert (" ".join(map(str, parts)), context.flags) == (shown, flags)


def test_vectors_are_checked():
    with pytest.raises(ValueError, match="differ in length: 2 and 1"):
        Context(binary32).dot([1, 2], [3])
    with pytest.raises(TypeError, match="several numbers"):
        Context(binary32).sum("123")


@pytest.mark.parametrize(
    ("name", "exact"),
    [("add", operator.add), ("subtract", operator.sub), ("multiply", operator.mul)],
)
def test_augmented_operations_on_every_pair_of_a_small_format(name, exact):
    fmt = Format(3, -2, 3)
    values = [x for bits in range(2**fmt.width) if (x := Float.from_bits(bits, fmt)).is_finite()]
    beyond = TWO ** (fmt.emax + 1)
    numbers = [*map(worth, values), beyond, -beyond]

    def nearest(x):
        return min(numbers, key=lambda y: (abs(x - y), abs(y)))

    for x in values[::2]:
        for y in values:
            context = Context(fmt, Rounding.UPWARD)
            pair = [*map(worth, getattr(context, f"augmented_{name}")(x, y))]
            head = nearest(wanted := exact(worth(x), worth(y)))
            if abs(head) == beyond:
                expected = [head * math.inf] * 2, Flag.OVERFLOW | Flag.INEXACT
            else:
                tail = nearest(wanted - head)
                lost = head + tail != wanted
                expected = [head, tail], Flag.UNDERFLOW | Flag.INEXACT if lost else Flag.NONE
            assert (pair, context.flags) == expected, (x, y)
