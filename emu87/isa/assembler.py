"""From assembly text, typed or pasted, to machine code and its data.

The text may be in Intel's syntax or AT&T's, the source of an assembler, a listing or hex bytes.
"""

import re
from collections.abc import Iterator
from contextlib import suppress
from copy import deepcopy
from difflib import get_close_matches
from functools import lru_cache
from typing import NamedTuple

from emu87.errors import AssemblyError
from emu87.files import split_lines
from emu87.isa.decoder import decode_stretch
from emu87.isa.instruction import WAIT_BYTE, Instruction
from emu87.isa.syntax import att, directives, intel, listings, statements
from emu87.isa.syntax.definitions import DATA_ADDRESS, Definitions
from emu87.isa.syntax.dialect import Dialect, mode_for
from emu87.isa.syntax.intel import MNEMONICS, Written
from emu87.isa.syntax.listings import Line
from emu87.isa.syntax.mnemonics import ALL_MNEMONICS
from emu87.isa.syntax.numbers import untypeset
from emu87.isa.syntax.other_code import OtherCode, is_other_instruction, is_routine
from emu87.isa.syntax.statements import IsCommand, Split, hex_bytes
from emu87.isa.syntax.symbols import Symbols, UnknownName
from emu87.isa.table import OPCODES

_MOST_NAMED = 3


class Statement(NamedTuple):
    code: bytes
    bits: int
    data: bytes = b""
    """To be put at `address` before the code runs."""
    address: int = intel.LITERAL_ADDRESS


class Assembled(NamedTuple):
    """One line's statements, and among them the caller's commands."""

    number: int
    text: str
    parts: list[Statement | str]


class Program:
    """A text, assembled as far as its first mistake. Iterating gives its statements."""

    def __init__(
        self,
        text: str,
        bits: int,
        earlier: Symbols | None = None,
        is_command: IsCommand = lambda *_: False,
        first_number: int | None = None,
    ) -> None:
        """With `first_number`, the text is part of a longer one, and begins at that line."""
        self.symbols = deepcopy(earlier) if earlier else Symbols()
        self.lines: list[Assembled] = []
        self.error: AssemblyError | None = None
        text = statements.without_block_comments("\n".join(split_lines(untypeset(text))))
        lines = listings.source_lines(text, first_number or 1)
        self._splits = list(statements.split(lines, is_command))
        self._names_lines = bool(first_number) or "\n" in text
        self._is_command = is_command
        self._dialect = Dialect(self._splits, self.symbols)
        self._other_code = OtherCode()
        self._absent_data: list[str] = []

        names = self._lay_out(DATA_ADDRESS, bits)
        start = self.symbols.make_room(names) or DATA_ADDRESS
        if names:  # again, as the size of some data may hang on a later equate
            self._lay_out(start, bits)
        self._definitions = Definitions(self.symbols, start, bits, is_first_pass=False)
        self._assemble()
        self.data = Statement(b"", bits, bytes(self._definitions.data), start)
        if self.data.data:
            self.symbols.blocks.append((self._definitions.here, names))

    def __iter__(self) -> Iterator[Statement]:
        return (part for line in self.lines for part in line.parts if isinstance(part, Statement))

    def warnings(self) -> Iterator[str]:
        if self._other_code.passed_over:
            yield f"only x87 instructions run here, not {_some(self._other_code.passed_over)}"
        if self._absent_data:
            yield f"the text lacks its data, so memory stands in: {_some(self._absent_data)}"

    def _lay_out(self, start: int, bits: int) -> set[str]:
        """Give the labels their addresses, and return their names."""
        self._definitions = Definitions(self.symbols, start, bits, is_first_pass=True)
        for one in self._splits:
            for statement in one.statements:
                with suppress(AssemblyError):
                    self._define(statement, one.line)
        return self._definitions.names

    def _assemble(self) -> None:
        """After a mistake in the code, go on with the data, which earlier lines may need."""
        for one in self._splits:
            parts: list[Statement | str] = []
            for statement in one.statements:
                try:
                    rest = self._define(statement, one.line)
                except AssemblyError as error:
                    self.lines.clear()
                    self._complain(one, statement, error)
                    return
                if rest and not self.error:
                    try:
                        parts += self._code(one, rest)
                    except AssemblyError as error:
                        self._complain(one, statement, error)
            if parts and not self.error:
                text = one.line.text.removesuffix(one.comment).strip()
                self.lines.append(Assembled(one.line.number, text, parts))

    def _complain(self, one: Split, statement: str, error: AssemblyError) -> None:
        place = f"line {one.line.number}: " if self._names_lines else ""
        advice = " (if it is a comment, begin it with #)" if statement in one.doubtful else ""
        complaint = f"{place}cannot assemble {statement[:60]!r}: {error}{advice}"
        self.error = self.error or AssemblyError(complaint)

    def _define(self, statement: str, line: Line) -> str | bytes:
        """Serve the labels and a directive. What is left is code or a command."""
        definitions = self._definitions
        labels, rest = statements.take_labels(statement)
        for label in labels:
            if rest and label.lower() in MNEMONICS and not self._dialect.is_gnu_source:
                raise AssemblyError(f"{label} is an instruction; did you mean ; after it?")
            definitions.label(label)
        directive = directives.parse(rest, is_among_data=definitions.section == directives.DATA)
        if line.is_idle and (not directive or directive.makes_bytes):
            return ""
        if definitions.section == directives.NOTES and not directive:
            return ""
        code = hex_bytes(rest)
        if directive and directive.name in ("db", ".byte") and not directive.subject and not code:
            code = definitions.data_of(directive).contents
        is_x87 = bool(_decoded(code, definitions.bits))
        if directive and (not code or labels or definitions.expects_data(is_x87)):
            definitions.obey(directive)
            return ""
        if rest:
            definitions.note_instruction()
        return code if directive else rest

    def _code(self, one: Split, source: str | bytes) -> Iterator[Statement | str]:
        if one.doubtful and one.has_comments:
            raise AssemblyError(
                f"`; {one.doubtful[0][:40]}` could be a comment or a statement: "
                "begin a comment with #, and put no space before the ; of a statement"
            )
        bits = self._definitions.bits
        listed = _listed_code(one.line, bits) if len(one.statements) == 1 else None
        if isinstance(source, bytes):
            statement = Statement(source, bits)
        elif (written := Written.of(source)).mnemonic in ALL_MNEMONICS:
            statement = self._instruction(written, one, listed)
        elif listed or hex_bytes(source):
            statement = listed or Statement(hex_bytes(source), bits)
        elif is_routine(source) or self._is_other_code(source, one.line):
            self._other_code.pass_over(source)
            return
        elif self._is_command(source, False):
            yield source
            return
        else:
            raise AssemblyError(f"no such x87 instruction; {_hint(source, written.mnemonic)}")
        for instruction in decode_stretch(statement.code, statement.bits, OPCODES):
            self._other_code.check(instruction)
        yield statement

    def _is_other_code(self, source: str, line: Line) -> bool:
        if line.is_listed and (line.code or not source.lower().startswith("f")):
            return True
        is_known = self._dialect.is_pasted and is_other_instruction(source)
        return is_known and not self._is_command(source, True)

    def _instruction(self, written: Written, one: Split, listed: Statement | None) -> Statement:
        """A listing's bytes settle all but where the data is."""
        if listed and not any(part.address for part in _decoded(listed.code, listed.bits)):
            return listed
        line, bits = one.line, listed.bits if listed else self._definitions.bits
        written = written._replace(operands=self.symbols.substituted(written.operands))
        is_att = self._dialect.is_att(written, self._definitions.is_att)
        if line.is_listed:
            operands, absent = listings.brought_near(written.operands, one.comment)
            self._absent_data += absent
            waits = written.waits or line.code.startswith(bytes([WAIT_BYTE]))
            written = written._replace(operands=operands, waits=waits)
            is_att |= bool(re.fullmatch("0x[0-9a-f]+", operands))
        if is_att:
            written = att.to_intel(written, line.is_listed or self._dialect.is_gnu_source)
        if is_att or self._dialect.is_pasted:
            bits = mode_for(written.operands, bits)
        try:
            code, literal = intel.encode(written, bits, self.symbols)
        except UnknownName:
            if not listed:
                raise
            self._absent_data.append(f"{written.operands} at the listed address")
            return listed
        return Statement(code, bits, literal)


@lru_cache(maxsize=256)
def _alone(text: str, bits: int) -> Program:
    """Scripts run the same few statements in a loop."""
    return Program(text, bits)


def assemble(text: str, bits: int, earlier: Symbols | None = None) -> Program:
    is_alone = earlier in (None, Symbols())
    program = _alone(text, bits) if is_alone else Program(text, bits, earlier)
    if program.error:
        raise program.error
    return program


def _decoded(code: bytes, bits: int) -> list[Instruction]:
    """Nothing, unless all of the code is x87 instructions."""
    instructions = decode_stretch(code, bits, OPCODES)
    return instructions if sum(len(one.code) for one in instructions) == len(code) else []


def _listed_code(line: Line, bits: int) -> Statement | None:
    """The listing's bytes if they are x87 code, in a mode that gives them their length."""
    modes = (mode for mode in (bits, 32, 16, 64) if _decoded(line.code, mode))
    return next((Statement(line.code, mode) for mode in modes), None)


def _some(things: list[str]) -> str:
    named = list(dict.fromkeys(things))
    more = len(named) - _MOST_NAMED
    return ", ".join(named[:_MOST_NAMED]) + (f" and {more} more" if more > 0 else "")


def _hint(source: str, word: str) -> str:
    if is_other_instruction(source):
        return "only the coprocessor is here, and `emu87 run` takes whole programs"
    if guesses := get_close_matches(word[:20], MNEMONICS, n=1):
        return f"did you mean {guesses[0]}?"
    return "a comment starts with # or with a ; that follows a space"
