"""The signals, what is told of one, and which of them each fault raises."""

from enum import IntEnum
from typing import NamedTuple

import unicorn

from emu87.alu.words import DE, IE, OE, PE, UE, ZE
from emu87.hook.vectors import DIVIDE_ERROR, INVALID_OPCODE, MATH_FAULT, SINGLE_STEP
from emu87.machines.linux.abi import Abi
from emu87.machines.machine import MemoryFault, describe_exception


class Signal(IntEnum):
    """As Linux numbers them on x86, whatever the host does."""

    SIGHUP = 1
    SIGINT = 2
    SIGQUIT = 3
    SIGILL = 4
    SIGTRAP = 5
    SIGABRT = 6
    SIGBUS = 7
    SIGFPE = 8
    SIGKILL = 9
    SIGUSR1 = 10
    SIGSEGV = 11
    SIGUSR2 = 12
    SIGPIPE = 13
    SIGALRM = 14
    SIGTERM = 15
    SIGSTKFLT = 16
    SIGCHLD = 17
    SIGCONT = 18
    SIGSTOP = 19
    SIGTSTP = 20
    SIGTTIN = 21
    SIGTTOU = 22
    SIGURG = 23
    SIGXCPU = 24
    SIGXFSZ = 25
    SIGVTALRM = 26
    SIGPROF = 27
    SIGWINCH = 28
    SIGIO = 29
    SIGPWR = 30
    SIGSYS = 31


FIRST_REAL_TIME, LAST_SIGNAL = 32, 64
INFO_SIZE = 128

# Values of `si_code`.
FROM_KILL, FROM_TKILL, FROM_KERNEL = 0, -6, 0x80
_FPE_INTDIV, _ILL_ILLOPN, _TRAP_TRACE, _SEGV_MAPERR, _SEGV_ACCERR = 1, 2, 2, 1, 2
_FLOAT_CODES = (  # in Linux's order of precedence
    (IE, 7, "invalid operation"),
    (ZE, 3, "division by zero"),
    (OE, 4, "overflow"),
    (UE, 5, "underflow"),
    (DE, 5, "denormal operand"),
    (PE, 6, "inexact result"),
)

BREAKPOINT, OVERFLOW, PAGE_FAULT = 3, 4, 14
TRAPS = SINGLE_STEP, BREAKPOINT, OVERFLOW
"""They come after their instruction."""
_WRITING, FETCHING = 2, 0x10  # in a page fault's error code
_EXCEPTIONS = {
    DIVIDE_ERROR: (Signal.SIGFPE, _FPE_INTDIV),
    SINGLE_STEP: (Signal.SIGTRAP, _TRAP_TRACE),
    BREAKPOINT: (Signal.SIGTRAP, FROM_KERNEL),
    INVALID_OPCODE: (Signal.SIGILL, _ILL_ILLOPN),
}
_ACCESSES = {  # where nothing is mapped, and where something is
    0: (unicorn.UC_MEM_READ_UNMAPPED, unicorn.UC_MEM_READ_PROT),
    _WRITING: (unicorn.UC_MEM_WRITE_UNMAPPED, unicorn.UC_MEM_WRITE_PROT),
    FETCHING: (unicorn.UC_MEM_FETCH_UNMAPPED, unicorn.UC_MEM_FETCH_PROT),
}


class SignalInfo(NamedTuple):
    number: int
    code: int
    cause: str
    """For the message, should it be fatal."""
    details: tuple[int, ...] = ()
    """The fields after `si_code`: a fault's address, or the sender and a value."""
    vector: int | None = None
    """The CPU's exception, for a fault."""
    error_code: int = 0

    @property
    def name(self) -> str:
        return (
            Signal(self.number).name if self.number < FIRST_REAL_TIME else f"signal {self.number}"
        )

    @property
    def page_fault_address(self) -> int:
        return self.details[0] if self.vector == PAGE_FAULT else 0

    def packed(self, abi: Abi) -> bytes:
        """The details begin at a multiple of a `long`."""
        layout = "3i0l" + ("L" if self.vector is not None else "IIL"[: len(self.details)])
        fields = abi.struct(layout).pack(self.number, 0, self.code, *self.details)
        return fields.ljust(INFO_SIZE, b"\0")


def bit(number: int) -> int:
    """A signal's place in a mask."""
    return 1 << number - 1


def of_exception(vector: int, ip: int) -> SignalInfo:
    signal, code = _EXCEPTIONS.get(vector, (Signal.SIGSEGV, FROM_KERNEL))
    address = 0 if code == FROM_KERNEL else ip
    cause = "a breakpoint" if signal == Signal.SIGTRAP else describe_exception(vector)
    return SignalInfo(signal, code, cause, (address,), vector)


def of_float_exception(vector: int, unmasked_flags: int, ip: int) -> SignalInfo:
    """The x87 and SSE have their flags in the same order."""
    code, name = next((code, name) for flag, code, name in _FLOAT_CODES if unmasked_flags & flag)
    cause = f"an unmasked {'x87' if vector == MATH_FAULT else 'SSE'} exception ({name})"
    return SignalInfo(Signal.SIGFPE, code, cause, (ip,), vector)


def of_page_fault(address: int, error_code: int, is_mapped: bool) -> SignalInfo:
    fault = MemoryFault(_ACCESSES[error_code & (_WRITING | FETCHING)][is_mapped], address)
    code = _SEGV_ACCERR if is_mapped else _SEGV_MAPERR
    return SignalInfo(Signal.SIGSEGV, code, str(fault), (address,), PAGE_FAULT, error_code)
