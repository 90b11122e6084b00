"""The place of the value that is being followed."""

from enum import Enum, auto
from typing import NamedTuple

from emu87.debugger.program.memory_values import REALS
from emu87.ieee754 import Float
from emu87.isa.instruction import register_names
from emu87.machines.machine import Machine
from emu87.machines.memory import page_floor


class Store(Enum):
    STACK = auto()
    MEMORY = auto()
    GENERAL = auto()
    VECTOR = auto()


class Spot(NamedTuple):
    """Integer code copies a number in pieces, so what is followed is its byte with the sign."""

    store: Store
    number: int
    """A physical x87 register, a general or XMM register, or the linear address of `byte` 0."""
    byte: int = 0
    size: int = 1
    """Of the number that ends at that byte, as far as it is known."""

    @classmethod
    def of_number(cls, address: int, size: int) -> "Spot":
        return cls(Store.MEMORY, address, size - 1, size)

    @property
    def address(self) -> int:
        return self.number + self.byte

    def page(self, machine: Machine) -> int:
        """As the history knows it, by its physical address."""
        return page_floor(machine.cpu.physical_address(self.address) or self.address)

    def read(self, machine: Machine) -> bytes:
        """The number's bytes, as far as they lie here. An empty register has none."""
        if self.store is Store.STACK:
            stack = machine.coprocessor.stack
            bits = stack.read(self.number - stack.top)
            return (
                b""
                if bits is None
                else stack.contents(self.number - stack.top).to_bytes(10, "little")
            )
        if self.store is Store.MEMORY:
            return machine.memory.read_up_to(self.address + 1 - self.size, self.size)
        return self.whole(machine, self.byte + 1)[-self.size :]

    def whole(self, machine: Machine, size: int) -> bytes:
        """The first bytes of the CPU's register, or of the memory from `number` on."""
        if self.store is Store.MEMORY:
            return machine.memory.read_up_to(self.number, size)
        if self.store is Store.VECTOR:
            return bytes(machine.cpu.xmm(self.number))[:size]
        return machine.cpu.register(self.number).to_bytes(8, "little")[:size]

    def register_name(self, bits: int) -> str:
        if self.store is Store.VECTOR:
            return f"xmm{self.number}"
        return register_names(bits if self.byte < bits // 8 else 32)[self.number]


def special_kind(data: bytes) -> str:
    """`nan` or `inf` if the bytes are such a real number, and otherwise nothing."""
    kind = REALS.get(len(data))
    if not (kind and kind.real):
        return ""
    value = Float.from_bytes(data[: kind.size], kind.real)
    return "nan" if value.is_nan() else "inf" if value.is_infinite() else ""
