"""Evaluating infix expressions, whatever their values are."""

from collections import deque
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Generic, TypeVar

Value = TypeVar("Value")

_CLOSING = {"(": ")", "[": "]"}
_DEEPEST = 100


class Malformed(ValueError):
    """The tokens make no expression."""


@dataclass(frozen=True)
class Grammar(Generic[Value]):
    """Each operator has a rank, and a higher one binds tighter.

    An infix operator "" joins operands that stand side by side, and "^" groups from the right.
    """

    operand: Callable[[str], Value]
    prefix: Mapping[str, tuple[int, Callable[[Value], Value]]]
    infix: Mapping[str, tuple[int, Callable[[Value, Value], Value]]]

    def evaluate(self, tokens: Iterable[str]) -> Value:
        rest = deque(tokens)
        value = self._above(0, rest, 0)
        if rest:
            raise Malformed
        return value

    def _above(self, least: int, rest: deque[str], depth: int) -> Value:
        """Take an operand, and the operators that rank above `least`."""
        value = self._term(rest, depth + 1)
        while rest and rest[0] not in _CLOSING.values():
            name = rest[0].lower() if rest[0].lower() in self.infix else ""
            if name not in self.infix:
                raise Malformed
            rank, apply = self.infix[name]
            if rank <= least:
                break
            if name:
                rest.popleft()
            elif rest[0][0].isdigit():
                raise Malformed
            value = apply(value, self._above(rank - (name == "^"), rest, depth + 1))
        return value

    def _term(self, rest: deque[str], depth: int) -> Value:
        if not rest or depth > _DEEPEST:
            raise Malformed
        token = rest.popleft()
        if token in _CLOSING:
            value = self._above(0, rest, depth)
            if not rest or rest.popleft() != _CLOSING[token]:
                raise Malformed
            return value
        if token.lower() in self.prefix:
            rank, apply = self.prefix[token.lower()]
            return apply(self._above(rank, rest, depth))
        return self.operand(token)
