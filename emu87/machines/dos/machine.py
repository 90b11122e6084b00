"""Runs a .COM program that prints."""

import os

from emu87.chips import I80387
from emu87.hook.vectors import MATH_FAULT
from emu87.machines.dos.registers import Far, Registers
from emu87.machines.launch import Launch
from emu87.machines.machine import Machine

_PSP = 0x200


class DosMachine(Machine):
    def __init__(self, launch: Launch, image: bytes) -> None:
        super().__init__(launch, 16, I80387)
        self.uc.mem_map(0, 0x110000)
        self.registers = r = Registers(self.cpu, self.memory)
        self.memory.write(_PSP << 4, b"\xcd\x20".ljust(0x100, b"\0") + image)
        r.ds = r.es = r.ss = _PSP
        r.sp = 0xFFFE
        r.jump(Far(0x100, _PSP))

    def software_interrupt(self, vector: int) -> None:
        r = self.registers
        if handler := self.memory.read_int(4 * vector, 4):
            r.enter_handler(Far(handler & 0xFFFF, handler >> 16))
            return
        self.irreversible_events += 1
        match vector, r.ah:
            case 0x20, _:
                self.exit(0)
            case 0x21, 0x02:
                os.write(self.launch.stdout, bytes([r.dl]))
            case 0x21, 0x09:
                os.write(self.launch.stdout, self.memory.read(r.ds_dx, 0xFFFF).partition(b"$")[0])
            case 0x21, 0x25:
                self.memory.write_int(4 * r.al, 4, r.ds << 16 | r.dx)
            case 0x21, 0x40:
                descriptor = self.launch.stderr if r.bx == 2 else self.launch.stdout
                r.ax, r.carry = os.write(descriptor, self.memory.read(r.ds_dx, r.cx)), False
            case 0x21, 0x4C:
                self.exit(r.al)
            case _:
                self.crash(f"INT {vector:02X}h is not served")

    def cpu_exception(self, vector: int) -> None:
        self.software_interrupt(2 if vector == MATH_FAULT else vector)

    def halt(self) -> None:
        self.crash("the program halted")
