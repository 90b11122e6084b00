"""Memory by linear address: through the guest's page tables, if it has any, and the A20 gate."""

from collections.abc import Iterator

from emu87.hook.accesses import PAGE_SIZE
from emu87.hook.control_registers import PAGING
from emu87.hook.processor import Processor
from emu87.machines.dos.hardware.memory import MEGABYTE, PcMemory
from emu87.machines.memory import BadAddress, Memory


class LinearMemory(Memory):
    """As the CPU sees it now."""

    def __init__(self, physical: PcMemory, cpu: Processor) -> None:
        super().__init__(cpu.uc)
        self._physical, self._cpu, self._control = physical, cpu, cpu.control_registers

    def read(self, address: int, size: int) -> bytes:
        if self._is_direct(address + size):
            return self._physical.read(address, size)
        return b"".join(self._physical.read(*piece) for piece in self._pieces(address, size))

    def read_up_to(self, address: int, size: int) -> bytes:
        if self._is_direct(address + size):
            return self._physical.read_up_to(address, size)
        data = b""
        try:
            for start, length in self._pieces(address, size):
                data += (piece := self._physical.read_up_to(start, length))
                if len(piece) < length:
                    break
        except BadAddress:
            pass
        return data

    def write(self, address: int, data: bytes) -> None:
        if self._is_direct(address + len(data)):
            self._physical.write(address, data)
            return
        for start, length in list(self._pieces(address, len(data))):
            self._physical.write(start, data[:length])
            data = data[length:]

    def _is_direct(self, end: int) -> bool:
        return end <= MEGABYTE and not self._control[0] & PAGING

    def _pieces(self, address: int, size: int) -> Iterator[tuple[int, int]]:
        """A physical address and a length for each page."""
        end = address + size
        while address < end:
            length = min(end - address, PAGE_SIZE - address % PAGE_SIZE)
            start = self._cpu.physical_address(address & 0xFFFFFFFF)
            if start is None:
                raise BadAddress(address)
            yield start, length
            address += length


class RealModeMemory(LinearMemory):
    """As the BIOS and DOS see it. Their chores go on while the CPU is in protected mode."""

    def _is_direct(self, end: int) -> bool:
        return super()._is_direct(end) or self._cpu.is_protected
