"""The x87 of the machine that this runs on."""

import ctypes
import mmap
import os
import platform
import signal
import sys
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path

from emu87.alu.words import ERROR_SUMMARY, EXCEPTIONS
from emu87.conformance.frames import WIDE
from emu87.conformance.targets.routines import AREA_SIZE, Routines
from emu87.conformance.vector import (
    INVALID_OPCODE,
    PENDING_EXCEPTION,
    State,
    Vector,
    instruction_of,
)
from emu87.errors import Error
from emu87.isa.table import UNDEFINED

_TRAPS: dict[int, str] = {signal.SIGILL: INVALID_OPCODE, signal.SIGFPE: PENDING_EXCEPTION}
_Routine = ctypes.CFUNCTYPE(None, ctypes.c_void_p)


def has_x87() -> bool:
    return sys.platform == "linux" and platform.machine() == "x86_64" and sys.maxsize > 1 << 32


def cpu_name() -> str:
    """Such as `AMD EPYC (family 25, model 1)`."""
    lines = (line.partition(":") for line in Path("/proc/cpuinfo").read_text().splitlines())
    facts = {key.strip(): " ".join(value.split()) for key, _, value in lines}
    name, family, model = (facts.get(key, "?") for key in ("model name", "cpu family", "model"))
    return f"{name} (family {family}, model {model})"


class Host:
    def __init__(self) -> None:
        if not has_x87():
            here = f"{platform.system()} on {platform.machine()}"
            raise Error(f"the host's x87 is reached only under Linux on x86-64, and this is {here}")
        # Private, or forked workers would share one frame.
        protection = mmap.PROT_READ | mmap.PROT_WRITE | mmap.PROT_EXEC
        self._area = mmap.mmap(-1, AREA_SIZE, mmap.MAP_PRIVATE, protection)
        self._base = ctypes.addressof(ctypes.c_char.from_buffer(self._area))
        self._routines = Routines(self._write)

    def __call__(self, vector: Vector) -> State:
        instruction, initial = instruction_of(vector), vector.initial
        routine = partial(_Routine(self._base + self._routines.offset_of(instruction)), self._base)
        self._write(0, WIDE.pack(initial))
        is_pending = initial.status & (~initial.control & EXCEPTIONS | ERROR_SUMMARY)
        may_trap = is_pending or instruction.locked or instruction.opcode is UNDEFINED
        if may_trap and (trap := _trap_in_child(routine)):
            return State(trap=trap)
        routine()
        return WIDE.unpack(self._area[: WIDE.size], len(initial.memory))

    def _write(self, offset: int, data: bytes) -> None:
        self._area[offset : offset + len(data)] = data


def _trap_in_child(routine: Callable[[], object]) -> str | None:
    """Python cannot survive a trap, so a copy of the process tries first."""
    libc = ctypes.CDLL(None)
    # The warning is about the locks of other threads, and the child takes none.
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
        child = os.fork()
    if not child:
        try:
            for number in _TRAPS:
                libc.signal(number, libc._exit)  # exits with the signal's number, and dumps no core
            routine()
        finally:
            os._exit(0)
    exit_code = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    if exit_code and exit_code not in _TRAPS:
        raise Error(f"a trial on the host's x87 ended with status {exit_code}")
    return _TRAPS.get(exit_code)
