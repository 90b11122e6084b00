"""The ring of keys that the BIOS keeps in low memory, where programs also read and write it."""

from emu87.machines.dos.layout import BiosData

_SEGMENT = 0x400


class KeyBuffer:
    def __init__(self, bios: BiosData) -> None:
        self._bios = bios

    def __bool__(self) -> bool:
        return self._bios.key_buffer_head != self._bios.key_buffer_tail

    @property
    def ends(self) -> tuple[int, int]:
        return self._bios.key_buffer_head, self._bios.key_buffer_tail

    @property
    def is_full(self) -> bool:
        return self._after(self._bios.key_buffer_tail) == self._bios.key_buffer_head

    def first(self) -> int:
        return self._bios.memory.read_int(_SEGMENT + self._bios.key_buffer_head, 2)

    def pop(self) -> int:
        key, self._bios.key_buffer_head = self.first(), self._after(self._bios.key_buffer_head)
        return key

    def push(self, key: int) -> bool:
        if self.is_full:
            return False
        self._bios.memory.write_int(_SEGMENT + self._bios.key_buffer_tail, 2, key)
        self._bios.key_buffer_tail = self._after(self._bios.key_buffer_tail)
        return True

    def _after(self, offset: int) -> int:
        return offset + 2 if offset + 2 < self._bios.key_buffer_end else self._bios.key_buffer_start
