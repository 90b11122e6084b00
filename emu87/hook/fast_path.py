"""Puts the native engine in front of a coprocessor's Python callbacks."""

import ctypes
from typing import Any

from emu87.core import Core
from emu87.hook import simd
from emu87.hook.internals import Engine, function
from emu87.native.runner import CODE_HOOK, FUNCTIONS, INTERRUPT_HOOK, Runner


class FastPath:
    def __init__(self, engine: Engine, core: Core) -> None:
        self.runner = runner = Runner.of(core)
        runner.engine = engine.handle
        runner.cpu = engine.state_address
        runner.exit_word = engine.exit_word_address
        runner.exception_is_software = ctypes.addressof(engine.exception_is_software)
        runner.exception = ctypes.addressof(engine.exception)
        runner.library[:] = [_address_of(function(name, None)) for name in FUNCTIONS]
        for (prefix, opcode), use in simd.USES.items():
            runner.simd_uses[simd.SELECTING_PREFIXES.index(prefix)][opcode] = use

    def code_hook(self, fallback: Any) -> tuple[int, int]:
        """The C function and its argument for a hook that calls `fallback` when it declines."""
        self.runner.python_code_hook = _address_of(fallback)
        return CODE_HOOK, ctypes.addressof(self.runner)

    def interrupt_hook(self, fallback: Any) -> tuple[int, int]:
        self.runner.python_interrupt_hook = _address_of(fallback)
        return INTERRUPT_HOOK, ctypes.addressof(self.runner)


def _address_of(c_function: Any) -> int | None:
    return ctypes.cast(c_function, ctypes.c_void_p).value
