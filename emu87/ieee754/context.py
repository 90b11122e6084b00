"""The standard's operations, under an explicit format, rounding rule and set of flags."""

import enum
import operator
from dataclasses import dataclass

from emu87.ieee754 import arithmetic, exact, ordering
from emu87.ieee754 import rounding as core
from emu87.ieee754.encoding import FINITE, INFINITE, Datum, encode
from emu87.ieee754.formats import Format
from emu87.ieee754.ordering import EQUAL, GREATER, LESS
from emu87.ieee754.value import Convertible, Float, Value, checked_format, to_datum


class Rounding(enum.Enum):
    """The five rounding rules."""

    TIES_TO_EVEN = core.TIES_TO_EVEN
    TIES_AWAY = core.TIES_AWAY
    TOWARD_ZERO = core.TOWARD_ZERO
    UPWARD = core.UPWARD
    DOWNWARD = core.DOWNWARD


class Flag(enum.Flag):
    """The five exceptions."""

    NONE = 0
    INVALID = core.INVALID
    DIVIDE_BY_ZERO = core.DIVIDE_BY_ZERO
    OVERFLOW = core.OVERFLOW
    UNDERFLOW = core.UNDERFLOW
    INEXACT = core.INEXACT


class Relation(enum.Flag):
    """How two values compare. Any predicate is a union: `LESS | EQUAL`, or `~GREATER`."""

    LESS = enum.auto()
    EQUAL = enum.auto()
    GREATER = enum.auto()
    UNORDERED = enum.auto()


STANDARD_FLAGS = sum(flag.value for flag in Flag)
RELATIONS = {
    LESS: Relation.LESS,
    EQUAL: Relation.EQUAL,
    GREATER: Relation.GREATER,
    None: Relation.UNORDERED,
}


@dataclass(slots=True)
class Context:
    """Rounds every result once to `format`, and gathers exceptions in `flags` until cleared.

    An operand that is a `Float` or a `Float80`, of any format, is used exactly. Any other number,
    or a text, goes through `convert` first.
    """

    format: Format
    rounding: Rounding = Rounding.TIES_TO_EVEN
    flags: Flag = Flag.NONE

    def __post_init__(self) -> None:
        checked_format(self.format)
        if not isinstance(self.rounding, Rounding):
            raise TypeError(f"expected a Rounding, such as Rounding.UPWARD, not {self.rounding!r}")

    def clear_flags(self) -> Flag:
        """Lower all the flags, and return those that were raised."""
        raised, self.flags = self.flags, Flag.NONE
        return raised

    def convert(self, x: Convertible) -> Float:
        """Round a value of any format, a Python number or a text."""
        if isinstance(x, Value | float):
            return self._perform(arithmetic.convert, to_datum(x, self.format))
        # Reading "snan" is no operation on a NaN, so it stays signaling.
        return self._round(to_datum(x, self.format))

    def add(self, x: Convertible, y: Convertible) -> Float:
        return self._perform(arithmetic.add, *self._data(x, y))

    def subtract(self, x: Convertible, y: Convertible) -> Float:
        return self._perform(arithmetic.subtract, *self._data(x, y))

    def multiply(self, x: Convertible, y: Convertible) -> Float:
        return self._perform(arithmetic.multiply, *self._data(x, y))

    def divide(self, x: Convertible, y: Convertible) -> Float:
        return self._perform(arithmetic.divide, *self._data(x, y))

    def square_root(self, x: Convertible) -> Float:
        return self._perform(arithmetic.square_root, *self._data(x))

    def fused_multiply_add(self, x: Convertible, y: Convertible, z: Convertible) -> Float:
        """`x * y + z`, rounded once."""
        return self._perform(arithmetic.fused_multiply_add, *self._data(x, y, z))

    def remainder(self, x: Convertible, y: Convertible) -> Float:
        """`x - n * y`, where `n` is the integer nearest `x / y`, ties to even."""
        return self._perform(arithmetic.remainder, *self._data(x, y))

    def scalb(self, x: Convertible, n: int) -> Float:
        """`x * 2**n`."""
        return self._perform(
            arithmetic.multiply, *self._data(x), Datum(FINITE, False, 1, operator.index(n))
        )

    def logb(self, x: Convertible) -> Float:
        """The exponent of the leading bit, as if `x` were normal."""
        return self._perform(arithmetic.logb, *self._data(x))

    def round_to_integral(self, x: Convertible, *, exact: bool = False) -> Float:
        """Round to a whole number of the format. Only with `exact` is a change inexact."""
        (a,) = self._data(x)
        if a.kind == FINITE:
            last_place = max(0, a.leading_exponent + 1 - self.format.precision)
            size, flags = self._round_off(a, last_place)
            self._raise(flags if exact else 0)
            a = Datum(FINITE, a.negative, size, last_place)
        return self._perform(arithmetic.convert, a)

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
                self._raise(flags if exact else 0)
                return integer
        self._raise(core.INVALID)
        return None

    def compare(self, x: Convertible, y: Convertible, *, signaling: bool = False) -> Relation:
        """A signaling NaN is invalid; with `signaling`, so is a quiet one."""
        operands = self._data(x, y)
        order = ordering.compare(*operands)
        self._raise(core.INVALID if signaling and order is None else arithmetic.signal(operands))
        return RELATIONS[order]

    def total_order(self, x: Convertible, y: Convertible) -> bool:
        """Whether `x` comes no later than `y` in the order from -nan through -0 and +0 to +nan."""
        return ordering.compare_totally(*self._data(x, y)) != GREATER

    def total_order_magnitude(self, x: Convertible, y: Convertible) -> bool:
        return ordering.compare_magnitudes(*self._data(x, y)) != GREATER

    def next_up(self, x: Convertible) -> Float:
        """The least value of the format that is greater than `x`."""
        return self._step(*self._data(x), down=False)

    def next_down(self, x: Convertible) -> Float:
        return self._step(*self._data(x), down=True)

    def next_after(self, x: Convertible, toward: Convertible) -> Float:
        """C's `nextafter`, which unlike `next_up` signals overflow and underflow."""
        a, b = self._data(x, toward)
        order = ordering.compare(a, b)
        if order is None:
            return self._perform(arithmetic.convert, a, b)
        if order == EQUAL:
            return self._round(b)
        result = self._step(a, down=order == GREATER)
        if not result.is_normal():
            self._raise(core.INEXACT | (core.OVERFLOW if result.is_infinite() else core.UNDERFLOW))
        return result

    def minimum(self, x: Convertible, y: Convertible) -> Float:
        """The lesser, with -0 below +0. Any NaN gives a NaN."""
        return self._choose(x, y, LESS)

    def maximum(self, x: Convertible, y: Convertible) -> Float:
        return self._choose(x, y, GREATER)

    def minimum_number(self, x: Convertible, y: Convertible) -> Float:
        """As `minimum`, but a number wins over a NaN."""
        return self._choose(x, y, LESS, skip_nan=True)

    def maximum_number(self, x: Convertible, y: Convertible) -> Float:
        return self._choose(x, y, GREATER, skip_nan=True)

    def minimum_magnitude(self, x: Convertible, y: Convertible) -> Float:
        """The one nearer zero, or else as `minimum`."""
        return self._choose(x, y, LESS, by_magnitude=True)

    def maximum_magnitude(self, x: Convertible, y: Convertible) -> Float:
        return self._choose(x, y, GREATER, by_magnitude=True)

    def minimum_magnitude_number(self, x: Convertible, y: Convertible) -> Float:
        return self._choose(x, y, LESS, by_magnitude=True, skip_nan=True)

    def maximum_magnitude_number(self, x: Convertible, y: Convertible) -> Float:
        return self._choose(x, y, GREATER, by_magnitude=True, skip_nan=True)

    def _choose(
        self,
        x: Convertible,
        y: Convertible,
        wanted: int,
        *,
        by_magnitude: bool = False,
        skip_nan: bool = False,
    ) -> Float:
        a, b = self._data(x, y)
        if skip_nan and a.is_nan != b.is_nan:
            self._raise(arithmetic.signal((a, b)))
            return self._round(b if a.is_nan else a)
        if a.is_nan or b.is_nan:
            return self._perform(arithmetic.convert, a, b)
        order = ordering.compare_magnitudes(a, b) if by_magnitude else EQUAL
        return self._round(a if (order or ordering.compare_totally(a, b)) == wanted else b)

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
        values = (x if isinstance(x, Value) else self.convert(x) for x in operands)
        return [to_datum(value, self.format) for value in values]

    def _round_off(self, a: Datum, last_place: int) -> tuple[int, int]:
        return core.round_off(a.negative, a.magnitude, last_place - a.exponent, self.rounding.value)

    def _perform(self, operation: arithmetic.Operation, *operands: Datum) -> Float:
        return self._deliver(
            *arithmetic.perform(operation, self.format, self.rounding.value, operands)
        )

    def _round(self, datum: Datum) -> Float:
        return self._deliver(*encode(self.format, datum, self.rounding.value))

    def _deliver(self, bits: int, flags: int) -> Float:
        self._raise(flags)
        return Float.from_bits(bits, self.format)

    def _raise(self, flags: int) -> None:
        self.flags |= Flag(flags & STANDARD_FLAGS)
