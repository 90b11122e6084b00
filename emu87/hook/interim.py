"""The old names, for as long as the machines and the debugger use them."""

import ctypes
from typing import Any

from emu87.hook.internals import CpuState


def lend_old_names(cpu: Any) -> None:
    engine, coprocessor = cpu.engine, cpu.coprocessor

    def field(name: str, kind: Any) -> Any:
        return kind.from_address(engine.state_address + getattr(CpuState, name).offset)

    engine.exception = ctypes.c_int()
    engine.exception_in_flight = field("exception_in_flight", ctypes.c_int)
    engine.exception_error_code = field("error_code", ctypes.c_uint32)
    engine.extended_features = field("extended_features", ctypes.c_uint64)
    engine.xmm_register = lambda n: (ctypes.c_char * 16).from_buffer(cpu.xmm(n))
    coprocessor.request_stop, coprocessor.restore = cpu.request_stop, cpu.uc.context_restore
    coprocessor.watcher = None
