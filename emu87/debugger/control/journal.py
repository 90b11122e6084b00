"""Keeps what each page of the guest's physical memory held before it is overwritten."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress

from emu87.debugger.control.runner import Runner
from emu87.hook.accesses import PAGE_SIZE
from emu87.machines.memory import BadAddress, page_floor

Pages = dict[int, bytes]

_LARGEST_WRITE = 128 << 20
"""Of a system call. Saving more would only push all else out of the history."""


class Journal:
    def __init__(self, runner: Runner) -> None:
        self._memory, self._guard = runner.machine.physical_memory, runner.guard_writes(self._save)
        self._machine = runner.machine
        self._saved: Pages = {}
        self._lent: list[int] = []
        self._excursions: list[Pages] = []
        self._memory.before_write = self._before_service_writes

    def start(self) -> Pages:
        """From now on, save into what is returned."""
        self._saved = {}
        self._guard.rearm()
        return self._saved

    def current(self, pages: Iterable[int]) -> Pages:
        found = ((page, self._memory.read_up_to(page, PAGE_SIZE)) for page in pages)
        return {page: data for page, data in found if data}

    def put_back(self, pages: Pages) -> None:
        for page, data in pages.items():
            if not (now := self._memory.read_up_to(page, PAGE_SIZE)) and self._excursions:
                self._machine.lend_page(page, True)
                self._lent.append(page)
            # Writing has Unicorn drop the page's translations, even where nothing differs.
            if now != data:
                with suppress(BadAddress):
                    self._memory.write(page, data)

    @contextmanager
    def excursion(self) -> Iterator[None]:
        """Afterwards every page is as it was."""
        saved, lent, self._lent = self._saved, self._lent, []
        self._excursions.append({})
        self.start()
        try:
            yield
        finally:
            self.put_back(self._excursions.pop())
            for page in self._lent:
                self._machine.lend_page(page, False)
            self.start()
            self._saved, self._lent = saved, lent

    def _save(self, page: int) -> None:
        if page not in self._saved and (data := self._memory.read_up_to(page, PAGE_SIZE)):
            for pages in self._saved, *self._excursions:
                pages.setdefault(page, data)

    def _before_service_writes(self, address: int, size: int) -> None:
        self._guard.note_write(address, size)
        if size <= _LARGEST_WRITE:
            for page in range(page_floor(address), address + size, PAGE_SIZE):
                self._save(page)
