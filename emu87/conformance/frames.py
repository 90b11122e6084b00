"""A state as machine code takes and leaves it: an FSAVE image, FLAGS, AX, then the operand."""

import struct

from emu87.conformance.vector import LONGEST_MEMORY, State
from emu87.isa.eflags import ARITHMETIC_FLAGS

_REGISTER_SIZE = 10


class Frame:
    """Written apart from emu87's own images, since it carries the evidence against them."""

    def __init__(self, environment: str) -> None:
        image = f"<{environment}{8 * _REGISTER_SIZE}s"
        self._struct = struct.Struct(f"{image}HH{LONGEST_MEMORY}s")
        self.size = self._struct.size
        self.flags_offset = struct.calcsize(image)
        self.ax_offset = self.flags_offset + 2
        self.memory_offset = self.ax_offset + 2

    def pack(self, state: State) -> bytes:
        registers = b"".join(value.to_bytes(_REGISTER_SIZE, "little") for value in state.st)
        flags = state.eflags & ARITHMETIC_FLAGS
        return self._struct.pack(*state[:3], registers, flags, 0, state.memory)

    def unpack(self, data: bytes, memory_size: int = LONGEST_MEMORY) -> State:
        control, status, tags, registers, flags, ax, memory = self._struct.unpack(data)
        starts = range(0, len(registers), _REGISTER_SIZE)
        st = tuple(int.from_bytes(registers[at : at + _REGISTER_SIZE], "little") for at in starts)
        return State(control, status, tags, st, memory[:memory_size], flags & ARITHMETIC_FLAGS, ax)


NARROW = Frame("HHH8x")
WIDE = Frame("H2xH2xH2x16x")
