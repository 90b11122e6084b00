"""Where MMX and SSE touch the x87's state, and Unicorn leaves something out.

Unicorn runs MMX code on the shared registers, but does not set a written register's exponent to
all ones or take a pending exception first. Its FXSAVE and FXRSTOR drop the pointers and opcode.
"""

from enum import IntEnum

from unicorn.x86_const import UC_X86_REG_MXCSR

from emu87.alu.extended import BITS, SIGNIFICAND
from emu87.core import Core
from emu87.hook.control_registers import MXCSR_BITS, OSFXSR
from emu87.hook.guest import Fault, GuestCpu
from emu87.hook.vectors import GENERAL_PROTECTION
from emu87.isa.decoder import (
    OPERAND_SIZE,
    REP,
    REPNE,
    REX_W,
    Prefixes,
    decode_address,
    read_prefixes,
)

TWO_BYTE_ESCAPE = 0x0F
_MXCSR_OFFSET, _X87_OFFSET, _XMM_OFFSET = 24, 32, 160


class Use(IntEnum):
    """What an opcode after 0F does with the shared registers."""

    NOTHING = 0
    READS = 1
    WRITES_REG = 2
    WRITES_RM = 3
    THREE_BYTE = 4
    SAVE_GROUP = 5


SELECTING_PREFIXES = (None, OPERAND_SIZE, REP, REPNE)
_PLAIN_WRITERS = (0x0F, 0x2C, 0x2D, *range(0x60, 0x71), 0x74, 0x75, 0x76, 0xC4, *range(0xD1, 0xFF))
USES: dict[tuple[int | None, int], Use] = {
    **{(None, opcode): Use.WRITES_REG for opcode in _PLAIN_WRITERS},
    **{(None, opcode): Use.WRITES_RM for opcode in (0x71, 0x72, 0x73, 0x7F)},
    **{(None, opcode): Use.READS for opcode in (0x77, 0x7E, 0xC5, 0xD7, 0xE7, 0xF7)},
    (None, 0x38): Use.THREE_BYTE,
    (None, 0x3A): Use.THREE_BYTE,
    (None, 0xAE): Use.SAVE_GROUP,
    (OPERAND_SIZE, 0x2C): Use.WRITES_REG,
    (OPERAND_SIZE, 0x2D): Use.WRITES_REG,
    (REPNE, 0xD6): Use.WRITES_REG,
}
_LAST_THREE_BYTE_MMX = 0x1E


def assist(core: Core, cpu: GuestCpu, code: bytes) -> int:
    """Do our part of the instruction in `code`. Return its length if that was all of it, or 0."""
    prefixes = read_prefixes(code, cpu.bits)
    start = len(prefixes.code)
    if len(code) < start + 4 or code[start] != TWO_BYTE_ESCAPE:
        return 0
    selecting = [prefix for prefix in SELECTING_PREFIXES if prefix and prefix in prefixes.code]
    use = USES.get((selecting[-1] if selecting else None, code[start + 1]), Use.NOTHING)
    modrm = code[start + 2]
    if use is Use.THREE_BYTE:
        use = Use.WRITES_REG if modrm <= _LAST_THREE_BYTE_MMX else Use.NOTHING
        modrm = code[start + 3]
    if use is Use.SAVE_GROUP:
        return (
            _save_or_restore(core, cpu, code, prefixes) if modrm < 0xC0 and modrm & 0x30 == 0 else 0
        )
    if use is not Use.NOTHING:
        core.take_pending_exception()
    if use is Use.WRITES_REG or (use is Use.WRITES_RM and modrm >= 0xC0):
        i = (modrm >> 3 if use is Use.WRITES_REG else modrm) - core.stack.top
        core.stack.set_contents(i, core.stack.contents(i) | BITS & ~SIGNIFICAND)
    return 0


def _save_or_restore(core: Core, cpu: GuestCpu, code: bytes, prefixes: Prefixes) -> int:
    position = len(prefixes.code) + 2
    address, length = decode_address(code, position, cpu.bits, prefixes)
    core.locate(address, length)
    if core.operand_address % 16:
        raise Fault(GENERAL_PROTECTION)
    includes_sse = cpu.engine.state.control_registers[4] & OSFXSR
    xmm_count = 0 if not includes_sse else 16 if cpu.bits == 64 else 8
    transfer = _fxrstor if code[position] & 8 else _fxsave
    transfer(core, cpu, xmm_count, bool(prefixes.rex & REX_W))
    return length


def _fxsave(core: Core, cpu: GuestCpu, xmm_count: int, long_pointers: bool) -> None:
    stack, address = core.stack, core.operand_address
    pointers = [
        offset if long_pointers else selector << 32 | offset & 0xFFFFFFFF
        for selector, offset in (
            (stack.code_selector, stack.code_offset),
            (stack.data_selector, stack.data_offset),
        )
    ]
    in_use = sum(1 << register for register in range(8) if not stack.empty[register])
    cpu.write(
        address, 8, stack.control | stack.status << 16 | in_use << 32 | stack.last_opcode << 48
    )
    cpu.write(address + 8, 16, pointers[0] | pointers[1] << 64)
    for i in range(8):
        cpu.write(address + _X87_OFFSET + 16 * i, 16, stack.contents(i))
    if xmm_count:
        mxcsr = cpu.engine.uc.reg_read(UC_X86_REG_MXCSR)
        cpu.write(address + _MXCSR_OFFSET, 8, mxcsr | MXCSR_BITS << 32)
    for number in range(xmm_count):
        value = int.from_bytes(cpu.engine.xmm_register(number).raw, "little")
        cpu.write(address + _XMM_OFFSET + 16 * number, 16, value)


def _fxrstor(core: Core, cpu: GuestCpu, xmm_count: int, long_pointers: bool) -> None:
    size = _XMM_OFFSET + 16 * xmm_count
    image = cpu.read(core.operand_address, size).to_bytes(size, "little")

    def field(offset: int, width: int) -> int:
        return int.from_bytes(image[offset : offset + width], "little")

    stack = core.stack
    stack.load_control(field(0, 2))
    stack.status = field(2, 2)
    stack.beliefs = 0
    stack.last_opcode = field(6, 2) & 0x7FF
    if long_pointers:
        stack.code_offset, stack.data_offset = field(8, 8), field(16, 8)
    else:
        stack.code_offset, stack.code_selector = field(8, 4), field(12, 2)
        stack.data_offset, stack.data_selector = field(16, 4), field(20, 2)
    for i in range(8):
        stack.empty[i] = not image[4] >> i & 1
        stack.set_contents(i, field(_X87_OFFSET + 16 * i, 10))
    if xmm_count:
        cpu.engine.uc.reg_write(UC_X86_REG_MXCSR, field(_MXCSR_OFFSET, 4) & MXCSR_BITS)
    for number in range(xmm_count):
        cpu.engine.xmm_register(number).raw = image[_XMM_OFFSET + 16 * number :][:16]
