"""Small DOS programs for the tests, and a way to make single calls without one."""

import os
import struct
from contextlib import ExitStack
from typing import NamedTuple

from PIL import Image

from emu87.chips import find_chip
from emu87.machines.dos.registers import Registers
from emu87.machines.launch import EMPTY_SOCKET, Launch
from emu87.machines.loader import load
from tests.tools import assembled

MACROS = """
%macro dos 1
    mov ax, %1
    int 21h
%endmacro
%macro video 1
    mov ax, %1
    int 10h
%endmacro
%macro outw 2
    mov dx, %1
    mov ax, %2
    out dx, ax
%endmacro
%macro hook 2
    mov dx, %2
    dos 2500h + %1
%endmacro
%macro put 1
    pusha
    mov dl, %1
    dos 0200h
    popa
%endmacro
%macro exit 1
    mov al, %1
    mov ah, 4Ch
    int 21h
%endmacro
"""


class Result(NamedTuple):
    code: int
    out: bytes
    err: bytes


class Computer:
    """Drive C: is `self.drive`; standard streams are files beside it."""

    def __init__(self, folder):
        self.folder = folder
        self.drive = folder / "c"
        self.drive.mkdir()
        self.cleanup = ExitStack()

    def assemble(self, source, origin=0x100):
        return assembled(f"bits 16\norg {origin}\n{MACROS}\n{source}\n")

    def install(self, program, name="test.com"):
        image = self.assemble(program) if isinstance(program, str) else program
        (self.drive / name).write_bytes(image)
        return self.drive / name

    def load(self, program, *arguments, model=None, stdin=b"", **options):
        """The program is assembly text, a file's bytes, or a path. Input is bytes or a stream."""
        path = self.install(program) if isinstance(program, str | bytes) else program
        if isinstance(stdin, bytes):
            (self.folder / "stdin").write_bytes(stdin)
        else:
            options["stdin"] = stdin
        streams = {
            name: self.cleanup.enter_context((self.folder / name).open(mode)).fileno()
            for name, mode in (("stdin", "rb"), ("stdout", "wb"), ("stderr", "wb"))
            if name not in options
        }
        chip = EMPTY_SOCKET if model == "none" else model and find_chip(model)
        machine = load(Launch(path, arguments, chip, self.drive, **streams | options))
        self.cleanup.callback(machine.close)
        return machine

    def run(self, *arguments, timeout=10, **options):
        return Result(self.load(*arguments, **options).run(timeout), self.out, self.err)

    def screenshot(self, *arguments, **options):
        self.run(*arguments, screenshot=self.folder / "screen.png", **options)
        return self.picture

    @property
    def picture(self):
        with Image.open(self.folder / "screen.png") as image:
            return image.copy()

    def caller(self, **options):
        return Caller(self.load(b"\xc3", **options))

    @property
    def out(self):
        return (self.folder / "stdout").read_bytes()

    @property
    def err(self):
        return (self.folder / "stderr").read_bytes()


class Caller:
    """Raises interrupts on behalf of an empty .COM program."""

    BUFFER = 0x4000

    def __init__(self, machine):
        self.machine = machine
        self.memory = machine.memory
        self.r = Registers(machine.cpu, machine.memory)
        self.psp = self.r.ds

    def __call__(self, ax, vector=0x21, **registers):
        """Bytes are put into memory, and passed by their offset."""
        self.r.ax, self.r.ds, self.r.es = ax, self.psp, self.psp
        for position, (name, value) in enumerate(registers.items()):
            if isinstance(value, bytes):
                offset = self.BUFFER + 0x1000 * position
                self.poke(offset, value + b"\0")
                value = offset
            setattr(self.r, name, value)
        self.machine.software_interrupt(vector)
        return self.r

    def ok(self, ax, **registers):
        r = self(ax, **registers)
        assert not r.carry, f"error {r.ax}"
        return r

    def error(self, ax, **registers):
        r = self(ax, **registers)
        assert r.carry
        return r.ax

    def peek(self, offset, size):
        return self.memory.read(16 * self.psp + offset, size)

    def poke(self, offset, data):
        self.memory.write(16 * self.psp + offset, data)

    def read(self, handle, count):
        return self.peek(self.BUFFER, self.ok(0x3F00, bx=handle, cx=count, dx=self.BUFFER).ax)

    def write(self, handle, data):
        return self.ok(0x4000, dx=data, bx=handle, cx=len(data)).ax


def exe(code, relocations=(), entry=(0, 0), stack=(0x100, 0x100), extra=(0x120, 0xFFFF)):
    """An MZ file. Addresses are (segment, offset)."""
    table = b"".join(struct.pack("<2H", offset, segment) for segment, offset in relocations)
    header_size = -(-(0x40 + len(table)) // 16)
    size = 16 * header_size + len(code)
    fields = (size % 512, -(-size // 512), len(relocations), header_size, *extra, *stack, 0)
    header = struct.pack("<2s13H", b"MZ", *fields, entry[1], entry[0], 0x40, 0)
    return (header.ljust(0x40, b"\0") + table).ljust(16 * header_size, b"\0") + code


def open_pipe(cleanup):
    ends = os.pipe()
    for end in ends:
        cleanup.callback(os.close, end)
    return ends
