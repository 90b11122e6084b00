"""Edits that make the CPU pass for an earlier one, or leave its coprocessor's socket empty.

Only what the usual tests look at is changed, in 16-bit code. Later instructions go on working.
"""

import struct
from collections.abc import Callable

from unicorn.x86_const import UC_X86_REG_GDTR

from emu87.hook.blocks import EQUAL, Site
from emu87.hook.coprocessor import X87_OPCODES, reaches_the_chip
from emu87.hook.editor import LEAVE
from emu87.hook.internals import PROTECTED, CpuState, Kind
from emu87.hook.processor import Processor
from emu87.isa.decoder import TWO_BYTE, decode
from emu87.isa.eflags import ARITHMETIC_FLAGS, CF, INTERRUPT_FLAG, OF, PF, SF, ZF
from emu87.isa.instruction import AX, CX, ESCAPE_BYTE, SP, SS

_PUSHF, _PUSH_SP, _SHIFTS_BY_CL, _TABLE_GROUP = 0x9C, 0x54, (0xD2, 0xD3), TWO_BYTE + 0x01
_MUL_AL, _LODSB = b"\xf6\xe0", 0xAC
_OPERAND_SIZE, _REP = 0x66, 0xF3
_HIGH_FLAGS = 0xF000
_BEYOND_31 = 0xE0
_FIRST_REGISTER_SHIFT, _FIRST_SAR = 0xE0, 0xF8  # as ModRM bytes
_MASK_64 = 2**64 - 1


def pose_as_8086(cpu: Processor) -> None:
    """The top four flags read as ones, PUSH SP stores the new SP, and shifts heed all of CL."""
    _fix_high_flags(cpu, _HIGH_FLAGS)

    def push_sp() -> bool:
        sp = cpu.registers[SP] - 2 & 0xFFFF
        cpu.write(cpu.segments[SS].base + sp, 2, sp)
        cpu.registers[SP], cpu.ip = cpu.registers[SP] & ~0xFFFF | sp, cpu.ip + 1
        return True

    def shift_all_out() -> int:
        opcode, modrm = cpu.fetch(2)
        is_word = opcode & 1
        number, mask = modrm & 7, 0xFFFF
        if not is_word:
            number, mask = modrm & 3, 0xFF00 if modrm & 4 else 0x00FF
        is_negative = modrm >= _FIRST_SAR and cpu.registers[number] & mask & ~(mask >> 1)
        cpu.registers[number] = cpu.registers[number] & ~mask | (mask if is_negative else 0)
        cpu.eflags = cpu.eflags & ~ARITHMETIC_FLAGS | PF | (SF | CF if is_negative else ZF)
        cpu.ip += 2
        return LEAVE

    def edit_shift(site: Site) -> None:
        if _is_plain(site) and site.operands[0] >= _FIRST_REGISTER_SHIFT:
            block, (count, constant, *_) = site.block, site.block.scratch
            site.settle_flags()
            site.emit(Kind.SET, constant, _BEYOND_31)
            site.emit(Kind.AND, count, block.variable(8 * CX), constant)
            site.emit(Kind.SET, constant, 0)
            site.emit(Kind.BRANCH_IF, count, constant, EQUAL, is_short := block.new_label())
            cpu.editor.call(site, shift_all_out)
            site.emit(Kind.LABEL, is_short)

    # By the next two, programs tell Intel's chip from NEC's V20.

    def square() -> bool:
        product = (cpu.registers[AX] & 0xFF) ** 2
        cpu.set_ax(product)
        cpu.eflags = cpu.eflags & ~ARITHMETIC_FLAGS | (CF | OF if product >> 8 else ZF)
        cpu.ip += len(_MUL_AL)
        return True

    def forget_repeat() -> bool:
        """So long a string is bound to be interrupted, after which only one prefix is heeded."""
        is_interrupted = cpu.registers[CX] & 0xFFFF == 0xFFFF and cpu.eflags & INTERRUPT_FLAG
        cpu.ip += bool(is_interrupted)
        return bool(is_interrupted)

    cpu.intercept([_MUL_AL[0]], square, lambda site: site.code == _MUL_AL)
    cpu.intercept([_LODSB], forget_repeat, lambda site: _REP in site.prefixes.code[:-1])
    cpu.intercept([_PUSH_SP], push_sp, _is_plain)
    cpu.editor.add(edit_shift, _SHIFTS_BY_CL)


def pose_as_80286(cpu: Processor) -> None:
    """The top four flags read as zeros, and SGDT ends with a byte of ones."""
    _fix_high_flags(cpu, 0)

    def is_sgdt(site: Site) -> bool:
        return _is_16_bit(site) and site.operands[0] < 0xC0 and not site.operands[0] & 0x38

    def sgdt() -> bool:
        # The chip's decoder finds the operand, given an ESC in place of the opcode.
        prefixes, _, operand = cpu.fetch().partition(b"\x0f\x01")
        twin, core = decode(prefixes + bytes([ESCAPE_BYTE]) + operand, 16), cpu.coprocessor.core
        assert twin and twin.address
        core.locate(twin.address, 0)
        _, base, limit, _ = cpu.uc.reg_read(UC_X86_REG_GDTR)
        image = struct.pack("<HI", limit, base | 0xFF000000)
        cpu.write(core.operand_address, len(image), int.from_bytes(image, "little"))
        cpu.ip += len(twin.code) + 1
        return True

    cpu.intercept([_TABLE_GROUP], sgdt, is_sgdt)


def leave_socket_empty(cpu: Processor, on_instruction: Callable[[], None]) -> None:
    """For a CPU whose chip does not serve it. Each x87 instruction is reported as it is met."""

    def edit(site: Site) -> None:
        if reaches_the_chip(site):
            site.remove_fpu_work()
            on_instruction()

    cpu.editor.add(edit, X87_OPCODES)


def _is_plain(site: Site) -> bool:
    return site.block.bits == 16 and not site.prefixes.code


def _is_16_bit(site: Site) -> bool:
    return site.block.bits == 16 and _OPERAND_SIZE not in site.prefixes.code


def _fix_high_flags(cpu: Processor, value: int) -> None:
    """Just before PUSHF in real mode, where they have no effect."""

    def edit(site: Site) -> None:
        if _is_16_bit(site) and not site.block.translation.hflags & PROTECTED:
            state, (flags, constant, *_) = site.block.state, site.block.scratch
            site.emit(Kind.GET, flags, state, CpuState.system_flags.offset)
            site.emit(Kind.SET, constant, ~_HIGH_FLAGS & _MASK_64)
            site.emit(Kind.AND, flags, flags, constant)
            site.emit(Kind.SET, constant, value)
            site.emit(Kind.ADD, flags, flags, constant)
            site.emit(Kind.PUT, flags, state, CpuState.system_flags.offset)

    cpu.editor.add(edit, [_PUSHF])
