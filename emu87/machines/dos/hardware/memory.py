"""The first megabyte, which the host holds in one piece, so that services reach it quickly."""

import mmap
from collections.abc import Callable

from unicorn import UC_PROT_ALL, Uc

from emu87.machines.dos import layout
from emu87.machines.dos.hardware.fonts import font
from emu87.machines.dos.hardware.planes import PLANE_SIZE
from emu87.machines.memory import Memory
from emu87.native.pc import address_of_buffer

PLANES = range(layout.END_OF_RAM << 4, (layout.END_OF_RAM << 4) + PLANE_SIZE)

_MEGABYTE, _PAGE = 0x100000, 0x1000
_LAST_PAGE = _MEGABYTE - _PAGE
_HIGH_MEMORY_SIZE = 0x10000
_END_OF_BIOS_DATA = 0x500
_END_OF_VIDEO = layout.END_OF_VIDEO << 4
_ROM_FONT = range(0xFFA6E, 0xFFE6E)
_RELEASE_DATE = b"01/10/86"


class PcMemory(Memory):
    """The video adapter maps its planes itself."""

    def __init__(self, uc: Uc, model_byte: int) -> None:
        super().__init__(uc)
        self.ram = ram = memoryview(mmap.mmap(-1, _MEGABYTE, mmap.MAP_PRIVATE))
        """By address. A write through it neither drops translated code nor tells the debugger."""
        for low, high in (0, PLANES.start), (PLANES.stop, _LAST_PAGE):
            uc.mem_map_ptr(low, high - low, UC_PROT_ALL, address_of_buffer(ram) + low)
        # An empty bus reads FF, which also stops a wild jump as an invalid instruction.
        ram[_END_OF_VIDEO:] = b"\xff" * (_MEGABYTE - _END_OF_VIDEO)
        ram[-11:-1] = _RELEASE_DATE + bytes([0, model_byte])
        self._map_device(_LAST_PAGE, _PAGE, self._read_last_page, lambda *_: None)
        # The A20 line is held low: addresses wrap at a megabyte, which EXEPACK relies on.
        self._map_device(_MEGABYTE, _HIGH_MEMORY_SIZE, self.read_int, self.write_int)

    def read(self, address: int, size: int) -> bytes:
        end = address + size
        if 0 <= address <= end <= PLANES.start or PLANES.stop <= address <= end <= _LAST_PAGE:
            return bytes(self.ram[address:end])
        return super().read(address, size)

    def read_up_to(self, address: int, size: int) -> bytes:
        """A mere look must not load the adapter's latches."""
        if address < PLANES.stop:
            size = min(size, max(PLANES.start - address, 0))
        return super().read_up_to(address, size)

    def write(self, address: int, data: bytes) -> None:
        """The BIOS's variables and the screen change all the time, and are never code."""
        end = address + len(data)
        is_data = PLANES.stop <= address <= end <= _END_OF_VIDEO
        if not (is_data or 0x400 <= address <= end <= _END_OF_BIOS_DATA):
            super().write(address, data)
            return
        if self.before_write:
            self.before_write(address, len(data))
        self.ram[address:end] = data

    def _map_device(
        self,
        address: int,
        size: int,
        read: Callable[[int, int], int],
        write: Callable[[int, int, int], None],
    ) -> None:
        self._uc.mmio_map(
            address,
            size,
            lambda _, offset, width, __: read(offset, width),
            None,
            lambda _, offset, width, value, __: write(offset, width, value),
            None,
        )

    def _read_last_page(self, offset: int, size: int) -> int:
        """It is a device only so that its font can wait until a program looks at it."""
        address = _LAST_PAGE + offset
        if address + size > _ROM_FONT.start and address < _ROM_FONT.stop:
            self.ram[_ROM_FONT.start : _ROM_FONT.stop] = font(8)[: len(_ROM_FONT)]
        return int.from_bytes(self.ram[address : address + size], "little")
