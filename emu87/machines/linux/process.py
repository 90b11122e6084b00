"""What a process can ask about itself and its machine, and its exit."""

import errno
import os
import warnings
from collections.abc import Callable
from random import Random

from emu87.errors import ChipWarning
from emu87.machines.host import failure
from emu87.machines.launch import MEMORY_LIMIT, SECOND
from emu87.machines.linux.address_space import STACK_SIZE, AddressSpace
from emu87.machines.linux.calls import Int, reversible, serves
from emu87.machines.linux.clocks import Clocks
from emu87.machines.linux.descriptors import DESCRIPTOR_LIMIT

PROCESS_ID = 8087
"""Fixed, so that runs repeat."""

_NAMES = b"Linux", b"emu87", b"6.1.0", b"#1"
_RESOURCES = 16
_STACK, _OPEN_FILES, _ADDRESS_SPACE = 3, 7, 9
_UNLIMITED = (1 << 64) - 1
_LARGEST_RANDOM_READ = 1 << 20


class Process:
    def __init__(self, space: AddressSpace, clocks: Clocks, on_exit: Callable[[int], None]) -> None:
        self._space, self._clocks, self._on_exit = space, clocks, on_exit
        self.random_bytes = Random(clocks.start).randbytes
        """They repeat if the clock does, and are not for secrets."""
        self._has_refused = False
        self._machine = space.abi.machine.encode()
        limits = {_STACK: STACK_SIZE, _OPEN_FILES: DESCRIPTOR_LIMIT, _ADDRESS_SPACE: MEMORY_LIMIT}
        self._limits = [(limits.get(number, _UNLIMITED),) * 2 for number in range(_RESOURCES)]

    @serves("exit")
    @serves("exit_group")
    def exit_group(self, code: int) -> None:
        self._on_exit(code & 0xFF)

    @serves("getpid", "gettid", "getpgrp", "getpgid", "getsid", answer=PROCESS_ID)
    @serves("set_tid_address", answer=PROCESS_ID)
    @serves("getppid", answer=1)
    @serves("getuid", "geteuid", "getuid32", "geteuid32", answer=os.getuid())
    @serves("getgid", "getegid", "getgid32", "getegid32", answer=os.getgid())
    @serves("getgroups", "getgroups32", "personality", "sched_yield", "sync", answer=0)
    @serves("mlock", "munlock", "mlockall", "munlockall", answer=0)
    @serves("getpriority", answer=20)  # which gives 20 less the nice value
    @reversible
    def constant(self, answer: int) -> int:
        return answer

    @serves("waitpid")
    @serves("wait4")
    @serves("waitid")
    @reversible
    def wait(self) -> None:
        raise failure(errno.ECHILD)

    @serves("fork", "vfork", "clone", "execve")
    @reversible
    def refuse_to_multiply(self) -> None:
        """Few programs say why they could not start a thread."""
        if not self._has_refused:
            self._has_refused = True
            complaint = "the program asks for a thread or a process, but emu87 runs only one"
            warnings.warn(complaint, ChipWarning, stacklevel=2)
        raise failure(errno.ENOSYS)

    @serves("uname")
    @reversible
    def uname(self, address: int) -> None:
        self._space.pack("65s" * 6, address, *_NAMES, self._machine, b"(none)")

    @serves("sysinfo")
    def sysinfo(self, address: int) -> None:
        uptime, free = self._clocks.uptime() // SECOND, MEMORY_LIMIT - self._space.mapped_size
        words = uptime, 0, 0, 0, MEMORY_LIMIT, free, 0, 0, 0, 0
        self._space.pack("10LH2x2LI", address, *words, 1, 0, 0, 1)  # one process; sizes in bytes

    @serves("sched_getaffinity")
    @reversible
    def sched_getaffinity(self, _process: int, size: int, address: int) -> int:
        if size < self._space.abi.word_size:
            raise failure(errno.EINVAL)
        self._space.pack("L", address, 1)
        return self._space.abi.word_size

    @serves("getcpu")
    @reversible
    def getcpu(self, cpu: int, node: int) -> None:
        for address in filter(None, (cpu, node)):
            self._space.pack("I", address, 0)

    @serves("getrandom")
    def getrandom(self, address: int, size: int) -> int:
        data = self.random_bytes(min(size, _LARGEST_RANDOM_READ))
        self._space.write(address, data)
        return len(data)

    @serves("setrlimit", _process=0, old=0, layout="2L")
    @serves("getrlimit", "ugetrlimit", _process=0, new=0, layout="2L")
    @serves("prlimit64", layout="2Q")
    def prlimit64(self, _process: int, resource: Int, new: int, old: int, layout: str) -> None:
        """A new limit is remembered, but the machine's own are the ones that hold."""
        if resource not in range(_RESOURCES):
            raise failure(errno.EINVAL)
        before = self._limits[resource]
        if new:
            self._limits[resource] = self._space.unpack(layout, new)
        if old:
            largest = self._space.abi.largest_word if layout == "2L" else _UNLIMITED
            self._space.pack(layout, old, *(min(limit, largest) for limit in before))
