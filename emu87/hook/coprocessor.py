"""A chip fitted to a Unicorn engine, which gets control before every instruction."""

import ctypes
from collections.abc import Callable
from ctypes import c_uint32, c_uint64, c_void_p
from functools import lru_cache, partial
from typing import Any

from unicorn import UC_HOOK_CODE, Uc
from unicorn.unicorn_py3.unicorn import uccallback
from unicorn.x86_const import UC_X86_REG_EIP, UC_X86_REG_RIP

from emu87 import native
from emu87.alu.words import ERROR_SUMMARY, EXCEPTIONS
from emu87.chips import Chip
from emu87.core import Core
from emu87.errors import InvalidInstruction, UnmaskedException
from emu87.hook import simd
from emu87.hook.guest import Abandoned, Fault, GuestCpu
from emu87.hook.internals import EMULATE_COPROCESSOR, MONITOR_COPROCESSOR, TASK_SWITCHED, Engine
from emu87.hook.vectors import INVALID_OPCODE, MATH_FAULT, SINGLE_STEP
from emu87.isa.decoder import decode
from emu87.isa.eflags import TRAP_FLAG
from emu87.isa.instruction import WAIT_NUMBER, Instruction
from emu87.regstack.stack import RegisterStack

CODE_CALLBACK = ctypes.CFUNCTYPE(None, c_void_p, c_uint64, c_uint32, c_void_p)
REMEMBERED_DECODINGS = 1 << 14


class Coprocessor:
    """Its code hook runs an x87 instruction on our chip, then moves IP past it."""

    def __init__(self, uc: Uc, chip: Chip) -> None:
        self.uc = uc
        self.engine = Engine(uc)
        self.cpu = GuestCpu(self.engine)
        self.stack = RegisterStack.of(chip, self.engine.fpu_address)
        self.core = Core(self.stack, self.cpu)
        # Keyed by the code itself, so patched code is never decoded stale.
        self._decode = lru_cache(REMEMBERED_DECODINGS)(partial(decode, table=self.core.opcodes))
        self._code_callback = self._c_callback(CODE_CALLBACK, self._before_instruction)
        self._code_hook: int | None = None
        self._just_skipped = ctypes.c_bool()
        """From moving IP past an instruction until the next one, which starts a new block."""
        self._fast_path = None
        if native.is_in_use():
            from emu87.hook.fast_path import FastPath

            self._fast_path = FastPath(self.engine, self.core, self._just_skipped)
            self.cpu.loaded_operand = self._fast_path.runner.loaded_operand

    def hook_code(self) -> None:
        """Become the last code hook, so that all others see the state before an instruction."""
        self.unhook_code()
        fast_path, callback = self._fast_path, self._code_callback
        hook = fast_path.code_hook(callback) if fast_path else (callback, 0)
        self._code_hook = self.engine.add_hook(UC_HOOK_CODE, *hook)

    def unhook_code(self) -> None:
        if self._code_hook is not None:
            self.engine.remove_hook(self._code_hook)
            self._code_hook = None

    def _bypass_fast_path(self, bypass: bool) -> None:
        if self._fast_path:
            self._fast_path.runner.stands_aside = bypass

    def _c_callback(self, signature: Any, method: Callable[..., None]) -> Any:
        """An exception in it stops the run and comes out of `emu_start`."""
        return uccallback(self.uc, signature)(method)

    def _before_instruction(self, uc: Uc, address: int, *_: object) -> None:
        self._just_skipped.value = False
        # An earlier hook may have stopped the run or sent it elsewhere.
        if self.engine.exit_requested.value:
            return
        bits = self.cpu.bits
        code = self.cpu.fetch()
        instruction = self._decode(code, bits)
        if self._is_for_unicorn(instruction, code):
            return
        vector, length = self._attempt(instruction, code)
        if length:
            next_ip = (self.cpu.ip + length) % (1 << bits)
            self.uc.reg_write(UC_X86_REG_RIP if bits == 64 else UC_X86_REG_EIP, next_ip)
            self._just_skipped.value = vector is None
        if vector is not None:
            self._deliver(vector)

    def _is_for_unicorn(self, instruction: Instruction | None, code: bytes) -> bool:
        """Unicorn keeps other instructions, a WAIT with nothing to report, and raising #NM."""
        hflags = self.engine.state.hflags
        if instruction is None:
            if simd.TWO_BYTE_ESCAPE not in code[:5]:
                return True
        elif instruction.number == WAIT_NUMBER:
            traps = hflags & TASK_SWITCHED and hflags & MONITOR_COPROCESSOR
            return bool(traps) or not self.stack.flags & (
                ERROR_SUMMARY | ~self.stack.control & EXCEPTIONS
            )
        return bool(hflags & (EMULATE_COPROCESSOR | TASK_SWITCHED))

    def _attempt(self, instruction: Instruction | None, code: bytes) -> tuple[int | None, int]:
        """Return the exception to deliver, if any, and the instruction's length if it is done."""
        try:
            if instruction:
                self.core.run(instruction)
                length = len(instruction.code)
            else:
                length = simd.assist(self.core, self.cpu, code)
        except UnmaskedException:
            return MATH_FAULT, 0
        except InvalidInstruction:
            return INVALID_OPCODE, 0
        except Fault as fault:
            return fault.vector, 0
        except Abandoned:
            return None, 0
        stepping = length and self.engine.state.system_flags & TRAP_FLAG
        return SINGLE_STEP if stepping else None, length

    def _deliver(self, vector: int) -> None:
        self.engine.raise_exception(vector)
