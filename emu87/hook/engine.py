"""Live views of one Unicorn engine's insides."""

import ctypes
import weakref
from ctypes import c_int, c_size_t, c_void_p, sizeof

from unicorn import Uc
from unicorn.unicorn_py3.unicorn import uclib
from unicorn.x86_const import UC_X86_REG_FPCW

from emu87.hook.internals import (
    CpuHead,
    CpuState,
    CpuTail,
    EngineState,
    function,
    hook_index,
    hooks_of,
)
from emu87.hook.survey import surveyed_layout

_VISITOR = ctypes.PYFUNCTYPE(c_int, c_void_p, c_size_t, c_void_p)


class Engine:
    """The views last as long as the `Uc`. It is held weakly, so that it may hold this."""

    def __init__(self, uc: Uc) -> None:
        self.layout = surveyed_layout()
        uc.reg_read(UC_X86_REG_FPCW)  # the first access creates the CPU
        self._uc = weakref.ref(uc)
        self.handle: int = uc._uch.value
        self.fields = EngineState.from_address(self.handle)
        self.state_address: int = self.fields.cpu + self.layout.state
        self.fpu_address = self.state_address + CpuState.fpu.offset
        self.state = CpuState.from_address(self.state_address)
        self.head = CpuHead.from_address(self.fields.cpu)
        self.tail = CpuTail.from_address(self.state_address - sizeof(CpuTail))

    @property
    def uc(self) -> Uc:
        return self._uc()

    def has_hook(self, kind: int) -> bool:
        return bool(self.fields.hook_counts[hook_index(kind)])

    def hooks_at(self, kind: int, address: int) -> int:
        """How many hooks of this kind cover an address."""
        return sum(
            not hook.is_deleted and (hook.begin <= address <= hook.end or hook.begin > hook.end)
            for hook in hooks_of(self.fields, kind)
        )

    def add_hook(self, kind: int, callback: int, argument: int = 0) -> int:
        """Hook every address with a C function, which the binding cannot do."""
        handle = c_size_t()
        uclib.uc_hook_add(self.uc._uch, ctypes.byref(handle), kind, callback, argument, 1, 0)
        return handle.value

    def stop(self) -> None:
        function("uc_emu_stop", c_int, c_size_t)(self.handle)

    def fail(self, error: BaseException) -> None:
        """From a callback: end the run, and have `emu_start` raise this."""
        if self.uc._hook_exception is None:
            self.uc._hook_exception = error
        self.stop()

    def forget_translations(self) -> None:
        if self.fields.has_finished:
            self.uc.ctl_flush_tb()
            return
        # A flush would leave the running code linked to the rest, and lose its map of addresses.
        translator, blocks = self.fields.translator, list[int]()

        def collect(key: int, block: int, _: int) -> bool:
            blocks.append(block)
            return False  # go on

        for_each = function("tcg_tb_foreach", None, c_size_t, _VISITOR, c_void_p)
        for_each(translator, _VISITOR(collect), None)
        for block in blocks:
            function("tb_phys_invalidate", None, c_size_t, c_size_t, c_size_t)(
                translator, block, -1
            )
        if blocks:
            self.tail.exit_requested = 0xFFFF
