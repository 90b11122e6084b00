"""Immutable floating-point values, and how they meet Python's own numbers."""

from __future__ import annotations

import operator
import struct
import sys
from enum import StrEnum
from numbers import Rational
from typing import TYPE_CHECKING, Literal, Self, TypeAlias, TypeGuard

from emu87.ieee754 import exact, printing, text
from emu87.ieee754.encoding import (
    FINITE,
    INFINITE,
    QUIET_NAN,
    SIGNALING_NAN,
    Datum,
    decode,
    encode,
    special_field,
    split,
)
from emu87.ieee754.formats import Format, binary64
from emu87.ieee754.ordering import EQUAL, GREATER, LESS, compare
from emu87.ieee754.rounding import DOWNWARD, TIES_TO_EVEN, TOWARD_ZERO, UPWARD, round_off

if TYPE_CHECKING:
    from decimal import Decimal
    from fractions import Fraction

Number: TypeAlias = "Value | int | float | Fraction | Decimal"
Convertible: TypeAlias = "Number | str"
ByteOrder = Literal["little", "big"]


class Class(StrEnum):
    """The ten classes of IEEE 754."""

    SIGNALING_NAN = "signaling NaN"
    QUIET_NAN = "quiet NaN"
    NEGATIVE_INFINITY = "negative infinity"
    NEGATIVE_NORMAL = "negative normal"
    NEGATIVE_SUBNORMAL = "negative subnormal"
    NEGATIVE_ZERO = "negative zero"
    POSITIVE_ZERO = "positive zero"
    POSITIVE_SUBNORMAL = "positive subnormal"
    POSITIVE_NORMAL = "positive normal"
    POSITIVE_INFINITY = "positive infinity"


class Value:
    """An encoding in a binary format, with everything that needs no rounding rule and no flag."""

    __slots__ = ("_bits", "_format")
    _bits: int
    _format: Format

    @classmethod
    def _of(cls, bits: int, fmt: Format) -> Self:
        value = object.__new__(cls)
        value._bits, value._format = bits, fmt
        return value

    @classmethod
    def _nearest(cls, value: Convertible, fmt: Format) -> Self:
        if isinstance(value, Value) and value.format == fmt:
            return cls._of(value.bits, fmt)
        return cls._of(encode(fmt, to_datum(value, fmt))[0], fmt)

    @classmethod
    def _checked(cls, bits: int, fmt: Format) -> Self:
        bits = operator.index(bits)
        if bits >> fmt.width:
            raise ValueError(f"the bits of {fmt} are an integer from 0 to 2**{fmt.width} - 1")
        if split(fmt, bits)[1] > special_field(fmt):
            raise ValueError(f"{fmt} has no exponent field above {special_field(fmt)}")
        return cls._of(bits, fmt)

    @classmethod
    def _loaded(cls, data: bytes, fmt: Format, byteorder: ByteOrder) -> Self:
        if len(data) != byte_count(fmt):
            raise ValueError(f"{fmt} takes {byte_count(fmt)} bytes, not {len(data)}")
        return cls._checked(int.from_bytes(data, byteorder), fmt)

    @property
    def _datum(self) -> Datum:
        return decode(self._format, self._bits)

    @property
    def format(self) -> Format:
        return self._format

    @property
    def bits(self) -> int:
        """The encoding, with the sign in the highest bit."""
        return self._bits

    def to_bytes(self, byteorder: ByteOrder = "little") -> bytes:
        return self._bits.to_bytes(byte_count(self._format), byteorder)

    def is_signed(self) -> bool:
        """Whether the sign bit is set, which it can be in a zero or a NaN too."""
        return self._datum.negative

    def is_zero(self) -> bool:
        return self._datum.is_zero

    def is_subnormal(self) -> bool:
        datum = self._datum
        return self.is_finite() and not datum.is_zero and datum.leading_exponent < self._format.emin

    def is_normal(self) -> bool:
        return self.is_finite() and not self.is_zero() and not self.is_subnormal()

    def is_finite(self) -> bool:
        return self._datum.kind == FINITE

    def is_infinite(self) -> bool:
        return self._datum.kind == INFINITE

    def is_nan(self) -> bool:
        return self._datum.is_nan

    def is_signaling(self) -> bool:
        return self._datum.kind == SIGNALING_NAN

    def is_canonical(self) -> bool:
        """False if a stored integer bit disagrees with the exponent field."""
        return encode(self._format, self._datum)[0] == self._bits

    def is_integer(self) -> bool:
        negative, magnitude, exponent = self._datum.finite
        inexact = round_off(negative, magnitude, max(-exponent, 0), TOWARD_ZERO)[1]
        return self.is_finite() and not inexact

    def classify(self) -> Class:
        if self.is_nan():
            return Class.QUIET_NAN if self._datum.kind == QUIET_NAN else Class.SIGNALING_NAN
        if self.is_infinite():
            size = "infinity"
        else:
            size = "zero" if self.is_zero() else "normal" if self.is_normal() else "subnormal"
        return Class(f"{'negative' if self.is_signed() else 'positive'} {size}")

    def copysign(self, sign: Number) -> Self:
        """This value with the sign bit of `sign`."""
        return self if self.is_signed() == to_datum(sign, self._format).negative else -self

    def __neg__(self) -> Self:
        return self._of(self._bits ^ 1 << (self._format.width - 1), self._format)

    def __pos__(self) -> Self:
        return self

    def __abs__(self) -> Self:
        return -self if self.is_signed() else self

    def __str__(self) -> str:
        return printing.shortest(self._datum, self._format)

    def __format__(self, spec: str) -> str:
        from emu87.ieee754 import format_spec

        return format_spec.apply(spec, self._datum, self._format)

    def _repr(self, more_arguments: str) -> str:
        name = type(self).__name__
        if not self.is_canonical():
            return f"{name}.from_bits(0x{self._bits:0{self._format.width // 4}X}{more_arguments})"
        try:
            return f"{name}('{self}'{more_arguments})"
        except ValueError:  # too vast for decimal
            return f"{name}('{self.hex()}'{more_arguments})"

    def hex(self) -> str:
        """The exact value as a C99 hex float."""
        return printing.hex_float(self._datum)

    def to_decimal(self) -> Decimal:
        """The exact value, however many digits it takes."""
        return printing.exact_decimal(self._datum)

    def to_fraction(self) -> Fraction:
        from fractions import Fraction

        return Fraction(*self.as_integer_ratio())

    def as_integer_ratio(self) -> tuple[int, int]:
        """The exact value in lowest terms."""
        negative, magnitude, exponent = self._finite("a ratio")
        if not magnitude:
            return 0, 1
        numerator = -magnitude if negative else magnitude
        if exponent >= 0:
            return numerator << exponent, 1
        common = min((magnitude & -magnitude).bit_length() - 1, -exponent)
        return numerator >> common, 1 << (-exponent - common)

    def _finite(self, goal: str) -> exact.Finite:
        if not self.is_finite():
            raise (ValueError if self.is_nan() else OverflowError)(f"{self} cannot become {goal}")
        return self._datum.finite

    def _integer(self, rounding: int) -> int:
        negative, magnitude, exponent = self._finite("an integer")
        size = round_off(negative, magnitude, -exponent, rounding)[0]
        return -size if negative else size

    def __int__(self) -> int:
        return self._integer(TOWARD_ZERO)

    __trunc__ = __int__

    def __floor__(self) -> int:
        return self._integer(DOWNWARD)

    def __ceil__(self) -> int:
        return self._integer(UPWARD)

    def __float__(self) -> float:
        bits = encode(binary64, self._datum, TIES_TO_EVEN)[0]
        nearest: float = struct.unpack("<d", bits.to_bytes(8, "little"))[0]
        return nearest

    def __bool__(self) -> bool:
        return not self.is_zero()

    def _is_ordered(self) -> bool:
        return not self.is_nan()

    def _relates(self, other: object, *relations: int) -> bool:
        """Compare exactly, as Python's numbers do with one another."""
        if isinstance(other, Value) and not other._is_ordered():
            return False
        if is_decimal(other) and other.is_nan():
            return False
        if (datum := number_to_datum(other, self._format)) is None:
            return NotImplemented  # type: ignore[no-any-return]
        return self._is_ordered() and compare(self._datum, datum) in relations

    def __eq__(self, other: object) -> bool:
        if isinstance(other, complex) and not other.imag:
            other = other.real
        return self._relates(other, EQUAL)

    def __lt__(self, other: Number) -> bool:
        return self._relates(other, LESS)

    def __le__(self, other: Number) -> bool:
        return self._relates(other, LESS, EQUAL)

    def __gt__(self, other: Number) -> bool:
        return self._relates(other, GREATER)

    def __ge__(self, other: Number) -> bool:
        return self._relates(other, GREATER, EQUAL)

    def __hash__(self) -> int:
        """Python's numeric hash, so that equal numbers of any type hash alike."""
        if not self._is_ordered():
            return object.__hash__(self)
        kind, negative, magnitude, exponent = self._datum
        modulus = sys.hash_info.modulus
        residue = sys.hash_info.inf if kind == INFINITE else magnitude * pow(2, exponent, modulus)
        return hash(-residue if negative else residue)


class Float(Value):
    """A value in any binary format. A `Context` does the arithmetic."""

    __slots__ = ()

    def __new__(cls, value: Convertible, fmt: Format) -> Self:
        """The value of the format nearest to a number or a text, ties to even."""
        return cls._nearest(value, checked_format(fmt))

    @classmethod
    def from_bits(cls, bits: int, fmt: Format) -> Self:
        return cls._checked(bits, checked_format(fmt))

    @classmethod
    def from_bytes(cls, data: bytes, fmt: Format, byteorder: ByteOrder = "little") -> Self:
        return cls._loaded(data, checked_format(fmt), byteorder)

    def __repr__(self) -> str:
        return self._repr(f", {self._format}")

    def __reduce__(self) -> tuple[object, ...]:
        return self.from_bits, (self._bits, self._format)


def checked_format(fmt: object) -> Format:
    if not isinstance(fmt, Format):
        raise TypeError(f"expected a Format, such as emu87.ieee754.binary32, not {fmt!r}")
    return fmt


def byte_count(fmt: Format) -> int:
    return (fmt.width + 7) // 8


def to_datum(value: Convertible, fmt: Format) -> Datum:
    """A number or a text, closely enough to round it to `fmt` or compare it with its values."""
    datum = text.read(value, fmt) if isinstance(value, str) else number_to_datum(value, fmt)
    if datum is None:
        raise TypeError(f"expected a number or a string, not {type(value).__name__}")
    return datum


def number_to_datum(value: object, fmt: Format) -> Datum | None:
    if isinstance(value, Value):
        return value._datum
    if isinstance(value, int):
        return Datum(FINITE, value < 0, abs(value))
    if isinstance(value, float):
        return decode(binary64, int.from_bytes(struct.pack("<d", value), "little"))
    if isinstance(value, Rational):
        top, bottom = int(value.numerator), int(value.denominator)
        return Datum(FINITE, *exact.ratio(top < 0, abs(top), bottom, fmt.precision))
    return text.read(str(value), fmt) if is_decimal(value) else None


def is_decimal(value: object) -> TypeGuard[Decimal]:
    # Nobody holds a Decimal before its module is loaded, and loading it would slow every start.
    decimal = sys.modules.get("decimal")
    return decimal is not None and isinstance(value, decimal.Decimal)
