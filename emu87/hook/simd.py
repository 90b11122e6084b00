"""Where MMX and SSE touch the x87's state, and Unicorn leaves something out.

Unicorn runs MMX code on the shared registers, but does not set a written register's exponent to
all ones or take a pending exception first. Its FXSAVE and FXRSTOR drop the pointers and opcode.
"""

import struct

from emu87.core import Core
from emu87.hook.blocks import Site
from emu87.hook.control_registers import MXCSR_BITS, OSFXSR
from emu87.hook.guest import Fault, GuestCpu
from emu87.hook.internals import CpuState
from emu87.hook.vectors import GENERAL_PROTECTION
from emu87.isa.decoder import (
    OPERAND_SIZE,
    REP,
    REPNE,
    REX_W,
    TWO_BYTE,
    decode_address,
    read_prefixes,
)
from emu87.regstack.stack import RegisterStack

# Opcodes after 0F, with the prefix that selects them, by what they do with the MMX registers.
_PLAIN_WRITERS = (0x0F, 0x2C, 0x2D, *range(0x60, 0x71), 0x74, 0x75, 0x76, 0xC4, *range(0xD1, 0xFF))
_THREE_BYTE, _LAST_THREE_BYTE_MMX = (0x38, 0x3A), 0x1E
_READ = {(None, opcode) for opcode in (0x77, 0x7E, 0xC5, 0xD7, 0xE7, 0xF7)}
_WRITE_RM = {(None, opcode) for opcode in (0x71, 0x72, 0x73, 0x7F)}
_WRITE_REG = {
    *((None, opcode) for opcode in (*_PLAIN_WRITERS, *_THREE_BYTE)),
    *((OPERAND_SIZE, 0x2C), (OPERAND_SIZE, 0x2D), (REPNE, 0xD6)),
} - _READ
_MMX = _READ | _WRITE_RM | _WRITE_REG
_SAVE_GROUP = 0xAE
OPCODES = {TWO_BYTE + _SAVE_GROUP, *(TWO_BYTE + opcode for _, opcode in _MMX)}

_FIRST_EXPONENT = CpuState.fpu.offset + RegisterStack._register_words.offset + 8
_HEAD = struct.Struct("<HHBxHQQ")
_MXCSR_OFFSET, _X87_OFFSET, _XMM_OFFSET = 24, 32, 160


def _key(site: Site) -> tuple[int | None, int]:
    selecting = [prefix for prefix in (OPERAND_SIZE, REP, REPNE) if prefix in site.prefixes.code]
    return selecting[-1] if selecting else None, site.opcode - TWO_BYTE


def is_mmx(site: Site) -> bool:
    key = _key(site)
    return key in _MMX and (key[1] not in _THREE_BYTE or site.operands[0] <= _LAST_THREE_BYTE_MMX)


def written_exponent(site: Site) -> int | None:
    """Where in the CPU's state the exponent of the register lies that an MMX instruction writes."""
    key = _key(site)
    modrm = site.operands[key[1] in _THREE_BYTE]
    if key in _WRITE_REG or (key in _WRITE_RM and modrm >= 0xC0):
        return int(_FIRST_EXPONENT + 16 * ((modrm >> 3 if key in _WRITE_REG else modrm) & 7))
    return None


def is_save_or_restore(site: Site) -> bool:
    modrm = site.operands[0]
    return site.opcode == TWO_BYTE + _SAVE_GROUP and modrm < 0xC0 and not modrm & 0x30


def save_or_restore(core: Core, cpu: GuestCpu, code: bytes) -> None:
    prefixes = read_prefixes(code, cpu.bits)
    position = len(prefixes.code) + 2
    core.locate(*decode_address(code, position, cpu.bits, prefixes))
    address, long_pointers = core.operand_address, bool(prefixes.rex & REX_W)
    if address % 16:
        cpu.engine.state.error_code = 0
        raise Fault(GENERAL_PROTECTION)
    if code[position] & 8:
        size = _XMM_OFFSET + 16 * _xmm_count(cpu)
        image = cpu.read(address, size).to_bytes(size, "little")
        load_fxsave_image(core.stack, cpu, image, long_pointers)
        return
    image = fxsave_image(core.stack, cpu, long_pointers)
    gap = _X87_OFFSET if _xmm_count(cpu) else _MXCSR_OFFSET
    for start, end in (0, gap), (_X87_OFFSET, len(image)):
        cpu.write(address + start, end - start, int.from_bytes(image[start:end], "little"))


def fxsave_image(stack: RegisterStack, cpu: GuestCpu, long_pointers: bool) -> bytes:
    """As far as the last XMM register that the CPU's mode has."""
    pointers = [
        offset if long_pointers else selector << 32 | offset & 0xFFFFFFFF
        for selector, offset in (
            (stack.code_selector, stack.code_offset),
            (stack.data_selector, stack.data_offset),
        )
    ]
    in_use = sum(1 << register for register in range(8) if not stack.empty[register])
    return b"".join(
        (
            _HEAD.pack(stack.control, stack.status, in_use, stack.last_opcode, *pointers),
            struct.pack("<II", cpu.mxcsr, MXCSR_BITS),
            *(stack.contents(i).to_bytes(16, "little") for i in range(8)),
            *(cpu.xmm(number) for number in range(_xmm_count(cpu))),
        )
    )


def load_fxsave_image(
    stack: RegisterStack, cpu: GuestCpu, image: bytes, long_pointers: bool
) -> None:
    control, status, in_use, opcode, code, data = _HEAD.unpack_from(image)
    stack.load_control(control)
    stack.status = status
    stack.beliefs = 0
    stack.last_opcode = opcode & 0x7FF
    if long_pointers:
        stack.code_offset, stack.data_offset = code, data
    else:
        stack.code_selector, stack.code_offset = divmod(code, 1 << 32)
        stack.data_selector, stack.data_offset = divmod(data, 1 << 32)
    for i in range(8):
        stack.empty[i] = not in_use >> i & 1
        stack.set_contents(i, int.from_bytes(image[_X87_OFFSET + 16 * i :][:10], "little"))
    if count := _xmm_count(cpu):
        cpu.mxcsr = int.from_bytes(image[_MXCSR_OFFSET:][:4], "little") & MXCSR_BITS
    for number in range(count):
        cpu.xmm(number)[:] = image[_XMM_OFFSET + 16 * number :][:16]


def _xmm_count(cpu: GuestCpu) -> int:
    return 0 if not cpu.control_registers[4] & OSFXSR else 16 if cpu.bits == 64 else 8
