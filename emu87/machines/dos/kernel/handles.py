"""The files that are open, and each process's table of handles for them."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress

from emu87.machines.dos.errors import Code, DosError
from emu87.machines.dos.kernel.files import OpenFile
from emu87.machines.dos.layout import DosData, Psp
from emu87.machines.dos.registers import Far
from emu87.machines.memory import Memory

STANDARD_INPUT, STANDARD_OUTPUT, STANDARD_ERROR = 0, 1, 2
USUAL_COUNT = 20
UNUSED = 0xFF
_MOST_FILES = UNUSED


class Handles:
    """A handle indexes a table in the process's memory, whose bytes number the open files."""

    def __init__(self, memory: Memory) -> None:
        self._memory = memory
        self._dos = DosData(memory)
        self._files: dict[int, OpenFile] = {}

    def __getitem__(self, handle: int) -> OpenFile:
        return self._files[self._number(handle)]

    def check(self, handle: int) -> None:
        self._number(handle)

    def table(self) -> bytes:
        psp = self._process()
        return self._memory.read(psp.handle_table.linear, min(psp.handle_count, UNUSED))

    def free_handle(self) -> int:
        handle = self.table().find(UNUSED)
        if handle < 0 or len(self._files) >= _MOST_FILES:
            raise DosError(Code.TOO_MANY_OPEN_FILES)
        return handle

    def add(self, file: OpenFile) -> int:
        handle = self.free_handle()
        self._assign(handle, self._enter(file))
        return handle

    @contextmanager
    def redirected(self, handle: int, file: OpenFile) -> Iterator[None]:
        """Inside, the handle stands for the file, which is then closed."""
        before = self._number(handle)
        self._assign(handle, self._enter(file))
        try:
            yield
        finally:
            with suppress(DosError):
                self.close(handle)
            self._set(handle, before)

    def duplicate(self, handle: int, copy: int) -> None:
        number = self._number(handle)
        if copy >= len(self.table()):
            raise DosError(Code.INVALID_HANDLE)
        if copy != handle:
            with suppress(DosError):
                self.close(copy)
            self._assign(copy, number)

    def close(self, handle: int) -> None:
        number = self._number(handle)
        self._set(handle, UNUSED)
        self._files[number].references -= 1
        if not self._files[number].references:
            self._files.pop(number).close()

    def close_process(self) -> None:
        for handle, number in enumerate(self.table()):
            if number != UNUSED:
                with suppress(DosError):
                    self.close(handle)

    def close_all(self) -> None:
        while self._files:
            with suppress(DosError):
                self._files.popitem()[1].close()

    def bequeath(self, child: Psp) -> None:
        """Give a new process the current one's handles."""
        table = bytearray([UNUSED] * USUAL_COUNT)
        for handle, number in enumerate(self.table()[:USUAL_COUNT]):
            if number in self._files and self._files[number].is_inherited:
                self._files[number].references += 1
                table[handle] = number
        self.place_table(child, Far(Psp.HANDLES_OFFSET, child.segment), bytes(table))

    def place_table(self, psp: Psp, address: Far, table: bytes) -> None:
        self._memory.write(address.linear, table)
        psp.handle_table, psp.handle_count = address, len(table)

    def _process(self) -> Psp:
        return Psp(self._memory, self._dos.process)

    def _number(self, handle: int) -> int:
        table = self.table()
        if handle >= len(table) or table[handle] not in self._files:
            raise DosError(Code.INVALID_HANDLE)
        return table[handle]

    def _enter(self, file: OpenFile) -> int:
        number = next((number for number in range(_MOST_FILES) if number not in self._files), None)
        if number is None:
            raise DosError(Code.TOO_MANY_OPEN_FILES)
        self._files[number] = file
        return number

    def _assign(self, handle: int, number: int) -> None:
        self._files[number].references += 1
        self._set(handle, number)

    def _set(self, handle: int, number: int) -> None:
        self._memory.write_int(self._process().handle_table.linear + handle, 1, number)
