"""Small guests that need no compiler, and ways to run a guest."""

import os
import struct
from contextlib import closing, contextmanager
from tempfile import TemporaryFile

from emu87.isa.instruction import AX, BP, BX, CX, DI, DX, SI, SP
from emu87.machines.launch import Launch
from emu87.machines.linux.numbers import NUMBERS
from emu87.machines.loader import load
from emu87.machines.machine import Crash

BASE = 0x08048000
ENTRY = BASE + 84
EXIT_WITH_7 = bytes.fromhex("b801000000 bb07000000 cd80")
EPERM, ENOENT, ESRCH, ENOMEM, EACCES, EFAULT, ENOSYS, ELOOP = -1, -2, -3, -12, -13, -14, -38, -40


def elf(code=EXIT_WITH_7, **changes):
    """An executable of one segment, as the ELF specification lays it out."""
    size = 84 + len(code)
    fields = {"width": 1, "order": 1, "kind": 2, "cpu": 3, "entry": ENTRY}
    fields |= {"table": 52, "entry_size": 32, "count": 1}
    fields |= {"segment": 1, "offset": 0, "address": BASE}
    fields |= {"file_size": size, "memory_size": size, "flags": 5, **changes}
    header = struct.pack("<BB10xHH4xII10xHH6xIII4xIII4x", *fields.values())
    return b"\x7fELF" + header + code


def elf64(code=EXIT_WITH_7, address=BASE):
    size = 120 + len(code)
    header = struct.pack("<BB10xHH4xQQ14xHH6x", 2, 1, 2, 62, address + 120, 64, 56, 1)
    return b"\x7fELF" + header + struct.pack("<IIQQ8xQQ8x", 1, 5, 0, address, size, size) + code


def run(program, folder, *arguments, stdin=b"", **settings):
    """The exit code, the output, and the error stream or the cause of death."""
    with TemporaryFile() as source, TemporaryFile() as output, TemporaryFile() as errors:
        os.pwrite(source.fileno(), stdin, 0)
        streams = {"stdin": source.fileno(), "stdout": output.fileno(), "stderr": errors.fileno()}
        launch = Launch(program, arguments, directory=folder, **streams, **settings)
        with closing(load(launch)) as machine:
            try:
                code, cause = machine.run(timeout=60), ""
            except Crash as crash:
                code, cause = crash.exit_code, str(crash)
        output.seek(0)
        errors.seek(0)
        return code, output.read().decode(), cause or errors.read().decode()


class Caller:
    """Makes system calls in a guest's place."""

    def __init__(self, machine):
        self.machine = machine
        self.buffer = machine.cpu.register(SP) - 0x10000

    def __call__(self, number, *arguments):
        """The call may also be given by its name."""
        cpu, place = self.machine.cpu, self.buffer
        registers = (BX, CX, DX, SI, DI, BP) if cpu.bits == 32 else (DI, SI, DX, 10, 8, 9)
        for register, value in zip(registers, (*arguments, *[0] * 6), strict=False):
            if not isinstance(value, int):
                place -= 0x2000
                self.machine.memory.write(place, os.fsencode(value) + b"\0")
                value = place
            cpu.registers[register] = value % 2**cpu.bits
        cpu.registers[AX] = self.number_of(number) if isinstance(number, str) else number
        if cpu.bits == 32:
            self.machine.software_interrupt(0x80)
        else:
            self.machine._syscall_instruction()
        result = cpu.register(AX)
        return result - 2**cpu.bits if result > 2**cpu.bits - 4096 else result

    def number_of(self, name):
        return NUMBERS[name][self.machine.cpu.bits == 64]

    def read(self, size):
        return self.machine.memory.read(self.buffer, size)


@contextmanager
def caller_in(folder, bits=32, **settings):
    program = folder / "program"
    program.write_bytes(elf() if bits == 32 else elf64())
    with closing(load(Launch(program, directory=folder, **settings))) as machine:
        yield Caller(machine)
