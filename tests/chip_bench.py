"""Runs one instruction on a standalone chip, from raw register contents."""

import warnings
from typing import NamedTuple

import emu87

IE, DE, ZE, OE, UE, PE, SF, ES = (1 << bit for bit in range(8))
C0, C1, C2, C3 = 0x0100, 0x0200, 0x0400, 0x4000
BUSY = 0x8000
NEAREST, DOWN, UP, CHOP = 0x037F, 0x077F, 0x0B7F, 0x0F7F
AFFINE = 0x137F

MINUS = 1 << 79
ZERO = 0
HALF = 0x3FFE_8000000000000000
ONE = 0x3FFF_8000000000000000
TWO = 0x4000_8000000000000000
THREE = 0x4000_C000000000000000
PI = 0x4000_C90FDAA22168C235
INF = 0x7FFF_8000000000000000
QNAN = 0x7FFF_C000000000000000
SNAN = 0x7FFF_A000000000000000
IND = MINUS | QNAN
MAX = 0x7FFE_FFFFFFFFFFFFFFFF
BIG = 0x5FFF_C000000000000000
SMALL = 0x1FFF_C000000000000000
UNNORMAL = 0x3FFF_4000000000000000
PSEUDO_ZERO = 0x3FFF_0000000000000000
DENORMAL = 0x0000_4000000000000000
PSEUDO_DENORMAL = 0x0000_8000000000000000
PSEUDO_INF = 0x7FFF_0000000000000000
PSEUDO_NAN = 0x7FFF_4000000000000000


class Result(NamedTuple):
    stack: list
    """The registers in use, from ST(0) on."""
    flags: int
    """The status word's exception flags and stack fault."""
    codes: int
    stored: int
    """The ten bytes at address 0."""
    fpu: emu87.FPU


def real(text):
    return emu87.Float80(text).bits


def run(model, code, *stack, control=NEAREST, status=0, memory=0):
    """`stack` is ST(0), ST(1) and so on. Memory operands are at address 0."""
    fpu = emu87.FPU(model)
    fpu.control, fpu.status = control, status
    for value in reversed(stack):
        fpu.push(emu87.Float80.from_bits(value))
    fpu.memory[:108] = memory.to_bytes(108, "little")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", emu87.ChipWarning)
        fpu.execute(code, bits=16)
    top = fpu.status >> 11
    in_use = [fpu.st(i).bits for i in range(8) if fpu.tags >> 2 * ((top + i) & 7) & 3 != 3]
    stored = int.from_bytes(fpu.memory[:10], "little")
    return Result(in_use, fpu.status & 0x7F, fpu.status & 0x4700, stored, fpu)
