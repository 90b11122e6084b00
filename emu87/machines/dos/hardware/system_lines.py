"""The A20 gate and the CPU's reset line, which the keyboard controller and port 92h both drive."""

from collections.abc import Callable

from emu87.hook.pc_cpu import PcCpu
from emu87.machines.dos.hardware.keyboard import DATA_PORT, STATUS_PORT
from emu87.machines.dos.hardware.ports import Ports

_FAST_PORT = 0x92
_RESET, _A20 = 0x01, 0x02  # in that port, and in the controller's, where reset is active low
_OTHER_OUTPUTS = 0xDD

# The controller's commands.
_READ_OUTPUTS, _WRITE_OUTPUTS, _A20_OFF, _A20_ON, _PULSE = 0xD0, 0xD1, 0xDD, 0xDF, 0xF0


class SystemLines:
    def __init__(
        self, ports: Ports, cpu: PcCpu, answer: Callable[[int], None], stop: Callable[[], None]
    ) -> None:
        """`answer` puts a byte in the controller's data port. `stop` ends the CPU's run."""
        self._cpu, self._answer, self._stop = cpu, answer, stop
        self._command = 0
        self._is_resetting = False
        ports.readers[_FAST_PORT] = self._a20_bit
        ports.writers[_FAST_PORT] = lambda value: self._drive(value ^ _RESET)
        ports.writers |= {STATUS_PORT: self._take_command, DATA_PORT: self._take_data}

    def take_reset(self) -> bool:
        """Whether the CPU is due for one. The board also resets a CPU that has shut down."""
        is_due, self._is_resetting = self._is_resetting or self._cpu.has_shut_down, False
        return is_due

    def _a20_bit(self) -> int:
        return _A20 * self._cpu.has_a20

    def _take_command(self, command: int) -> None:
        self._command = command
        if command == _READ_OUTPUTS:
            self._answer(_OTHER_OUTPUTS | self._a20_bit())
        elif command in (_A20_OFF, _A20_ON):
            self._drive(command)
        elif command >= _PULSE:
            self._drive(command & _RESET | self._a20_bit())

    def _take_data(self, value: int) -> None:
        command, self._command = self._command, 0
        if command == _WRITE_OUTPUTS:
            self._drive(value)

    def _drive(self, outputs: int) -> None:
        self._cpu.has_a20 = bool(outputs & _A20)
        if not outputs & _RESET:
            self._is_resetting = True
            self._stop()
