"""The two 8259 interrupt controllers, and the lines that lead to them."""

from collections.abc import Callable
from typing import Protocol

from emu87.machines.dos.hardware.ports import Ports

TIMER_LINE, KEYBOARD_LINE, COPROCESSOR_LINE = 0, 1, 13
_CASCADE_LINE = 2

# Bits of a command.
_INITIALISE, _IS_STATUS_COMMAND, _END_OF_INTERRUPT, _SPECIFIC = 0x10, 0x08, 0x20, 0x40
_SELECTS_REGISTER, _IN_SERVICE_REGISTER = 0x02, 0x01
_SINGLE, _HAS_MODE_WORD = 0x02, 0x01


class Source(Protocol):
    def is_requesting(self) -> bool: ...

    def acknowledge(self) -> None: ...


class _Controller:
    def __init__(self, ports: Ports, port: int, first_vector: int, mask: int) -> None:
        self.first_vector, self.mask, self.in_service = first_vector, mask, 0
        self.sources: dict[int, Source] = {}
        self.after_interrupt: Callable[[], None] = lambda: None
        self._shows_service = False
        self._expects_vector, self._ignored_words = False, 0
        ports.readers |= {port: self._status, port + 1: lambda: self.mask}
        ports.writers |= {port: self._command, port + 1: self._data}

    def accepts(self, line: int) -> bool:
        """Lower lines have priority."""
        return not (self.mask >> line & 1 or self.in_service & (2 << line) - 1)

    def _status(self) -> int:
        if self._shows_service:
            return self.in_service
        return sum(source.is_requesting() << line for line, source in self.sources.items())

    def _command(self, value: int) -> None:
        if value & _INITIALISE:
            self.mask = self.in_service = 0
            self._expects_vector = True
            self._ignored_words = (not value & _SINGLE) + (value & _HAS_MODE_WORD)
        elif value & _IS_STATUS_COMMAND:
            if value & _SELECTS_REGISTER:
                self._shows_service = bool(value & _IN_SERVICE_REGISTER)
        elif value & _END_OF_INTERRUPT:
            self.in_service &= ~(1 << (value & 7)) if value & _SPECIFIC else self.in_service - 1
            self.after_interrupt()

    def _data(self, value: int) -> None:
        if self._expects_vector:
            self.first_vector, self._expects_vector = value & ~7, False
        elif self._ignored_words:
            self._ignored_words -= 1
        else:
            self.mask = value


class Interrupts:
    def __init__(self, ports: Ports, after_interrupt: Callable[[], None]) -> None:
        self._master = _Controller(ports, 0x20, first_vector=0x08, mask=0xB8)
        self._slave = _Controller(ports, 0xA0, first_vector=0x70, mask=0x9D)
        self._master.after_interrupt = after_interrupt

    def connect(self, line: int, source: Source) -> None:
        """To the first controller."""
        self._master.sources[line] = source

    def accepts(self, line: int) -> bool:
        return self._master.accepts(line)

    def is_unmasked(self, line: int) -> bool:
        masks = self._master.mask | self._slave.mask << 8
        return not masks & (1 << line | (line >= 8) << _CASCADE_LINE)

    def is_in_service(self, line: int) -> bool:
        return bool(self._master.in_service >> line & 1)

    def vector(self, line: int) -> int:
        return (self._slave if line >= 8 else self._master).first_vector + line % 8

    def is_requested(self) -> bool:
        return any(source.is_requesting() for source in self._master.sources.values())

    def take(self) -> int | None:
        """The vector of the most urgent request that can pass, which is then in service."""
        for line, source in sorted(self._master.sources.items()):
            if self.accepts(line) and source.is_requesting():
                source.acknowledge()
                self._master.in_service |= 1 << line
                return self.vector(line)
        return None

    def move_and_mask(self, master_vector: int, slave_vector: int) -> None:
        for controller, vector in (self._master, master_vector), (self._slave, slave_vector):
            controller.first_vector, controller.mask, controller.in_service = vector & ~7, 0xFF, 0

    def end(self, line: int) -> None:
        self._master.in_service &= ~(1 << line)
        self._master.after_interrupt()
