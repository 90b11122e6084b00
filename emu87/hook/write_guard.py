"""Tells a debugger of the first store to each physical page, and of watched accesses."""

from collections.abc import Callable, Sequence
from ctypes import addressof, c_size_t
from itertools import starmap
from typing import NamedTuple

from unicorn import UC_HOOK_MEM_READ, UC_HOOK_MEM_WRITE, Uc

from emu87.errors import Error
from emu87.hook.accesses import PAGE_SIZE
from emu87.hook.callbacks import Callback
from emu87.hook.internals import CpuTail, function, function_address
from emu87.hook.probe_state import Span
from emu87.hook.probes import Probes

_SPARE_WORD = 56  # in the CPU object: the seed of a generator that Unicorn has dropped
_CLASS = CpuTail.engine.offset + 8
_FILL_TLB = 9 * 8  # in the CPU's class


class Watched(NamedTuple):
    """Linear addresses, and what there ends a run after its instruction."""

    start: int
    end: int
    heeds_loads: bool = False
    heeds_stores: bool = False
    heeds_changes: bool = False


class WriteGuard:
    """The native engine does it where Unicorn fills its TLB; see native/guard.h."""

    def __init__(self, probes: Probes, before_first_write: Callable[[int], None]) -> None:
        self._state, self._cpu, self._is_native = probes.state, probes.cpu, probes.is_native
        self._before_first_write = before_first_write
        self._spans: Sequence[Watched] = ()
        self._table, self._hooks_loads = (Span * 0)(), False
        self._written: set[int] = set()
        if probes.is_native:
            self._take_over_tlb()
        else:
            self._cpu.uc.hook_add(UC_HOOK_MEM_WRITE, self._before_store)
            self._cpu.engine.forget_translations()

    def rearm(self) -> None:
        """The next store to any page is its first again."""
        self._state.generation += 1
        self._written.clear()
        for page in self._cpu.guests_page_tables():  # the CPU marks their entries with no store
            self._before_first_write(page)
        self._empty_tlb()

    def watch(self, spans: Sequence[Watched]) -> None:
        if spans != self._spans:
            self._spans, self._table = spans, (Span * len(spans))(*starmap(Span, spans))
            self._state.spans, self._state.span_count = addressof(self._table), len(spans)
            self._empty_tlb()
        if any(span.heeds_loads for span in spans) and not (self._is_native or self._hooks_loads):
            self._hooks_loads = True
            self._cpu.uc.hook_add(UC_HOOK_MEM_READ, self._before_load)
        fast_path = self._cpu.coprocessor.fast_path
        if spans and fast_path and not fast_path.runner.takes_stores:
            fast_path.runner.takes_stores = True  # Unicorn's own are slow on a watched page
            self._cpu.engine.forget_translations()

    def was_touched(self, watched: Watched) -> bool:
        """Since it was last asked."""
        for known, span in zip(self._spans, self._table, strict=True):
            if known == watched and span.is_touched:
                span.is_touched = False
                return True
        return False

    def note_write(self, address: int, size: int) -> None:
        """For what the machine's own services write, at a physical address."""
        self._note_access(address, size, is_load=False)

    def _note_access(self, address: int, size: int, is_load: bool) -> None:
        for span in self._table:
            heeds = span.heeds_loads if is_load else span.heeds_stores or span.heeds_changes
            start = self._cpu.physical_address(span.start) if heeds else None
            if start is not None and start - size < address < start + span.end - span.start:
                span.is_touched = self._state.is_touched = True
                self._state.cut_short()

    def _empty_tlb(self) -> None:
        if self._is_native:
            function("tlb_flush", None, c_size_t)(self._cpu.engine.fields.cpu)

    def _take_over_tlb(self) -> None:
        from emu87.native.runner import ENTRY_POINTS

        engine, state = self._cpu.engine, self._state
        spare = c_size_t.from_address(engine.fields.cpu + _SPARE_WORD)
        cpu_class = c_size_t.from_address(addressof(engine.tail) + _CLASS).value
        fill_tlb = c_size_t.from_address(cpu_class + _FILL_TLB)
        is_own_class = 0 < cpu_class - engine.fields.cpu < 1 << 16
        if (
            spare.value
            or not is_own_class
            or fill_tlb.value != function_address("x86_cpu_tlb_fill")
        ):
            raise Error("this build of Unicorn is not laid out as emu87 expects: set EMU87_PURE=1")
        self._callback = Callback(self._save_page, self._fail)
        state.fill_tlb, state.before_first_write = fill_tlb.value, self._callback.address
        spare.value, fill_tlb.value = addressof(state), ENTRY_POINTS["fill_tlb_guarded"]
        self.rearm()

    def _save_page(self) -> int:
        self._before_first_write(self._state.page)
        return 0

    def _fail(self, error: BaseException) -> int:
        self._cpu.engine.fail(error)
        return 0

    def _before_load(self, uc: Uc, _: int, address: int, size: int, *__: object) -> None:
        self._note_access(address, size, is_load=True)

    def _before_store(self, uc: Uc, _: int, address: int, size: int, *__: object) -> None:
        for number in address // PAGE_SIZE, (address + size - 1) // PAGE_SIZE:
            if number not in self._written:
                self._written.add(number)
                self._before_first_write(number * PAGE_SIZE)
        if self._spans:
            self.note_write(address, size)
