"""All that emu87 knows of Unicorn 2.1.4 beyond its public API.

That API cannot access memory as the guest does, raise an exception in the guest, or tell a
segment's base, so a drop-in coprocessor has to go beneath it. `Engine` checks the layout before
anything is written. emu87/native/unicorn.h is this file's twin in C.
"""

import ctypes
from ctypes import c_bool, c_int, c_int32, c_size_t, c_uint16, c_uint32, c_uint64, c_void_p
from functools import cache
from itertools import pairwise
from typing import Any

from unicorn import UC_ARCH_X86, UC_HOOK_TLB_FILL, Uc, __version__
from unicorn.unicorn_py3.unicorn import uclib
from unicorn.x86_const import UC_X86_REG_FPCW, UC_X86_REG_MXCSR

from emu87.errors import Error
from emu87.hook.control_registers import INITIAL_MXCSR, OSFXSR

SUPPORTED_VERSION = "2.1.4"

# In `CpuState.hflags`, which Unicorn consults as it translates code.
RING_3 = 3
INTERRUPT_SHADOW = 1 << 3  # the last instruction was STI, or loaded SS
CODE_32 = 1 << 4
MONITOR_COPROCESSOR = 1 << 9
EMULATE_COPROCESSOR = 1 << 10
TASK_SWITCHED = 1 << 11
CODE_64 = 1 << 15
_SSE_ENABLED = 1 << 22

# Offsets from the CPU state.
_EXIT_WORD, _FPU, _XMM, _EXCEPTION_IS_SOFTWARE, _EXCEPTION_IN_FLIGHT = -16, 600, 824, 5388, 5496
_CONTROL_WORD = _FPU + 10
_EFER, _ERROR_CODE = 592, 5384
# From the exit word.
_HALTED, _EXCEPTION, _OWNER = -2216, -2208, -2200
# From the engine's handle.
_CPU, _HOOK_COUNTS, _ERROR, _NO_EXIT_CHECKS = 440, 1288, 1424, 2034
# From the CPU object, which holds all of the first two groups.
_STOPPED, _CPU_SIZE = 18, 0xA000
_CPU_INDEX = -1


class Segment(ctypes.Structure):
    _fields_ = (
        ("selector", c_uint32),
        ("base", c_uint64),
        ("limit", c_uint32),
        ("flags", c_uint32),
    )


class CpuState(ctypes.Structure):
    _fields_ = (
        ("registers", c_uint64 * 16),
        ("ip", c_uint64),
        ("system_flags", c_uint64),  # EFLAGS, less those that are computed on demand
        ("_lazy_flags", c_uint64 * 4),
        ("hflags", c_uint32),
        ("_hflags2", c_uint32),
        ("segments", Segment * 6),
        ("_descriptor_tables", Segment * 4),
        ("control_registers", c_uint64 * 9),
    )


class Hook(ctypes.Structure):
    """What a hook's handle points at."""

    _fields_ = (("kind", c_int), ("_details", c_uint64 * 4), ("callback", c_void_p))


def address_of(c_function: Any) -> int | None:
    return ctypes.cast(c_function, c_void_p).value


@cache
def function(name: str, result: Any, *arguments: Any) -> Any:
    """A function of the very library that the Python binding has loaded."""
    try:
        # These are all brief, and quicker to call without letting go of the interpreter lock.
        return ctypes.PYFUNCTYPE(result, *arguments)((name, uclib))
    except AttributeError:
        raise Error(f"this build of Unicorn hides {name}; emu87 needs Linux or macOS") from None


class Engine:
    """Live views of one engine's insides. They last as long as this holds `uc`."""

    def __init__(self, uc: Uc) -> None:
        if not isinstance(uc, Uc) or uc.ctl_get_arch() != UC_ARCH_X86:
            raise Error("emu87 attaches only to a unicorn.Uc of architecture UC_ARCH_X86")
        if __version__ != SUPPORTED_VERSION or ctypes.sizeof(c_void_p) != 8:
            raise Error(f"emu87 needs a 64-bit Unicorn {SUPPORTED_VERSION}, not {__version__}")
        control_word = uc.reg_read(UC_X86_REG_FPCW)  # the first access also creates the CPU
        self.uc = uc
        self.handle: int = uc._uch.value or 0
        cpu = function("qemu_get_cpu_x86_64", c_size_t, c_size_t, c_int)(self.handle, _CPU_INDEX)

        # The CPU object points at two later parts of itself. How far in depends on the host.
        state, exit_word = next(
            (
                (first, second)
                for first, second in pairwise((c_size_t * 64).from_address(cpu))
                if cpu < first < cpu + _CPU_SIZE and second == first + _EXIT_WORD
            ),
            (0, 0),
        )
        if (
            not state
            or c_size_t.from_address(self.handle + _CPU).value != cpu
            or c_size_t.from_address(exit_word + _OWNER).value != self.handle
            or c_uint16.from_address(state + _CONTROL_WORD).value != control_word
        ):
            raise Error("this build of Unicorn is not laid out as emu87 expects")

        self.state_address: int = state
        self.exit_word_address: int = exit_word
        self.state = CpuState.from_address(state)
        self.fpu_address = state + _FPU
        self.extended_features = c_uint64.from_address(state + _EFER)
        """EFER, whatever the CPU model would allow in it."""
        self.exception_error_code = c_uint32.from_address(state + _ERROR_CODE)
        self.exception_is_software = c_int.from_address(state + _EXCEPTION_IS_SOFTWARE)
        self.exception_in_flight = c_int.from_address(state + _EXCEPTION_IN_FLIGHT)
        self.exception = c_int32.from_address(exit_word + _EXCEPTION)
        self.halted = c_uint32.from_address(exit_word + _HALTED)
        self.exit_requested = c_uint16.from_address(exit_word + 2)
        """Translated code will be left before anything more is executed."""
        self.stopped = c_bool.from_address(cpu + _STOPPED)
        self.error = c_int.from_address(self.handle + _ERROR)
        """What `emu_start` is going to fail with."""
        self.no_exit_checks = c_bool.from_address(self.handle + _NO_EXIT_CHECKS)
        """Code translated from now on heeds `exit_requested` only between its blocks."""
        self._hook_counts = (c_int * 32).from_address(self.handle + _HOOK_COUNTS)

    def xmm_register(self, number: int) -> "ctypes.Array[ctypes.c_char]":
        return (ctypes.c_char * 16).from_address(self.state_address + _XMM + 64 * number)

    def enable_sse(self) -> None:
        """As an operating system would, but even where CPUID does not offer it."""
        self.state.hflags |= _SSE_ENABLED
        self.state.control_registers[4] |= OSFXSR
        self.uc.reg_write(UC_X86_REG_MXCSR, INITIAL_MXCSR)

    def has_tlb_hook(self) -> bool:
        return bool(self._hook_counts[UC_HOOK_TLB_FILL.bit_length() - 1])

    def raise_exception(self, vector: int) -> None:
        """From a code hook: have Unicorn deliver a CPU exception as it does its own."""
        self.exception.value = vector
        self.exception_is_software.value = 0
        self.exit_requested.value = 0xFFFF

    def add_hook(self, kind: int, callback: Any, argument: int) -> int:
        """Hook every address with a C function, which the binding cannot do."""
        handle = c_size_t()
        uclib.uc_hook_add(self.uc._uch, ctypes.byref(handle), kind, callback, argument, 1, 0)
        return handle.value

    def remove_hook(self, handle: int) -> None:
        uclib.uc_hook_del(self.uc._uch, handle)
