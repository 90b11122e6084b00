"""Memory as the BIOS leaves it, with the vector table and the ROM handlers that it points at."""

import struct
from functools import cache

from emu87.chips import Chip
from emu87.machines.dos import layout
from emu87.machines.dos.hardware.board import PRINTER_PORT
from emu87.machines.dos.registers import Far
from emu87.machines.launch import EMPTY_SOCKET
from emu87.machines.memory import Memory
from emu87.machines.x86 import HLT, INT

CPM_ENTRY = Far(0xFEF0, 0xE151)
"""Where `CALL 5` leads. The offset doubles as the size of the program's segment."""
XMS_ENTRY, ENTER_PROTECTED_MODE, HALTS = (Far(0x1500 + 0x40 * n, layout.ROM) for n in range(3))
XMS_CALL = 0x30
"""No program calls this vector, whose place in the table was DOS's way in from CP/M."""

_IRET, _RETF = 0xCF, b"\xcb"
_CPM_CALL = bytes.fromhex(
    "58 55 89e5"  # POP AX; PUSH BP; MOV BP, SP
    "8b4602 874604 894602 5d"  # make a far return address of the PSP's segment and the near one
    "88cc cd21 cb"  # MOV AH, CL; INT 21h; RETF
)
_XMS_PATCH_ROOM = bytes.fromhex("eb03 909090")  # the specification has other drivers hook in here
_PROTECTED_MODE_SWITCH = bytes.fromhex(
    "260f015408 260f015c10"  # LGDT ES:[SI+8]; LIDT ES:[SI+10h]
    "0f01e0 0c01 0f01f0"  # SMSW AX; OR AL, 1; LMSW AX
    "b81800 8ed8 b020 8ec0 b028 8ed0"  # DS, ES and SS are the next three descriptors
    "31c0 cb"  # XOR AX, AX; RETF
)
_HANDLERS = Far(0x1000, layout.ROM)
_HANDLER_SIZE = 4
_FIRST_ENTRY = _HANDLERS.segment << 16 | _HANDLERS.offset
ROM_ENTRIES = range(_FIRST_ENTRY, _FIRST_ENTRY + 256 * _HANDLER_SIZE, _HANDLER_SIZE)
"""The ROM's handlers, as the vector table has them."""
_FREE_VECTORS = range(0x60, 0x67)
_ONE_PRINTER, _COLOUR_DISPLAY, _COPROCESSOR = 0x4000, 0x0020, 0x0002
_KEY_BUFFER = range(0x1E, 0x3E)
_ENHANCED_KEYBOARD = 0x10


def install(memory: Memory, chip: Chip) -> None:
    code = bytearray([INT, 0, _IRET, _IRET]) * 256
    code[1::_HANDLER_SIZE] = range(256)
    memory.write(_HANDLERS.linear, bytes(code))
    memory.write(CPM_ENTRY.linear, _CPM_CALL)
    memory.write(XMS_ENTRY.linear, _XMS_PATCH_ROOM + _call_of(XMS_CALL) + _RETF)
    memory.write(ENTER_PROTECTED_MODE.linear, _PROTECTED_MODE_SWITCH)
    memory.write(HALTS.linear, 2 * HLT)
    table = (0 if n in _FREE_VECTORS else entry for n, entry in enumerate(ROM_ENTRIES))
    memory.write(0, struct.pack("<256I", *table))

    bios = layout.BiosData(memory)
    bios.equipment = _ONE_PRINTER | _COLOUR_DISPLAY | _COPROCESSOR * (chip is not EMPTY_SOCKET)
    bios.kilobytes, bios.printer_port = layout.END_OF_RAM >> 6, PRINTER_PORT
    bios.key_buffer_head = bios.key_buffer_tail = bios.key_buffer_start = _KEY_BUFFER.start
    bios.key_buffer_end, bios.keyboard_type = _KEY_BUFFER.stop, _ENHANCED_KEYBOARD


@cache
def rom_handler(vector: int) -> Far:
    """It is an INT of its own vector, which the machine knows by its address and serves."""
    return Far(_HANDLERS.offset + _HANDLER_SIZE * vector, _HANDLERS.segment)


def _call_of(vector: int) -> bytes:
    """Code that calls the ROM's handler, whatever the table holds: PUSHF; CALL FAR."""
    return b"\x9c\x9a" + struct.pack("<2H", *rom_handler(vector))


SHELL_CALL = 0x2E
SHELL_PROGRAM = _call_of(SHELL_CALL) + b"\xeb\xf8"
"""COMMAND.COM calls the ROM over and over."""


def program_handler(memory: Memory, vector: int) -> Far | None:
    """The handler that the program has installed, if any."""
    handler = layout.read_far(memory, 4 * vector)
    return None if handler.linear in (0, rom_handler(vector).linear) else handler
