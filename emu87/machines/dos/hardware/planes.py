"""The VGA's four planes of memory, and the logic by which the CPU reads and writes them.

native/pc_planes.h is this file's twin in C.
"""

import ctypes
import operator
from ctypes import c_uint8, c_uint32

SEQUENCER_PORT, GRAPHICS_PORT = 0x3C4, 0x3CE
PLANE_SIZE = 0x10000

# The sequencer's registers, and the graphics controller's.
MAP_MASK, MEMORY_MODE = 2, 4
SET_RESET, ENABLE_SET_RESET, COLOUR_COMPARE, ROTATE, READ_MAP = range(5)
MODE, MISCELLANEOUS, COLOUR_CARE, BIT_MASK = range(5, 9)

CHAIN_4 = 0x08
"""In MEMORY_MODE: an address's low bits choose the plane."""
ABOVE_A000 = 0x08
"""In MISCELLANEOUS: the adapter answers at B000 or B800."""
_COMPARES = 0x08

_EVERY_PLANE = 0x01010101
_IN_PLANES = [sum(0xFF << 8 * plane for plane in range(4) if n >> plane & 1) for n in range(16)]
_OPERATIONS = (lambda value, latch: value, operator.and_, operator.or_, operator.xor)


class Planes(ctypes.Structure):
    _fields_ = (
        ("cells", c_uint32 * PLANE_SIZE),  # a byte of each plane
        ("latch", c_uint32),
        ("changes", c_uint32),
        ("sequencer", c_uint8 * 8),
        ("graphics", c_uint8 * 16),
        ("sequencer_index", c_uint8),
        ("graphics_index", c_uint8),
    )

    def read(self, offset: int) -> int:
        graphics, plane = self.graphics, self.graphics[READ_MAP] & 3
        if graphics[MISCELLANEOUS] & ABOVE_A000:
            return 0xFF
        if self.sequencer[MEMORY_MODE] & CHAIN_4:
            offset, plane = offset & ~3, offset & 3
        latch: int = self.cells[offset]
        self.latch = latch
        if not graphics[MODE] & _COMPARES:
            return int(latch >> 8 * plane & 0xFF)
        differing = latch ^ _IN_PLANES[graphics[COLOUR_COMPARE] & 15]
        differing &= _IN_PLANES[graphics[COLOUR_CARE] & 15]
        return int(~(differing | differing >> 8 | differing >> 16 | differing >> 24) & 0xFF)

    def write(self, offset: int, byte: int) -> None:
        planes = self.sequencer[MAP_MASK] & 15
        if self.graphics[MISCELLANEOUS] & ABOVE_A000:
            return
        if self.sequencer[MEMORY_MODE] & CHAIN_4:
            offset, planes = offset & ~3, planes & 1 << (offset & 3)
        written = _IN_PLANES[planes]
        self.cells[offset] = self.cells[offset] & ~written | self._combined(byte) & written
        self.changes += 1

    def _combined(self, byte: int) -> int:
        """What the write mode makes of the CPU's byte and the latches."""
        graphics, latch = self.graphics, int(self.latch)
        mode, mask = graphics[MODE] & 3, graphics[BIT_MASK]
        rotated = byte * 0x101 >> (graphics[ROTATE] & 7) & 0xFF
        colour = _IN_PLANES[graphics[SET_RESET] & 15]
        if mode == 0:
            enabled = _IN_PLANES[graphics[ENABLE_SET_RESET] & 15]
            value = rotated * _EVERY_PLANE & ~enabled | colour & enabled
        elif mode == 1:
            return latch
        elif mode == 2:
            value = _IN_PLANES[byte & 15]
        else:
            value, mask = colour, mask & rotated
        value, mask = _OPERATIONS[graphics[ROTATE] >> 3 & 3](value, latch), mask * _EVERY_PLANE
        return int(value & mask | latch & ~mask)
