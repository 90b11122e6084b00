"""Brings an x87 exception to a handler that the program's DOS extender would never call.

Watcom's run-time waits at protected mode's INT 2. DOS/4GW and CauseWay pass the BIOS's call of it
up from real mode, but PMODE/W and DOS/32A do not, so on a real PC the exception is lost.
"""

import struct

from emu87.isa.eflags import INTERRUPT_FLAG, TRAP_FLAG
from emu87.isa.instruction import CS, SP, SS
from emu87.machines.dos.registers import Registers
from emu87.machines.machine import Machine
from emu87.machines.x86 import INT

NMI = 0x02
_DPMI_CALL, _SET_VECTOR = bytes([INT, 0x31]), 0x0205


class Relay:
    def __init__(self, machine: Machine, registers: Registers) -> None:
        self._machine, self._cpu, self._registers = machine, machine.cpu, registers
        self._selector: int | None = None
        self._offset = 0

    def listen(self) -> None:
        """For the program to name its handler to the extender."""
        self._cpu.intercept([INT], self._note_call, lambda site: site.code == _DPMI_CALL)

    @property
    def can_enter(self) -> bool:
        """The CPU is in the 32-bit segment that has the handler."""
        cpu = self._cpu
        return cpu.is_protected and cpu.bits == 32 and cpu.segment(CS)[0] == self._selector

    def enter(self) -> None:
        cpu = self._cpu
        frame = struct.pack("<3I", cpu.ip, self._selector, cpu.eflags)
        top = cpu.registers[SP] - len(frame) & 0xFFFFFFFF
        self._machine.memory.write(cpu.segment(SS)[1] + top, frame)
        cpu.registers[SP], cpu.ip = top, self._offset
        cpu.eflags &= ~(TRAP_FLAG | INTERRUPT_FLAG)

    def _note_call(self) -> None:
        r = self._registers
        if r.ax == _SET_VECTOR and r.bl == NMI:
            self._selector, self._offset = r.cx, r.edx
