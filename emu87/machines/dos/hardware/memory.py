"""Physical memory, which the host holds in one piece, so that services reach it quickly."""

import ctypes
import mmap
import re
from collections.abc import Callable

from unicorn import UC_PROT_ALL, Uc

from emu87.errors import Error
from emu87.hook.pc_cpu import PcCpu
from emu87.machines.dos import layout
from emu87.machines.dos.hardware.fonts import font
from emu87.machines.dos.hardware.planes import PLANE_SIZE
from emu87.machines.memory import Memory
from emu87.native.pc import address_of_buffer

PLANES = range(layout.END_OF_RAM << 4, (layout.END_OF_RAM << 4) + PLANE_SIZE)
MEGABYTE = 0x100000

_PAGE, _END_OF_BUS = 0x1000, 1 << 32
_LAST_PAGE = MEGABYTE - _PAGE
_END_OF_VIDEO = layout.END_OF_VIDEO << 4
_ROM_FONT = range(0xFFA6E, 0xFFE6E)
_RELEASE_DATE = b"01/10/86"


class PcMemory(Memory):
    """The video adapter maps its planes itself."""

    def __init__(self, uc: Uc, cpu: PcCpu, model_byte: int, extended_size: int) -> None:
        super().__init__(uc)
        self._cpu, self.extended_size, end = cpu, extended_size, MEGABYTE + extended_size
        try:  # pages that are never touched take no memory
            self.ram = ram = memoryview(mmap.mmap(-1, end, mmap.MAP_PRIVATE))
        except OSError:
            raise Error(
                f"the host cannot give {extended_size >> 20} MiB of extended memory"
            ) from None
        """By address. A write through it neither drops translated code nor tells the debugger."""
        self._host_address = address_of_buffer(ram)
        self._regions = (0, PLANES.start), (PLANES.stop, _LAST_PAGE), (MEGABYTE, end)
        for low, high in self._regions[: 3 if extended_size else 2]:
            uc.mem_map_ptr(low, high - low, UC_PROT_ALL, self._host_address + low)
        # An empty bus reads FF, which also stops a wild jump as an invalid instruction.
        ram[_END_OF_VIDEO:MEGABYTE] = b"\xff" * (MEGABYTE - _END_OF_VIDEO)
        ram[MEGABYTE - 11 : MEGABYTE - 1] = _RELEASE_DATE + bytes([0, model_byte])
        self._map_device(_LAST_PAGE, _PAGE, self._read_last_page)
        self._map_device(end, _END_OF_BUS - end, lambda _, size: (1 << 8 * size) - 1)

    def read(self, address: int, size: int) -> bytes:
        if self._is_ram(address, end := address + size):
            return bytes(self.ram[address:end])
        return super().read(address, size)

    def read_up_to(self, address: int, size: int) -> bytes:
        """A mere look must not load the adapter's latches, and finds nothing on the empty bus."""
        end = PLANES.start if address < PLANES.stop else len(self.ram)
        return super().read_up_to(address, min(size, max(end - address, 0)))

    def write(self, address: int, data: bytes) -> None:
        if self.before_write:
            self.before_write(address, len(data))
        if self._is_ram(address, end := address + len(data)):
            self.ram[address:end] = data
            if data:
                self._cpu.forget_code(self._host_address + address, len(data))
        elif len(data) > (room := _PAGE - address % _PAGE):  # a page is RAM, or a device
            for start in range(room - _PAGE, len(data), _PAGE):
                self.write(address + max(start, 0), data[max(start, 0) : start + _PAGE])
        else:
            super().write(address, data)

    def copy(self, source: int, target: int, size: int) -> None:
        self.write(target, self.read(source, size))

    def touched_extended_memory(self) -> list[memoryview]:
        """The stretches for which the host has had to find pages."""
        page, is_resident = mmap.PAGESIZE, bytearray(self.extended_size // mmap.PAGESIZE)
        ctypes.CDLL(None).mincore(
            ctypes.c_void_p(self._host_address + MEGABYTE),
            ctypes.c_size_t(self.extended_size),
            (ctypes.c_char * len(is_resident)).from_buffer(is_resident),
        )
        stretches = (found.span() for found in re.finditer(b"[^\0]+", is_resident))
        return [self.ram[MEGABYTE:][page * first : page * last] for first, last in stretches]

    def _is_ram(self, start: int, end: int) -> bool:
        return 0 <= start <= end <= PLANES.start or any(
            low <= start <= end <= high for low, high in self._regions
        )

    def _map_device(self, address: int, size: int, read: Callable[[int, int], int]) -> None:
        """Writes to it are lost."""
        self._uc.mmio_map(
            address,
            size,
            lambda _, offset, width, __: read(offset, width),
            None,
            lambda *_: 0,
            None,
        )

    def _read_last_page(self, offset: int, size: int) -> int:
        """It is a device only so that its font can wait until a program looks at it."""
        address = _LAST_PAGE + offset
        if address + size > _ROM_FONT.start and address < _ROM_FONT.stop:
            self.ram[_ROM_FONT.start : _ROM_FONT.stop] = font(8)[: len(_ROM_FONT)]
        return int.from_bytes(self.ram[address : address + size], "little")
