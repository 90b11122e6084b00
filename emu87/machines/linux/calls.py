"""How a method becomes a system call, and how it fails."""

import errno
import inspect
import os
from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple, TypeVar

from emu87.isa.instruction import BP, BX, CX, DI, DX, SI

Method = TypeVar("Method", bound=Callable[..., int | None])

WORD = 0xFFFFFFFF
_ARGUMENTS = BX, CX, DX, SI, DI, BP

# The host may number its errors differently, so they are matched by name.
_FIRST_ERRORS = (
    "EPERM ENOENT ESRCH EINTR EIO ENXIO E2BIG ENOEXEC EBADF ECHILD EAGAIN ENOMEM EACCES EFAULT "
    "ENOTBLK EBUSY EEXIST EXDEV ENODEV ENOTDIR EISDIR EINVAL ENFILE EMFILE ENOTTY ETXTBSY EFBIG "
    "ENOSPC ESPIPE EROFS EMLINK EPIPE EDOM ERANGE EDEADLK ENAMETOOLONG ENOLCK ENOSYS ENOTEMPTY "
    "ELOOP"
)
_GUEST_ERRORS: dict[int | None, int] = {
    **{getattr(errno, name): number for number, name in enumerate(_FIRST_ERRORS.split(), 1)},
    errno.EOVERFLOW: 75,
    errno.EOPNOTSUPP: 95,
    errno.ETIMEDOUT: 110,
    errno.EDQUOT: 122,
}

_numbers: dict[object, dict[int, dict[str, Any]]] = defaultdict(dict)
_reversible: set[object] = set()


class Call(NamedTuple):
    method: Callable[..., int | None]
    parameters: dict[str, int]
    """The register that gives each."""
    is_reversible: bool

    def perform(self, registers: Sequence[int]) -> int:
        arguments = {name: registers[number] & WORD for name, number in self.parameters.items()}
        return self.method(**arguments) or 0


def serves(number: int, /, **fixed: object) -> Callable[[Method], Method]:
    """Make a method the system call of that number. Returning None is returning 0.

    Most old calls are a newer one with some arguments `fixed`. The registers give the others.
    """

    def register(method: Method) -> Method:
        _numbers[method][number] = fixed
        return method

    return register


def reversible(method: Method) -> Method:
    """Mark a call that changes nothing but the guest's registers and memory."""
    _reversible.add(method)
    return method


def table_of(*services: object) -> dict[int, Call]:
    """The system calls among the methods of these objects, by number."""
    table = {}
    for service in services:
        for function in filter(inspect.isfunction, vars(type(service)).values()):
            for number, fixed in _numbers.get(function, {}).items():
                names = function.__code__.co_varnames[1 : function.__code__.co_argcount]
                free = [name for name in names if name not in fixed]
                parameters = dict(zip(free, _ARGUMENTS, strict=False))
                method = partial(function, service, **fixed)
                table[number] = Call(method, parameters, function in _reversible)
    return table


def failure(host_errno: int) -> OSError:
    """A call fails by raising OSError, whether the host's own or this."""
    return OSError(host_errno, os.strerror(host_errno))


def result_of(error: OSError) -> int:
    return -_GUEST_ERRORS.get(error.errno, _GUEST_ERRORS[errno.EIO])


def signed(word: int) -> int:
    return word - (word >> 31 << 32)


def signed_pair(low: int, high: int) -> int:
    return signed(high) << 32 | low
