"""The first megabyte: what lies where, and the variables that the BIOS and DOS keep in it."""

import struct

from emu87.machines.dos.registers import Far
from emu87.machines.memory import Memory

# Segments.
DOS_DATA = 0x0070
SHELL = 0x00A0
"""The program segment prefix of the first program's parent."""
SHELL_ENVIRONMENT = 0x00B0
FIRST_BLOCK = 0x0180
END_OF_RAM = 0xA000
MONOCHROME_TEXT = 0xB000
COLOUR_TEXT = 0xB800
END_OF_VIDEO = VIDEO_ROM = 0xC000
ROM = 0xF000

# Tables whose addresses DOS hands out.
LIST_OF_LISTS = Far(0x26, DOS_DATA)
IN_DOS_FLAG = Far(0x101, DOS_DATA)
MEDIA_BYTE = Far(0x120, DOS_DATA)
FAR_RETURN = Far(0x121, DOS_DATA)
DOUBLE_BYTE_RANGES = Far(0x122, DOS_DATA)

CURSORS = 0x450
"""The address of a word for each page, with the row in the high byte."""

_DOS_VARIABLES = Far(0x130, DOS_DATA).linear
_LONGEST_STRING = 256


class Structure:
    """A view of guest memory, whose subclasses declare fields."""

    def __init__(self, memory: Memory, address: int = 0) -> None:
        self.memory = memory
        self.address = address


class Number:
    def __init__(self, offset: int, size: int = 2) -> None:
        self._offset, self._size = offset, size

    def __get__(self, owner: Structure, _: type) -> int:
        return owner.memory.read_int(owner.address + self._offset, self._size)

    def __set__(self, owner: Structure, value: int) -> None:
        owner.memory.write_int(owner.address + self._offset, self._size, value)


class Bytes:
    def __init__(self, offset: int, size: int) -> None:
        self._offset, self._size = offset, size

    def __get__(self, owner: Structure, _: type) -> bytes:
        return owner.memory.read(owner.address + self._offset, self._size)

    def __set__(self, owner: Structure, value: bytes) -> None:
        padded = value[: self._size].ljust(self._size, b"\0")
        owner.memory.write(owner.address + self._offset, padded)


class Pointer:
    def __init__(self, offset: int) -> None:
        self._offset = offset

    def __get__(self, owner: Structure, _: type) -> Far:
        return read_far(owner.memory, owner.address + self._offset)

    def __set__(self, owner: Structure, value: Far) -> None:
        write_far(owner.memory, owner.address + self._offset, value)


def read_far(memory: Memory, address: int) -> Far:
    return Far(*struct.unpack("<2H", memory.read(address, 4)))


def write_far(memory: Memory, address: int, pointer: Far) -> None:
    memory.write(address, struct.pack("<2H", *pointer))


def read_string(memory: Memory, address: int) -> bytes:
    return memory.read_up_to(address, _LONGEST_STRING).partition(b"\0")[0]


class BiosData(Structure):
    printer_port = Number(0x408)
    equipment = Number(0x410)
    kilobytes = Number(0x413)
    shift_keys = Number(0x417, 1)
    key_buffer_head = Number(0x41A)
    key_buffer_tail = Number(0x41C)
    video_mode = Number(0x449, 1)
    columns = Number(0x44A)
    page_size = Number(0x44C)
    page_start = Number(0x44E)
    cursors = Bytes(CURSORS, 16)
    cursor_shape = Number(0x460)
    page = Number(0x462, 1)
    video_port = Number(0x463)
    cga_mode = Number(0x465, 1)
    cga_colours = Number(0x466, 1)
    after_reset = Pointer(0x467)
    ticks = Number(0x46C, 4)
    past_midnight = Number(0x470, 1)
    key_buffer_start = Number(0x480)
    key_buffer_end = Number(0x482)
    last_row = Number(0x484, 1)
    character_height = Number(0x485)
    video_options = Number(0x487, 1)
    video_switches = Number(0x488, 1)
    vga_options = Number(0x489, 1)
    display_combination = Number(0x48A, 1)
    keyboard_type = Number(0x496, 1)


class DosData(Structure):
    first_block = Number(LIST_OF_LISTS.linear - 2)
    open_files = Pointer(LIST_OF_LISTS.linear + 4)
    media = Number(MEDIA_BYTE.linear, 1)
    far_return = Number(FAR_RETURN.linear, 1)
    process = Number(_DOS_VARIABLES)
    transfer_area = Pointer(_DOS_VARIABLES + 2)
    last_error = Number(_DOS_VARIABLES + 6)
    return_code = Number(_DOS_VARIABLES + 8)
    allocation_strategy = Number(_DOS_VARIABLES + 10)
    checks_break = Number(_DOS_VARIABLES + 12, 1)
    verifies = Number(_DOS_VARIABLES + 13, 1)


class Psp(Structure):
    """A program segment prefix."""

    SIZE = 0x100
    HANDLES_OFFSET, TAIL_OFFSET = 0x18, 0x80

    exit_instruction = Bytes(0x00, 2)
    end_of_memory = Number(0x02)
    cpm_call = Bytes(0x05, 5)
    saved_vectors = Bytes(0x0A, 12)
    parent = Number(0x16)
    environment = Number(0x2C)
    stack = Pointer(0x2E)
    handle_count = Number(0x32)
    handle_table = Pointer(0x34)
    dos_call = Bytes(0x50, 3)
    first_fcb = Bytes(0x5C, 16)
    second_fcb = Bytes(0x6C, 16)
    tail = Bytes(TAIL_OFFSET, 0x80)

    def __init__(self, memory: Memory, segment: int) -> None:
        super().__init__(memory, segment << 4)
        self.segment = segment
