"""What surrounds every operation: the rounding rule, the flags, traps and substitution."""

import enum
from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass, field, fields, replace
from functools import wraps
from typing import Any, Literal, TypeVar, cast

from emu87.ieee754 import rounding as core
from emu87.ieee754.encoding import FINITE, Datum, encode
from emu87.ieee754.formats import Format
from emu87.ieee754.value import Convertible, Float, checked_format

Result = TypeVar("Result")
Method = TypeVar("Method", bound=Callable[..., Any])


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


STANDARD_FLAGS = sum(flag.value for flag in Flag)
OUT_OF_RANGE = Flag.OVERFLOW | Flag.UNDERFLOW


class Trap(ArithmeticError):
    """An operation signaled an exception that its context traps.

    `flags` has all that it signaled, and `result` is what it would have returned. If overflow or
    underflow is trapped, `scaled * 2**scale` is the result rounded as if the exponent had no
    limits; `scaled` is None where even that does not bring it into range.
    """

    operation = ""
    operands: tuple[Any, ...] = ()

    def __init__(
        self, flags: Flag, result: Any, scaled: Float | None = None, scale: int = 0
    ) -> None:
        super().__init__(flags, result, scaled, scale)
        self.flags, self.result, self.scaled, self.scale = flags, result, scaled, scale

    def __str__(self) -> str:
        names = (str(flag.name).lower().replace("_", " ") for flag in self.flags)
        return f"{' and '.join(names)} in {self.operation}"


def operation(method: Method) -> Method:
    """Marks a method whose traps bear its name, and go to the context's handler."""

    @wraps(method)
    def run(context: "Environment", *operands: Any, **options: Any) -> Any:
        try:
            return method(context, *operands, **options)
        except Trap as trap:
            if trap.operation:  # from an operand's conversion, where the handler had its turn
                raise
            trap.operation, trap.operands = method.__name__, operands
            if context.handler is None:
                raise
            answer = context.handler(trap)
            if answer is None:
                return trap.result
            return Float(answer, context.format) if isinstance(trap.result, Float) else answer

    return cast(Method, run)


@dataclass(slots=True, repr=False)
class Environment:
    """A context's settings and flags, and the way from an unrounded result to its caller."""

    format: Format
    rounding: Rounding = Rounding.TIES_TO_EVEN
    flags: Flag = Flag.NONE
    _: KW_ONLY
    tininess: Literal["after", "before"] = "after"
    abrupt_underflow: bool = False
    substitutes: Mapping[Flag, Convertible] = field(default_factory=dict)
    traps: Flag = Flag.NONE
    handler: Callable[[Trap], Any] | None = None

    def __post_init__(self) -> None:
        checked_format(self.format)
        if not isinstance(self.rounding, Rounding):
            raise TypeError(f"expected a Rounding, such as Rounding.UPWARD, not {self.rounding!r}")
        if self.tininess not in ("after", "before"):
            raise ValueError(f"tininess is 'after' or 'before' rounding, not {self.tininess!r}")
        for flags in (self.traps, *self.substitutes):
            if not isinstance(flags, Flag):
                raise TypeError(f"expected a Flag, such as Flag.OVERFLOW, not {flags!r}")

    def __repr__(self) -> str:
        plain = Environment(self.format)
        shown = (
            f"{setting.name}={getattr(self, setting.name)!r}"
            for setting in fields(self)
            if not setting.kw_only or getattr(self, setting.name) != getattr(plain, setting.name)
        )
        return f"{type(self).__name__}({', '.join(shown)})"

    def clear_flags(self) -> Flag:
        """Lower all the flags, and return those that were raised."""
        raised, self.flags = self.flags, Flag.NONE
        return raised

    @property
    def _scale(self) -> int:
        """1985's adjustment of the exponent: 192 in binary32, 1536 in binary64."""
        return 3 << self.format.exponent_bits - 2

    @property
    def _reach(self) -> Format:
        """The format with all the exponents that a trap may have to tell apart."""
        fmt = self.format
        if not self.traps & OUT_OF_RANGE:
            return fmt
        return replace(fmt, emin=fmt.emin - self._scale, emax=fmt.emax + self._scale)

    def _deliver(self, datum: Datum, flags: int = 0) -> Float:
        """Round a result, and signal what that and the operation's own `flags` call for."""
        fmt, rule = self.format, self.rounding.value
        bits, rounded = encode(fmt, datum, rule)
        if rounded & core.TINY or (self.tininess == "before" and self._is_below_normal(datum)):
            rounded |= core.TINY | (core.UNDERFLOW if rounded & core.INEXACT else 0)
            if self.abrupt_underflow:
                outward = rule == (core.DOWNWARD if datum.negative else core.UPWARD)
                bits = encode(fmt, Datum(FINITE, datum.negative, int(outward), fmt.emin))[0]
                rounded |= core.UNDERFLOW | core.INEXACT
        return self._signal(Float.from_bits(bits, fmt), flags | rounded, datum)

    def _is_below_normal(self, datum: Datum) -> bool:
        is_number = datum.kind == FINITE and not datum.is_zero
        return is_number and datum.leading_exponent < self.format.emin

    def _signal(self, result: Result, flags: int, unrounded: Datum | None = None) -> Result:
        """Raise the flags; then return the result or its substitute, or trap."""
        signaled = Flag(flags & STANDARD_FLAGS)
        # An exact underflow raises no flag unless something waits for it.
        if flags & core.TINY and any(Flag.UNDERFLOW in f for f in (self.traps, *self.substitutes)):
            signaled |= Flag.UNDERFLOW
        if not signaled:
            return result
        if self.substitutes and isinstance(result, Float):
            values = (v for flag in signaled for f, v in self.substitutes.items() if flag in f)
            result = cast(Result, Float(next(values, result), self.format))
        if signaled & self.traps:
            trap = self._trap(signaled, result, unrounded)
            self.flags |= trap.flags
            raise trap
        self.flags |= signaled
        return result

    def _trap(self, signaled: Flag, result: object, unrounded: Datum | None) -> Trap:
        if unrounded and (cause := signaled & self.traps & OUT_OF_RANGE):
            scale = self._scale if cause is Flag.OVERFLOW else -self._scale
            moved = unrounded._replace(exponent=unrounded.exponent - scale)
            bits, flags = encode(self.format, moved, self.rounding.value)
            if not flags & (core.OVERFLOW | core.TINY):
                scaled = Float.from_bits(bits, self.format)
                return Trap(cause | Flag(flags & core.INEXACT), result, scaled, scale)
        return Trap(signaled, result)
