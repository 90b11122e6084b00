"""The I/O bus, to which each chip connects its ports."""

from collections.abc import Callable

_EMPTY_BUS = 0xFF


class Ports:
    def __init__(self) -> None:
        self.readers: dict[int, Callable[[], int]] = {}
        self.writers: dict[int, Callable[[int], None]] = {}

    def read(self, port: int, size: int = 1) -> int:
        """A wide access reaches neighbouring ports, a byte for each."""
        reader = self.readers.get(port)
        value = reader() if reader else _EMPTY_BUS
        return value if size == 1 else value | self.read(port + 1, size - 1) << 8

    def write(self, port: int, size: int, value: int) -> None:
        for i in range(size):
            if writer := self.writers.get(port + i):
                writer(value >> 8 * i & 0xFF)
