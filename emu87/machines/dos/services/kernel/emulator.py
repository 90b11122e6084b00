"""INT 34h to 3Eh, which Microsoft's and Borland's linkers put in place of x87 instructions.

For a program with no handlers of its own we do what theirs do when a coprocessor is fitted:
patch the real instruction back in, and return to it.
"""

from emu87.isa.instruction import CS, DS, ES, ESCAPE_BYTE, SEGMENT_PREFIXES, SS, WAIT_BYTE
from emu87.machines.dos.errors import Stop, Unserved
from emu87.machines.dos.pc import Pc
from emu87.machines.dos.registers import Far, Registers
from emu87.machines.dos.services.table import Services
from emu87.machines.launch import EMPTY_SOCKET
from emu87.machines.x86 import INT, INT_LENGTH, NOP

_FIRST_ESCAPE, _WITH_SEGMENT, LONE_WAIT, _SHORTCUT = 0x34, 0x3C, 0x3D, 0x3E
_PLAIN_WAIT_HANDLER = bytes.fromhex("fb 9b cf")  # STI; WAIT; IRET

serves = Services()


def only_waits(pc: Pc, vector: int, handler: Far) -> bool:
    """QuickBASIC calls such a handler after every statement. The patch does the same, faster."""
    return vector == LONE_WAIT and pc.memory.read(handler.linear, 3) == _PLAIN_WAIT_HANDLER


def restore_instruction(pc: Pc, r: Registers) -> None:
    address = r.cpu.linear_ip - INT_LENGTH
    opcode, vector, following = pc.memory.read(address, 3)
    if opcode != INT or not _FIRST_ESCAPE <= vector <= LONE_WAIT:
        raise Unserved  # the handler was called in some other way
    if pc.machine.chip is EMPTY_SOCKET and vector != LONE_WAIT:
        raise Stop("the socket is empty, and the program has no emulator of its own for the x87")
    if vector == LONE_WAIT:
        code = [*NOP, WAIT_BYTE]
    elif vector == _WITH_SEGMENT:
        segment = (DS, SS, CS, ES)[following >> 6]
        code = [WAIT_BYTE, SEGMENT_PREFIXES[segment], ESCAPE_BYTE + (following & 7)]
    else:
        code = [WAIT_BYTE, ESCAPE_BYTE + vector - _FIRST_ESCAPE]
    pc.memory.write(address, bytes(code))
    r.cpu.ip -= INT_LENGTH


for _vector in range(_FIRST_ESCAPE, _SHORTCUT):
    serves(_vector, reversible=True)(restore_instruction)


@serves(_SHORTCUT)
def borland_shortcut(pc: Pc, r: Registers) -> None:
    """The bytes after it are operands, so the program cannot go on."""
    raise Stop("the program has no handler for Borland's emulator call INT 3Eh")
