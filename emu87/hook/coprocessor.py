"""A chip fitted to a Unicorn engine, in place of its own FPU."""

import ctypes
from collections.abc import Callable
from functools import lru_cache, partial

from emu87 import native
from emu87.chips import Chip
from emu87.core import Core
from emu87.errors import InvalidInstruction, UnmaskedException
from emu87.hook import simd
from emu87.hook.accesses import Abandoned
from emu87.hook.blocks import Site
from emu87.hook.editor import ABANDON, LEAVE, STAY, Editor
from emu87.hook.guest import Fault, GuestCpu
from emu87.hook.internals import (
    EMULATE_COPROCESSOR,
    IS_STALE,
    MONITOR_COPROCESSOR,
    TASK_SWITCHED,
    Kind,
    Translation,
)
from emu87.hook.mends import mend_loops
from emu87.hook.vectors import INVALID_OPCODE, MATH_FAULT
from emu87.isa.decoder import decode
from emu87.isa.eflags import TRAP_FLAG
from emu87.isa.instruction import ESCAPE_BYTE, WAIT_BYTE, Instruction
from emu87.isa.semantics.compare import fcomi, fucomi
from emu87.isa.table import OPCODES
from emu87.regstack.stack import RegisterStack

X87_OPCODES = (WAIT_BYTE, *range(ESCAPE_BYTE, ESCAPE_BYTE + 8))

_REMEMBERED_DECODINGS = 1 << 14
_WAIT_TRAPS = TASK_SWITCHED | MONITOR_COPROCESSOR


def reaches_the_chip(site: Site) -> bool:
    """Otherwise CR0 has had Unicorn raise vector 7 there, or it is too long an instruction."""
    hflags = site.block.translation.hflags
    if site.opcode == WAIT_BYTE:
        traps = hflags & _WAIT_TRAPS == _WAIT_TRAPS
    else:
        traps = hflags & (EMULATE_COPROCESSOR | TASK_SWITCHED)
    return not traps and decode(site.code, site.block.bits) is not None


class Coprocessor:
    def __init__(self, cpu: GuestCpu, editor: Editor, chip: Chip) -> None:
        self.cpu, self.editor, self.engine = cpu, editor, cpu.engine
        self.stack = RegisterStack.of(chip, self.engine.fpu_address)
        self.core = Core(self.stack, cpu)
        # Keyed by the code itself, so patched code is never decoded stale.
        self._decode = lru_cache(_REMEMBERED_DECODINGS)(partial(decode, table=self.core.opcodes))
        # Not `partial`: a signal's handler may run as that returns, with the instruction done.
        self._run_x87 = lambda: self._guarded(self._x87_instruction)
        self._run_mmx = lambda: self._guarded(self._mmx_instruction)
        self._run_save_group = lambda: self._guarded(self._save_group_instruction)
        self.fast_path = None
        if native.is_in_use():
            from emu87.hook.fast_path import FastPath

            self.fast_path = FastPath(editor, self.core, self._run_x87)
            cpu.loaded_operand = self.fast_path.runner.loaded_operand

    def install(self, serves: bool = True) -> None:
        """Without `serves` only the editor is installed, and Unicorn's own FPU does the work."""
        mend_loops(self.editor)
        if serves:
            self.editor.add(self._edit_simd, simd.OPCODES)
        if self.fast_path:
            self.fast_path.install(serves)
        else:
            if serves:
                self.editor.add(self._edit_x87, X87_OPCODES)
            self.editor.install()

    # While a block is being translated.

    def _edit_x87(self, site: Site) -> None:
        if reaches_the_chip(site):
            self.editor.call(site, self._run_x87)
            site.remove_fpu_work()

    def _edit_simd(self, site: Site) -> None:
        if site.calls("helper_raise_exception"):
            return
        if simd.is_save_or_restore(site):
            self.editor.call(site, self._run_save_group)
            site.remove_fpu_work()
        elif simd.is_mmx(site):
            if self.fast_path:
                self.fast_path.call_if_pending(site, self._run_mmx)
            else:
                self.editor.call(site, self._run_mmx)
            if (offset := simd.written_exponent(site)) is not None:
                ones = site.block.scratch[0]
                site.emit(Kind.SET, ones, 0xFFFF)
                site.emit(Kind.PUT, ones, site.block.state, offset)

    # While it runs.

    def _guarded(self, perform: Callable[[], int]) -> int:
        """An instruction that does not complete, whatever the cause, leaves the chip as it was."""
        before, ip = bytes(self.stack), self.cpu.ip
        try:
            return perform()
        except UnmaskedException:
            return self._unmasked_exception(perform)
        except InvalidInstruction:
            return INVALID_OPCODE
        except Fault as fault:
            return fault.vector
        except Abandoned:
            return ABANDON
        except BaseException:
            self._put_back(before)
            self.cpu.ip = ip
            raise

    def _put_back(self, state: bytes) -> None:
        ctypes.memmove(self.engine.fpu_address, state, len(state))

    def _unmasked_exception(self, perform: Callable[[], int]) -> int:
        return MATH_FAULT

    def _x87_instruction(self) -> int:
        cpu, request = self.cpu, self.editor.request
        length, block = request.length, Translation.from_address(request.translation)
        instruction = self._decode(cpu.fetch(length), cpu.bits)
        if instruction is None or len(instruction.code) != length:
            self.engine.forget_translations()  # a script has written over the code
            return LEAVE
        return self._run(instruction, block)

    def _run(self, instruction: Instruction, block: Translation) -> int:
        self.core.run(instruction)
        if instruction.opcode.is_stand_in and OPCODES[instruction.number].perform in (
            fcomi,
            fucomi,
        ):
            self.cpu.eflags = self.cpu.eflags  # Unicorn knows the instruction, and so computes them
        # The native engine of a machine drops the later WAITs of a block.
        skips_waits = self.fast_path and self.fast_path.runner.hastens
        leaves = block.options & IS_STALE or (skips_waits and self.stack.pending_exceptions())
        return self._finish(len(instruction.code), bool(leaves))

    def _finish(self, length: int, leaves: bool) -> int:
        """The block is left at once if the instruction has patched it, or a stop is wanted."""
        cpu, engine = self.cpu, self.engine
        if (leaves or engine.tail.exit_requested) and not engine.state.system_flags & TRAP_FLAG:
            cpu.ip += length
            return LEAVE
        return STAY

    def _mmx_instruction(self) -> int:
        self.core.take_pending_exception()
        return STAY

    def _save_group_instruction(self) -> int:
        request = self.editor.request
        length, block = request.length, Translation.from_address(request.translation)
        simd.save_or_restore(self.core, self.cpu, self.cpu.fetch(length))
        return self._finish(length, leaves=bool(block.options & IS_STALE))
