"""The operations that the standard requires, in its clause 5."""

import enum
import operator
from collections.abc import Sequence

from emu87.ieee754 import arithmetic, exact, ordering
from emu87.ieee754 import rounding as core
from emu87.ieee754.encoding import (
    FINITE,
    INFINITE,
    Datum,
    encode,
)
from emu87.ieee754.environment import Environment, operation
from emu87.ieee754.ordering import EQUAL, GREATER, LESS
from emu87.ieee754.value import Convertible, Float, Value, to_datum


class Relation(enum.Flag):
    """How two values compare. Any predicate is a union: `LESS | EQUAL`, or `~GREATER`."""

    LESS = enum.auto()
    EQUAL = enum.auto()
    GREATER = enum.auto()
    UNORDERED = enum.auto()


RELATIONS = {
    LESS: Relation.LESS,
    EQUAL: Relation.EQUAL,
    GREATER: Relation.GREATER,
    None: Relation.UNORDERED,
}


class RequiredOperations(Environment):
    __slots__ = ()

    @operation
    def convert(self, x: Convertible) -> Float:
        """Round a value of any format, a Python number or a text."""
        if isinstance(x, Value | float):
            return self._perform(arithmetic.convert, to_datum(x, self.format))
        # Reading "snan" is no operation on a NaN, so it stays signaling.
        return self._deliver(to_datum(x, self._reach))

    @operation
    def add(self, x: Convertible, y: Convertible) -> Float:
        return self._perform(arithmetic.add, *self._data(x, y))

    @operation
    def subtract(self, x: Convertible, y: Convertible) -> Float:
        return self._perform(arithmetic.subtract, *self._data(x, y))

    @operation
    def multiply(self, x: Convertible, y: Convertible) -> Float:
        return self._perform(arithmetic.multiply, *self._data(x, y))

    @operation
    def divide(self, x: Convertible, y: Convertible) -> Float:
        return self._perform(arithmetic.divide, *self._data(x, y))

    @operation
    def square_root(self, x: Convertible) -> Float:
        return self._perform(arithmetic.square_root, *self._data(x))

    @operation
    def fused_multiply_add(self, x: Convertible, y: Convertible, z: Convertible) -> Float:
        """`x * y + z`, rounded once."""
        return self._perform(arithmetic.fused_multiply_add, *self._data(x, y, z))

    @operation
    def remainder(self, x: Convertible, y: Convertible) -> Float:
        """`x - n * y`, where `n` is the integer nearest `x / y`, ties to even."""
        return self._perform(arithmetic.remainder, *self._data(x, y))

    @operation
    def scalb(self, x: Convertible, n: int) -> Float:
        """`x * 2**n`."""
        return self._perform(
            arithmetic.multiply, *self._data(x), Datum(FINITE, False, 1, operator.index(n))
        )

    @operation
    def logb(self, x: Convertible) -> Float:
        """The exponent of the leading bit, as if `x` were normal."""
        return self._perform(arithmetic.logb, *self._data(x))

    @operation
    def round_to_integral(self, x: Convertible, *, exact: bool = False) -> Float:
        """Round to a whole number of the format. Only with `exact` is a change inexact."""
        (a,) = self._data(x)
        if a.kind != FINITE:
            return self._perform(arithmetic.convert, a)
        last_place = max(0, a.leading_exponent + 1 - self.format.precision)
        size, flags = self._round_off(a, last_place)
        return self._deliver(Datum(FINITE, a.negative, size, last_place), flags if exact else 0)

    @operation
    def to_integer(
        self, x: Convertible, width: int | None = None, *, signed: bool = True, exact: bool = False
    ) -> int | None:
        """Round to an integer of `width` bits, or of any size. None, and invalid, if none fits."""
        if width is not None and width < 1:
            raise ValueError("an integer is at least 1 bit wide")
        (a,) = self._data(x)
        if a.kind == FINITE and (width is None or a.is_zero or a.leading_exponent < width):
            size, flags = self._round_off(a, 0)
            integer = -size if a.negative else size
            needed = max(integer, ~integer).bit_length() + signed
            if (signed or integer >= 0) and (width is None or needed <= width):
                return self._signal(integer, flags if exact else 0)
        return self._signal(None, core.INVALID)

    @operation
    def compare(self, x: Convertible, y: Convertible, *, signaling: bool = False) -> Relation:
        """A signaling NaN is invalid; with `signaling`, so is a quiet one."""
        operands = self._data(x, y)
        order = ordering.compare(*operands)
        flags = core.INVALID if signaling and order is None else arithmetic.signal(operands)
        return self._signal(RELATIONS[order], flags)

    def total_order(self, x: Convertible, y: Convertible) -> bool:
        """Whether `x` comes no later than `y` in the order from -nan through -0 and +0 to +nan."""
        return ordering.compare_totally(*self._data(x, y)) != GREATER

    def total_order_magnitude(self, x: Convertible, y: Convertible) -> bool:
        return ordering.compare_magnitudes(*self._data(x, y)) != GREATER

    @operation
    def next_up(self, x: Convertible) -> Float:
        """The least value of the format that is greater than `x`."""
        return self._step(*self._data(x), down=False)

    @operation
    def next_down(self, x: Convertible) -> Float:
        return self._step(*self._data(x), down=True)

    @operation
    def next_after(self, x: Convertible, toward: Convertible) -> Float:
        """C's `nextafter`, which unlike `next_up` signals overflow and underflow."""
        a, b = self._data(x, toward)
        order = ordering.compare(a, b)
        if order is None:
            return self._perform(arithmetic.convert, a, b)
        if order == EQUAL:
            return self._pass_on(b)
        result = self._step(a, down=order == GREATER)
        cause = core.OVERFLOW if result.is_infinite() else core.UNDERFLOW
        return self._signal(result, 0 if result.is_normal() else cause | core.INEXACT)

    def _step(self, a: Datum, *, down: bool) -> Float:
        """Nudge by less than any gap, and let directed rounding carry on to the neighbour."""
        fmt, rule = self.format, core.DOWNWARD if down else core.UPWARD
        if a.is_nan:
            return self._perform(arithmetic.convert, a)
        start = (a.negative, 1, fmt.emax + 2) if a.kind == INFINITE else a.finite
        nudge = down, 1, min(a.exponent, fmt.emin - fmt.precision) - 1
        nudged = Datum(FINITE, *exact.add(start, nudge, fmt.precision, rule))
        return Float.from_bits(encode(fmt, nudged, rule)[0], fmt)

    def _data(self, *operands: Convertible) -> list[Datum]:
        return [self._operand(x) for x in operands]

    def _operand(self, x: Convertible) -> Datum:
        """One that the format holds exactly signals nothing, though it be subnormal."""
        datum = to_datum(x, self.format)
        if isinstance(x, Value) or (datum.kind == FINITE and self._holds(datum)):
            return datum
        return to_datum(self.convert(x), self.format)

    def _holds(self, datum: Datum) -> bool:
        return not encode(self.format, datum)[1] & core.INEXACT

    def _round_off(self, a: Datum, last_place: int) -> tuple[int, int]:
        return core.round_off(a.negative, a.magnitude, last_place - a.exponent, self.rounding.value)

    def _perform(self, compute: arithmetic.Operation, *operands: Datum) -> Float:
        return self._deliver(*self._evaluate(compute, operands))

    def _evaluate(
        self, compute: arithmetic.Operation, operands: Sequence[Datum]
    ) -> tuple[Datum, int]:
        return arithmetic.evaluate(compute, self.format, self.rounding.value, operands)

    def _pass_on(self, operand: Datum, flags: int = 0) -> Float:
        """Choosing a subnormal is no underflow, unless it has to be rounded."""
        if not self._holds(operand):
            return self._deliver(operand, flags)
        return self._signal(self._exactly(operand), flags)

    def _exactly(self, datum: Datum) -> Float:
        return Float.from_bits(encode(self.format, datum)[0], self.format)
