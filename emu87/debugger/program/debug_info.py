"""What DWARF tells of source lines, functions and the numbers in global variables."""

import os
import re
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterator
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

from emu87.debugger.program import spelling
from emu87.debugger.program.forgiving import forgiving
from emu87.debugger.program.homes import Scalar
from emu87.debugger.program.source import Line, find_file

_FUNCTION, _INLINED = "DW_TAG_subprogram", "DW_TAG_inlined_subroutine"
_VARIABLES = "DW_TAG_variable", "DW_TAG_formal_parameter"
_ADDRESS_OPERATIONS = 0x03, 0xA1  # DW_OP_addr, DW_OP_addrx
_COMPLEX, _REAL, _SIGNED, _SIGNED_CHARACTER = 3, 4, 5, 6


class Scope(NamedTuple):
    """A function that is under way, and the line that it has reached."""

    function: str
    line: Line | None


class _Row(NamedTuple):
    address: int
    line: Line | None
    is_statement: bool


class DebugInfo:
    """Addresses are those at run time. Each compilation unit is read when it is first needed."""

    def __init__(self, dwarf: Any, bias: int, folder: Path) -> None:
        self._dwarf, self._bias = dwarf, bias
        self._units = [_Unit(unit, folder) for unit in dwarf.iter_CUs()]

    def scopes(self, address: int, is_stop: bool) -> list[Scope]:
        """The innermost comes first: all but the last were inlined.

        In optimised code a statement may begin at an instruction that belongs to another line.
        For a stop there, the statement counts.
        """
        address -= self._bias
        unit = next((unit for unit in self._units if unit.covers(address)), None)
        return unit.scopes(address, is_stop) if unit else []

    def statements(self, is_wanted: Callable[[Path], bool], number: int) -> dict[int, Line]:
        """Where each copy of a line begins; if it has no code, of the next line that has."""
        rows = [
            (row.line, row.address, unit)
            for unit in self._units
            if (files := set(filter(is_wanted, unit.files.values())))
            for row in unit.rows
            if row.is_statement and row.line and row.line.number >= number
            if row.line.file in files
        ]
        nearest = min((line.number for line, _, _ in rows), default=0)
        copies: dict[object, tuple[int, Line]] = {}
        for line, address, unit in rows:
            if line.number == nearest:
                copies.setdefault(
                    (unit, *unit.functions_at(address)[:1]), (address + self._bias, line)
                )
        return dict(copies.values())

    def has_file(self, is_wanted: Callable[[Path], bool]) -> bool:
        return any(is_wanted(file) for unit in self._units for file in unit.files.values())

    def entries(self, text: str, inlined: bool) -> list[int]:
        """Where the functions of that name begin, or else their inlined copies."""
        word = os.fsencode(spelling.last_word(text))
        words = {word, word.lower()}
        marks = [*words, *(place for word in words for place in self._places_among_names(word))]
        return [
            entry + self._bias
            for unit in self._units
            if (not inlined or unit.has_inlining) and unit.may_hold(marks)
            for entry in unit.entries(text, _INLINED if inlined else _FUNCTION)
        ]

    def _places_among_names(self, word: bytes) -> list[bytes]:
        """How a unit would refer to a name that is this word, or a template of it."""
        names = self._dwarf.debug_str_sec
        found = re.finditer(
            re.escape(word) + b"[\0<]", names.stream.getvalue() if names and word else b""
        )
        return [match.start().to_bytes(4, "little") for match in found]

    def is_local(self, name: str, address: int) -> bool:
        """To the function at that address."""
        address -= self._bias
        return any(unit.is_local(name, address) for unit in self._units if unit.covers(address))

    def scalar_at(self, address: int) -> Scalar | None:
        """Of the variable that begins there."""
        address -= self._bias
        mark = (address % 2**32).to_bytes(4, "little")
        found = (unit.scalars.get(address) for unit in self._units if unit.may_hold([mark]))
        return next(filter(None, found), None)


class _Unit:
    def __init__(self, unit: Any, folder: Path) -> None:
        self._unit, self._folder = unit, folder

    @forgiving(lambda: True)
    def may_hold(self, marks: list[bytes]) -> bool:
        """Whether its bytes do: reading every entry of a large program would take minutes."""
        unit = self._unit
        if "DW_AT_str_offsets_base" in unit.get_top_DIE().attributes:
            return True  # it refers to names and addresses by number
        stream = unit.dwarfinfo.debug_info_sec.stream
        stream.seek(unit.cu_offset)
        data = stream.read(unit.size)
        return any(mark in data for mark in marks)

    def covers(self, address: int) -> bool:
        return any(address in span for span in self._spans)

    @forgiving(list)
    def scopes(self, address: int, is_stop: bool) -> list[Scope]:
        index = bisect_right(self.rows, address, key=lambda row: row.address)
        line = self.rows[index - 1].line if index else None
        first = bisect_left(self.rows, address, key=lambda row: row.address)
        for row in self.rows[first:index] if is_stop else ():
            if row.is_statement and row.line and line and row.line.file == line.file:
                line = row.line
        scopes = []
        for function in self.functions_at(address):
            scopes.append(Scope(_name_of(function), line))
            if function.tag == _FUNCTION:
                break
            file = self.files.get(_value(function, "call_file"))
            line = Line(file, _value(function, "call_line")) if file else None
        return scopes or [Scope("", line)]

    @forgiving(bool)
    def is_local(self, name: str, address: int) -> bool:
        pending = self.functions_at(address)
        while pending:
            pending += (entry := pending.pop()).iter_children()
            if entry.tag in _VARIABLES and _inherited(entry, "name") == name:
                return True
        return False

    def functions_at(self, address: int) -> list[Any]:
        return [entry for span, entry in reversed(self._functions) if address in span]

    @forgiving(list)
    def entries(self, text: str, tag: str) -> list[int]:
        """An entry point that lies outside the function's own instructions is of no use."""
        starts: dict[Any, int] = {}
        for span, function in self._functions:
            if function.tag == tag and span and _is_called(function, text):
                starts.setdefault(function, span.start)
                if (entry := _address(function, "entry_pc") or 0) in span:
                    starts[function] = entry
        return list(starts.values())

    @cached_property
    @forgiving(bool)
    def has_inlining(self) -> bool:
        """The table of abbreviations tells, and is far shorter than the entries."""
        table, code = self._unit.get_abbrev_table(), 1
        while table.get_abbrev(code)["tag"] != _INLINED:  # its end is a KeyError
            code += 1
        return True

    @cached_property
    @forgiving(list)
    def _spans(self) -> list[range]:
        return list(self._spans_of(self._unit.get_top_DIE()))

    @cached_property
    @forgiving(list)
    def _functions(self) -> list[tuple[range, Any]]:
        """A function comes before those that were inlined into it."""
        entries = (entry for entry in self._unit.iter_DIEs() if entry.tag in (_FUNCTION, _INLINED))
        return [(span, entry) for entry in entries for span in self._spans_of(entry)]

    def _spans_of(self, entry: Any) -> Iterator[range]:
        """Code that the linker has dropped is left at address zero."""
        if (offset := _value(entry, "ranges")) is not None:
            base = _address(self._unit.get_top_DIE(), "low_pc") or 0
            lists = self._unit.dwarfinfo.range_lists()
            for item in lists.get_range_list_at_offset(offset, self._unit):
                if hasattr(item, "base_address"):
                    base = item.base_address
                elif (start := item.begin_offset + (0 if item.is_absolute else base)) > 1:
                    yield range(start, start + item.end_offset - item.begin_offset)
        elif (start := _address(entry, "low_pc")) and (end := _value(entry, "high_pc")):
            yield range(start, _address(entry, "high_pc") or start + end)

    @cached_property
    def _line_program(self) -> Any:
        return self._unit.dwarfinfo.line_program_for_CU(self._unit)

    @cached_property
    @forgiving(dict)
    def files(self) -> dict[int, Path]:
        """By number. Before DWARF 5, these and their folders count from 1."""
        header = self._line_program.header
        first = int(header["version"] < 5)
        root = os.fsdecode(_value(self._unit.get_top_DIE(), "comp_dir") or b"")
        folders = [""] * first + [os.fsdecode(name) for name in header["include_directory"]]
        paths = (
            os.path.join(root, folders[file["dir_index"]], os.fsdecode(file["name"]))
            for file in header["file_entry"]
        )
        found = (find_file(Path(os.path.normpath(path)), self._folder) for path in paths)
        return dict(enumerate(found, first))

    @cached_property
    @forgiving(list)
    def rows(self) -> list[_Row]:
        """In the order of their addresses. One without a line ends a stretch of code."""
        sequences: list[list[_Row]] = [[]]
        for entry in self._line_program.get_entries():
            if state := entry.state:
                file = state.line and not state.end_sequence and self.files.get(state.file)
                line = Line(file, state.line) if file else None
                sequences[-1].append(_Row(state.address, line, bool(state.is_stmt)))
                if state.end_sequence:
                    sequences.append([])
        kept = (sequence for sequence in sequences if sequence and sequence[0].address)
        return [row for rows in sorted(kept, key=lambda rows: rows[0].address) for row in rows]

    @cached_property
    @forgiving(dict)
    def scalars(self) -> dict[int, Scalar | None]:
        from elftools.dwarf.dwarf_expr import DWARFExprParser

        parse, found = DWARFExprParser(self._unit.structs).parse_expr, {}
        for entry in self._unit.iter_DIEs():
            where = _value(entry, "location") if entry.tag == "DW_TAG_variable" else None
            if isinstance(where, list) and where and where[0] in _ADDRESS_OPERATIONS:
                operation = parse(where)[0]
                address = operation.args[0]
                if operation.op_name == "DW_OP_addrx":
                    address = self._unit.dwarfinfo.get_addr(self._unit, address)
                found[address] = _scalar_of(entry)
        return found


def _value(entry: Any, name: str) -> Any:
    attribute = entry.attributes.get(f"DW_AT_{name}")
    return attribute.value if attribute else None


def _address(entry: Any, name: str) -> int | None:
    """None also where the attribute is a distance."""
    attribute = entry.attributes.get(f"DW_AT_{name}")
    return attribute.value if attribute and "addr" in attribute.form else None


def _declarations(entry: Any) -> Iterator[Any]:
    """The entry, and those that it takes its name and type from."""
    yield entry
    for link in "DW_AT_abstract_origin", "DW_AT_specification":
        if link in entry.attributes:
            yield from _declarations(entry.get_DIE_from_attribute(link))


def _inherited(entry: Any, *names: str) -> str:
    found = (_value(source, name) for name in names for source in _declarations(entry))
    return os.fsdecode(next(filter(None, found), b""))


def _name_of(function: Any) -> str:
    """Only a C++ name gains by its link name: a Fortran program's is MAIN__."""
    link_name = _inherited(function, "linkage_name", "MIPS_linkage_name")
    is_mangled = link_name.startswith("_Z")
    return spelling.short_name(link_name) if is_mangled else _inherited(function, "name")


def _is_called(function: Any, text: str) -> bool:
    name = _inherited(function, "name")
    link_name = _inherited(function, "linkage_name") or name
    ignores_case = _value(function.cu.get_top_DIE(), "identifier_case")
    return name == (text.lower() if ignores_case else text) or spelling.is_written_as(
        link_name, text
    )


def _scalar_of(entry: Any) -> Scalar | None:
    """Through arrays, typedefs and qualifiers. A complex number is an array of two."""
    if entry.tag == "DW_TAG_pointer_type":
        return Scalar(entry.cu["address_size"], is_real=False)
    if entry.tag == "DW_TAG_base_type":
        encoding, size = _value(entry, "encoding"), _value(entry, "byte_size")
        if encoding in (_REAL, _COMPLEX):
            is_x87 = "128" not in (name := _inherited(entry, "name")) and "kind=16" not in name
            return Scalar(size // (1 + (encoding == _COMPLEX)), is_real=True) if is_x87 else None
        return Scalar(size, False, encoding in (_SIGNED, _SIGNED_CHARACTER))
    typed = (source for source in _declarations(entry) if "DW_AT_type" in source.attributes)
    source = next(typed, None)
    return source and _scalar_of(source.get_DIE_from_attribute("DW_AT_type"))
