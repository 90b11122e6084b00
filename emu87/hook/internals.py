"""All that emu87 knows of the layout of Unicorn 2.1.4, which `survey.py` checks before any use.

The public API cannot replace an instruction, access memory as the guest does, raise an exception
in the guest, or tell a segment's base, so a drop-in coprocessor has to go beneath it.
emu87/native/unicorn.h is this file's twin in C.
"""

import ctypes
from collections.abc import Iterator
from ctypes import (
    c_bool,
    c_int,
    c_int32,
    c_size_t,
    c_uint8,
    c_uint16,
    c_uint32,
    c_uint64,
    c_void_p,
)
from enum import IntEnum
from functools import cache
from typing import Any

from unicorn.unicorn_py3.unicorn import uclib

from emu87.hook.release import UnknownUnicorn

# In `CpuState.hflags` and `Translation.hflags`.
RING_3 = 3
INTERRUPT_SHADOW = 1 << 3  # the last instruction was STI, or loaded SS
CODE_32 = 1 << 4
STACK_32 = 1 << 5
PROTECTED = 1 << 7
MONITOR_COPROCESSOR = 1 << 9
EMULATE_COPROCESSOR = 1 << 10
TASK_SWITCHED = 1 << 11
CODE_64 = 1 << 15
SSE_ENABLED = 1 << 22

# In `CpuState.lazy_operation`, which says how the arithmetic flags are to be computed.
FLAGS_UNKNOWN = 0  # only during translation: it will be whatever the CPU state says
FLAGS_COMPUTED = 1

SSE_FLAGS = 0x3D
"""The bits of `CpuState.sse_flags` that mean what they do in MXCSR."""

# In `Translation.options`.
INSTRUCTION_LIMIT = 0x7FFF
IS_STALE = 1 << 18

TEMPORARIES = 512
"""The translator has room for so many variables, and its list of operations comes next."""


def code_bits(hflags: int) -> int:
    return 64 if hflags & CODE_64 else 32 if hflags & CODE_32 else 16


def _at(*fields: tuple[int, str, Any]) -> list[tuple[str, Any]]:
    """Fields at these offsets, with the gaps between them filled."""
    result, end = [], 0
    for offset, name, kind in fields:
        result += [(f"_before_{name}", c_uint8 * (offset - end)), (name, kind)]
        end = offset + ctypes.sizeof(kind)
    return result


class Segment(ctypes.Structure):
    _fields_ = (
        ("selector", c_uint32),
        ("base", c_uint64),
        ("limit", c_uint32),
        ("flags", c_uint32),
    )


class CpuState(ctypes.Structure):
    _fields_ = _at(
        (0, "registers", c_uint64 * 16),
        (128, "ip", c_uint64),
        (136, "system_flags", c_uint64),  # EFLAGS, less those that are computed on demand
        (152, "arithmetic_flags", c_uint64),
        (168, "lazy_operation", c_uint32),
        (172, "direction", c_int32),
        (176, "hflags", c_uint32),
        (184, "segments", Segment * 6),
        (424, "control_registers", c_uint64 * 5),
        (496, "address_mask", c_int32),  # all ones, but for A20 while it is held low
        (592, "extended_features", c_uint64),  # EFER, whatever the CPU model would allow in it
        (600, "fpu", c_uint8 * 176),
        (810, "sse_flags", c_uint8),  # raised since they were last cleared, but not in MXCSR
        (816, "mxcsr", c_uint32),
        (824, "vector_registers", c_uint8 * 64 * 16),
        (5384, "error_code", c_uint32),
        (5388, "exception_is_software", c_int),
        (5392, "return_ip", c_uint64),  # from a software interrupt
        (5496, "exception_in_flight", c_int),
    )


class CpuHead(ctypes.Structure):
    """The start of the CPU object. What follows depends on the host."""

    _fields_ = _at((18, "stopped", c_bool), (24, "next_options", c_int32))


class TlbEntry(ctypes.Structure):
    _fields_ = _at(
        (0, "readable", c_uint64),
        (8, "writable", c_uint64),
        (16, "executable", c_uint64),
        (24, "physical", c_uint64),
        (32, "host_offset", c_uint64),
        (56, "_padding", c_uint64),
    )


class CpuTail(ctypes.Structure):
    """The part of the CPU object that ends where its `CpuState` begins."""

    _fields_ = _at(
        (0, "halted", c_uint32),
        (8, "exception", c_int32),
        (16, "engine", c_size_t),
        (72, "tlb_ram_tables", c_size_t * 87 * 3),  # the last word of each privilege mode's
        (2168, "tlb_tables", c_size_t * 2 * 3),  # for each mode, a mask and the entries
        (2218, "exit_requested", c_uint16),  # translated code will be left at its next check
        (2231, "_padding", c_uint8),
    )


class EngineState(ctypes.Structure):
    """What an engine's handle points at, as far as it is the same on every host."""

    _fields_ = _at(
        (4, "mode", c_int),
        (440, "cpu", c_size_t),
        (768, "translator", c_size_t),
        (832, "hook_lists", c_size_t * 3 * 18),
        (1288, "hook_counts", c_int * 18),
        (1391, "has_finished", c_bool),
        (1416, "fault_address", c_uint64),
        (1424, "error", c_int),  # what `emu_start` is going to fail with
        (1432, "until", c_uint64),
        (2033, "has_started", c_bool),
        (2034, "no_exit_checks", c_bool),  # code translated from now on checks between blocks only
        (2035, "is_initialised", c_bool),
    )


class Hook(ctypes.Structure):
    """What a hook's handle points at."""

    _fields_ = _at(
        (20, "is_deleted", c_bool),
        (24, "begin", c_uint64),
        (32, "end", c_uint64),
        (56, "translations", c_size_t),  # a HashTable of the blocks that call it
    )


class HashTable(ctypes.Structure):
    _fields_ = _at(
        (0, "size", c_int),
        (4, "modulus", c_int),
        (24, "nodes", c_size_t),
        (32, "hash", c_size_t),
        (40, "equal", c_size_t),
        (56, "destroy_key", c_size_t),
    )


class HashNode(ctypes.Structure):
    _fields_ = (("key", c_size_t), ("value", c_size_t), ("hash", c_uint32))


class Translation(ctypes.Structure):
    """A block of the guest's code, as Unicorn has translated it."""

    _fields_ = (
        ("address", c_uint64),
        ("code_base", c_uint64),
        ("hflags", c_uint32),
        ("size", c_uint16),
        ("_instructions", c_uint16),
        ("options", c_uint32),
    )


class Translator(ctypes.Structure):
    _fields_ = _at((44, "global_count", c_int), (48, "variable_count", c_int))


class Variable(ctypes.Structure):
    """One of the translator's. The first is the `CpuState`, and the next few are fields of it."""

    _fields_ = _at((24, "offset", c_size_t), (48, "_state", c_size_t))


class Label(ctypes.Structure):
    _fields_ = _at((2, "uses", c_uint16))


class Op(ctypes.Structure):
    """An operation of Unicorn's intermediate code. Its results come first in `arguments`."""

    _fields_ = (
        ("kind", c_uint8),
        ("input_count", c_uint8, 4),  # these two are for calls only
        ("result_count", c_uint8, 4),
        ("next", c_size_t),
        ("_previous", c_size_t),
        ("arguments", c_uint64 * 11),
    )


class Kind(IntEnum):
    """Of an `Op`. They work on 64 bits unless the name says otherwise."""

    DISCARD = 0
    LABEL = 1
    CALL = 2
    BARRIER = 4
    SET_32 = 6
    PUT_16 = 15
    COPY = 63
    SET = 64
    CHOOSE = 66
    GET_SIGNED_32 = 72
    GET = 73
    PUT = 77
    ADD = 78
    AND = 87
    OR = 88
    SHIFT_LEFT = 90
    BRANCH_IF = 103
    INSTRUCTION = 129
    EXIT = 130
    JUMP = 132
    LOAD_32 = 133
    STORE_32 = 134
    LOAD = 135
    STORE = 136


def address_of(c_function: Any) -> int:
    return ctypes.cast(c_function, c_void_p).value or 0


@cache
def function(name: str, result: Any = None, *arguments: Any) -> Any:
    """A function of the very library that the Python binding has loaded, for its x86 side."""
    symbol = name if name.startswith("uc_") else f"{name}_x86_64"
    try:
        # These are all brief, and quicker to call without letting go of the interpreter lock.
        return ctypes.PYFUNCTYPE(result, *arguments)((symbol, uclib))
    except AttributeError:
        raise UnknownUnicorn(f"this Unicorn hides {symbol}") from None


@cache
def function_address(name: str) -> int:
    return address_of(function(name))


def hook_index(kind: int) -> int:
    """A UC_HOOK_* constant's place in an engine's lists."""
    return kind.bit_length() - 1


def hooks_of(engine: EngineState, kind: int) -> Iterator[Hook]:
    item = engine.hook_lists[hook_index(kind)][0]
    while item:
        item, hook = (c_size_t * 2).from_address(item)
        yield Hook.from_address(hook)
