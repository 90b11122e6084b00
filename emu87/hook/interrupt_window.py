"""A moment for an interrupt that found the CPU with interrupts disabled.

A loop that spends nearly all its time between CLI and STI is hardly ever stopped outside them. But
it comes back to its CLI, and just before that, interrupts are enabled.
"""

from collections.abc import Callable
from ctypes import addressof, c_uint64

from emu87.hook.blocks import EQUAL, Site
from emu87.hook.editor import LEAVE, STAY
from emu87.hook.internals import Kind
from emu87.hook.processor import Processor

_CLI = 0xFA


class InterruptWindow:
    def __init__(self, cpu: Processor, take_interrupt: Callable[[], bool]) -> None:
        self._cpu, self._take_interrupt = cpu, take_interrupt
        self._is_wanted = c_uint64()
        self._is_installed = False

    def want(self) -> None:
        """Have `take_interrupt` called once, before the next CLI. Call it between runs."""
        self._is_wanted.value = True
        if not self._is_installed:
            self._is_installed = True
            self._cpu.editor.add(self._edit, [_CLI])

    def _edit(self, site: Site) -> None:
        is_wanted, constant, *_ = site.block.scratch
        site.settle_flags()
        site.emit(Kind.SET, constant, addressof(self._is_wanted))
        site.emit(Kind.GET, is_wanted, constant, 0)
        site.emit(Kind.SET, constant, 0)
        site.emit(Kind.BRANCH_IF, is_wanted, constant, EQUAL, going_on := site.block.new_label())
        self._cpu.editor.call(site, self._open)
        site.emit(Kind.LABEL, going_on)

    def _open(self) -> int:
        self._is_wanted.value = False
        return LEAVE if self._take_interrupt() else STAY
