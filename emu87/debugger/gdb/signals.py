"""Lets gdb see a Linux program's signals before the program does, and keep them from it."""

from emu87.debugger.control.session import Session
from emu87.machines.linux.machine import LinuxMachine
from emu87.machines.machine import Crash

INTERRUPT, ILLEGAL, TRAP, KILL, SEGMENTATION = 2, 4, 5, 9, 11

_UNKNOWN = 143
_CLASSIC = (
    *(1, 2, 3, 4, 5, 6, 10, 8, 9, 30, 11, 31, 13, 14, 15, _UNKNOWN),
    *(20, 19, 17, 18, 21, 22, 16, 24, 25, 26, 27, 28, 23, 32, 12),
)
_TO_GDB = dict(enumerate((*_CLASSIC, 77, *range(45, 76), 78), 1))
"""The protocol has numbers of its own."""
_TO_LINUX = {theirs: ours for ours, theirs in _TO_GDB.items()}


def signal_of(crash: Crash) -> int:
    """A DOS program or a flat binary has no signals, and is given the nearest."""
    nearest = ILLEGAL if "invalid instruction" in str(crash) else SEGMENTATION
    return _TO_GDB.get(crash.exit_code - 128, nearest)


class Signals:
    """The numbers are gdb's."""

    def __init__(self, session: Session) -> None:
        self._session = session
        self._machine = session.machine if isinstance(session.machine, LinuxMachine) else None
        self._allowed = 0
        self.held = 0
        self.unreported: set[int] = set()
        if self._machine:
            self._machine.before_signal = self._holds

    def resume_with(self, number: int) -> None:
        """Only that signal is delivered, which may be the one that is held, or none."""
        held, self.held, self._allowed = self.held, 0, number
        if self._machine and number != held:
            if held:
                self._machine.discard_signal(_TO_LINUX[held])
            if number in _TO_LINUX:
                self._machine.send_signal(_TO_LINUX[number])

    def let_all_pass(self) -> None:
        self.unreported = set(_TO_LINUX)

    def _holds(self, linux_number: int) -> bool:
        number = _TO_GDB[linux_number]
        if number == self._allowed:
            self._allowed = 0
            return False
        if number not in self.unreported:
            self.held = number
            self._session.pause()
        return number not in self.unreported
