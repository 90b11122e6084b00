"""Connects a PC's ports and video memory to Unicorn, through pc.c where that is in use."""

import ctypes
from collections.abc import Callable
from ctypes import CFUNCTYPE, c_bool, c_int, c_int32, c_uint, c_uint8, c_uint32, c_uint64, c_void_p
from importlib.util import find_spec
from typing import Any, NamedTuple

from unicorn import UC_HOOK_INSN, Uc
from unicorn.unicorn_py3.unicorn import uccallback, uclib
from unicorn.x86_const import UC_X86_INS_IN, UC_X86_INS_OUT

from emu87 import native

CLOSED, FOR_TEXT, FOR_CELLS = range(3)
"""What the spool is open for."""

_SIGNATURES = (
    CFUNCTYPE(c_uint32, c_void_p, c_uint32, c_int, c_void_p),
    CFUNCTYPE(None, c_void_p, c_uint32, c_int, c_uint32, c_void_p),
    CFUNCTYPE(c_uint64, c_void_p, c_uint64, c_uint, c_void_p),
    CFUNCTYPE(None, c_void_p, c_uint64, c_uint, c_uint64, c_void_p),
)


def address_of_buffer(buffer: memoryview) -> int:
    return ctypes.addressof(c_uint8.from_buffer(buffer))


class Bus(NamedTuple):
    """Each takes a port or an offset, a size, and for a write the value."""

    input: Callable[[int, int], int]
    output: Callable[[int, int, int], None]
    read_planes: Callable[[int, int], int]
    write_planes: Callable[[int, int, int], None]


class PixelLayout(ctypes.Structure):
    _fields_ = (
        ("memory", c_void_p),
        *((name, c_uint32) for name in ("width", "height", "depth", "group_size")),
        *((name, c_uint32) for name in ("odd_lines", "page_size", "pages")),
        ("places", c_uint8 * 8 * 8),
    )

    @classmethod
    def of(cls, memory: memoryview, places: list[list[int]], **sizes: int) -> "PixelLayout":
        table = tuple(map(tuple, places))
        return cls(address_of_buffer(memory), depth=len(places[0]), places=table, **sizes)


class _Spool(ctypes.Structure):
    _fields_ = (
        ("kind", c_uint8),
        ("has_grown", c_bool),
        ("handle", c_int32),
        *((name, c_uint32) for name in ("screen", "screen_size", "row_size", "cursor", "length")),
        ("column", c_uint8),
        ("row", c_uint8),
        ("shown", c_uint8 * 0x4000),
        ("text", c_uint8 * 0x10000),
    )


class _Pc(ctypes.Structure):
    _fields_ = (
        ("is_on", c_bool),
        ("ram", c_void_p),
        ("planes", c_void_p),
        ("register_functions", c_void_p * 2),
        ("python_hooks", c_void_p * 4),
        ("pixels", PixelLayout),
        ("spool", _Spool),
    )


class Shortcuts:
    def __init__(
        self, uc: Uc, bus: Bus, ram: memoryview, planes: ctypes.Structure, place: range
    ) -> None:
        """The planes appear at `place`. Until `turn_on`, every access goes to the bus."""
        self.is_on = False
        self._callbacks = [_callback(uc, *pair) for pair in zip(_SIGNATURES, bus, strict=True)]
        hooks = _addresses(*self._callbacks)
        functions = _addresses(uclib.uc_reg_read, uclib.uc_reg_write)
        self._pc = _Pc(False, address_of_buffer(ram), ctypes.addressof(planes), functions, hooks)
        self._spool = self._pc.spool
        self._interrupt_hook = None
        if native.is_in_use() and find_spec("emu87.native._pc"):
            from emu87.native import _pc

            assert ctypes.sizeof(_Pc) == _pc.PC_SIZE
            hooks = _pc.INPUT_HOOK, _pc.OUTPUT_HOOK, _pc.READ_HOOK, _pc.WRITE_HOOK
            self._interrupt_hook = _pc.INTERRUPT_HOOK
        state, handle = ctypes.addressof(self._pc), ctypes.byref(ctypes.c_size_t())
        for hook, instruction in (hooks[0], UC_X86_INS_IN), (hooks[1], UC_X86_INS_OUT):
            uclib.uc_hook_add(uc._uch, handle, UC_HOOK_INSN, hook, state, 1, 0, c_int(instruction))
        uclib.uc_mmio_map(uc._uch, place.start, len(place), hooks[2], state, hooks[3], state)

    def turn_on(self, offer_interrupts: Callable[[int, int], None]) -> None:
        if self._interrupt_hook:
            self.is_on = self._pc.is_on = True
            offer_interrupts(self._interrupt_hook, ctypes.addressof(self._pc))

    def set_pixel_layout(self, layout: PixelLayout | None) -> None:
        self._pc.pixels = layout or PixelLayout()

    def open_spool(
        self, kind: int, handle: int | None, screen: int, cells: bytes, columns: int, cursor: int
    ) -> None:
        """`screen` and `cursor` are the addresses at which the guest has them."""
        spool = self._spool
        spool.handle, spool.cursor = -1 if handle is None else handle, cursor
        spool.screen, spool.screen_size, spool.row_size = screen, len(cells), 2 * columns
        spool.column, spool.row = ctypes.string_at(self._pc.ram + cursor, 2)
        ctypes.memmove(spool.shown, cells, len(cells))
        spool.kind, spool.has_grown = kind, True

    def close_spool(self) -> bytes | None:
        """The text that has flowed since it was opened, or None if it was not."""
        spool = self._spool
        if spool.kind == CLOSED:
            return None
        text, spool.length, spool.kind = ctypes.string_at(spool.text, spool.length), 0, CLOSED
        return text


def _callback(uc: Uc, signature: Any, function: Any) -> Any:
    """An exception in it stops the run and comes out of `emu_start`."""
    return uccallback(uc, signature)(lambda _, *arguments: function(*arguments[:-1]))


def _addresses(*functions: Any) -> tuple[Any, ...]:
    return tuple(ctypes.cast(function, c_void_p).value for function in functions)
