"""`Float80`: the contents of an x87 register as a Python number."""

from __future__ import annotations

from collections.abc import Callable
from numbers import Rational, Real
from typing import TYPE_CHECKING, Self, TypeAlias, overload

from emu87.alu.extended import INDEFINITE, UNSUPPORTED
from emu87.alu.modern.operands import classify
from emu87.ieee754 import arithmetic, python_operators
from emu87.ieee754.encoding import encode
from emu87.ieee754.formats import extended
from emu87.ieee754.rounding import TIES_TO_EVEN
from emu87.ieee754.value import ByteOrder, Convertible, Value

if TYPE_CHECKING:
    from fractions import Fraction

Operand: TypeAlias = "Float80 | int | float | Fraction"
Operator: TypeAlias = "Callable[[Float80, Operand], Float80]"

SIZE, PADDED_SIZES = 10, (12, 16)
# Rounding to more decimal places than this, either side of the point, changes nothing further.
DECIMAL_PLACES = extended.precision - extended.emin


def _operators(operation: arithmetic.Operation) -> tuple[Operator, Operator]:
    """An operator's method, and its reflected twin."""

    def forward(left: Operand, right: Operand) -> Float80:
        if not all(isinstance(side, Float80 | float | Rational) for side in (left, right)):
            return NotImplemented  # type: ignore[no-any-return]
        a, b = Float80(left), Float80(right)
        if not (a._is_supported() and b._is_supported()):
            return Float80.from_bits(INDEFINITE)
        result, _ = arithmetic.evaluate(operation, extended, TIES_TO_EVEN, (a._datum, b._datum))
        invalid = result.is_nan and not (a.is_nan() or b.is_nan())
        return Float80.from_bits(INDEFINITE if invalid else encode(extended, result)[0])

    def reflected(right: Operand, left: Operand) -> Float80:
        return forward(left, right)

    return forward, reflected


class Float80(Value):
    """An immutable 80-bit extended real. It can hold any pattern, even one that a 387 rejects.

    The operators act as a 387 does after FINIT: 64 bits, ties to even, every exception masked.
    """

    __slots__ = ()

    def __new__(cls, value: Convertible = 0) -> Self:
        """The extended real nearest to a number or a text, ties to even."""
        return cls._nearest(value, extended)

    @classmethod
    def from_bits(cls, bits: int) -> Self:
        """Any 80-bit pattern, kept as it is."""
        return cls._checked(bits, extended)

    @classmethod
    def from_bytes(cls, data: bytes, byteorder: ByteOrder = "little") -> Self:
        """Ten bytes, by default in the order that FSTP leaves them in memory.

        A C `long double` of 12 or 16 bytes will do: its padding is ignored.
        """
        if len(data) in PADDED_SIZES:
            data = data[:SIZE] if byteorder == "little" else data[-SIZE:]
        return cls._loaded(data, extended, byteorder)

    def __repr__(self) -> str:
        return self._repr("")

    def __reduce__(self) -> tuple[object, ...]:
        return self.from_bits, (self._bits,)

    def _is_supported(self) -> bool:
        """False for unnormals, pseudo-infinities and pseudo-NaNs."""
        return classify(self._bits) != UNSUPPORTED

    def _is_ordered(self) -> bool:
        return self._is_supported() and not self.is_nan()

    __add__, __radd__ = _operators(arithmetic.add)
    __sub__, __rsub__ = _operators(arithmetic.subtract)
    __mul__, __rmul__ = _operators(arithmetic.multiply)
    __truediv__, __rtruediv__ = _operators(arithmetic.divide)
    __floordiv__, __rfloordiv__ = _operators(python_operators.floor_divide)
    __mod__, __rmod__ = _operators(python_operators.modulo)
    __pow__, __rpow__ = _operators(python_operators.power)

    def __divmod__(self, other: Operand) -> tuple[Float80, Float80]:
        return self // other, self % other

    def __rdivmod__(self, other: Operand) -> tuple[Float80, Float80]:
        return other // self, other % self

    @overload
    def __round__(self, ndigits: None = None) -> int: ...

    @overload
    def __round__(self, ndigits: int) -> Float80: ...

    def __round__(self, ndigits: int | None = None) -> int | Float80:
        if ndigits is None:
            return self._integer(TIES_TO_EVEN)
        if not self.is_finite():
            return self
        places = max(-DECIMAL_PLACES, min(ndigits, DECIMAL_PLACES))
        return Float80(round(self.to_fraction(), places)).copysign(self)

    # With these three it has all that `numbers.Real` promises.
    @property
    def real(self) -> Self:
        return self

    @property
    def imag(self) -> int:
        return 0

    def conjugate(self) -> Self:
        return self


Real.register(Float80)
