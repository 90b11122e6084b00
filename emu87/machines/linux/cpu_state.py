"""Parts of the CPU's state that Unicorn's API does not reach."""

import struct

from unicorn.x86_const import UC_X86_REG_FPCW, UC_X86_REG_MXCSR

from emu87.hook.control_registers import MXCSR_BITS
from emu87.hook.coprocessor import Coprocessor
from emu87.hook.guest import GuestCpu

_HEAD = struct.Struct("<2HBxH2Q2I")
_X87, _XMM = 32, 160


def set_register(cpu: GuestCpu, number: int, value: int) -> None:
    cpu.engine.state.registers[number] = value


def fxsave_image(coprocessor: Coprocessor) -> bytes:
    stack, engine = coprocessor.stack, coprocessor.engine
    in_use = sum(1 << register for register in range(8) if not stack.empty[register])
    words = stack.control, stack.status, in_use, stack.last_opcode
    mxcsr = engine.uc.reg_read(UC_X86_REG_MXCSR)
    image = _HEAD.pack(*words, stack.code_offset, stack.data_offset, mxcsr, MXCSR_BITS)
    image += b"".join(stack.contents(i).to_bytes(16, "little") for i in range(8))
    image += b"".join(engine.xmm_register(number).raw for number in range(16))
    return image.ljust(512, b"\0")


def load_fxsave_image(coprocessor: Coprocessor, image: bytes) -> None:
    stack, engine = coprocessor.stack, coprocessor.engine
    control, status, in_use, opcode, code, data, mxcsr, _ = _HEAD.unpack_from(image)
    stack.load_control(control)
    stack.status, stack.beliefs, stack.last_opcode = status, 0, opcode & 0x7FF
    stack.code_offset, stack.data_offset = code, data
    for i in range(8):
        stack.empty[i] = not in_use >> i & 1
        stack.set_contents(i, int.from_bytes(image[_X87 + 16 * i :][:10], "little"))
    engine.uc.reg_write(UC_X86_REG_FPCW, stack.control)
    engine.uc.reg_write(UC_X86_REG_MXCSR, mxcsr & MXCSR_BITS)
    for number in range(16):
        engine.xmm_register(number).raw = image[_XMM + 16 * number :][:16]
