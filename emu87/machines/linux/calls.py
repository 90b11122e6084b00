"""How a method becomes a system call, and how it fails."""

import errno
import inspect
from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import partial
from typing import Annotated, Any, NamedTuple, TypeVar

from emu87.alu.extended import signed
from emu87.machines.linux.abi import I386, X86_64, Abi
from emu87.machines.linux.numbers import NUMBERS

Method = TypeVar("Method", bound=Callable[..., int | None])

# The annotation of a call's parameter says how to read it. Plain `int` is an unsigned word.
Int = Annotated[int, "int"]
Long = Annotated[int, "long"]
Offset = Annotated[int, "long long"]
"""It takes two registers on i386."""

DWORD = 0xFFFFFFFF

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

_names: dict[object, dict[str, dict[str, Any]]] = defaultdict(dict)
_reversible: set[object] = set()


class Call(NamedTuple):
    method: Callable[..., int | None]
    parameters: dict[str, object]
    """The annotation of each that the registers give."""
    is_reversible: bool

    def perform(self, abi: Abi, register: Callable[[int], int]) -> int:
        words = (register(number) & abi.largest_word for number in abi.arguments)
        arguments = {name: _argument(kind, words, abi) for name, kind in self.parameters.items()}
        return self.method(**arguments) or 0


def _argument(kind: object, words: Iterator[int], abi: Abi) -> int:
    word = next(words)
    if kind is int:
        return word
    if kind is Offset and abi.bits == 32:
        return signed(next(words) << 32 | word, 64)
    return signed(word, 32 if kind is Int else abi.bits)


def serves(*names: str, **fixed: object) -> Callable[[Method], Method]:
    """Make a method the system calls of those names. Returning None is returning 0.

    Most old calls are a newer one with some arguments `fixed`. The registers give the others.
    """

    def register(method: Method) -> Method:
        _names[method].update(dict.fromkeys(names, fixed))
        return method

    return register


def reversible(method: Method) -> Method:
    """Mark a call that changes nothing but the guest's registers and memory."""
    _reversible.add(method)
    return method


def table_of(*services: object) -> dict[tuple[Abi, int], Call]:
    """The system calls among the methods of these objects, by ABI and number."""
    table = {}
    for service in services:
        for function in filter(inspect.isfunction, vars(type(service)).values()):
            for name, fixed in _names.get(function, {}).items():
                parameters = {
                    parameter: kind
                    for parameter, kind in function.__annotations__.items()
                    if parameter not in (*fixed, "return")
                }
                method = partial(function, service, **fixed)
                for abi, number in zip((I386, X86_64), NUMBERS[name], strict=True):
                    if number is not None:
                        table[abi, number] = Call(method, parameters, function in _reversible)
    return table


def result_of(error: OSError) -> int:
    return -_GUEST_ERRORS.get(error.errno, _GUEST_ERRORS[errno.EIO])
