"""Tells the native engine about one chip: the twin of `Runner` in runner.h."""

import ctypes
import mmap
from ctypes import c_bool, c_uint8, c_uint16, c_uint32, c_uint64, c_void_p
from functools import cache
from itertools import groupby

from emu87.alu import alu_of
from emu87.alu.early.datapath import ANGLES, LOGARITHMS
from emu87.alu.words import C1, EXCEPTIONS, PE, ROUNDING_SHIFT
from emu87.chips import Chip
from emu87.core import Core
from emu87.errors import Error
from emu87.isa.instruction import Form, Opcode
from emu87.isa.table import OPCODES, opcodes_of
from emu87.native import _engine

FUNCTIONS = _engine.FUNCTIONS.split()
"""Unicorn's functions that the engine calls."""
LAYOUT = _engine.LAYOUT
"""Where the engine takes Unicorn's fields to be."""
ENTRY_POINTS = _engine.ENTRY_POINTS

_ACTIONS = {name: number for number, name in enumerate(_engine.ACTIONS.split())}
_TRAITS = _engine.TRAITS.split()
_CONSTANT_NUMBERS = range(0x1E8, 0x1EF)
_ROM = b"".join(entry.to_bytes(16, "little") for entry in (*ANGLES, *LOGARITHMS))
_QUIET_KEY, _IMPOSSIBLE_KEY = 1 << 24, 1 << 16


class Runner(ctypes.Structure):
    _fields_ = (
        ("rom", c_uint8 * len(_ROM)),
        ("current", c_uint64 * 4),
        ("cpu", c_void_p),
        ("engine", c_void_p),
        ("quick_key", c_uint32),
        ("always_cleared", c_uint16),
        ("declined_flags", c_uint16),
        ("stands_aside", c_bool),
        ("edits_x87", c_bool),
        ("hastens", c_bool),
        ("takes_stores", c_bool),
        ("chip", c_uint16 * len(_TRAITS)),
        ("raised", c_uint32),
        ("outcomes", c_uint64 * (EXCEPTIONS + 1)),
        ("executed", c_uint64 * len(OPCODES)),
        ("operand_size", c_uint32),
        ("operand", c_uint8 * 108),
        ("snapshot_level", c_void_p),
        ("ops", c_void_p),
        ("state", c_void_p),
        ("flags", c_void_p),
        ("lazy_operation", c_void_p),
        ("registers", c_void_p * 16),
        ("library", c_void_p * len(FUNCTIONS)),
        ("request", c_void_p),
        ("x87_action", c_uint64),
        ("edited_opcodes", c_void_p),
        ("on_block", c_void_p),
        ("on_request", c_void_p),
        ("on_interrupt", c_void_p),
        ("probes", c_void_p),
        ("server", c_void_p),
        ("server_data", c_void_p),
        ("delivering_cpu", c_void_p),
        ("own_handlers", c_uint32 * 256),
        ("opcodes", c_uint32 * len(OPCODES)),
        ("constants", c_uint64 * (2 * 4 * len(_CONSTANT_NUMBERS))),
        ("may_hold_code", c_bool * (1 << 17)),
    )

    operand_size: int

    @classmethod
    def of(cls, core: Core) -> "Runner":
        """It takes over the core's counters. What concerns Unicorn is left for the caller."""
        if cls.may_hold_code.offset != _engine.CODE_MAP_OFFSET:
            raise Error("the native engine is out of date: install emu87 again")
        # Most of it is never touched, and then takes no memory.
        runner, chip = (
            cls.from_buffer(mmap.mmap(-1, ctypes.sizeof(cls), mmap.MAP_PRIVATE)),
            core.chip,
        )
        runner.chip[:] = [getattr(chip, trait) for trait in _TRAITS]
        runner.always_cleared = C1 * chip.always_writes_c1
        core.executed, core.outcomes = runner.executed, runner.outcomes
        for table, content in (
            (runner.rom, _ROM),
            (runner.opcodes, _opcodes(chip)),
            (runner.constants, _constants(chip)),
        ):
            memoryview(table).cast("B")[:] = content
        return runner

    def decline(self, flags: int, everything: bool) -> None:
        self.declined_flags, self.stands_aside = flags, everything
        # The quick handlers raise nothing but PE, and look no further than the key.
        self.quick_key = _IMPOSSIBLE_KEY if everything or flags & PE else _QUIET_KEY

    def loaded_operand(self) -> int | None:
        """What the engine read from memory before it declined the current instruction."""
        size, self.operand_size = self.operand_size, 0
        return int.from_bytes(bytes(self.operand)[:size], "little") if size else None


@cache
def _opcodes(chip: Chip) -> bytes:
    runs = groupby(opcodes_of(chip))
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
