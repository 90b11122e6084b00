"""The machine: loads the program, and routes its system calls."""

import os

from unicorn.x86_const import UC_X86_REG_EAX, UC_X86_REG_ESP

from emu87.chips import MODERN
from emu87.machines.launch import Launch
from emu87.machines.linux import calls
from emu87.machines.linux.address_space import AddressSpace, page_ceiling
from emu87.machines.linux.calls import serves
from emu87.machines.linux.elf import Executable
from emu87.machines.linux.segments import Segments
from emu87.machines.linux.startup import build_stack, map_program
from emu87.machines.machine import Machine


class LinuxMachine(Machine):
    def __init__(self, launch: Launch, image: bytes) -> None:
        self._program = program = Executable(image)
        super().__init__(launch, 32, MODERN)
        self._space = space = AddressSpace(self.uc, self.memory, program.reading_implies_executing)
        map_program(space, program)
        self._break = page_ceiling(program.end)
        self._calls = calls.table_of(self, Segments(self, space))
        arguments = [str(launch.program), *launch.arguments]
        self.uc.reg_write(UC_X86_REG_ESP, build_stack(space, program, arguments, os.environ))
        self.cpu.ip = program.entry

    def software_interrupt(self, vector: int) -> None:
        call = self._calls.get(self.cpu.register(0))
        result = call.perform([self.cpu.register(n) for n in (3, 1, 2, 6, 7, 5)]) if call else -38
        self.irreversible_events += bool(call and not call.is_reversible)
        self.uc.reg_write(UC_X86_REG_EAX, result & calls.WORD)

    def halt(self) -> None:
        self.crash("HLT")

    def symbols(self) -> dict[str, int]:
        return self._program.symbols()

    @serves(1)
    @serves(252)
    def exit_group(self, code: int) -> None:
        self.exit(code & 0xFF)

    @serves(4)
    def write(self, number: int, address: int, size: int) -> int:
        stream = self.launch.stdout if number == 1 else self.launch.stderr
        return os.write(stream, self._space.read(address, size))

    @serves(45)
    def brk(self, end: int) -> int:
        if end > self._break:
            if page_ceiling(end) > page_ceiling(self._break):
                self._space.map(page_ceiling(self._break), page_ceiling(end), 3)
            self._break = end
        return self._break

    @serves(125)
    def mprotect(self, start: int, size: int, protection: int) -> None:
        self._space.protect(start, page_ceiling(start + size), protection)
