"""Which signals are caught, blocked and pending, and their delivery."""

import errno
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NoReturn

from emu87.isa.instruction import AX, SP
from emu87.machines.host import failure
from emu87.machines.linux.address_space import AddressSpace
from emu87.machines.linux.calls import DWORD, Int, serves
from emu87.machines.linux.frames import Action, Frames
from emu87.machines.linux.process import PROCESS_ID
from emu87.machines.linux.siginfo import (
    FIRST_REAL_TIME,
    FROM_KERNEL,
    FROM_KILL,
    FROM_TKILL,
    LAST_SIGNAL,
    TRAPS,
    Signal,
    SignalInfo,
    bit,
)
from emu87.machines.machine import Machine

_DEFAULT, _IGNORE = 0, 1
_ON_ALTERNATE_STACK, _RESTART, _NO_DEFER, _RESET = 0x08000000, 0x10000000, 0x40000000, 0x80000000
_BLOCK, _UNBLOCK, _SET_MASK = range(3)
_SIGNALS_IN = {"I": DWORD, "Q": (1 << LAST_SIGNAL) - 1}  # the old calls' sets are one word long
_STACK_IN_USE, _STACK_DISABLED = 1, 2
_SMALLEST_STACK = 2048
_UNCATCHABLE = bit(Signal.SIGKILL) | bit(Signal.SIGSTOP)
# With no shell to continue it, a process is not stopped either.
_HARMLESS = {*range(Signal.SIGCHLD, Signal.SIGURG + 1), Signal.SIGWINCH}
_LONGEST_QUEUE = 1024
_SENDER = PROCESS_ID, os.getuid()
_KILLED = 128  # plus the signal's number: a shell's exit code for it


class Restartable(InterruptedError):
    """EINTR, unless the signal's action asks for the call to be made again."""

    def __init__(self) -> None:
        super().__init__(errno.EINTR, os.strerror(errno.EINTR))


class Signals:
    def __init__(
        self, machine: Machine, space: AddressSpace, frames: Frames, is_held: Callable[[int], bool]
    ) -> None:
        """`is_held` is asked before each delivery, for a debugger's sake."""
        self._is_held = is_held
        self._machine, self._space, self._frames = machine, space, frames
        self._actions = dict.fromkeys(range(1, LAST_SIGNAL + 1), Action())
        self._queue: list[SignalInfo] = []
        self._blocked = 0
        self._blocked_after_handler: int | None = None
        self._alternate_stack = range(0)
        self._fault_in_hand: SignalInfo | None = None
        """A fault whose handler has not returned."""

    # Sending and delivering.

    @property
    def pending(self) -> int:
        return sum({bit(info.number) for info in self._queue})

    @property
    def is_one_deliverable(self) -> bool:
        return any(not self._is_ignored(info.number) for info in self._among(~self._blocked))

    @property
    def would_restart(self) -> bool:
        return all(
            self._actions[info.number].flags & _RESTART for info in self._among(~self._blocked)
        )

    def send(self, info: SignalInfo) -> None:
        if info.number >= FIRST_REAL_TIME and len(self._queue) >= _LONGEST_QUEUE:
            raise failure(errno.EAGAIN)
        if info.number >= FIRST_REAL_TIME or not self.pending & bit(info.number):
            self._queue.append(info)

    def take(self, mask: int) -> SignalInfo | None:
        """Remove the first pending signal of those in the mask."""
        info = min(self._among(mask), key=lambda info: info.number, default=None)
        if info:
            self._queue.remove(info)
        return info

    def send_from_outside(self, number: int) -> None:
        self.send(SignalInfo(number, FROM_KILL, "the debugger's request", (0, os.getuid())))

    def report_closed_pipe(self) -> None:
        self.send(SignalInfo(Signal.SIGPIPE, FROM_KILL, "a write to a closed pipe", _SENDER))

    def deliver_pending(self) -> None:
        while self._queue and (info := self.take(~self._blocked)):
            if self._is_ignored(info.number):
                continue
            if self._is_held(info.number):
                self._queue.insert(0, info)
                return
            if self._actions[info.number].handler == _DEFAULT:
                self._queue.append(info)  # so that the process stays dead if a debugger resumes it
            self._deliver(info)

    def deliver_fault(self, info: SignalInfo) -> None:
        """The instruction cannot go on, so a signal that is blocked or ignored is fatal."""
        if self._is_held(info.number):
            if info.vector in TRAPS:  # the others come again by themselves
                self._queue.insert(0, info)
            return
        if self._blocked & bit(info.number) or self._is_ignored(info.number):
            self._die(info)
        self._deliver(info)
        self._fault_in_hand = info

    def block_until_handled(self, mask: int) -> None:
        if self._blocked_after_handler is None:
            self._blocked_after_handler = self._blocked
        self._block(mask)

    @contextmanager
    def waiting_with(self, address: int) -> Iterator[None]:
        """Block the set at `address`, if given, for a wait and any handler that ends it."""
        before = self._blocked
        if address:
            self._block(*self._space.unpack("Q", address))
        during = self._blocked
        try:
            yield
        except InterruptedError:
            self._blocked_after_handler, before = before, during
            raise
        finally:
            self._blocked = before

    def _among(self, mask: int) -> list[SignalInfo]:
        return [info for info in self._queue if mask & bit(info.number)]

    def _is_ignored(self, number: int) -> bool:
        handler = self._actions[number].handler
        return handler == _IGNORE or (handler == _DEFAULT and number in _HARMLESS)

    def _block(self, mask: int) -> None:
        self._blocked = mask & ~_UNCATCHABLE

    def _deliver(self, info: SignalInfo) -> None:
        action = self._actions[info.number]
        if action.handler == _DEFAULT:
            self._die(info)
        self._machine.irreversible_events += 1
        top, alternate = self._frames.top_of_stack(), self._describe_alternate_stack()
        if action.flags & _ON_ALTERNATE_STACK and not alternate[1]:
            top = self._alternate_stack.stop
        mask = self._blocked if self._blocked_after_handler is None else self._blocked_after_handler
        self._blocked_after_handler = None
        try:
            self._frames.enter(info, action, top, mask, alternate)
        except OSError:
            cause = f"{info.cause}, with no stack left for the handler of {info.name},"
            no_stack = SignalInfo(Signal.SIGSEGV, FROM_KERNEL, cause)
            if info.number == Signal.SIGSEGV:
                self._die(no_stack)
            self.deliver_fault(no_stack)
            return
        deferred = 0 if action.flags & _NO_DEFER else bit(info.number)
        self._block(self._blocked | action.mask | deferred)
        if action.flags & _RESET:
            self._actions[info.number] = action._replace(handler=_DEFAULT)

    def _die(self, info: SignalInfo) -> NoReturn:
        self._machine.crash(f"killed by {info.name} after {info.cause}", _KILLED + info.number)

    @serves("sigreturn", with_info=False)
    @serves("rt_sigreturn", with_info=True)
    def sigreturn(self, with_info: bool) -> int:
        self._fault_in_hand = None
        try:
            self._block(self._frames.leave(with_info))
        except OSError:
            self._die(SignalInfo(Signal.SIGSEGV, FROM_KERNEL, "a return to a bad signal frame"))
        return self._machine.cpu.register(AX)

    # The process can signal only itself.

    @serves("kill", thread=PROCESS_ID, code=FROM_KILL)
    @serves("tkill", process=PROCESS_ID, code=FROM_TKILL)
    @serves("tgkill", code=FROM_TKILL)
    def kill(self, process: Int, thread: Int, number: Int, code: int) -> None:
        self._send_to(process, thread, number, code, _SENDER)

    @serves("rt_sigqueueinfo", thread=PROCESS_ID)
    @serves("rt_tgsigqueueinfo")
    def rt_sigqueueinfo(self, process: Int, thread: Int, number: Int, address: int) -> None:
        code, *details = self._space.unpack("8xi0lIIL", address)
        self._send_to(process, thread, number, code, tuple(details))

    def _send_to(
        self, process: int, thread: int, number: int, code: int, details: tuple[int, ...]
    ) -> None:
        if not 0 <= number <= LAST_SIGNAL:
            raise failure(errno.EINVAL)
        if abs(process) not in (0, PROCESS_ID) or thread != PROCESS_ID:
            raise failure(errno.ESRCH)
        # A run-time's handler reports a fault, and then raises its signal again to die of it.
        fault = self._fault_in_hand
        is_passed_on = fault and fault.number == number and self._blocked & bit(number)
        cause = fault.cause if fault and is_passed_on else "the program's own request"
        if number:
            self.send(SignalInfo(number, code, cause, details))

    # Actions and masks.

    @serves("rt_sigaction")
    def rt_sigaction(self, number: Int, new: int, old: int) -> None:
        action = self._exchange(number, Action(*self._space.unpack("3LQ", new)) if new else None)
        if old:
            self._space.pack("3LQ", old, *action)

    @serves("sigaction")
    def sigaction(self, number: Int, new: int, old: int) -> None:
        wanted = None
        if new:
            handler, mask, flags, restorer = self._space.unpack("4I", new)
            wanted = Action(handler, flags, restorer, mask)
        handler, flags, restorer, mask = self._exchange(number, wanted)
        if old:
            self._space.pack("4I", old, handler, mask & DWORD, flags, restorer)

    @serves("signal")
    def signal(self, number: Int, handler: int) -> int:
        return self._exchange(number, Action(handler, _RESET | _NO_DEFER)).handler

    def _exchange(self, number: int, action: Action | None) -> Action:
        if number not in self._actions or (action and bit(number) & _UNCATCHABLE):
            raise failure(errno.EINVAL)
        old = self._actions[number]
        if action:
            self._actions[number] = action._replace(mask=action.mask & ~_UNCATCHABLE)
            if self._is_ignored(number):
                self._queue = self._among(~bit(number))
        return old

    @serves("sigprocmask", layout="I")
    @serves("rt_sigprocmask", layout="Q")
    def sigprocmask(self, how: Int, new: int, old: int, layout: str) -> None:
        before, reach = self._blocked, _SIGNALS_IN[layout]
        if new:
            (mask,) = self._space.unpack(layout, new)
            replaced = before & ~reach | mask
            results = {_BLOCK: before | mask, _UNBLOCK: before & ~mask, _SET_MASK: replaced}
            if how not in results:
                raise failure(errno.EINVAL)
            self._block(results[how])
        if old:
            self._space.pack(layout, old, before & reach)

    @serves("sigpending", layout="I")
    @serves("rt_sigpending", layout="Q")
    def sigpending(self, address: int, layout: str) -> None:
        self._space.pack(layout, address, self.pending & _SIGNALS_IN[layout])

    @serves("sigaltstack")
    def sigaltstack(self, new: int, old: int) -> None:
        before = self._describe_alternate_stack()
        if new:
            start, flags, size = self._space.unpack("LIL", new)
            if before[1] == _STACK_IN_USE:
                raise failure(errno.EPERM)
            if not flags & _STACK_DISABLED and size < _SMALLEST_STACK:
                raise failure(errno.ENOMEM)
            self._alternate_stack = (
                range(0) if flags & _STACK_DISABLED else range(start, start + size)
            )
        if old:
            self._space.pack("LIL", old, *before)

    def _describe_alternate_stack(self) -> tuple[int, int, int]:
        """As a `stack_t`: start, state and size."""
        stack = self._alternate_stack
        in_use = (self._machine.cpu.register(SP) & self._space.abi.largest_word) - 1 in stack
        state = _STACK_IN_USE if in_use else 0 if stack else _STACK_DISABLED
        return stack.start, state, stack.stop - stack.start
