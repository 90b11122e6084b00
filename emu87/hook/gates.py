"""A test that lets the native engine pass most visits to a conditional breakpoint without Python.

A gate is open wherever the condition might hold, and Python has the last word: see native/gates.h.
"""

import ctypes
from ctypes import c_bool, c_int64, c_uint8, c_uint64
from enum import IntEnum
from typing import NamedTuple

ANY_X87 = (1 << 64) - 1
"""As a breakpoint's address: any instruction that has one of the chosen numbers."""
LOWEST, HIGHEST = -(1 << 63), (1 << 63) - 1
_KEPT_BITS = 48


class Source(IntEnum):
    NONE = 0
    GENERAL = 1
    STACK = 2
    """Counted from ST(0)."""
    MEMORY = 3
    STATUS = 4
    """A field of the status word."""


class Gate(NamedTuple):
    """It is open if the key of a number lies between two bounds, or else if it does not."""

    where: int = 0
    """A register's number, a linear address, or a field's mask."""
    low: int = 0
    high: int = 0
    source: Source = Source.NONE
    first_byte: int = 0
    size: int = 0
    is_real: bool = False
    is_signed: bool = False
    is_inverted: bool = False


ALWAYS_OPEN = Gate()


class Breakpoint(ctypes.Structure):
    _fields_ = (
        *((name, c_uint64) for name in ("address", "where")),
        *((name, c_int64) for name in ("low", "high")),
        *((name, c_uint8) for name in ("source", "first_byte", "size")),
        *((name, c_bool) for name in ("is_real", "is_signed", "is_inverted")),
    )


def key_of_real(bits: int, size: int) -> int:
    """An integer that never falls as the number rises. An integer is its own key."""
    negative, magnitude = divmod(bits, 1 << 8 * size - 1)
    if size == 10:
        fraction = magnitude >> 63 - _KEPT_BITS & (1 << _KEPT_BITS) - 1
        magnitude = magnitude >> 64 << _KEPT_BITS | fraction
    return -magnitude if negative else magnitude
