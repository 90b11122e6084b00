"""Keeps what the guest's memory held before it is overwritten."""

from unicorn import UC_CTL_IO_WRITE, UC_CTL_TLB_FLUSH, UC_HOOK_MEM_WRITE, Uc

from emu87.hook.guest import PAGE_SIZE
from emu87.machines.machine import Machine
from emu87.machines.memory import page_floor

Contents = list[tuple[int, bytes]]
"""Addresses and bytes. Where they overlap, the earliest entry is the one that counts."""

_EVERYWHERE = 0, (1 << 64) - 1
_WIDEST_WRITE = 8
_MOST_HOOKS = 16


class Journal:
    """It saves either single writes, or whole pages so that further writes to them are free."""

    def __init__(self, machine: Machine) -> None:
        self._uc, self._memory = machine.uc, machine.memory
        self._saved: Contents = []
        self._pages: set[int] | None = None
        self._hooks: dict[tuple[int, int], int] = {}
        self._hook(*_EVERYWHERE)
        self._memory.before_write = self._save
        self._uc.ctl_flush_tb()

    def start(self, by_page: bool) -> Contents:
        """From now on, save into the list that is returned."""
        if _EVERYWHERE not in self._hooks:
            while self._hooks:
                self._uc.hook_del(self._hooks.popitem()[1])
            self._hook(*_EVERYWHERE)
            self._uc.ctl(UC_CTL_TLB_FLUSH, UC_CTL_IO_WRITE)  # which remembers unhooked pages
        self._saved, self._pages = [], set() if by_page else None
        return self._saved

    def current(self, saved: Contents) -> Contents:
        """What the same places hold now."""
        return [(address, self._memory.read(address, len(data))) for address, data in saved]

    def put_back(self, saved: Contents) -> None:
        self._memory.before_write = None
        for address, data in reversed(saved):
            self._memory.write(address, data)
        self._memory.before_write = self._save

    def _save(self, address: int, size: int) -> None:
        for start in range(address, address + size, PAGE_SIZE):
            if data := self._memory.read_up_to(start, min(PAGE_SIZE, address + size - start)):
                self._saved.append((start, data))

    def _before_guest_write(self, uc: Uc, _: int, address: int, size: int, *__: object) -> None:
        page = page_floor(address)
        if self._pages is None:
            self._save(address, size)
        elif page not in self._pages:
            self._pages.add(page)
            self._save(page, PAGE_SIZE + _WIDEST_WRITE)  # a write may spill over the page's end
            if len(self._hooks) < _MOST_HOOKS:
                self._unhook(page)

    def _hook(self, first: int, last: int) -> None:
        if first <= last:
            self._hooks[first, last] = self._uc.hook_add(
                UC_HOOK_MEM_WRITE, self._before_guest_write, None, first, last
            )

    def _unhook(self, page: int) -> None:
        first, last = next(span for span in self._hooks if span[0] <= page <= span[1])
        self._uc.hook_del(self._hooks.pop((first, last)))
        self._hook(first, page - 1)
        self._hook(page + PAGE_SIZE, last)
