"""The frames in which a signal handler finds the interrupted state."""

import errno
from typing import NamedTuple

from emu87.hook.control_registers import INITIAL_MXCSR
from emu87.isa.eflags import ARITHMETIC_FLAGS, DIRECTION_FLAG, TRAP_FLAG
from emu87.isa.instruction import AX, BP, BX, CS, CX, DI, DS, DX, ES, FS, GS, SI, SP, SS
from emu87.machines.host import failure
from emu87.machines.linux.abi import I386, X86_64, Abi
from emu87.machines.linux.address_space import AddressSpace
from emu87.machines.linux.segments import RT_SIGRETURN, SIGRETURN, USER_DATA, Segments
from emu87.machines.linux.siginfo import INFO_SIZE, SignalInfo
from emu87.machines.machine import Machine
from emu87.regstack.images import Layout, load_state, state_image

WITH_INFO, _HAS_RESTORER = 0x4, 0x04000000
"""Among an action's flags."""

_REGISTERS = {"ax": AX, "cx": CX, "dx": DX, "bx": BX, "sp": SP, "bp": BP, "si": SI, "di": DI}
_REGISTERS |= {f"r{number}": number for number in range(8, 16)}
_SEGMENTS = {"cs": CS, "ss": SS, "ds": DS, "es": ES, "fs": FS, "gs": GS}


class _Shape(NamedTuple):
    context: str
    """The layout of a `sigcontext`."""
    fields: str
    context_flags: int
    restored_segments: tuple[str, ...]
    handler_arguments: tuple[int, int, int]
    """The registers for the signal's number, its `siginfo_t` and the `ucontext_t`."""
    red_zone: int
    """What a function may use below the stack pointer."""
    has_fsave_image: bool
    """It comes before FXSAVE's, and overrules it."""


_SHAPES = {
    I386: _Shape(
        context="22I",
        fields="gs fs es ds di si bp sp bx dx cx ax vector error ip cs flags sp ss fpu mask cr2",
        context_flags=0,
        restored_segments=("gs", "fs", "es", "ds"),
        handler_arguments=(AX, DX, CX),
        red_zone=0,
        has_fsave_image=True,
    ),
    X86_64: _Shape(
        context="18Q4H5Q64x",
        fields="r8 r9 r10 r11 r12 r13 r14 r15 di si bp bx dx ax cx sp ip flags cs gs fs ss "
        "error vector mask cr2 fpu",
        context_flags=6,  # SS is saved, and restored as it is
        restored_segments=(),
        handler_arguments=(DI, SI, DX),
        red_zone=128,
        has_fsave_image=False,
    ),
}

_FSAVE = Layout(wide=True, protected=True)
_FSAVE_PART, _FSAVE_PART_SIZE = f"{_FSAVE.state_size}sH2x", _FSAVE.state_size + 4  # and the status
_FXSAVE_SIZE, _FXSAVE_ALIGNMENT = 512, 64
_CLEAN_FPU = (0x037F | INITIAL_MXCSR << 8 * 24).to_bytes(_FXSAVE_SIZE, "little")

_PLAIN_TAIL = "624xI"  # after the context in i386's older frame: the other half of the mask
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

    def __init__(self, machine: Machine, abi: Abi, space: AddressSpace, segments: Segments) -> None:
        self._cpu, self._stack = machine.cpu, machine.coprocessor.stack
        self._abi, self._shape = abi, _SHAPES[abi]
        self._space, self._segments = space, segments
        self._fields = self._shape.fields.split()
        # Its flags, a link, the alternate stack, the context and the mask.
        self._user_context = abi.struct(f"2LLIL{self._shape.context}Q")

    def top_of_stack(self) -> int:
        return self._register(SP) - self._shape.red_zone

    def enter(
        self, info: SignalInfo, action: Action, top: int, mask: int, alternate: tuple[int, ...]
    ) -> None:
        """Build a frame below `top`, and start the handler."""
        fpu_address = self._save_fpu(top)
        context = self._context(info, fpu_address, mask)
        restorer = action.restorer if action.flags & _HAS_RESTORER else None
        described = info.packed(self._abi)
        user_context = self._user_context.pack(
            self._shape.context_flags, 0, *alternate, *context, mask
        )
        if self._abi is X86_64:
            if restorer is None:
                raise failure(errno.EFAULT)
            frame = self._frame_below(fpu_address, 8 + len(user_context) + INFO_SIZE)
            pointers = frame + 8 + len(user_context), frame + 8
            self._space.write(frame, restorer.to_bytes(8, "little") + user_context + described)
        elif action.flags & WITH_INFO:
            frame = self._frame_below(fpu_address, 16 + INFO_SIZE + len(user_context))
            pointers = frame + 16, frame + 16 + INFO_SIZE
            self._space.pack("4I", frame, restorer or RT_SIGRETURN, info.number, *pointers)
            self._space.write(pointers[0], described + user_context)
        else:
            layout = f"2I{self._shape.context}{_PLAIN_TAIL}"
            frame, pointers = self._frame_below(fpu_address, I386.struct(layout).size), (0, 0)
            head = restorer or SIGRETURN, info.number
            self._space.pack(layout, frame, *head, *context, mask >> 32)

        arguments = zip(self._shape.handler_arguments, (info.number, *pointers), strict=True)
        for register, value in (SP, frame), (AX, 0), *arguments:
            self._cpu.registers[register] = value
        for name in {"ds", "es"}.intersection(self._shape.restored_segments):
            self._segments.load(_SEGMENTS[name], USER_DATA)
        self._cpu.eflags &= ~(TRAP_FLAG | DIRECTION_FLAG)
        self._cpu.ip = action.handler
        self._cpu.load_fxsave_image(_CLEAN_FPU)

    def leave(self, with_info: bool) -> int:
        """Go back to the state in the frame whose handler has returned, and give its mask."""
        address = self._register(SP)
        if with_info:
            address += 12 + INFO_SIZE if self._abi is I386 else 0
            fields = self._user_context.unpack(self._space.read(address, self._user_context.size))
            values, mask = fields[5:-1], fields[-1]
        else:
            fields = self._space.unpack(self._shape.context + _PLAIN_TAIL, address)
            values, mask = fields[:-1], fields[-1] << 32 | fields[self._fields.index("mask")]
        context: dict[str, int] = {}
        for name, value in zip(self._fields, values, strict=False):
            context.setdefault(name, value)
        self._load_fpu(context["fpu"])
        for name in self._shape.restored_segments:
            self._segments.load(_SEGMENTS[name], context[name] & 0xFFFF)
        for name in _REGISTERS.keys() & context:
            self._cpu.registers[_REGISTERS[name]] = context[name]
        self._cpu.eflags = self._cpu.eflags & ~_RESTORED_FLAGS | context["flags"] & _RESTORED_FLAGS
        self._cpu.ip = context["ip"]
        return int(mask)

    def _register(self, number: int) -> int:
        return self._cpu.register(number) & self._abi.largest_word

    def _context(self, info: SignalInfo, fpu_address: int, mask: int) -> list[int]:
        values = {name: self._register(number) for name, number in _REGISTERS.items()}
        values |= {name: self._cpu.segment(number)[0] for name, number in _SEGMENTS.items()}
        values |= {"ip": self._cpu.ip, "flags": self._cpu.eflags, "fpu": fpu_address, "mask": mask}
        values |= {"vector": info.vector or 0, "error": info.error_code}
        values["cr2"] = info.page_fault_address
        return [values[name] & self._abi.largest_word for name in self._fields]

    def _frame_below(self, top: int, size: int) -> int:
        """Aligned as at the entry of any function."""
        word = self._abi.word_size
        return ((top - size - _RETURN_CODE_SIZE + word) & -16) - word

    def _save_fpu(self, top: int) -> int:
        address = (top - _FXSAVE_SIZE) & -_FXSAVE_ALIGNMENT
        self._space.write(address, self._cpu.fxsave_image())
        if self._shape.has_fsave_image:
            address -= _FSAVE_PART_SIZE
            image = state_image(self._stack, _FSAVE).to_bytes(_FSAVE.state_size, "little")
            self._space.pack(_FSAVE_PART, address, image, self._stack.status)
        return address

    def _load_fpu(self, address: int) -> None:
        if not address:
            self._cpu.load_fxsave_image(_CLEAN_FPU)
            return
        before = _FSAVE_PART_SIZE if self._shape.has_fsave_image else 0
        image = self._space.read(address, before + _FXSAVE_SIZE)
        # The control word is the first in both, and Unicorn's own FPU learns of it only this way.
        self._cpu.load_fxsave_image(image[:2] + image[before + 2 :])
        if before:
            state = int.from_bytes(image[: _FSAVE.state_size], "little")
            load_state(self._stack, _FSAVE, state)
