"""The lines of a trace. They repeat much, so they are put together from remembered pieces."""

import json
import struct
from collections.abc import Callable
from functools import cache, lru_cache
from itertools import count

from emu87.alu import alu_of
from emu87.alu.extended import EMPTY_TAG
from emu87.chips import Chip
from emu87.debugger import values
from emu87.debugger.control.recorder import Entry
from emu87.debugger.views import records
from emu87.isa.disassembler import disassemble
from emu87.isa.instruction import MemoryType
from emu87.isa.unit import BLOCKS_STORE
from emu87.regstack.stack import RegisterStack

_text = json.JSONEncoder(separators=(",", ":")).encode
_remembering = lru_cache(1 << 12)
_STATE = struct.Struct("<HxxIHH8s4x" + "10s6x" * 8)
_REPORTED = sum(values.FLAGS.values())


class TraceLines:
    def __init__(self, chip: Chip, stack_of: Callable[[bytes], RegisterStack]) -> None:
        self._chip, self._stack_of, self._numbers = chip, stack_of, count(1)
        self._heads: dict[tuple[str, bytes, int], str] = {}
        self._words: dict[tuple[int, ...], str] = {}
        self._register = _remembering(self._register_text)
        self._operand = _remembering(self._operand_text)

    def of(self, entry: Entry) -> str:
        where, instruction, state, raised, address, memory, ax, eflags = entry
        beliefs, top, flags, control, empty, *contents = _STATE.unpack_from(state)
        pattern, numbers, tags = _layout(top, empty)
        registers = []
        for number in numbers:
            text, tag = self._register(contents[number])
            registers.append(text)
            tags |= tag << 2 * number

        if not (head := self._heads.get(key := (where, instruction.code, raised & _REPORTED))):
            head = self._heads[key] = _members(
                address=where,
                code=instruction.code.hex().upper(),
                text=disassemble(instruction),
                raised=values.flag_names(raised),
            )
        if not (words := self._words.get(summary := (control, flags, top, tags, beliefs))):
            record = records.state_record(self._stack_of(state))
            del record["st"]
            words = _members(**record)
            if not beliefs:
                self._words[summary] = words

        loaded = stored = "null"
        if memory and not instruction.opcode.writes_memory:
            loaded = self._operand(address, memory, instruction.opcode.memory)
        elif memory and not raised & ~control & BLOCKS_STORE:
            stored = self._operand(address, memory, instruction.opcode.memory)
        return (
            f'{{"version":{records.VERSION},"n":{next(self._numbers)},{head},"loaded":{loaded},'
            f'"stored":{stored},"ax":{_word(ax)},"eflags":{_word(eflags)},{words},'
            f'"st":[{pattern % tuple(registers)}]}}\n'
        )

    def _register_text(self, data: bytes) -> tuple[str, int]:
        """And its tag."""
        bits = int.from_bytes(data, "little")
        return _plain(records.register_record(bits, self._chip)), alu_of(self._chip).tag(bits)

    @staticmethod
    def _operand_text(address: str, data: bytes, kind: MemoryType) -> str:
        return (_plain if kind.size else _text)(records.operand_record(address, data, kind))


@cache
def _layout(top: int, empty: bytes) -> tuple[str, list[int], int]:
    """A pattern for the list of registers, the numbers of those in use, and the others' tags."""
    numbers = [(top + i) % 8 for i in range(8)]
    pattern = ",".join("null" if empty[number] else "%s" for number in numbers)
    tags = sum(EMPTY_TAG << 2 * number for number in numbers if empty[number])
    return pattern, [number for number in numbers if not empty[number]], tags


def _plain(record: records.Record) -> str:
    """Of one whose values are strings that need no escapes."""
    return _pattern(*record) % tuple(record.values())


@cache
def _pattern(*keys: str) -> str:
    return _text(dict.fromkeys(keys, "%s"))


def _members(**record: object) -> str:
    return _text(record)[1:-1]


def _word(word: int | None) -> str:
    return "null" if word is None else f'"{word:04X}"'
