"""The guest's memory by linear address, as the machine's own services use it."""

from collections.abc import Callable

from unicorn import Uc, UcError

from emu87.errors import Error
from emu87.hook.accesses import PAGE_SIZE


def page_floor(address: int) -> int:
    return address - address % PAGE_SIZE


def page_ceiling(address: int) -> int:
    return address + -address % PAGE_SIZE


class BadAddress(Error):
    def __init__(self, address: int) -> None:
        super().__init__(f"there is no memory at {address:#x}")


class Memory:
    """Ignores protection and fires no hooks."""

    def __init__(self, uc: Uc) -> None:
        self._uc = uc
        self.before_write: Callable[[int, int], None] | None = None
        """Told the address and size of each write."""

    def read(self, address: int, size: int) -> bytes:
        try:
            return bytes(self._uc.mem_read(address, size))
        except UcError:
            raise BadAddress(address) from None

    def read_up_to(self, address: int, size: int) -> bytes:
        """As much as is mapped, for a size of a page at most."""
        for length in size, min(size, -address % PAGE_SIZE):
            try:
                return self.read(address, length)
            except BadAddress:
                continue
        return b""

    def write(self, address: int, data: bytes) -> None:
        if self.before_write:
            self.before_write(address, len(data))
        try:
            self._uc.mem_write(address, data)
        except UcError:
            raise BadAddress(address) from None
        # Unicorn would go on running its translation of any code that was there.
        end = address + len(data)
        while address < end:
            page_end = min(page_floor(address) + PAGE_SIZE, end)
            self._uc.ctl_remove_cache(address, page_end)
            address = page_end

    def read_int(self, address: int, size: int) -> int:
        return int.from_bytes(self.read(address, size), "little")

    def write_int(self, address: int, size: int, value: int) -> None:
        self.write(address, (value % (1 << 8 * size)).to_bytes(size, "little"))
