"""SSE's exceptions. Unicorn does the arithmetic, but keeps the flags to itself and never traps.

Its flags are collected into MXCSR whenever that is read or replaced. Once a program has unmasked
an exception, each instruction is rehearsed, to learn whether it traps before it has any effect.
"""

from ctypes import addressof, c_uint64

from emu87.alu.words import PE
from emu87.hook.blocks import EQUAL, Site
from emu87.hook.editor import Action, Editor
from emu87.hook.internals import SSE_FLAGS, CpuState, Kind
from emu87.hook.vectors import SSE_FAULT
from emu87.isa.decoder import OPERAND_SIZE, REP, REPNE, TWO_BYTE

# Opcodes after 0F.
_ARITHMETIC = 0x51, 0x58, 0x59, 0x5C, 0x5D, 0x5E, 0x5F, 0x7C, 0x7D, 0xD0
_CONVERSIONS_AND_COMPARISONS = 0x2A, 0x2C, 0x2D, 0x2E, 0x2F, 0x5A, 0x5B, 0xC2, 0xE6
_MMX_UNLESS_SCALAR = 0x2A, 0x2C, 0x2D
_THREE_BYTE, _ROUNDS, _DOT_PRODUCTS = 0x3A, (0x08, 0x09, 0x0A, 0x0B), (0x40, 0x41)
_QUIETLY = 8  # in the last byte of a ROUND
_STATE_GROUP, _LOAD_MXCSR, _STORE_MXCSR = 0xAE, 2, 3

_REX_R = 4
_MASKS_SHIFT = 7
_MASKS = 0x3F << _MASKS_SHIFT
_FLAGS, _MXCSR = CpuState.sse_flags.offset, CpuState.mxcsr.offset


def _opcodes(*after_escape: int) -> list[int]:
    return [TWO_BYTE + opcode for opcode in after_escape]


class Sse:
    def __init__(self, editor: Editor) -> None:
        self.has_computed = False
        """The guest has come to arithmetic in SSE: not just moves, comparisons or conversions."""
        self._editor = editor
        self._can_trap = False
        self._kept = (c_uint64 * 2)()
        """What must outlast a rehearsal, as no variable does."""
        editor.add(self._edit_operation, _opcodes(*_ARITHMETIC, _THREE_BYTE))
        editor.add(self._edit_mxcsr_access, _opcodes(_STATE_GROUP))

    def _edit_operation(self, site: Site) -> None:
        if not _can_raise(site):
            return
        opcode = site.opcode - TWO_BYTE
        self.has_computed |= opcode not in _CONVERSIONS_AND_COMPARISONS
        if opcode == _THREE_BYTE and site.operands[0] in _ROUNDS and site.code[-1] & _QUIETLY:
            self._keep_precision_flag(site)
        elif self._can_trap:
            self._check_for_trap(site)

    def _edit_mxcsr_access(self, site: Site) -> None:
        modrm = site.operands[0]
        if modrm >= 0xC0 or modrm >> 3 & 7 not in (_LOAD_MXCSR, _STORE_MXCSR):
            return
        state, (flags, mxcsr, constant, _) = site.block.state, site.block.scratch
        _emit_get(site, flags, _FLAGS, SSE_FLAGS)
        site.emit(Kind.GET, mxcsr, state, _MXCSR)
        site.emit(Kind.OR, mxcsr, mxcsr, flags)
        site.emit(Kind.PUT, mxcsr, state, _MXCSR)
        _emit_get(site, flags, _FLAGS, _all_but(0xFF))
        site.emit(Kind.PUT, flags, state, _FLAGS)
        if modrm >> 3 & 7 == _LOAD_MXCSR and not self._can_trap and site.rehearse():
            _emit_get(site, mxcsr, _MXCSR, _MASKS)
            site.emit(Kind.SET, constant, _MASKS)
            self._call_unless_equal(site, mxcsr, constant, self._start_trapping)

    def _start_trapping(self) -> int:
        self._can_trap = True
        opcodes = _opcodes(*_ARITHMETIC, *_CONVERSIONS_AND_COMPARISONS, _THREE_BYTE)
        self._editor.add(self._edit_operation, opcodes)
        return self._editor.retry()

    def _keep_precision_flag(self, site: Site) -> None:
        """`floor` must not raise it. Here the rehearsal takes the place of the work."""
        state, (flags, kept, pointer, _) = site.block.state, site.block.scratch
        site.emit(Kind.GET, flags, state, _FLAGS)
        site.emit(Kind.SET, kept, _all_but(PE))
        site.emit(Kind.OR, kept, kept, flags)
        site.emit(Kind.SET, pointer, addressof(self._kept))
        site.emit(Kind.PUT, kept, pointer, 0)
        site.rehearse()
        site.emit(Kind.SET, pointer, addressof(self._kept))
        site.emit(Kind.GET, kept, pointer, 0)
        site.emit(Kind.GET, flags, state, _FLAGS)
        site.emit(Kind.AND, flags, flags, kept)
        site.emit(Kind.PUT, flags, state, _FLAGS)
        site.remove_fpu_work()

    def _check_for_trap(self, site: Site) -> None:
        state, (value, pointer, raised, _) = site.block.state, site.block.scratch
        modrm = site.operands[site.opcode == TWO_BYTE + _THREE_BYTE]
        number = (modrm >> 3 & 7) + 8 * bool(site.prefixes.rex & _REX_R)
        register = CpuState.vector_registers.offset + 64 * number

        def copy(source: tuple[int, int], target: tuple[int, int]) -> None:
            site.emit(Kind.SET, pointer, addressof(self._kept))
            for half in 0, 8:
                site.emit(Kind.GET, value, source[0], source[1] + half)
                site.emit(Kind.PUT, value, target[0], target[1] + half)

        copy((state, register), (pointer, 0))
        site.rehearse()
        copy((pointer, 0), (state, register))
        _emit_get(site, raised, _FLAGS, SSE_FLAGS)
        site.emit(Kind.SET, value, _MASKS_SHIFT)
        site.emit(Kind.SHIFT_LEFT, raised, raised, value)
        site.emit(Kind.GET, value, state, _MXCSR)
        site.emit(Kind.AND, value, value, raised)
        self._call_unless_equal(site, value, raised, _trap)

    def _call_unless_equal(self, site: Site, left: int, right: int, action: Action) -> None:
        site.emit(Kind.BRANCH_IF, left, right, EQUAL, equal := site.block.new_label())
        self._editor.call(site, action)
        site.emit(Kind.LABEL, equal)


def _can_raise(site: Site) -> bool:
    """Whether an instruction with one of the opcodes above can raise an exception."""
    opcode = site.opcode - TWO_BYTE
    if site.calls("helper_raise_exception"):
        return False
    if opcode == _THREE_BYTE:
        return OPERAND_SIZE in site.prefixes.code and site.operands[0] in _ROUNDS + _DOT_PRODUCTS
    return opcode not in _MMX_UNLESS_SCALAR or bool({REP, REPNE} & {*site.prefixes.code})


def _all_but(bits: int) -> int:
    """The flags are one byte, which is reached with the seven after it."""
    return 2**64 - 1 - bits


def _emit_get(site: Site, variable: int, offset: int, mask: int) -> None:
    spare = site.block.scratch[-1]
    site.emit(Kind.GET, variable, site.block.state, offset)
    site.emit(Kind.SET, spare, mask)
    site.emit(Kind.AND, variable, variable, spare)


def _trap() -> int:
    return SSE_FAULT
