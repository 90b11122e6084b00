"""The conditions of breakpoints: comparisons of what `print` knows, joined by && and ||."""

import operator
import re
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from emu87.alu.extended import signed
from emu87.debugger.program.expressions import Expressions
from emu87.debugger.program.variables import Variable
from emu87.errors import Error
from emu87.ieee754 import Float
from emu87.ieee754.formats import extended

Condition = Callable[[], bool]

_RELATIONS = {
    "==": operator.eq,
    "!=": operator.ne,
    "<=": operator.le,
    ">=": operator.ge,
    "<": operator.lt,
    ">": operator.gt,
}
_COMPARISON = re.compile(rf"([^=!<>]+)({'|'.join(_RELATIONS)})([^=!<>]+)")
_REAL = re.compile(r"(?i)[-+]?(inf|nan|[0-9]*\.[0-9]*(e[-+]?[0-9]+)?|[0-9]+e[-+]?[0-9]+|0x\S*p\S+)")


def parse_condition(text: str, expressions: Expressions) -> Condition:
    """The text is read once, since a breakpoint may be passed millions of times."""
    choices = [
        [_comparison(part.strip(), expressions) for part in choice.split("&&")]
        for choice in _unwrapped(text).split("||")
    ]
    if len(choices) == len(choices[0]) == 1:
        return choices[0][0]
    return lambda: any(all(test() for test in tests) for tests in choices)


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
    relation = _RELATIONS[symbol]
    first = _variable(left, expressions)
    if first and symbol in ("==", "!=") and (is_so := _test_for_word(first, right.lower())):
        return lambda: relation(is_so(), True)
    second = _variable(right, expressions)
    a, b = _operand(left, first, second, expressions), _operand(right, second, first, expressions)

    def holds() -> bool:
        x, y = a(), b()
        return x is not None and y is not None and bool(relation(x, y))

    return holds


def _test_for_word(variable: Variable, word: str) -> Condition | None:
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
