"""Tells the native engine about one chip: the twin of `Runner` in runner.h."""

import ctypes
from ctypes import c_int, c_uint, c_uint8, c_uint16, c_uint64, c_void_p
from functools import cache
from itertools import groupby

from emu87.alu import alu_of
from emu87.alu.words import C1, ROUNDING_SHIFT
from emu87.chips import Chip
from emu87.core import Core
from emu87.errors import Error
from emu87.isa.instruction import WAIT_NUMBER, Form, Opcode
from emu87.isa.table import OPCODES, opcodes_of
from emu87.native import _engine

FUNCTIONS = _engine.FUNCTIONS.split()
"""Unicorn's functions that the engine calls."""
CODE_HOOK, INTERRUPT_HOOK = _engine.CODE_HOOK, _engine.INTERRUPT_HOOK

_ACTIONS = {name: number for number, name in enumerate(_engine.ACTIONS.split())}
_CONSTANT_NUMBERS = range(0x1E8, 0x1EF)


class Runner(ctypes.Structure):
    _fields_ = (
        ("stands_aside", c_int),
        ("traits", c_uint),
        ("writable_control", c_uint16),
        ("control_ones", c_uint16),
        ("always_cleared", c_uint16),
        ("operand_size", c_uint64),
        ("operand", c_uint64 * 2),
        ("engine", c_void_p),
        ("cpu", c_void_p),
        ("exit_word", c_void_p),
        ("exception_is_software", c_void_p),
        ("exception", c_void_p),
        ("just_skipped", c_void_p),
        ("library", c_void_p * len(FUNCTIONS)),
        ("python_code_hook", c_void_p),
        ("python_interrupt_hook", c_void_p),
        ("executed", c_void_p),
        ("outcomes", c_void_p),
        ("opcodes", c_uint8 * (4 * WAIT_NUMBER)),
        ("constants", c_uint8 * (16 * 4 * len(_CONSTANT_NUMBERS))),
        ("simd_uses", c_uint8 * 256 * 4),
        ("decoded", ctypes.POINTER(c_uint64)),
    )

    @classmethod
    def of(cls, core: Core) -> "Runner":
        """What concerns Unicorn is left for the caller to fill in."""
        if ctypes.sizeof(cls) != _engine.RUNNER_SIZE:
            raise Error("the native engine is out of date: install emu87 again")
        chip = core.chip
        runner = cls(
            traits=chip.has_early_arithmetic
            | chip.has_fdiv_flaw << 1
            | chip.points_past_prefixes << 2
            | chip.layout_follows_cpu << 3,
            writable_control=chip.writable_control,
            control_ones=chip.control_ones,
            always_cleared=C1 if chip.always_writes_c1 else 0,
            executed=ctypes.addressof(core.executed),
            outcomes=ctypes.addressof(core.outcomes),
            decoded=(c_uint64 * (_engine.DECODED_SIZE // 8))(),
        )
        for table, content in (
            (runner.opcodes, _opcodes(chip)),
            (runner.constants, _constants(chip)),
        ):
            memoryview(table).cast("B")[:] = content
        return runner

    def loaded_operand(self) -> int | None:
        """What the engine read from memory before it declined the current instruction."""
        low, high = self.operand
        return int(low | high << 64) if self.operand_size else None


@cache
def _opcodes(chip: Chip) -> bytes:
    runs = groupby(opcodes_of(chip)[:WAIT_NUMBER])
    return b"".join(_entry(opcode) * len(list(run)) for opcode, run in runs)


def _entry(opcode: Opcode) -> bytes:
    action = 0 if opcode.is_stand_in else _ACTIONS.get(opcode.perform.__name__, 0)
    traits = bool(opcode.memory.real) | (opcode.form is Form.STI_ST) << 1
    return bytes((action, opcode.memory.size, opcode.pops, traits))


@cache
def _constants(chip: Chip) -> bytes:
    constant = alu_of(chip).constant
    return b"".join(
        constant(OPCODES[number].mnemonic, rounding << ROUNDING_SHIFT).to_bytes(16, "little")
        for number in _CONSTANT_NUMBERS
        for rounding in range(4)
    )
