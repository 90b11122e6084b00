"""Puts the native engine in front of a coprocessor's Python callbacks."""

import ctypes
from typing import Any

from emu87.core import Core
from emu87.hook import simd
from emu87.hook.internals import Engine, address_of, function
from emu87.native.runner import CODE_HOOK, FUNCTIONS, INTERRUPT_HOOK, Runner


class FastPath:
    def __init__(self, engine: Engine, core: Core, just_skipped: ctypes.c_bool) -> None:
        self.runner = runner = Runner.of(core)
        runner.engine = engine.handle
        runner.cpu = engine.state_address
        runner.exit_word = engine.exit_word_address
        runner.exception_is_software = ctypes.addressof(engine.exception_is_software)
        runner.exception = ctypes.addressof(engine.exception)
        runner.just_skipped = ctypes.addressof(just_skipped)
        runner.library[:] = [address_of(function(name, None)) for name in FUNCTIONS]
        for (prefix, opcode), use in simd.USES.items():
            runner.simd_uses[simd.SELECTING_PREFIXES.index(prefix)][opcode] = use

    def code_hook(self, fallback: Any) -> tuple[int, int]:
        """The C function and its argument for a hook that calls `fallback` when it declines."""
        self.runner.python_code_hook = address_of(fallback)
        return CODE_HOOK, ctypes.addressof(self.runner)

    def interrupt_hook(self, fallback: Any) -> tuple[int, int]:
        self.runner.python_interrupt_hook = address_of(fallback)
        return INTERRUPT_HOOK, ctypes.addressof(self.runner)
