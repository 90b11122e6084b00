"""The VGA's registers, its palette, and the beam whose position follows the clock."""

from collections.abc import Callable, MutableSequence
from typing import Any

from emu87.machines.dos import layout
from emu87.machines.dos.hardware import planes
from emu87.machines.dos.hardware.planes import Planes
from emu87.machines.dos.hardware.ports import Ports
from emu87.machines.launch import SECOND

# The CRT controller's registers.
LAST_COLUMN, OVERFLOW, SCAN_LINES, CURSOR_START, CURSOR_END = 0x01, 0x07, 0x09, 0x0A, 0x0B
START_ADDRESS, CURSOR_ADDRESS, LAST_LINE, PITCH, UNDERLINE = 0x0C, 0x0E, 0x12, 0x13, 0x14
CRT_MODE, LINE_COMPARE = 0x17, 0x18
# The attribute controller's, after its 16 colours.
ATTRIBUTE_MODE, BORDER, PLANE_ENABLE, PANNING, COLOUR_SELECT = range(0x10, 0x15)

IS_GRAPHICS, FOUR_COLOURS, MANY_COLOURS = 0x01, 0x20, 0x40
"""In the graphics controller's MISCELLANEOUS and MODE."""
BLINKS, SMALL_COLOUR_PAGES = 0x08, 0x80
"""In ATTRIBUTE_MODE."""
DOUBLE_SCAN, DOUBLE_WORDS = 0x80, 0x40
"""In SCAN_LINES and UNDERLINE."""
COLOUR_PORTS = 0x01
"""In the miscellaneous output register."""
MONOCHROME_PORT, COLOUR_PORT = 0x3B4, 0x3D4
TEXT_MEMORY_SIZE = 0x8000

_STATUS_OFFSET = 6
_LINE_RATE = 31_469
_BLANK_LINES, _RETRACE_LINES = 45, range(8, 32)
"""The retrace is drawn out to a CGA's length, since programs count on its lasting."""
_SHOWN_PERCENT = 75
_BLANK, _RETRACE = 0x01, 0x08


class Vga:
    """Text and the CGA's pixels lie in plain memory, and all other pictures in the planes."""

    def __init__(self, ports: Ports, ram: memoryview, clock: Callable[[], int]) -> None:
        self.ram = ram
        self.planes = Planes()
        self.crt, self.attributes, self.dac = bytearray(0x20), bytearray(0x20), bytearray(3 * 256)
        self.output = 0
        self.dac_mask = 0xFF
        self.crt_index = self._attribute_index = self._dac_reading = self._dac_writing = 0
        self._expects_attribute = False
        self._clock, self._retraces = clock, 0
        self._ports = ports
        self._connect_registers(planes.SEQUENCER_PORT, self.planes, "sequencer")
        self._connect_registers(planes.GRAPHICS_PORT, self.planes, "graphics")
        ports.readers |= {
            0x3C0: lambda: self._attribute_index,
            0x3C1: lambda: self.attributes[self._attribute_index & 0x1F],
            0x3C2: lambda: 0x10,
            0x3C6: lambda: self.dac_mask,
            0x3C8: lambda: self._dac_writing // 3,
            0x3C9: self._read_dac,
            0x3CC: lambda: self.output,
            MONOCHROME_PORT + _STATUS_OFFSET: self._status,
            COLOUR_PORT + _STATUS_OFFSET: self._status,
        }
        ports.writers |= {
            0x3C0: self._write_attribute,
            0x3C2: self.set_output,
            0x3C6: lambda mask: setattr(self, "dac_mask", mask),
            0x3C7: lambda index: setattr(self, "_dac_reading", 3 * index),
            0x3C8: lambda index: setattr(self, "_dac_writing", 3 * index),
            0x3C9: self._write_dac,
        }

    def set_output(self, value: int) -> None:
        """It moves the CRT controller between a monochrome adapter's ports and a colour one's."""
        self.output = value
        for port in MONOCHROME_PORT, MONOCHROME_PORT + 1, COLOUR_PORT, COLOUR_PORT + 1:
            self._ports.readers.pop(port, None)
            self._ports.writers.pop(port, None)
        self._connect_registers(
            COLOUR_PORT if value & COLOUR_PORTS else MONOCHROME_PORT, self, "crt"
        )

    def crt_word(self, index: int) -> int:
        return self.crt[index] << 8 | self.crt[index + 1]

    def set_crt_word(self, index: int, value: int) -> None:
        self.crt[index : index + 2] = divmod(value & 0xFFFF, 0x100)

    @property
    def is_graphics(self) -> bool:
        return bool(self.planes.graphics[planes.MISCELLANEOUS] & IS_GRAPHICS)

    @property
    def lines(self) -> int:
        overflow = self.crt[OVERFLOW]
        return (self.crt[LAST_LINE] | (overflow & 0x02) << 7 | (overflow & 0x40) << 3) + 1

    @property
    def plain_memory(self) -> int:
        """The address of the text, or of the CGA's pixels."""
        is_monochrome = self.planes.graphics[planes.MISCELLANEOUS] & 0x0C == planes.ABOVE_A000
        return (layout.MONOCHROME_TEXT if is_monochrome else layout.COLOUR_TEXT) << 4

    def appearance(self) -> object:
        """Something that changes whenever the picture may have."""
        memory = self.ram[self.plain_memory :][:TEXT_MEMORY_SIZE]
        registers = self.crt + self.attributes + self.dac + bytes(self.planes.graphics)[5:7]
        return self.planes.changes, self.dac_mask, registers, bytes(memory)

    def _connect_registers(self, port: int, owner: Any, name: str) -> None:
        """One port chooses a register of `name`, and the next reaches it."""
        registers: MutableSequence[int] = getattr(owner, name)
        index, last = f"{name}_index", len(registers) - 1
        self._ports.readers[port] = lambda: getattr(owner, index)
        self._ports.writers[port] = lambda value: setattr(owner, index, value)
        self._ports.readers[port + 1] = lambda: registers[getattr(owner, index) & last]
        self._ports.writers[port + 1] = lambda value: registers.__setitem__(
            getattr(owner, index) & last, value
        )

    def _status(self) -> int:
        self._expects_attribute = False
        line, percent = divmod(self._clock() * _LINE_RATE * 100 // SECOND, 100)
        frame, line = divmod(line, max(self.lines, 400) + _BLANK_LINES)
        # A loop that watches for the retrace must not miss it because the host was busy.
        retraces = frame + (line >= _RETRACE_LINES.start)
        was_missed, self._retraces = retraces == self._retraces + 1, retraces
        if was_missed or line in _RETRACE_LINES:
            return _BLANK | _RETRACE
        return _BLANK * (line < _BLANK_LINES or percent >= _SHOWN_PERCENT)

    def _write_attribute(self, value: int) -> None:
        if self._expects_attribute:
            self.attributes[self._attribute_index & 0x1F] = value
        else:
            self._attribute_index = value
        self._expects_attribute = not self._expects_attribute

    def _read_dac(self) -> int:
        index, self._dac_reading = self._dac_reading, (self._dac_reading + 1) % len(self.dac)
        return self.dac[index]

    def _write_dac(self, value: int) -> None:
        self.dac[self._dac_writing] = value & 0x3F
        self._dac_writing = (self._dac_writing + 1) % len(self.dac)
