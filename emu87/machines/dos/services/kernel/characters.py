"""DOS's oldest calls, for characters on standard input and output."""

from contextlib import suppress
from functools import partial

from emu87.machines.dos.errors import DosError, Stop
from emu87.machines.dos.host.input import END_OF_FILE, ENTER
from emu87.machines.dos.kernel.console import edit_line
from emu87.machines.dos.kernel.handles import STANDARD_INPUT, STANDARD_OUTPUT
from emu87.machines.dos.pc import Pc
from emu87.machines.dos.registers import Registers
from emu87.machines.dos.services.table import DOS, Services
from emu87.machines.x86 import SEGMENT_SIZE

_AUXILIARY, _PRINTER = 3, 4

serves = Services()


def _write(pc: Pc, data: bytes, handle: int = STANDARD_OUTPUT) -> None:
    with suppress(DosError):  # these calls have no way to fail
        pc.write(handle, data)


@serves(DOS, 0x01)
def read_with_echo(pc: Pc, r: Registers) -> None:
    r.al = pc.take_character(can_restart=True)
    if r.al != END_OF_FILE:
        _write(pc, bytes([r.al]))


@serves(DOS, 0x02)
def write_character(pc: Pc, r: Registers) -> None:
    _write(pc, bytes([r.dl]))
    r.al = r.dl


@serves(0x29)
def write_to_console(pc: Pc, r: Registers) -> None:
    pc.console.write(bytes([r.al]))
    pc.console.expect_more(None)


@serves(DOS, 0x03, reversible=True)
def read_auxiliary(pc: Pc, r: Registers) -> None:
    r.al = END_OF_FILE


@serves(DOS, 0x04)
@serves(DOS, 0x05)
def write_to_port(pc: Pc, r: Registers) -> None:
    _write(pc, bytes([r.dl]), _AUXILIARY if r.ah == 0x04 else _PRINTER)


@serves(DOS, 0x06)
def direct_console(pc: Pc, r: Registers) -> None:
    if r.dl != 0xFF:
        write_character(pc, r)
    else:
        r.zero = not pc.handles[STANDARD_INPUT].has_input()
        r.al = 0 if r.zero else pc.take_character(can_restart=True)


@serves(DOS, 0x07)
@serves(DOS, 0x08)
def read_character(pc: Pc, r: Registers) -> None:
    r.al = pc.take_character(can_restart=True)


@serves(DOS, 0x09)
def write_string(pc: Pc, r: Registers) -> None:
    text, end, _ = pc.memory.read(r.ds_dx, SEGMENT_SIZE - r.dx).partition(b"$")
    if not end:
        raise Stop("INT 21h function 09h was given a string with no $ at its end")
    _write(pc, text)
    r.al = ord("$")


@serves(DOS, 0x0A)
def read_line(pc: Pc, r: Registers) -> None:
    if room := pc.memory.read_int(r.ds_dx, 1):
        line, ending = edit_line(pc.take_character, partial(_write, pc), room - 1)
        if ending == END_OF_FILE and not line and room > 1:
            line = bytes([END_OF_FILE])
        _write(pc, bytes([ENTER]))
        pc.memory.write(r.ds_dx + 1, bytes([len(line), *line, ENTER]))


@serves(DOS, 0x0B)
def input_status(pc: Pc, r: Registers) -> None:
    r.al = 0xFF if pc.handles[STANDARD_INPUT].has_input() else 0


@serves(DOS, 0x0C)
def flush_and_read(pc: Pc, r: Registers) -> None:
    """Nothing is flushed: input that is there early is meant for this very call."""
    if r.al in (0x01, 0x06, 0x07, 0x08, 0x0A):
        serves[DOS, r.al].handler(pc, r)
    else:
        r.al = 0
