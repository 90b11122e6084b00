"""Memory as the BIOS leaves it, with the vector table and the ROM handlers that it points at."""

import struct
from functools import cache

from unicorn import Uc

from emu87.chips import Chip
from emu87.machines.dos import layout
from emu87.machines.dos.registers import Far
from emu87.machines.memory import Memory
from emu87.machines.x86 import INT

CPM_ENTRY = Far(0xFEF0, 0xE151)
"""Where `CALL 5` leads. The offset doubles as the size of the program's segment."""

_IRET = 0xCF
_CPM_CALL = bytes.fromhex(
    "58 55 89e5"  # POP AX; PUSH BP; MOV BP, SP
    "8b4602 874604 894602 5d"  # make a far return address of the PSP's segment and the near one
    "88cc cd21 cb"  # MOV AH, CL; INT 21h; RETF
)
_MEGABYTE = 0x100000
_HANDLERS = Far(0x1000, layout.ROM)
_HANDLER_SIZE = 4
_FREE_VECTORS = range(0x60, 0x67)
_PC_XT, _PC_AT = 0xFE, 0xFC
_EQUIPMENT = 0x0022  # a colour display of 80 columns, and a coprocessor
_KEY_BUFFER = range(0x1E, 0x3E)
_ENHANCED_KEYBOARD = 0x10


def install(uc: Uc, memory: Memory, chip: Chip) -> None:
    uc.mem_map(0, _MEGABYTE)
    # Addresses wrap at a megabyte, which EXEPACK's unpacker relies on.
    uc.mmio_map(
        _MEGABYTE,
        0x10000,
        lambda _, offset, size, __: memory.read_int(offset, size),
        None,
        lambda _, offset, size, value, __: memory.write_int(offset, size, value),
        None,
    )
    # An empty bus reads FF, which also stops a wild jump as an invalid instruction.
    uc.mem_write(layout.END_OF_VIDEO << 4, b"\xff" * (_MEGABYTE - (layout.END_OF_VIDEO << 4)))

    code = b"".join(bytes([INT, vector, _IRET, _IRET]) for vector in range(256))
    memory.write(_HANDLERS.linear, code)
    memory.write(CPM_ENTRY.linear, _CPM_CALL)
    table = (Far(0, 0) if n in _FREE_VECTORS else rom_handler(n) for n in range(256))
    memory.write(0, b"".join(struct.pack("<2H", *handler) for handler in table))

    bios = layout.BiosData(memory)
    bios.equipment, bios.kilobytes = _EQUIPMENT, layout.END_OF_RAM >> 6
    bios.key_buffer_head = bios.key_buffer_tail = bios.key_buffer_start = _KEY_BUFFER.start
    bios.key_buffer_end, bios.keyboard_type = _KEY_BUFFER.stop, _ENHANCED_KEYBOARD
    bios.release_date = b"01/10/86"
    bios.model = _PC_XT if chip.has_interrupt_mask else _PC_AT


@cache
def rom_handler(vector: int) -> Far:
    """It is an INT of its own vector, which the machine knows by its address and serves."""
    return Far(_HANDLERS.offset + _HANDLER_SIZE * vector, _HANDLERS.segment)


SHELL_CALL = 0x2E
SHELL_PROGRAM = b"\x9c\x9a" + struct.pack("<2H", *rom_handler(SHELL_CALL)) + b"\xeb\xf8"
"""COMMAND.COM calls the ROM over and over: PUSHF; CALL FAR; JMP back."""


def program_handler(memory: Memory, vector: int) -> Far | None:
    """The handler that the program has installed, if any."""
    handler = layout.read_far(memory, 4 * vector)
    return None if handler.linear in (0, rom_handler(vector).linear) else handler
