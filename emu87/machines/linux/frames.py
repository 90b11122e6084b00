"""The two kinds of frame in which a signal handler finds the interrupted state."""

import struct
from typing import NamedTuple

from unicorn import x86_const

from emu87.hook.control_registers import INITIAL_MXCSR, MXCSR_BITS
from emu87.isa.eflags import ARITHMETIC_FLAGS, DIRECTION_FLAG, TRAP_FLAG
from emu87.isa.instruction import CS, DS, ES, FS, GS, SP, SS
from emu87.machines.linux.address_space import AddressSpace
from emu87.machines.linux.calls import WORD
from emu87.machines.linux.segments import RT_SIGRETURN, SIGRETURN, USER_DATA, Segments
from emu87.machines.linux.siginfo import INFO_SIZE, SignalInfo
from emu87.machines.machine import Machine
from emu87.regstack.images import Layout, load_state, state_image

WITH_INFO, _HAS_RESTORER = 0x4, 0x04000000
"""Among an action's flags."""

# A `sigcontext` begins with these. Then come the vector, the error code, EIP, CS, EFLAGS, ESP
# again, SS, the address of the FPU's state, half of the mask, and CR2.
_SEGMENTS = {
    GS: x86_const.UC_X86_REG_GS,
    FS: x86_const.UC_X86_REG_FS,
    ES: x86_const.UC_X86_REG_ES,
    DS: x86_const.UC_X86_REG_DS,
}
_REGISTERS = [
    getattr(x86_const, f"UC_X86_REG_E{name}")
    for name in ("DI", "SI", "BP", "SP", "BX", "DX", "CX", "AX")
]
_CONTEXT = "22I"

# The FPU's state is FSAVE's image, the status word again, and the SSE part of FXSAVE's image.
_FSAVE = Layout(wide=True, protected=True)
_FPU_STATE = f"{_FSAVE.state_size}sH2x24xI4x128x128s224x"
_FXSAVE_SIZE, _FXSAVE_ALIGNMENT = 512, 64
_XMM_COUNT, _XMM_SIZE = 8, 16

# After the return address and the signal's number.
_PLAIN_FRAME = f"{_CONTEXT}624xI"  # and the other half of the mask
_USER_CONTEXT = f"8x3I{_CONTEXT}Q"  # with the alternate stack and the mask
_RETURN_CODE_SIZE = 8

_ALIGNMENT_CHECK = 1 << 18
_RESTORED_FLAGS = ARITHMETIC_FLAGS | TRAP_FLAG | DIRECTION_FLAG | _ALIGNMENT_CHECK


class Action(NamedTuple):
    handler: int = 0
    flags: int = 0
    restorer: int = 0
    mask: int = 0


class Frames:
    """A frame that does not fit its memory fails with EFAULT, and changes no register."""

    def __init__(self, machine: Machine, space: AddressSpace, segments: Segments) -> None:
        self._uc, self._cpu = machine.uc, machine.cpu
        self._engine, self._stack = machine.coprocessor.engine, machine.coprocessor.stack
        self._space, self._segments = space, segments

    def enter(
        self, info: SignalInfo, action: Action, top: int, mask: int, alternate: tuple[int, ...]
    ) -> None:
        """Build a frame below `top`, and start the handler."""
        fxsave = (top - _FXSAVE_SIZE) & -_FXSAVE_ALIGNMENT
        fpu_address = (fxsave + _FXSAVE_SIZE - struct.calcsize(f"<{_FPU_STATE}")) & WORD
        self._save_fpu(fpu_address)
        context = self._context(info, fpu_address, mask)
        restorer = action.restorer if action.flags & _HAS_RESTORER else None
        if action.flags & WITH_INFO:
            layout = f"4I{INFO_SIZE}s{_USER_CONTEXT}"
            frame = _frame_below(fpu_address, layout)
            pointers = frame + 16, frame + 16 + INFO_SIZE
            head = restorer or RT_SIGRETURN, info.number, *pointers
            self._space.pack(layout, frame, *head, info.packed(), *alternate, *context, mask)
        else:
            layout = f"2I{_PLAIN_FRAME}"
            frame, pointers = _frame_below(fpu_address, layout), (0, 0)
            self._space.pack(
                layout, frame, restorer or SIGRETURN, info.number, *context, mask >> 32
            )

        self._uc.reg_write(x86_const.UC_X86_REG_ESP, frame)
        self._uc.reg_write(x86_const.UC_X86_REG_EAX, info.number)
        self._uc.reg_write(x86_const.UC_X86_REG_EDX, pointers[0])
        self._uc.reg_write(x86_const.UC_X86_REG_ECX, pointers[1])
        for segment in DS, ES:
            self._segments.load(_SEGMENTS[segment], USER_DATA)
        self._cpu.eflags &= ~(TRAP_FLAG | DIRECTION_FLAG)
        self._cpu.ip = action.handler
        self._clean_fpu()

    def leave(self, with_info: bool) -> int:
        """Go back to the state in the frame whose handler has returned, and give its mask."""
        stack_pointer = self._cpu.register(SP) & WORD
        if with_info:
            address = stack_pointer + 12 + INFO_SIZE
            _, _, _, *context, mask = self._space.unpack(_USER_CONTEXT, address)
        else:
            *context, upper_mask = self._space.unpack(_PLAIN_FRAME, stack_pointer)
            mask = upper_mask << 32 | context[-2]
        *registers, _, _, ip, _, flags, _, _, fpu_address, _, _ = context
        if fpu_address:
            self._load_fpu(*self._space.unpack(_FPU_STATE, fpu_address))
        else:
            self._clean_fpu()
        for register, selector in zip(_SEGMENTS.values(), registers, strict=False):
            self._segments.load(register, selector & 0xFFFF)
        for register, value in zip(_REGISTERS, registers[len(_SEGMENTS) :], strict=True):
            self._uc.reg_write(register, value)
        self._cpu.eflags = self._cpu.eflags & ~_RESTORED_FLAGS | flags & _RESTORED_FLAGS
        self._cpu.ip = ip
        return int(mask)

    def _context(self, info: SignalInfo, fpu_address: int, mask: int) -> list[int]:
        cpu = self._cpu
        return [
            *(cpu.segment(segment)[0] for segment in _SEGMENTS),
            *(self._uc.reg_read(register) for register in _REGISTERS),
            info.vector or 0,
            info.error_code,
            cpu.ip & WORD,
            cpu.segment(CS)[0],
            cpu.eflags,
            cpu.register(SP) & WORD,
            cpu.segment(SS)[0],
            fpu_address,
            mask & WORD,
            info.page_fault_address,
        ]

    def _save_fpu(self, address: int) -> None:
        image = state_image(self._stack, _FSAVE).to_bytes(_FSAVE.state_size, "little")
        mxcsr = self._uc.reg_read(x86_const.UC_X86_REG_MXCSR)
        xmm = b"".join(self._engine.xmm_register(number).raw for number in range(_XMM_COUNT))
        self._space.pack(_FPU_STATE, address, image, self._stack.status, mxcsr, xmm)

    def _load_fpu(self, image: bytes, _: int, mxcsr: int, xmm: bytes) -> None:
        load_state(self._stack, _FSAVE, int.from_bytes(image, "little"))
        self._load_rest(mxcsr & MXCSR_BITS, xmm)

    def _clean_fpu(self) -> None:
        load_state(self._stack, _FSAVE, 0)
        self._stack.initialise()
        self._load_rest(INITIAL_MXCSR, bytes(_XMM_COUNT * _XMM_SIZE))

    def _load_rest(self, mxcsr: int, xmm: bytes) -> None:
        # Unicorn's own FPU notices a new rounding mode only this way.
        self._uc.reg_write(x86_const.UC_X86_REG_FPCW, self._stack.control)
        self._uc.reg_write(x86_const.UC_X86_REG_MXCSR, mxcsr)
        for number in range(_XMM_COUNT):
            self._engine.xmm_register(number).raw = xmm[_XMM_SIZE * number :][:_XMM_SIZE]


def _frame_below(top: int, layout: str) -> int:
    """Aligned as at the entry of any function."""
    size = struct.calcsize(f"<{layout}") + _RETURN_CODE_SIZE
    return (((top - size + 4) & -16) - 4) & WORD
