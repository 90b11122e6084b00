"""The conditions of breakpoints: comparisons of what `print` knows, joined by && and ||."""

import operator
import re
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple

from emu87.alu.extended import signed
from emu87.debugger.program.expressions import Expressions
from emu87.debugger.program.homes import InCpu, InMemory, InStack, InWords
from emu87.debugger.program.variables import Variable
from emu87.errors import Error
from emu87.hook.gates import ALWAYS_OPEN, HIGHEST, LOWEST, Gate, Source, key_of_real
from emu87.ieee754 import Float
from emu87.ieee754.formats import extended


class Condition(NamedTuple):
    holds: Callable[[], bool]
    gate: Gate = ALWAYS_OPEN


ALWAYS = Condition(lambda: True)

_MIRRORED = str.maketrans("<>", "><")
_RELATIONS = {
    "==": operator.eq,
    "!=": operator.ne,
    "<=": operator.le,
    ">=": operator.ge,
    "<": operator.lt,
    ">": operator.gt,
}
_COMPARISON = re.compile(rf"([^=!<>]+)({'|'.join(_RELATIONS)})([^=!<>]+)")
_NUMBER = re.compile(r"(?i)-?[0-9.][0-9a-fx.]*")
_REAL = re.compile(r"(?i)[-+]?(inf|nan|[0-9]*\.[0-9]*(e[-+]?[0-9]+)?|[0-9]+e[-+]?[0-9]+|0x\S*p\S+)")


def parse_condition(text: str, expressions: Expressions) -> Condition:
    """The text is read once, since a breakpoint may be passed millions of times."""
    choices = [
        [_comparison(part.strip(), expressions) for part in choice.split("&&")]
        for choice in _unwrapped(text).split("||")
    ]
    gates = (test.gate for test in choices[0] if len(choices) == 1 and test.gate != ALWAYS_OPEN)
    return Condition(
        lambda: any(all(test.holds() for test in tests) for tests in choices),
        next(gates, ALWAYS_OPEN),
    )


def _unwrapped(text: str) -> str:
    """Without brackets that enclose all of it."""
    whole = re.fullmatch(r"\s*\(((?:[^()]|\((?:[^()]|\([^()]*\))*\))*)\)\s*", text)
    return whole[1].strip() if whole else text.strip()


def _comparison(text: str, expressions: Expressions) -> Condition:
    text = _unwrapped(text)
    if not re.search(r"[=<>]", text):
        text = f"{text[1:]} == 0" if text.startswith("!") else f"{text} != 0"
    if not (parts := _COMPARISON.fullmatch(text)) or not (parts[1].strip() and parts[3].strip()):
        raise Error("write a condition like st0 < 0, st0 == nan, or $eax == 1 && ZE")
    left, symbol, right = (part.strip() for part in parts.groups())
    if _NUMBER.fullmatch(left):
        left, symbol, right = right, symbol.translate(_MIRRORED), left
    relation, first = _RELATIONS[symbol], _variable(left, expressions)
    if first and symbol in ("==", "!=") and (is_so := _test_for_word(first, right.lower())):
        is_nan = (symbol, right.lower()) == ("==", "nan")
        gate = (
            _gate(first, "nan", Float("inf", first.real)) if is_nan and first.real else ALWAYS_OPEN
        )
        return Condition(lambda: relation(is_so(), True), gate)
    second = _variable(right, expressions)
    a, b = _operand(left, first, second, expressions), _operand(right, second, first, expressions)

    def holds() -> bool:
        x, y = a(), b()
        return x is not None and y is not None and bool(relation(x, y))

    is_simple = first and (_NUMBER.fullmatch(right) or _REAL.fullmatch(right))
    return Condition(holds, _gate(first, symbol, b()) if first and is_simple else ALWAYS_OPEN)


def _gate(variable: Variable, symbol: str, constant: int | Float) -> Gate:
    """The key of a real has lost bits, so only that of an integer can rule out equality."""
    home, is_real = variable.home, bool(variable.real)
    size = variable.real.width // 8 if variable.real else variable.width // 8
    if isinstance(home, InStack) and not home.is_physical:
        gate = Gate(home.number, source=Source.STACK)
    elif isinstance(home, InCpu) and home.number is not None:
        gate = Gate(home.number, source=Source.GENERAL, first_byte=home.first_byte)
    elif isinstance(home, InMemory) and not variable.moves:
        gate = Gate(home.address, source=Source.MEMORY)
    elif isinstance(home, InWords) and home.status:
        gate = Gate(home.status, source=Source.STATUS)
    else:
        return ALWAYS_OPEN
    key = constant if isinstance(constant, int) else key_of_real(constant.bits, size)
    is_too_wide = size == 8 and not (is_real or variable.is_signed)
    if (
        is_real == isinstance(constant, int)
        or is_too_wide
        or not LOWEST < key < HIGHEST
        or (is_real and symbol == "!=")
    ):
        return ALWAYS_OPEN
    low, high = {
        "==": (key, key),
        "!=": (key, key),
        "<=": (LOWEST, key),
        ">=": (key, HIGHEST),
        "<": (LOWEST, key - (not is_real)),
        ">": (key + (not is_real), HIGHEST),
        "nan": (1 - key, key - 1),
    }[symbol]
    kind = is_real, variable.is_signed, symbol in ("!=", "nan")
    return Gate(gate.where, low, high, gate.source, gate.first_byte, size, *kind)


def _test_for_word(variable: Variable, word: str) -> Callable[[], bool] | None:
    """Such as `rounding == up`. And `== nan` asks what people mean by it."""
    number: Callable[[], Any] | None = variable.number
    if variable.real and number and word == "nan":
        return lambda: (value := number()) is not None and value.is_nan()
    if word in map(str.lower, variable.choices) or (word == "empty" and variable.real):
        return lambda: word in variable.read().lower().split()
    return None


def _variable(text: str, expressions: Expressions) -> Variable | None:
    if _REAL.fullmatch(text):
        return None
    variable = expressions.variable(text)
    if not variable and expressions.locations.symbol(text):
        raise Error(f"the type of {text} is not known; write *(int*)&{text} or the like")
    if variable and not (variable.number or variable.choices):
        raise Error(f"{text} is not one number")
    return variable


def _operand(
    text: str, variable: Variable | None, other: Variable | None, expressions: Expressions
) -> Callable[[], Any]:
    """A number is read as the variable on the other side would hold it."""
    if variable and not variable.number:
        raise Error(f"compare {text} by == or != with one of {', '.join(variable.choices)}")
    if variable and variable.number:
        return variable.number
    if (other and other.real) or _REAL.fullmatch(text):
        with suppress(ValueError):
            real = Float(text, (other and other.real) or extended)
            return lambda: real
    total = expressions.locations.sum(text)
    if other and other.is_signed and total() < 1 << other.width:
        return lambda: signed(total() % (1 << other.width), other.width)
    return total
