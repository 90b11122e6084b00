"""Checks `internals.py` against the loaded Unicorn, once, on an engine of its own.

That engine is driven through the public API, and its insides are only read, through a pipe: so a
wrong guess gives an error, where following a wrong pointer would crash.
"""

import ctypes
import os
from ctypes import c_bool, c_int, c_size_t, c_uint64, c_void_p, sizeof
from functools import cache
from itertools import pairwise
from typing import Any, NamedTuple

import unicorn
from unicorn import Uc, UcError
from unicorn import x86_const as x86

from emu87.chips import MODERN
from emu87.hook import internals
from emu87.hook.internals import (
    CpuHead,
    CpuState,
    CpuTail,
    EngineState,
    HashNode,
    HashTable,
    Hook,
    Kind,
    Label,
    Op,
    TlbEntry,
    Translation,
    Translator,
    Variable,
    function,
)
from emu87.hook.release import UnknownUnicorn, check_release
from emu87.regstack.stack import RegisterStack

_CODE, _DATA, _NOTHING, _UNTIL = 0x1000, 0x2000, 0x7000, 0x9000
_FAULTS = bytes.fromhex("cd21 f6f1 8803")  # int 21h; div cl; mov [rbx], al
_SAMPLE = bytes.fromhex(
    "488b0c9a 48890a"  # mov rcx, [rdx + rbx*4]; mov [rdx], rcx
    "d902 d91a"  # fld dword [rdx]; fstp dword [rdx]
    "4821c8 0f6ec0"  # and rax, rcx; movd mm0, eax
    "4809c8 f20f5ec0"  # or rax, rcx; divsd xmm0, xmm0
    "480f44c1 0fa3c8 e000"  # cmovz rax, rcx; bt eax, ecx; loopne $ + 2
)
_KERNEL_MODE = 2
_CPU_SIZE, _TRANSLATOR_SIZE = 0xA000, 0xB000
_JUMP_BUFFERS, _JUMP_BUFFER_SIZES = 64, range(128, 512, 4)


class Layout(NamedTuple):
    """The offsets that depend on the host."""

    state: int
    """Of the `CpuState` in the CPU object."""
    snapshot_level: int
    """In the engine: not 0 while memory is copied on writing."""
    variables: int
    """In the translator."""
    globals: dict[int, int]
    """The variables that stand for fields of the `CpuState`, by the field's offset."""

    @property
    def ops(self) -> int:
        return self.variables + internals.TEMPORARIES * sizeof(Variable)


@cache
def surveyed_layout() -> Layout:
    check_release()
    pipe = os.pipe()
    try:
        return _Survey(pipe).layout()
    finally:
        for end in pipe:
            os.close(end)


def _require(condition: object, part: str) -> None:
    if not condition:
        raise UnknownUnicorn(f"this Unicorn is not laid out as emu87 expects: {part} differs")


class _Survey:
    def __init__(self, pipe: tuple[int, int]) -> None:
        self._pipe = pipe
        self._write = ctypes.CFUNCTYPE(ctypes.c_ssize_t, c_int, c_size_t, c_size_t)(
            ("write", ctypes.CDLL(None))
        )
        self._uc = uc = Uc(unicorn.UC_ARCH_X86, unicorn.UC_MODE_64)
        uc.ctl_set_tcg_buffer_size(1 << 20)
        self._memory = ctypes.create_string_buffer(_FAULTS + _SAMPLE + b"\xf4", 0x3000)
        uc.mem_map_ptr(_CODE, 0x2000, unicorn.UC_PROT_ALL, ctypes.addressof(self._memory))
        self._handle: int = uc._uch.value
        self._cpu: int = function("qemu_get_cpu", c_size_t, c_size_t, c_int)(self._handle, -1)
        self._state = self._find_state()

    def layout(self) -> Layout:
        self._check_registers()
        self._check_fpu()
        self._check_faults_and_hooks()
        self._check_tlb()
        variables, globals_ = self._survey_translator()
        return Layout(self._state - self._cpu, self._find_snapshot_level(), variables, globals_)

    def _read(self, kind: Any, address: int) -> Any:
        """A copy of what lies there."""
        data = b""
        while left := min(sizeof(kind) - len(data), 4096):
            _require(self._write(self._pipe[1], address + len(data), left) == left, "a pointer")
            data += os.read(self._pipe[0], left)
        return kind.from_buffer_copy(data)

    def _engine(self) -> Any:
        return self._read(EngineState, self._handle)

    def _tail(self) -> Any:
        return self._read(CpuTail, self._state - sizeof(CpuTail))

    def _set(self, **registers: object) -> None:
        for name, value in registers.items():
            self._uc.reg_write(getattr(x86, f"UC_X86_REG_{name.upper()}"), value)

    def _find_state(self) -> int:
        """The CPU object points at its state, and then at the word that asks for an exit."""
        exit_word = CpuTail.exit_requested.offset - 2 - sizeof(CpuTail)
        for first, second in pairwise(self._read(c_size_t * 64, self._cpu)):
            if self._cpu < first < self._cpu + _CPU_SIZE and second == first + exit_word:
                return int(first)
        raise UnknownUnicorn("this Unicorn is not laid out as emu87 expects: the CPU differs")

    def _check_registers(self) -> None:
        engine = self._engine()
        _require((engine.cpu, engine.mode) == (self._cpu, unicorn.UC_MODE_64), "the engine")
        head = self._read(CpuHead, self._cpu)
        _require(head.stopped and head.next_options == -1, "the CPU")
        _require(self._tail().engine == self._handle, "the CPU")
        self._set(r15=15, rip=16, eflags=0xE43, fs_base=17, cr2=18, xmm9=19)
        state = self._read(CpuState, self._state)
        found = state.registers[15], state.ip, state.segments[4].base, state.control_registers[2]
        _require((*found, state.vector_registers[9][0]) == (15, 16, 17, 18, 19), "a register")
        flags = state.system_flags, state.arithmetic_flags, state.lazy_operation, state.direction
        _require(flags == (0xE43, 0x841, internals.FLAGS_COMPUTED, -1), "EFLAGS")
        is_long = internals.code_bits(state.hflags) == 64 and state.extended_features & 0x500
        _require(is_long and state.address_mask == -1, "the CPU's mode")

    def _check_fpu(self) -> None:
        self._set(fpcw=0x37F, fpsw=0x1820, fp3=(20, 21), fptag=0xFF3F)
        self._set(fop=22, fcs=23, fds=24, fip=25, fdp=26)
        image = self._read(CpuState, self._state).fpu
        stack = RegisterStack.of(MODERN, ctypes.addressof(image))
        words = stack.control, stack.status, stack.read(0), stack.read(1)
        _require(words == (0x37F, 0x1820, 21 << 64 | 20, None), "the FPU")
        pointers = stack.last_opcode, stack.code_selector, stack.data_selector
        _require((*pointers, stack.code_offset, stack.data_offset) == (*range(22, 27),), "the FPU")
        _require(not any(image[:4]), "the room before the FPU")

    def _check_faults_and_hooks(self) -> None:
        uc, seen = self._uc, []

        def note(*_: object) -> None:
            state, tail = self._read(CpuState, self._state), self._tail()
            kind = state.exception_is_software, state.exception_in_flight, state.error_code
            seen.append((tail.exception, *kind, self._engine().has_finished))
            _require(not state.exception_is_software or state.return_ip == state.ip, "an INT")
            uc.emu_stop()
            seen.append(self._tail().exit_requested)

        handle = uc.hook_add(unicorn.UC_HOOK_INTR, note, begin=27, end=28)
        self._set(rcx=0, rbx=_NOTHING)
        for start in _CODE, _CODE + 2, _CODE + 4:
            try:
                uc.emu_start(start, _UNTIL)
            except UcError:
                break
        expected = [(0x21, 1, -1, 0, False), 0xFFFF, (0, 0, 0, 0, False), 0xFFFF]
        _require(seen == expected, "the exception in flight")
        engine = self._engine()
        # `error` and `no_exit_checks` cannot be seen to change, but their neighbours can.
        _require((engine.fault_address, engine.until) == (_NOTHING, _UNTIL), "the error")
        switches = engine.has_finished, engine.has_started, engine.is_initialised
        _require(all(switches) and not engine.no_exit_checks, "a switch of the engine's")
        _require(not self._read(CpuHead, self._cpu).stopped, "the CPU")

        _require(engine.hook_counts[:] == [1] + [0] * 17, "the count of hooks")
        _require(self._read(c_size_t * 2, engine.hook_lists[0][0])[:] == [0, handle], "a hook list")
        uc.hook_del(handle)
        hook = self._read(Hook, handle)
        _require((hook.begin, hook.end, hook.is_deleted) == (27, 28, True), "a hook")
        table = self._read(HashTable, hook.translations)
        is_new = (table.size, table.modulus) == (8, 7) and table.destroy_key
        _require(is_new and not any(bytes(self._read(HashNode * 8, table.nodes))), "a hook's table")
        key, same_key, other_key = ((c_uint64 * 2)(1, length) for length in (1, 1, 2))
        _require(0 < abs(table.hash - table.equal) < 1 << 20, "a hook's table")
        equal = ctypes.CFUNCTYPE(c_bool, c_void_p, c_void_p)(table.equal)
        _require(equal(key, same_key) and not equal(key, other_key), "a hook's table")

    def _check_tlb(self) -> None:
        self._set(rbx=0, rdx=_DATA, mxcsr=0x1FA0)
        self._uc.emu_start(_CODE + len(_FAULTS), _UNTIL)
        tail = self._tail()
        _require(tail.halted == 1, "the CPU")
        state = self._read(CpuState, self._state)
        _require((state.sse_flags, state.mxcsr) == (1, 0x1FA0), "SSE's state")
        mask, entries = tail.tlb_tables[_KERNEL_MODE]
        index = _DATA >> 12 & mask // sizeof(TlbEntry)
        entry = self._read(TlbEntry, entries + index * sizeof(TlbEntry))
        pages = entry.readable, entry.writable, entry.executable
        host = ctypes.addressof(self._memory) - _CODE
        _require((*pages, entry.host_offset) == (_DATA, _DATA | 1 << 10, _DATA, host), "the TLB")
        _require(entry.physical == _DATA, "the TLB")
        ram_offset = self._read(c_uint64, tail.tlb_ram_tables[_KERNEL_MODE][-1] + 16 * index)
        _require((ram_offset.value + _CODE) % 2**64 == 0, "the TLB")

    def _survey_translator(self) -> tuple[int, dict[int, int]]:
        self._uc.ctl_flush_tb()
        self._uc.ctl_request_cache(_CODE + len(_FAULTS))
        translator = self._engine().translator
        pieces = range(translator, translator + _TRANSLATOR_SIZE, 2048)  # its end is not known
        words = (bytes(self._read(c_size_t * 256, piece)) for piece in pieces)
        _require(
            any(self._handle.to_bytes(8, "little") in part for part in words), "the translator"
        )
        counts = self._read(Translator, translator)
        # No variable of this kind has been freed, so the new one comes last.
        new_variable = function("tcg_temp_new_internal", c_size_t, c_size_t, c_int, c_bool)
        variables = new_variable(translator, 0, True) - counts.variable_count * sizeof(Variable)
        grown = self._read(Translator, translator).variable_count
        _require(0 < counts.global_count < grown == counts.variable_count + 1, "the translator")
        found = self._read(Variable * counts.global_count, variables)
        variables -= translator
        globals_ = {
            variable.offset: variables + number * sizeof(Variable)
            for number, variable in enumerate(found)
            if number
        }
        fields = *range(0, 128, 8), *range(144, CpuState.lazy_operation.offset + 1, 8)
        _require(globals_.keys() >= {*fields}, "the translator's variables")
        self._check_ops(translator + Layout(0, 0, variables, {}).ops)
        return variables, globals_

    def _check_ops(self, head: int) -> None:
        ops, address = list[Any](), self._read(c_size_t, head).value
        while address and len(ops) < 1000:
            ops.append(self._read(Op, address))
            address = ops[-1].next
        by_kind = {op.kind: op for op in reversed(ops)}
        # The numbers of these lie between those of kinds that are seen.
        unused = {Kind.BARRIER, Kind.GET, Kind.GET_SIGNED_32, Kind.JUMP}
        _require(by_kind.keys() >= set(Kind) - unused, "the intermediate code")
        call, start = by_kind[Kind.CALL], _CODE + len(_FAULTS)
        check = internals.function_address("helper_check_exit_request")
        _require(
            (call.result_count, call.input_count, call.arguments[2]) == (0, 2, check), "a call"
        )
        _require(by_kind[Kind.INSTRUCTION].arguments[0] == start, "the intermediate code")
        _require(self._read(Label, by_kind[Kind.BRANCH_IF].arguments[3]).uses == 1, "a label")
        look_up = function("tb_htable_lookup", c_size_t, c_size_t, c_uint64, c_uint64, c_int, c_int)
        state = self._read(CpuState, self._state)
        block = self._read(Translation, look_up(self._cpu, start, 0, state.hflags, -1 << 24))
        described = block.address, block.hflags, block.size, block.options
        _require(described == (start, state.hflags, len(_SAMPLE), 0xFF << 24), "a translation")

    def _find_snapshot_level(self) -> int:
        """It follows a `sigjmp_buf` array, whose size and alignment are the host's."""
        uc, level = self._uc, 1
        uc.ctl(unicorn.UC_CTL_CONTEXT_MODE, unicorn.UC_CTL_IO_WRITE, unicorn.UC_CTL_CONTEXT_MEMORY)
        uc.context_save()
        for size in _JUMP_BUFFER_SIZES:
            for gap in 32, 40, 48:
                offset = sizeof(EngineState) + _JUMP_BUFFERS * size + gap
                if self._read(c_int, self._handle + offset).value == level:
                    uc.context_save()
                    level += 1
                    if self._read(c_int, self._handle + offset).value == level:
                        return offset
        raise UnknownUnicorn("this Unicorn is not laid out as emu87 expects: snapshots differ")
