"""What the probes share with translated code and the native engine: see native/probes.h."""

import ctypes
from ctypes import c_bool, c_int64, c_uint8, c_uint16, c_uint32, c_uint64, c_void_p
from typing import Any

from emu87.isa.instruction import WAIT_NUMBER
from emu87.regstack.stack import RegisterStack

_CHIP = c_uint64 * (ctypes.sizeof(RegisterStack) // 8)


def _fields(kind: Any, names: str) -> list[tuple[str, Any]]:
    return [(name, kind) for name in names.split()]


class Record(ctypes.Structure):
    """Of one x87 instruction, once it is done."""

    _fields_ = (
        ("stack", _CHIP),
        *_fields(c_uint64, "ip address segment_base"),
        *_fields(c_uint32, "raised eflags"),
        *_fields(c_uint16, "code_selector data_selector ax number"),
        *_fields(c_uint8, "length bits is_protected size"),
        ("code", c_uint8 * 16),
        ("memory", c_uint8 * 108),
    )


class Relevance(ctypes.Structure):
    _fields_ = (
        *_fields(c_uint16, "codes eflags"),
        ("pops", c_uint8),
        *_fields(c_bool, "is_left_to_python stores_number hands_over_word loads_image"),
    )


class Comparison(ctypes.Structure):
    _fields_ = (
        ("opcodes", Relevance * WAIT_NUMBER),
        ("flags", c_uint16),
        ("compares_words", c_bool),
        ("last_hint", c_int64),
    )


class Span(ctypes.Structure):
    _fields_ = (
        *_fields(c_uint64, "start end"),
        *_fields(c_bool, "heeds_loads heeds_stores heeds_changes is_touched"),
    )


class LogState(ctypes.Structure):
    _fields_ = (
        ("records", c_void_p),
        *_fields(c_uint64, "count capacity"),
        ("earlier_flags", c_uint16),
    )


class ProbeState(ctypes.Structure):
    _fields_ = (
        *_fields(c_uint64, "time limit deadline last_x87_time x87_steps_left"),
        ("runner", c_void_p),
        *_fields(c_bool, "has_tripped is_touched asks"),
        *_fields(c_uint64, "question breakpoint_count"),
        ("breakpoints", c_void_p),
        ("numbers", c_bool * (WAIT_NUMBER + 1)),
        ("watches_chip", c_bool),
        ("watched_registers", c_uint16),
        *_fields(c_uint8, "special_values physical logical tags"),
        *_fields(c_uint16, "control status"),
        ("has_special_value", c_bool),
        *_fields(_CHIP, "chip earlier"),
        *_fields(c_uint64 * 16, "register_masks registers"),
        ("log", LogState),
        *_fields(c_void_p, "fill_tlb before_first_write"),
        *_fields(c_uint64, "page generation span_count"),
        ("spans", c_void_p),
        ("old_size", c_uint8),
        ("old_bytes", c_uint8 * 16),
        ("watched", c_void_p),
        ("saved_pages", c_uint64 * (1 << 16)),
    )

    def cut_short(self) -> None:
        """From any thread: end the run before the next instruction."""
        self.deadline = self.limit = 0
