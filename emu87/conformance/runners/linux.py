"""How linux.asm is told what to run, and what its traps mean."""

import struct
from pathlib import Path

from emu87.conformance.frames import WIDE
from emu87.conformance.runners.records import Runner
from emu87.conformance.vector import INVALID_OPCODE, PENDING_EXCEPTION, Vector, instruction_of

MARK = b"\xfe87\x01\xc0\xde"
"""Begins each slot, which can then be found among whatever the emulator prints."""

_ORDER = struct.Struct(f"<{len(MARK)}sH")
_STUB_SIZE = 10
_LOCKED, _NARROW, _PLAIN = range(3)  # where a stub is entered
_TRAPS = {4: INVALID_OPCODE, 7: "SIGBUS", 8: PENDING_EXCEPTION, 11: "SIGSEGV"}  # by signal


def order_for(vector: Vector) -> bytes:
    instruction = instruction_of(vector)
    is_narrow = instruction.address and not instruction.opcode.memory.size and not instruction.wide
    # LOCK comes with the size prefix, which is harmless where the instruction must not run.
    entry = _LOCKED if instruction.locked else _NARROW if is_narrow else _PLAIN
    return _ORDER.pack(MARK, _STUB_SIZE * instruction.number + entry)


LINUX = Runner(
    system="Linux",
    signature=b"emu87lnx",
    program=Path(__file__).with_suffix(".elf"),
    program_name="x87test",
    frame=WIDE,
    order_size=_ORDER.size,
    order_for=order_for,
    trap_of=lambda number: _TRAPS.get(number, "the emulator died"),
)
