"""The real-mode CPU's registers and stack, by the names that DOS's manuals use."""

import struct
from typing import NamedTuple

from emu87.hook.processor import Processor
from emu87.isa.eflags import CF, INTERRUPT_FLAG, TRAP_FLAG, VIRTUAL_8086, ZF
from emu87.isa.instruction import AX, BP, BX, CS, CX, DI, DS, DX, ES, SI, SP, SS
from emu87.machines.memory import Memory

_POPPED_FLAGS, _IO_LEVEL = 0x7FD5, 0x3000


class Far(NamedTuple):
    """In the order in which memory holds it."""

    offset: int
    segment: int

    @property
    def linear(self) -> int:
        return (self.segment << 4) + self.offset

    def __str__(self) -> str:
        return f"{self.segment:04X}:{self.offset:04X}"


class _General:
    def __init__(self, number: int, mask: int = 0xFFFF, shift: int = 0) -> None:
        self._number, self._mask, self._shift = number, mask, shift

    def __get__(self, owner: "Registers", _: type) -> int:
        value: int = owner.general[self._number] >> self._shift & self._mask
        return value

    def __set__(self, owner: "Registers", value: int) -> None:
        others = owner.general[self._number] & ~(self._mask << self._shift)
        owner.general[self._number] = others | (value & self._mask) << self._shift


class _Segment:
    def __init__(self, number: int) -> None:
        self._number = number

    def __get__(self, owner: "Registers", _: type) -> int:
        selector: int = owner.segments[self._number].selector
        return selector

    def __set__(self, owner: "Registers", value: int) -> None:
        segment = owner.segments[self._number]
        segment.selector, segment.base = value & 0xFFFF, (value & 0xFFFF) << 4


class _Flag:
    def __init__(self, bit: int) -> None:
        self._bit = bit

    def __get__(self, owner: "Registers", _: type) -> bool:
        return bool(owner.cpu.eflags & self._bit)

    def __set__(self, owner: "Registers", value: bool) -> None:
        flags = owner.cpu.eflags
        if bool(flags & self._bit) != value:
            owner.cpu.eflags = flags ^ self._bit


class Registers:
    ax, bx, cx, dx = _General(AX), _General(BX), _General(CX), _General(DX)
    si, di, bp, sp = _General(SI), _General(DI), _General(BP), _General(SP)
    al, ah = _General(AX, 0xFF), _General(AX, 0xFF, 8)
    bl, bh = _General(BX, 0xFF), _General(BX, 0xFF, 8)
    cl, ch = _General(CX, 0xFF), _General(CX, 0xFF, 8)
    dl, dh = _General(DX, 0xFF), _General(DX, 0xFF, 8)
    eax, ebx = _General(AX, 0xFFFFFFFF), _General(BX, 0xFFFFFFFF)
    ecx, edx = _General(CX, 0xFFFFFFFF), _General(DX, 0xFFFFFFFF)
    cs, ds, es, ss = _Segment(CS), _Segment(DS), _Segment(ES), _Segment(SS)
    carry, zero, interrupts_enabled = _Flag(CF), _Flag(ZF), _Flag(INTERRUPT_FLAG)

    def __init__(self, cpu: Processor, memory: Memory) -> None:
        self.cpu = cpu
        self.general = cpu.registers
        self.segments = cpu.segments
        self._memory = memory

    @property
    def ds_dx(self) -> int:
        return Far(self.dx, self.ds).linear

    @property
    def ds_si(self) -> int:
        return Far(self.si, self.ds).linear

    @property
    def es_bx(self) -> int:
        return Far(self.bx, self.es).linear

    @property
    def es_di(self) -> int:
        return Far(self.di, self.es).linear

    def jump(self, target: Far) -> None:
        self.cpu.ip, self.cs = target

    def push(self, *words: int) -> None:
        size, sp = 2 * len(words), self.sp
        if len(words) > 1 and sp < size:  # they wrap round the segment
            for word in words:
                self.push(word)
            return
        self.sp = sp = sp - size & 0xFFFF
        self._memory.write(16 * self.ss + sp, struct.pack(f"<{len(words)}H", *reversed(words)))

    def pop(self) -> int:
        word = self._memory.read_int(Far(self.sp, self.ss).linear, 2)
        self.sp += 2
        return word

    def enter_handler(self, handler: Far) -> None:
        flags = self.cpu.eflags
        self.push(flags & 0xFFFF, self.cs, self.cpu.ip & 0xFFFF)
        self.cpu.eflags = flags & ~(TRAP_FLAG | INTERRUPT_FLAG)
        self.jump(handler)

    def leave_handler(self) -> None:
        """What IRET does."""
        self.jump(Far(self.pop(), self.pop()))
        flags = self.cpu.eflags
        popped = _POPPED_FLAGS & ~_IO_LEVEL if flags & VIRTUAL_8086 else _POPPED_FLAGS
        self.cpu.eflags = flags & ~popped | self.pop() & popped
