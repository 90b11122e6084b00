"""Finds a function's caller by DWARF's tables, which nearly every ELF file has for C++'s sake."""

import io
import operator
import struct
from bisect import bisect_right
from collections.abc import Callable
from functools import cached_property
from typing import Any

from emu87.debugger.program.forgiving import forgiving
from emu87.debugger.program.frame import Frame, WordReader
from emu87.isa.instruction import AX, BP, BX, CX, DI, DX, NEXT_IP, SI, SP

_HEAD = struct.Struct("<IIi")  # length, distance back to the common entry, distance to the code
_REGISTERS = {
    4: (*range(8), NEXT_IP),
    8: (AX, DX, CX, BX, SI, DI, BP, SP, *range(8, 16), NEXT_IP),
}
"""By the size of an address: our numbers, in DWARF's order."""
_BINARY: dict[str, Callable[[int, int], int]] = {
    "plus": operator.add,
    "minus": operator.sub,
    "mul": operator.mul,
    "and": operator.and_,
    "shl": operator.lshift,
    "ge": operator.ge,
}


class CallFrames:
    def __init__(self, dwarf: Any, bias: int) -> None:
        self._dwarf, self._bias = dwarf, bias
        self._size: int = dwarf.config.default_address_size
        self._numbers = _REGISTERS[self._size]
        self._entries: dict[int, Any] = {}

    def begins_function(self, address: int) -> bool:
        entry = self._entry_for(address - self._bias)
        return bool(entry) and entry["initial_location"] == address - self._bias

    def knows(self, address: int) -> bool:
        return self._entry_for(address - self._bias) is not None

    @forgiving(lambda: None)
    def caller(self, frame: Frame, read: WordReader) -> Frame | None:
        """None for the outermost frame, and where the tables lead nowhere."""
        address = frame.address - self._bias
        entry = self._entry_for(address)
        row = [row for row in entry.get_decoded().table if row["pc"] <= address][-1]
        rule = row["cfa"]
        if rule.expr:
            base = self._evaluate(rule.expr, [], frame, read)
        else:
            base = frame.registers[self._numbers[rule.reg]] + rule.offset
        registers = frame.registers | {SP: base}
        del registers[NEXT_IP]
        for column, number in enumerate(self._numbers):
            match row.get(column) and row[column].type:
                case "OFFSET":
                    registers[number] = read(base + row[column].arg, self._size)
                case "VAL_OFFSET":
                    registers[number] = base + row[column].arg
                case "EXPRESSION":
                    place = self._evaluate(row[column].arg, [base], frame, read)
                    registers[number] = read(place, self._size)
                case "VAL_EXPRESSION":
                    registers[number] = self._evaluate(row[column].arg, [base], frame, read)
                case "REGISTER":
                    registers[number] = frame.registers[self._numbers[row[column].arg]]
        if not registers.get(NEXT_IP):
            return None
        was_interrupted = b"S" in entry.cie["augmentation"]
        return frame._replace(registers=registers, is_in_call=not was_interrupted)

    def _evaluate(self, code: list[int], stack: list[int], frame: Frame, read: WordReader) -> int:
        """The operations that compilers and C libraries use in these tables."""
        from elftools.dwarf.dwarf_expr import DWARFExprParser

        for operation in DWARFExprParser(self._dwarf.structs).parse_expr(code):
            name, arguments = operation.op_name.removeprefix("DW_OP_"), operation.args
            if name.startswith("breg"):
                stack.append(frame.registers[self._numbers[int(name[4:])]] + arguments[0])
            elif name.startswith(("lit", "const")):
                stack.append(arguments[0] if arguments else int(name[3:]))
            elif name == "deref":
                stack.append(read(stack.pop(), self._size))
            elif name == "plus_uconst":
                stack[-1] += arguments[0]
            elif name == "drop":
                stack.pop()
            else:
                right = stack.pop()
                stack[-1] = _BINARY[name](stack[-1], right)
        return stack[-1] % (1 << 8 * self._size)

    @forgiving(lambda: None)
    def _entry_for(self, address: int) -> Any:
        def covers(entry: Any) -> bool:
            return bool(0 <= address - entry["initial_location"] < entry["address_range"])

        if index := bisect_right(self._index, address, key=lambda pair: pair[0]):
            offset = self._index[index - 1][1]
            if offset not in self._entries:
                self._entries[offset] = self._parse(offset)
            if covers(self._entries[offset]):
                return self._entries[offset]
        return next(filter(covers, self._debuggers_entries), None)

    @cached_property
    def _debuggers_entries(self) -> list[Any]:
        """Those of .debug_frame, which a program has if it was built without the others."""
        entries = self._dwarf.CFI_entries() if self._dwarf.has_CFI() else []
        return [entry for entry in entries if entry.cie]

    @cached_property
    def _table(self) -> bytes:
        section = self._dwarf.eh_frame_sec
        return section.stream.getvalue() if section else b""

    @cached_property
    def _index(self) -> list[tuple[int, int]]:
        """Each function's start and its entry's offset. Parsing every entry would take seconds."""
        pairs, offset = [], 0
        while offset + _HEAD.size <= len(self._table):
            length, back, distance = _HEAD.unpack_from(self._table, offset)
            if length and back:
                pairs.append((self._dwarf.eh_frame_sec.address + offset + 8 + distance, offset))
            offset += 4 + length
        return sorted(pairs)

    def _parse(self, offset: int) -> Any:
        """As a table that holds only this entry, at its true address, after its common one."""
        from elftools.dwarf.callframe import CallFrameInfo

        def entry_at(start: int) -> bytes:
            return self._table[start : start + 4 + _HEAD.unpack_from(self._table, start)[0]]

        own = entry_at(offset)
        common = entry_at(offset + 4 - _HEAD.unpack_from(own)[1])
        table = common + own[:4] + (len(common) + 4).to_bytes(4, "little") + own[8:]
        address = self._dwarf.eh_frame_sec.address + offset - len(common)
        info = CallFrameInfo(io.BytesIO(table), len(table), address, self._dwarf.structs, True)
        return info.get_entries()[1]
