"""`Context`: the required operations, and those that the standard recommends in its clause 9."""

import operator
from collections.abc import Callable, Iterable, Sequence
from itertools import chain

from emu87.ieee754 import arithmetic, ordering, reductions
from emu87.ieee754 import rounding as core
from emu87.ieee754.encoding import (
    FINITE,
    INFINITE,
    QUIET_NAN,
    SIGNALING_NAN,
    Datum,
    payload_bits,
)
from emu87.ieee754.environment import Method, operation
from emu87.ieee754.ordering import EQUAL, GREATER, LESS
from emu87.ieee754.required import RequiredOperations
from emu87.ieee754.value import Convertible, Float

Vector = Iterable[Convertible]

ANY_NAN = QUIET_NAN, SIGNALING_NAN


def _unary(name: str, meaning: str = "") -> "Callable[[Context, Convertible], Float]":
    def method(self: "Context", x: Convertible) -> Float:
        return self._function(name, self._data(x))

    return _function_method(method, name, meaning)


def _binary(name: str, meaning: str) -> "Callable[[Context, Convertible, Convertible], Float]":
    def method(self: "Context", first: Convertible, second: Convertible, /) -> Float:
        return self._function(name, self._data(first, second))

    return _function_method(method, name, meaning)


def _with_integer(name: str, meaning: str) -> "Callable[[Context, Convertible, int], Float]":
    def method(self: "Context", x: Convertible, n: int) -> Float:
        return self._function(name, self._data(x), operator.index(n))

    return _function_method(method, name, meaning)


def _function_method(method: Method, name: str, meaning: str) -> Method:
    method.__name__, method.__qualname__ = name, f"Context.{name}"
    method.__doc__ = f"`{meaning or name + '(x)'}`, correctly rounded."
    return operation(method)


class Context(RequiredOperations):
    """Rounds every result once to `format`, and gathers exceptions in `flags` until cleared.

    An operand that is a `Float` or a `Float80`, of any format, is used exactly. Any other number,
    or a text, goes through `convert` first.
    """

    __slots__ = ()

    exp = _unary("exp")
    expm1 = _unary("expm1", "exp(x) - 1")
    exp2 = _unary("exp2", "2**x")
    exp2m1 = _unary("exp2m1", "2**x - 1")
    exp10 = _unary("exp10", "10**x")
    exp10m1 = _unary("exp10m1", "10**x - 1")
    log = _unary("log")
    log2 = _unary("log2")
    log10 = _unary("log10")
    logp1 = _unary("logp1", "log(1 + x)")
    log2p1 = _unary("log2p1", "log2(1 + x)")
    log10p1 = _unary("log10p1", "log10(1 + x)")
    hypot = _binary("hypot", "sqrt(first**2 + second**2)")
    reciprocal_square_root = _unary("reciprocal_square_root", "1 / sqrt(x)")
    compound = _with_integer("compound", "(1 + x)**n")
    rootn = _with_integer("rootn", "x**(1 / n)")
    pown = _with_integer("pown", "x**n")
    pow = _binary("pow", "first**second")
    powr = _binary("powr", "exp(second * log(first))")
    sin = _unary("sin")
    cos = _unary("cos")
    tan = _unary("tan")
    sin_pi = _unary("sin_pi", "sin(pi * x)")
    cos_pi = _unary("cos_pi", "cos(pi * x)")
    tan_pi = _unary("tan_pi", "tan(pi * x)")
    asin = _unary("asin")
    acos = _unary("acos")
    atan = _unary("atan")
    atan2 = _binary("atan2", "atan(first / second) in the right quadrant")
    asin_pi = _unary("asin_pi", "asin(x) / pi")
    acos_pi = _unary("acos_pi", "acos(x) / pi")
    atan_pi = _unary("atan_pi", "atan(x) / pi")
    atan2_pi = _binary("atan2_pi", "atan2(first, second) / pi")
    sinh = _unary("sinh")
    cosh = _unary("cosh")
    tanh = _unary("tanh")
    asinh = _unary("asinh")
    acosh = _unary("acosh")
    atanh = _unary("atanh")

    def _function(self, name: str, operands: Sequence[Datum], *n: int) -> Float:
        from emu87.ieee754 import functions  # MPFR is slow to load

        return self._deliver(*functions.evaluate(name, self._reach, operands, *n))

    @operation
    def sum(self, xs: Vector) -> Float:
        """The exact sum, rounded once, as all the reductions are."""
        return self._perform(reductions.total, *self._vector(xs))

    @operation
    def dot(self, xs: Vector, ys: Vector) -> Float:
        return self._perform(reductions.dot, *_paired(self._vector(xs), self._vector(ys)))

    @operation
    def sum_square(self, xs: Vector) -> Float:
        """Here and in `sum_abs` an infinity wins over a quiet NaN."""
        sizes = self._sizes(xs)
        return self._perform(reductions.dot, *_paired(sizes, sizes))

    @operation
    def sum_abs(self, xs: Vector) -> Float:
        return self._perform(reductions.total, *self._sizes(xs))

    @operation
    def scaled_product(self, xs: Vector) -> tuple[Float, int]:
        """`(x, n)` such that `x * 2**n` is the product, with no overflow or underflow."""
        factors = self._vector(xs)
        return self._scaled_product(factors, [Datum(FINITE, x.negative) for x in factors])

    @operation
    def scaled_product_sum(self, xs: Vector, ys: Vector) -> tuple[Float, int]:
        """As `scaled_product`, of the exact sums `x + y`."""
        return self._scaled_product(self._vector(xs), self._vector(ys))

    @operation
    def scaled_product_difference(self, xs: Vector, ys: Vector) -> tuple[Float, int]:
        return self._scaled_product(self._vector(xs), [y.negated() for y in self._vector(ys)])

    def _vector(self, xs: Vector) -> list[Datum]:
        if isinstance(xs, str | bytes):
            raise TypeError(f"expected several numbers, not one {type(xs).__name__}")
        return self._data(*xs)

    def _sizes(self, xs: Vector) -> list[Datum]:
        sizes = [x._replace(negative=False) for x in self._vector(xs)]
        is_infinite = any(size.kind == INFINITE for size in sizes)
        return [size for size in sizes if not (is_infinite and size.kind == QUIET_NAN)]

    def _scaled_product(self, xs: list[Datum], ys: list[Datum]) -> tuple[Float, int]:
        product, flags = self._evaluate(reductions.product_of_sums, _paired(xs, ys))
        product, scale, rounded = reductions.scaled(self.format, self.rounding.value, product)
        return self._signal((self._exactly(product), scale), flags | rounded)

    @operation
    def augmented_add(self, x: Convertible, y: Convertible) -> tuple[Float, Float]:
        """The sum rounded to nearest with ties toward zero, whatever the rule, and its error."""
        return self._augment(arithmetic.add, *self._data(x, y))

    @operation
    def augmented_subtract(self, x: Convertible, y: Convertible) -> tuple[Float, Float]:
        a, b = self._data(x, y)
        return self._augment(arithmetic.add, a, b.negated())

    @operation
    def augmented_multiply(self, x: Convertible, y: Convertible) -> tuple[Float, Float]:
        return self._augment(arithmetic.multiply, *self._data(x, y))

    def _augment(self, compute: arithmetic.Operation, *operands: Datum) -> tuple[Float, Float]:
        head, flags = arithmetic.evaluate(compute, self.format, core.TIES_TO_EVEN, operands)
        tail = head
        if head.kind == FINITE:
            terms = operands if compute is arithmetic.add else [head]  # a product is exact already
            head, tail, flags = reductions.augmented(self.format, terms)
        return self._signal((self._exactly(head), self._exactly(tail)), flags)

    @operation
    def minimum(self, x: Convertible, y: Convertible) -> Float:
        """The lesser, with -0 below +0. Any NaN gives a NaN."""
        return self._choose(x, y, LESS)

    @operation
    def maximum(self, x: Convertible, y: Convertible) -> Float:
        return self._choose(x, y, GREATER)

    @operation
    def minimum_number(self, x: Convertible, y: Convertible) -> Float:
        """As `minimum`, but a number wins over a NaN."""
        return self._choose(x, y, LESS, skip=ANY_NAN)

    @operation
    def maximum_number(self, x: Convertible, y: Convertible) -> Float:
        return self._choose(x, y, GREATER, skip=ANY_NAN)

    @operation
    def minimum_magnitude(self, x: Convertible, y: Convertible) -> Float:
        """The one nearer zero, or else as `minimum`."""
        return self._choose(x, y, LESS, by_magnitude=True)

    @operation
    def maximum_magnitude(self, x: Convertible, y: Convertible) -> Float:
        return self._choose(x, y, GREATER, by_magnitude=True)

    @operation
    def minimum_magnitude_number(self, x: Convertible, y: Convertible) -> Float:
        return self._choose(x, y, LESS, by_magnitude=True, skip=ANY_NAN)

    @operation
    def maximum_magnitude_number(self, x: Convertible, y: Convertible) -> Float:
        return self._choose(x, y, GREATER, by_magnitude=True, skip=ANY_NAN)

    @operation
    def min_num(self, x: Convertible, y: Convertible) -> Float:
        """2008's minNum: as `minimum_number`, but a signaling NaN gives a NaN."""
        return self._choose(x, y, LESS, skip=[QUIET_NAN])

    @operation
    def max_num(self, x: Convertible, y: Convertible) -> Float:
        return self._choose(x, y, GREATER, skip=[QUIET_NAN])

    @operation
    def min_num_magnitude(self, x: Convertible, y: Convertible) -> Float:
        return self._choose(x, y, LESS, by_magnitude=True, skip=[QUIET_NAN])

    @operation
    def max_num_magnitude(self, x: Convertible, y: Convertible) -> Float:
        return self._choose(x, y, GREATER, by_magnitude=True, skip=[QUIET_NAN])

    def _choose(
        self,
        x: Convertible,
        y: Convertible,
        wanted: int,
        *,
        by_magnitude: bool = False,
        skip: Sequence[int] = (),
    ) -> Float:
        a, b = self._data(x, y)
        if a.is_nan != b.is_nan and (a.kind in skip or b.kind in skip):
            return self._pass_on(b if a.is_nan else a, arithmetic.signal((a, b)))
        if a.is_nan or b.is_nan:
            return self._perform(arithmetic.convert, a, b)
        order = ordering.compare_magnitudes(a, b) if by_magnitude else EQUAL
        return self._pass_on(a if (order or ordering.compare_totally(a, b)) == wanted else b)

    @operation
    def get_payload(self, x: Convertible) -> Float:
        """A NaN's payload as a whole number, or -1 if `x` is no NaN."""
        (a,) = self._data(x)
        return self._pass_on(Datum(FINITE, not a.is_nan, a.magnitude if a.is_nan else 1))

    def set_payload(self, x: Convertible) -> Float:
        """The quiet NaN with this payload, or +0 if there is none."""
        return self._with_payload(QUIET_NAN, x)

    def set_payload_signaling(self, x: Convertible) -> Float:
        return self._with_payload(SIGNALING_NAN, x)

    def _with_payload(self, kind: int, x: Convertible) -> Float:
        (a,), width = self._data(x), payload_bits(self.format)
        if a.kind == FINITE and not a.negative and (a.is_zero or a.leading_exponent < width):
            payload, inexact = self._round_off(a, 0)
            if not inexact and (payload or kind == QUIET_NAN):
                return self._exactly(Datum(kind, False, payload, -width))
        return Float(0, self.format)


def _paired(xs: list[Datum], ys: list[Datum]) -> list[Datum]:
    if len(xs) != len(ys):
        raise ValueError(f"the vectors differ in length: {len(xs)} and {len(ys)}")
    return list(chain.from_iterable(zip(xs, ys, strict=True)))
