"""The system board: its memory, and its chips wired to one another and to the CPU."""

import warnings

from emu87.chips import InstructionSet
from emu87.errors import ChipWarning
from emu87.hook.pc_cpu import PcCpu
from emu87.hook.protection import check_protection
from emu87.machines.dos.hardware.addressing import LinearMemory, RealModeMemory
from emu87.machines.dos.hardware.clock import Clock
from emu87.machines.dos.hardware.error_line import ErrorLine
from emu87.machines.dos.hardware.interrupts import KEYBOARD_LINE, TIMER_LINE, Interrupts
from emu87.machines.dos.hardware.keyboard import Controller
from emu87.machines.dos.hardware.memory import PLANES, PcMemory
from emu87.machines.dos.hardware.planes import PLANE_SIZE
from emu87.machines.dos.hardware.ports import Ports
from emu87.machines.dos.hardware.system_lines import SystemLines
from emu87.machines.dos.hardware.timer import Timer
from emu87.machines.dos.hardware.vga import Vga
from emu87.machines.dos.registers import Registers
from emu87.machines.launch import EMPTY_SOCKET
from emu87.machines.machine import Machine
from emu87.native.pc import Bus, Shortcuts

PRINTER_PORT = 0x378
"""Some programs refuse to start without a printer, so there is one that is always ready."""

_PRINTER_READY = 0xDF
_PC_XT, _PC_AT = 0xFE, 0xFC
_MOST_PROBING_INSTRUCTIONS = 30


class Board:
    def __init__(self, machine: Machine) -> None:
        self._machine = machine
        is_xt = machine.chip.has_interrupt_mask
        self.cpu = cpu = PcCpu(machine.cpu)
        cpu.has_a20 = False  # addresses wrap at a megabyte, which EXEPACK relies on
        extended_size = 0 if is_xt else machine.launch.extended_memory
        self.memory = memory = PcMemory(machine.uc, cpu, _PC_XT if is_xt else _PC_AT, extended_size)
        machine.memory = LinearMemory(memory, machine.cpu)
        self.real_mode_memory = RealModeMemory(memory, machine.cpu)
        self.ram = memory.ram
        self.registers = Registers(machine.cpu, self.real_mode_memory)
        self.ports = ports = Ports()
        self.clock = Clock(ports, machine.launch.clock, extended_size)
        self.timer = Timer(ports, self.clock.timer_cycles, lambda: machine.request_stop())
        self.interrupts = Interrupts(ports, self.timer.catch_up)
        self.keyboard = Controller(ports)
        self.lines = SystemLines(ports, cpu, self.keyboard.answer, lambda: machine.request_stop())
        self.vga = Vga(ports, self.ram, machine.launch.clock)
        self.error_line = ErrorLine(machine, ports, self.interrupts, self.registers)
        ports.readers[PRINTER_PORT + 1] = lambda: _PRINTER_READY
        self.interrupts.connect(TIMER_LINE, self.timer)
        self.interrupts.connect(KEYBOARD_LINE, self.keyboard)
        bus = Bus(self._input, self._output, self._read_planes, self._write_planes)
        self.shortcuts = Shortcuts(machine.uc, bus, self.ram, self.vga.planes, PLANES)
        self._unanswered = 0
        self.has_used_protection = False
        self._fit_cpu()

    def _fit_cpu(self) -> None:
        """Programs name the coprocessor by the CPU that they find beside it."""
        cpu, chip = self._machine.cpu, self._machine.chip
        check_protection(cpu, self._note_protection)
        if chip is EMPTY_SOCKET or chip.instruction_set < InstructionSet.I80387:
            from emu87.hook import early_pc

            if chip is EMPTY_SOCKET:
                early_pc.leave_socket_empty(cpu, self._note_unanswered)
            elif chip.instruction_set is InstructionSet.I8087:
                early_pc.pose_as_8086(cpu)
            else:
                early_pc.pose_as_80286(cpu)

    def _note_protection(self) -> None:
        self.has_used_protection = True
        self.error_line.relay.listen()

    def _note_unanswered(self) -> None:
        self._unanswered += 1
        if self._unanswered == _MOST_PROBING_INSTRUCTIONS:
            message = "the program uses x87 instructions, which do nothing in an empty socket"
            warnings.warn(message, ChipWarning, stacklevel=2)

    def _input(self, port: int, size: int) -> int:
        self._machine.irreversible_events += 1
        return self.ports.read(port, size)

    def _output(self, port: int, size: int, value: int) -> None:
        self._machine.irreversible_events += 1
        self.ports.write(port, size, value)

    def _read_planes(self, offset: int, size: int) -> int:
        self._machine.irreversible_events += 1
        return sum(self.vga.planes.read((offset + i) % PLANE_SIZE) << 8 * i for i in range(size))

    def _write_planes(self, offset: int, size: int, value: int) -> None:
        self._machine.irreversible_events += 1
        for i in range(size):
            self.vga.planes.write((offset + i) % PLANE_SIZE, value >> 8 * i & 0xFF)
