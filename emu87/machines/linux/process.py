"""What a process can ask about itself and its machine, and its exit."""

import errno
import os
from collections.abc import Callable
from random import Random

from emu87.machines.launch import MEMORY_LIMIT, SECOND
from emu87.machines.linux.address_space import STACK_SIZE, AddressSpace
from emu87.machines.linux.calls import WORD, failure, reversible, serves
from emu87.machines.linux.clocks import Clocks
from emu87.machines.linux.descriptors import DESCRIPTOR_LIMIT

PROCESS_ID = 8087
"""Fixed, so that runs repeat."""

_NAMES = (b"Linux", b"emu87", b"6.1.0", b"#1", b"i686", b"(none)")
_RESOURCES = 16
_STACK, _OPEN_FILES, _ADDRESS_SPACE = 3, 7, 9
_UNLIMITED = (1 << 64) - 1
_LARGEST_RANDOM_READ = 1 << 20


class Process:
    def __init__(self, space: AddressSpace, clocks: Clocks, on_exit: Callable[[int], None]) -> None:
        self._space, self._clocks, self._on_exit = space, clocks, on_exit
        self.random_bytes = Random(clocks.start).randbytes
        """They repeat if the clock does, and are not for secrets."""
        limits = {_STACK: STACK_SIZE, _OPEN_FILES: DESCRIPTOR_LIMIT, _ADDRESS_SPACE: MEMORY_LIMIT}
        self._limits = [(limits.get(number, _UNLIMITED),) * 2 for number in range(_RESOURCES)]

    @serves(1)
    @serves(252)
    def exit_group(self, code: int) -> None:
        self._on_exit(code & 0xFF)

    @serves(20, answer=PROCESS_ID)  # getpid
    @serves(24, answer=os.getuid())  # getuid
    @serves(36, answer=0)  # sync
    @serves(47, answer=os.getgid())  # getgid
    @serves(49, answer=os.getuid())  # geteuid
    @serves(50, answer=os.getgid())  # getegid
    @serves(64, answer=1)  # getppid
    @serves(65, answer=PROCESS_ID)  # getpgrp
    @serves(80, answer=0)  # getgroups
    @serves(96, answer=20)  # getpriority, which gives 20 less the nice value
    @serves(132, answer=PROCESS_ID)  # getpgid
    @serves(147, answer=PROCESS_ID)  # getsid
    @serves(158, answer=0)  # sched_yield
    @serves(199, answer=os.getuid())  # getuid32
    @serves(200, answer=os.getgid())  # getgid32
    @serves(201, answer=os.getuid())  # geteuid32
    @serves(202, answer=os.getgid())  # getegid32
    @serves(205, answer=0)  # getgroups32
    @serves(224, answer=PROCESS_ID)  # gettid
    @serves(258, answer=PROCESS_ID)  # set_tid_address
    @reversible
    def constant(self, answer: int) -> int:
        return answer

    @serves(7)
    @serves(114)
    @serves(284)
    @reversible
    def wait(self) -> None:
        raise failure(errno.ECHILD)

    @serves(122)
    @reversible
    def uname(self, address: int) -> None:
        self._space.pack("65s" * len(_NAMES), address, *_NAMES)

    @serves(116)
    def sysinfo(self, address: int) -> None:
        uptime, free = self._clocks.uptime() // SECOND, MEMORY_LIMIT - self._space.mapped_size
        self._space.pack("I12x2I16xH10xI8x", address, uptime, MEMORY_LIMIT, free, 1, 1)

    @serves(242)
    @reversible
    def sched_getaffinity(self, _process: int, size: int, address: int) -> int:
        if size < 4:
            raise failure(errno.EINVAL)
        self._space.pack("I", address, 1)
        return 4

    @serves(355)
    def getrandom(self, address: int, size: int) -> int:
        data = self.random_bytes(min(size, _LARGEST_RANDOM_READ))
        self._space.write(address, data)
        return len(data)

    @serves(75, _process=0, old=0, layout="2I")
    @serves(191, _process=0, new=0, layout="2I")
    @serves(340, layout="2Q")
    def prlimit64(self, _process: int, resource: int, new: int, old: int, layout: str) -> None:
        """A new limit is remembered, but the machine's own are the ones that hold."""
        if resource >= _RESOURCES:
            raise failure(errno.EINVAL)
        before = self._limits[resource]
        if new:
            self._limits[resource] = self._space.unpack(layout, new)
        if old:
            largest = WORD if layout == "2I" else _UNLIMITED
            self._space.pack(layout, old, *(min(limit, largest) for limit in before))
