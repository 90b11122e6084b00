"""A chip attached through Unicorn's public API alone, for builds whose insides are unknown.

A code hook runs each x87 instruction and moves IP past it. docs/unicorn.md lists what that lacks.
"""

import re
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import cache, lru_cache, partial
from types import SimpleNamespace
from typing import Any

import unicorn
from unicorn import Uc, UcError
from unicorn import x86_const as x86

from emu87.alu.extended import SIGNIFICAND
from emu87.alu.words import TOP_FIELD
from emu87.chips import Chip
from emu87.core import Core
from emu87.errors import Error, InvalidInstruction, UnmaskedException
from emu87.hook import paging
from emu87.hook.accesses import Abandoned, pieces
from emu87.hook.attachment import Attachment
from emu87.hook.control_registers import ADDRESS_EXTENSION, PAGING, PROTECTION_ENABLE
from emu87.hook.vectors import MATH_FAULT, SINGLE_STEP
from emu87.isa.decoder import LONGEST_INSTRUCTION, decode
from emu87.isa.eflags import ARITHMETIC_FLAGS, TRAP_FLAG, VIRTUAL_8086
from emu87.isa.instruction import CS, FS, SEGMENT_NAMES, WAIT_NUMBER, Instruction, register_names
from emu87.regstack.stack import LEFT_BY_CHIP, RegisterStack

_BITS = {unicorn.UC_MODE_16: 16, unicorn.UC_MODE_32: 32, unicorn.UC_MODE_64: 64}
_WAIT_TRAPS, _ESCAPE_TRAPS, _WRITE_PROTECT = 0xA, 0xC, 1 << 16  # in CR0: TS and MP; TS or EM
_EFER, _FS_BASE = 0xC0000080, 0xC0000100  # model-specific registers; GS's base is the next
_LONG_MODE, _SINGLE_STEPPED = 1 << 10, 1 << 14  # in EFER; in DR6
_LONG_CODE, _WIDE_CODE = 1 << 53, 1 << 54  # in a descriptor
_REX_AND_RETURN = b"\x48\xc3"  # one instruction in 64-bit code, and two in any other
_PREFIXES = rb"[\x26\x2e\x36\x3e\x40-\x4f\x64-\x67\xf0\xf2\xf3]*"
_X87 = re.compile(_PREFIXES + rb"[\x9b\xd8-\xdf]")
_STRING_COMPARISON = re.compile(_PREFIXES + rb"[\xa6\xa7\xae\xaf]")  # new flags at each round
_IS_2_0 = unicorn.uc_version()[:2] == (2, 0)
_HIDDEN = "beliefs", "fsetpm_done", "standing"


class _Refused(Exception):
    """An access would fault."""


@cache
def _number(register: str) -> int:
    return int(getattr(x86, f"UC_X86_REG_{register.upper()}"))


def _field(register: str, mask: int = -1, unit: int = 0) -> Any:
    """An attribute that lies in some bits of a register of its owner's engine."""
    number, unit = _number(register), unit or mask & -mask
    is_pair = x86.UC_X86_REG_FP0 <= number <= x86.UC_X86_REG_FP7

    def whole(owner: Any) -> Any:
        value = owner.uc.reg_read(number)
        return value[1] << 64 | value[0] if is_pair else value

    def write(owner: Any, part: int) -> None:
        value: Any = part * unit | (~mask and whole(owner) & ~mask)
        # Not through the engine's own method, which takes every write for the script's.
        value = (value & SIGNIFICAND, value >> 64) if is_pair else value
        type(owner.uc).reg_write(owner.uc, number, value)

    return property(lambda owner: (whole(owner) & mask) // unit, write)


class _Row:
    def __init__(self, owner: object, fields: Iterable[Any]) -> None:
        self._owner, self._fields = owner, list(fields)

    def __getitem__(self, place: int) -> Any:
        return self._fields[place].fget(self._owner)

    def __setitem__(self, place: int, value: int) -> None:
        self._fields[place].fset(self._owner, value)


class _Stack(RegisterStack):
    """All but the `_HIDDEN` fields lie in the engine, so there is still one copy of the state."""

    top, flags, control = _field("fpsw", TOP_FIELD), _field("fpsw", ~TOP_FIELD), _field("fpcw")
    last_opcode, code_selector, data_selector = _field("fop"), _field("fcs"), _field("fds")
    code_offset, data_offset = _field("fip"), _field("fdp")

    def __init__(self, uc: Uc, chip: Chip) -> None:
        self._fit(chip)
        self.uc = uc
        self.empty: Any = _Row(self, (_field("fptag", 3 << 2 * n, 3 << 2 * n) for n in range(8)))
        self._significands: Any = _Row(self, (_field(f"fp{n}", SIGNIFICAND) for n in range(8)))
        self._exponents: Any = _Row(self, (_field(f"fp{n}", ~SIGNIFICAND) for n in range(8)))

    def snapshot(self) -> RegisterStack:
        return _copy(self, RegisterStack.of(self.chip))

    def restore(self, snapshot: RegisterStack) -> None:
        _copy(snapshot, self)


def _copy(source: RegisterStack, target: RegisterStack) -> RegisterStack:
    for name, *_ in RegisterStack._fields_:
        if not name.startswith("_"):
            setattr(target, name, getattr(source, name))
    for i in range(8):
        target.set_contents(i, source.contents(i))
        target.empty[i] = source.empty[i]
    return target


class _Cpu:
    """Segment bases and pages are looked up in the guest's tables, as the API shows no caches."""

    eflags, cr0, cr3, cr4, dr6 = map(_field, ("eflags", "cr0", "cr3", "cr4", "dr6"))
    arithmetic_flags, set_ax = _field("eflags", ARITHMETIC_FLAGS), _field("ax").fset

    def __init__(self, uc: Uc, notify: Callable[[int, int, int, int, int], None]) -> None:
        self.uc, self._notify, self.ip, self.is_protected = uc, notify, 0, True
        self._engine_bits = self.bits = _BITS[uc.ctl_get_mode()]
        self._names = register_names(max(self.bits, 32))
        self._ip_register = _number("rip" if self.bits == 64 else "eip")
        self._is_long: dict[int, bool] = {}

    @property
    def real_ip(self) -> int:
        return int(self.uc.reg_read(self._ip_register))

    def go_to_ip(self) -> None:
        uc = self.uc
        uc.reg_write(self._ip_register, self.ip)
        if self._engine_bits == 16 and _IS_2_0:
            # It heeds no write of IP in this mode, but does start afresh when code is protected.
            for first, last, permissions in uc.mem_regions():
                if permissions & unicorn.UC_PROT_EXEC:
                    for allowed in permissions & ~unicorn.UC_PROT_EXEC, permissions:
                        uc.mem_protect(first, last + 1 - first, allowed)

    def fetch(self, address: int, size: int) -> bytes:
        """Unicorn gives an absurd size for an instruction that it does not know."""
        try:
            return self._peek(address, min(size, LONGEST_INSTRUCTION))
        except _Refused:
            return self._peek(address, -address % paging.PAGE_SIZE)

    def arrive(self, address: int) -> None:
        """Take stock at the instruction with this linear address."""
        is_virtual = self.eflags & VIRTUAL_8086
        self.is_protected = bool(self.cr0 & PROTECTION_ENABLE and not is_virtual)
        self.bits = 16 if is_virtual else self._engine_bits
        if self.is_protected and (code := self._descriptor(self.uc.reg_read(x86.UC_X86_REG_CS))):
            is_long = code & _LONG_CODE or (self.bits == 64 and self._runs_long(code, address))
            self.bits = 64 if is_long else 32 if code & _WIDE_CODE else 16
        self.ip = address - self.segment(CS)[1]

    def _runs_long(self, descriptor: int, address: int) -> bool:
        """A 64-bit engine ignores the descriptor of a CS that a script has written: so ask it."""
        if descriptor not in self._is_long:
            code = self._peek(address, len(_REX_AND_RETURN))
            self._poke(address, _REX_AND_RETURN)
            block = self.uc.ctl_request_cache(address)
            self._is_long[descriptor] = (
                block[1] if isinstance(block, tuple) else block.icount
            ) == 1
            self._poke(address, code)
        return self._is_long[descriptor]

    def register(self, number: int) -> int:
        return int(self.uc.reg_read(_number(self._names[number])))

    def segment(self, number: int) -> tuple[int, int]:
        selector = self.uc.reg_read(_number(SEGMENT_NAMES[number]))
        if not self.is_protected:
            return selector, selector << 4
        if number >= FS:
            return selector, self.uc.reg_read(x86.UC_X86_REG_MSR, _FS_BASE + number - FS)
        descriptor = 0 if self.bits == 64 else self._descriptor(selector)
        return selector, descriptor >> 16 & 0xFFFFFF | descriptor >> 56 << 24

    def _descriptor(self, selector: int) -> int:
        if selector > 3:
            _, base, limit, _ = self.uc.reg_read(_number("ldtr" if selector & 4 else "gdtr"))
            with suppress(_Refused):
                if selector <= limit:
                    return int.from_bytes(self._peek(base + (selector & ~7), 8), "little")
        return 0

    def read(self, address: int, size: int) -> int:
        address, value = self._permitted(address, size, unicorn.UC_PROT_READ), 0
        for offset, width in pieces(size):
            place = address + offset
            self._notify(unicorn.UC_HOOK_MEM_READ, unicorn.UC_MEM_READ, place, width, 0)
            piece = int.from_bytes(self._peek(place, width), "little")
            self._notify(
                unicorn.UC_HOOK_MEM_READ_AFTER, unicorn.UC_MEM_READ_AFTER, place, width, piece
            )
            value |= piece << 8 * offset
        return value

    def write(self, address: int, size: int, value: int) -> None:
        address = self._permitted(address, size, unicorn.UC_PROT_WRITE)
        for offset, width in pieces(size):
            place, piece = address + offset, value.to_bytes(size, "little")[offset:][:width]
            signed = int.from_bytes(piece, "little", signed=width == 8)
            self._notify(unicorn.UC_HOOK_MEM_WRITE, unicorn.UC_MEM_WRITE, place, width, signed)
            self._poke(place, piece)

    def _permitted(self, address: int, size: int, access: int) -> int:
        address %= 1 << max(self.bits, 32)
        regions = [region for region in self.uc.mem_regions() if region[2] & access]
        for place, _ in self._spans(address, size, writes=access == unicorn.UC_PROT_WRITE):
            if not any(first <= place <= last for first, last, _ in regions):
                raise _Refused
        return address

    def _peek(self, address: int, size: int) -> bytes:
        try:
            return b"".join([self.uc.mem_read(*span) for span in self._spans(address, size)])
        except UcError:
            raise _Refused from None

    def _poke(self, address: int, data: bytes) -> None:
        for place, length in self._spans(address, len(data)):
            self.uc.mem_write(place, data[:length])
            self.uc.ctl_remove_cache(address, address + length)
            address, data = address + length, data[length:]

    def _spans(self, address: int, size: int, writes: bool = False) -> list[tuple[int, int]]:
        """The physical address and the length of what lies in each page."""
        spans, cr0 = paging.spans(address, size), self.cr0
        if not cr0 & PAGING:
            return spans
        levels: tuple[int, ...] = paging.CLASSIC
        if self.cr4 & ADDRESS_EXTENSION:
            is_long = self.uc.reg_read(x86.UC_X86_REG_MSR, _EFER) & _LONG_MODE
            levels = paging.LONG if is_long else paging.EXTENDED
        look_up = partial(paging.physical_address, self.uc.mem_read, levels, self.cr3)
        for n, (start, length) in enumerate(spans):
            if (place := look_up(start, writes and bool(cr0 & _WRITE_PROTECT))) is None:
                raise _Refused
            spans[n] = place, length
        return spans


class Fallback(Attachment):
    def __init__(self, uc: Uc, chip: Chip) -> None:
        self._cpu = _Cpu(uc, self._notify)
        super().__init__(uc, Core(_Stack(uc, chip), self._cpu))
        self._decode = lru_cache(1 << 14)(partial(decode, table=self.core.opcodes))
        self._handle = 0
        self._hooks: dict[int, SimpleNamespace] = {}
        """The script's, by handle. Those that it added before attaching are unknown."""
        self._run: SimpleNamespace | None = None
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
        if self._handle:
            type(self.uc).hook_del(self.uc, self._handle)
        self._handle = type(self.uc).hook_add(self.uc, unicorn.UC_HOOK_CODE, self._on_instruction)

    # In place of the engine's methods.

    def _hook_add(
        self, add: Callable[..., int], htype: int, callback: object, user_data: object = None,
        begin: int = 1, end: int = 0, *args: int, **kw: int,
    ) -> int:  # fmt: skip
        handle = add(htype, callback, user_data, begin, end, *args, **kw)
        span = range(1 << 64) if begin > end else range(begin, end + 1)
        self._hooks[handle] = SimpleNamespace(kind=htype, call=callback, data=user_data, span=span)
        if htype & unicorn.UC_HOOK_CODE:
            self._hook_last()
        return handle

    def _hook_del(self, delete: Callable[[int], None], handle: int) -> None:
        delete(handle)
        self._hooks.pop(handle, None)

    def _emu_start(
        self, start: Callable[..., None], begin: int, until: int, timeout: int = 0, count: int = 0
    ) -> None:
        outer = self._run
        self._run = SimpleNamespace(timeout=timeout, is_stopped=False, nested_end=None)
        self._latest = None, 0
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
            with suppress(_Refused):
                self._take_back()

    def _emu_stop(self, stop: Callable[[], None]) -> None:
        if run := self._run:
            run.is_stopped = True
        stop()

    def _context_save(self, save: Callable[..., Any], *args: Any, **kw: Any) -> Any:
        saved = save(*args, **kw)
        context = saved or next(iter((*args, *kw.values())))
        context._emu87_hidden = [getattr(self.stack, name) for name in _HIDDEN]
        return saved

    def _context_restore(self, restore: Callable[..., None], context: Any) -> None:
        restore(context)
        for name, value in zip(_HIDDEN, getattr(context, "_emu87_hidden", (0, 0, 0)), strict=True):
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
        except _Refused:
            raise Error(
                f"Unicorn's public API cannot reach the memory in use at {address:#x}"
            ) from None

    def _keep_flags(self, address: int | None) -> None:
        """Under a code hook, Unicorn spoils the flags of an instruction that it has to start again.

        That happens after a fault, and after a store into the running block.
        """
        if address is not None and address == self._latest[0]:
            self._cpu.arithmetic_flags = self._latest[1]
        self._latest = address, self._cpu.arithmetic_flags

    def _serve(self, instruction: Instruction, address: int) -> None:
        cpu, stack = self._cpu, self.stack
        if (
            not ~cpu.cr0 & _WAIT_TRAPS
            if instruction.number == WAIT_NUMBER
            else cpu.cr0 & _ESCAPE_TRAPS
        ):
            return  # Unicorn raises vector 7
        if stack.standing != LEFT_BY_CHIP:
            self.adopt_state()
        try:
            self.core.run(instruction)
        except _Refused:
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
        progress = self._cpu.real_ip - self._cpu.ip
        if progress in (0, len(instruction.code)):
            self.stack.restore(before)
        if progress == len(instruction.code):
            self._is_repeating = True
            try:
                self.core.run(instruction)
            except _Refused:  # Unicorn notices some faults only after the instruction
                self._cpu.go_to_ip()
                raise
            finally:
                self._is_repeating = False
        self._latest: tuple[int | None, int] = None, 0
        """The address of the instruction that was last begun, and the flags before it."""

    def _hooks_of(self, kind: int) -> list[SimpleNamespace]:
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
