"""A code hook that runs each x87 instruction on the chip, and moves IP past it."""

import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Any, NamedTuple

import unicorn
from unicorn import Uc, UcError

from emu87.chips import Chip
from emu87.core import Core
from emu87.errors import Error, InvalidInstruction, UnmaskedException
from emu87.hook.accesses import Abandoned
from emu87.hook.attachment import Attachment
from emu87.hook.control_registers import PAGING
from emu87.hook.fallback.cpu import ApiCpu, Refused
from emu87.hook.fallback.registers import HIDDEN_FIELDS, ApiStack
from emu87.hook.vectors import MATH_FAULT, SINGLE_STEP
from emu87.isa.decoder import LONGEST_INSTRUCTION, decode
from emu87.isa.eflags import TRAP_FLAG
from emu87.isa.instruction import WAIT_NUMBER, Instruction
from emu87.regstack.stack import LEFT_BY_CHIP, RegisterStack

_WAIT_TRAPS, _ESCAPE_TRAPS = 0b1010, 0b1100  # in CR0: both TS and MP; either TS or EM
_SINGLE_STEPPED = 1 << 14  # in DR6
_PREFIXES = rb"[\x26\x2e\x36\x3e\x40-\x4f\x64-\x67\xf0\xf2\xf3]*"
_X87 = re.compile(_PREFIXES + rb"[\x9b\xd8-\xdf]")
_STRING_COMPARISON = re.compile(_PREFIXES + rb"[\xa6\xa7\xae\xaf]")  # new flags at each round


class _Hook(NamedTuple):
    kind: int
    call: Callable[..., object]
    data: object
    span: range


@dataclass
class _Run:
    timeout: int
    is_stopped: bool = False
    nested_end: int | None = None
    """Where the last run inside this one left IP, which Unicorn ignores."""


class Fallback(Attachment):
    def __init__(self, uc: Uc, chip: Chip) -> None:
        self._cpu = ApiCpu(uc, self._notify)
        super().__init__(uc, Core(ApiStack(uc, chip), self._cpu))
        self._decode = lru_cache(1 << 14)(partial(decode, table=self.core.opcodes))
        self._handle = 0
        self._hooks: dict[int, _Hook] = {}
        """The script's, by handle. Those that it added before attaching are unknown."""
        self._run: _Run | None = None
        self._lent: tuple[int, Instruction, RegisterStack] | None = None
        self._is_repeating = False
        self._latest: tuple[int | None, int] = None, 0
        """The address of the instruction that was last begun, and the flags before it."""

    def take_over(self) -> None:
        super().take_over()
        for name in "hook_add", "hook_del", "emu_start", "emu_stop", "context_restore":
            self._wrap(name, getattr(self, f"_{name}"))
        for name in "context_save", "context_update":
            self._wrap(name, self._context_save)
        self._hook_last()
        if self._cpu.cr0 & PAGING:
            self.uc.ctl_flush_tb()  # which takes long on old releases
            return
        for first, last, permissions in self.uc.mem_regions():
            if permissions & unicorn.UC_PROT_EXEC:
                self.uc.ctl_remove_cache(first, last)

    def hand_back(self) -> None:
        type(self.uc).hook_del(self.uc, self._handle)
        super().hand_back()

    def _hook_last(self) -> None:
        """So that the script's hooks see an instruction before it has run."""
        if self._handle:
            type(self.uc).hook_del(self.uc, self._handle)
        self._handle = type(self.uc).hook_add(self.uc, unicorn.UC_HOOK_CODE, self._on_instruction)

    # In place of the engine's methods.

    def _hook_add(
        self,
        add: Callable[..., int],
        htype: int,
        callback: Callable[..., object],
        user_data: object = None,
        begin: int = 1,
        end: int = 0,
        *args: int,
        **kw: int,
    ) -> int:
        handle = add(htype, callback, user_data, begin, end, *args, **kw)
        span = range(1 << 64) if begin > end else range(begin, end + 1)
        self._hooks[handle] = _Hook(htype, callback, user_data, span)
        if htype & unicorn.UC_HOOK_CODE:
            self._hook_last()
        return handle

    def _hook_del(self, delete: Callable[[int], None], handle: int) -> None:
        delete(handle)
        self._hooks.pop(handle, None)

    def _emu_start(
        self, start: Callable[..., None], begin: int, until: int, timeout: int = 0, count: int = 0
    ) -> None:
        outer, lent = self._run, self._lent
        self._run, self._lent, self._latest = _Run(timeout), None, (None, 0)
        try:
            start(begin, until, timeout, count)
        except UcError:
            if (address := self._latest[0]) is not None:
                self._cpu.arrive(address)
                if self._cpu.real_ip in (self._cpu.ip, address):
                    self._keep_flags(address)
            raise
        finally:
            self._run = outer
            if outer:
                outer.nested_end = self._cpu.real_ip
            with suppress(Refused):
                self._take_back()
            self._lent = lent

    def _emu_stop(self, stop: Callable[[], None]) -> None:
        if run := self._run:
            run.is_stopped = True
        stop()

    def _context_save(self, save: Callable[..., Any], *args: Any, **kw: Any) -> Any:
        saved = save(*args, **kw)
        context = saved or next(iter((*args, *kw.values())))
        context._emu87_hidden = [getattr(self.stack, name) for name in HIDDEN_FIELDS]
        return saved

    def _context_restore(self, restore: Callable[..., None], context: Any) -> None:
        restore(context)
        hidden = getattr(context, "_emu87_hidden", [0] * len(HIDDEN_FIELDS))
        for name, value in zip(HIDDEN_FIELDS, hidden, strict=True):
            setattr(self.stack, name, value)

    # During a run.

    def _is_stopped(self) -> bool:
        run = self._run
        return bool(
            run and (run.is_stopped or (run.timeout and self.uc.query(unicorn.UC_QUERY_TIMEOUT)))
        )

    def _has_moved(self, address: int) -> bool:
        """Whether a hook has written IP. Unicorn 2.0 shows hooks the linear address there."""
        return self._cpu.real_ip not in (self._cpu.ip, address, self._run and self._run.nested_end)

    def _on_instruction(self, uc: Uc, address: int, size: int, _: object) -> None:
        if self._is_stopped():  # a write of IP cancels a stop that came just before it
            uc.emu_stop()
            return
        try:
            self._take_back()
            code = self._cpu.fetch(address, size)
            self._keep_flags(None if _STRING_COMPARISON.match(code) else address)
            if _X87.match(code):
                self._cpu.arrive(address)
                if (found := self._decode(code, self._cpu.bits)) and not self._has_moved(address):
                    self._serve(found, address)
        except InvalidInstruction:
            if size <= LONGEST_INSTRUCTION:  # or else Unicorn rejects it too
                self._raise(unicorn.UC_HOOK_INSN_INVALID, unicorn.UC_ERR_INSN_INVALID)
        except Refused:
            raise Error(f"the memory in use at {address:#x} is out of emu87's reach") from None

    def _keep_flags(self, address: int | None) -> None:
        """Under a code hook, Unicorn spoils the flags of an instruction that it has to start again.

        That happens after a fault, and after a store into the running block.
        """
        if address is not None and address == self._latest[0]:
            self._cpu.arithmetic_flags = self._latest[1]
        self._latest = address, self._cpu.arithmetic_flags

    def _serve(self, instruction: Instruction, address: int) -> None:
        cpu, stack = self._cpu, self.stack
        cr0, is_wait = cpu.cr0, instruction.number == WAIT_NUMBER
        if cr0 & _WAIT_TRAPS == _WAIT_TRAPS if is_wait else cr0 & _ESCAPE_TRAPS:
            return  # Unicorn raises vector 7
        if stack.standing != LEFT_BY_CHIP:
            self.adopt_state()
        try:
            self.core.run(instruction)
        except Refused:
            self._lent = address, instruction, stack.snapshot()
        except Abandoned:
            pass
        except UnmaskedException:
            self._unmasked_exception(instruction, address)
        else:
            self._warn_of_stack_fault(instruction)
            cpu.ip += len(instruction.code)
            if cpu.eflags & TRAP_FLAG:
                cpu.dr6 |= _SINGLE_STEPPED
                self._raise(unicorn.UC_HOOK_INTR, unicorn.UC_ERR_EXCEPTION, SINGLE_STEP)
            else:
                cpu.go_to_ip()

    def _unmasked_exception(self, instruction: Instruction, address: int) -> None:
        if self.on_exception:
            self.on_exception(self.uc, self.fpu)
            self._cpu.arrive(address)  # after a nested run
            if self._is_stopped() or self._has_moved(address):
                return
        elif not self._hooks_of(unicorn.UC_HOOK_INTR):
            self._warn_of_unmasked_exception()
        if self.stack.pending_exceptions():
            self._raise(unicorn.UC_HOOK_INTR, unicorn.UC_ERR_EXCEPTION, MATH_FAULT)
        else:
            self._serve(instruction, address)

    def _take_back(self) -> None:
        """An instruction that would fault is lent to Unicorn, so that the fault is a real one.

        What Unicorn's FPU did is then undone. If a hook mended the fault, the chip does it instead.
        """
        if not self._lent:
            return
        (address, instruction, before), self._lent = self._lent, None
        self._cpu.arrive(address)
        progress = {self._cpu.real_ip - start for start in (self._cpu.ip, address)}
        if progress & {0, len(instruction.code)}:
            self.stack.restore(before)
        if len(instruction.code) in progress:
            self._is_repeating = True
            try:
                self.core.run(instruction)
            except Refused:  # Unicorn notices some faults only after the instruction
                self._cpu.go_to_ip()
                raise
            finally:
                self._is_repeating = False

    def _hooks_of(self, kind: int) -> list[_Hook]:
        return [hook for hook in self._hooks.values() if hook.kind & kind]

    def _notify(self, kind: int, access: int, address: int, size: int, value: int) -> None:
        for hook in self._hooks_of(kind):
            if address in hook.span and not self._is_repeating:
                hook.call(self.uc, access, address, size, value, hook.data)
                if self._is_stopped():
                    raise Abandoned

    def _raise(self, kind: int, error: int, *vector: int) -> None:
        """An interrupt counts as handled by any hook; an invalid instruction if one says so."""
        self._cpu.go_to_ip()
        answers = (hook.call(self.uc, *vector, hook.data) for hook in self._hooks_of(kind))
        if not (list(answers) if vector else any(answers)):
            raise UcError(error)
