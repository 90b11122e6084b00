"""One pass over a text's labels and directives, which lays out its data."""

import re
from contextlib import suppress

from emu87.errors import AssemblyError
from emu87.isa.syntax import data, directives
from emu87.isa.syntax.directives import DATA, NOTES, Directive
from emu87.isa.syntax.symbols import NAME, SIZES, Label, Symbols, UnknownName

DATA_ADDRESS = 0x8000


class Definitions:
    """On a first pass a name may be used before it is defined, and counts as zero."""

    def __init__(self, symbols: Symbols, start: int, bits: int, is_first_pass: bool) -> None:
        self.symbols, self.start, self.bits = symbols, start, bits
        self.data = bytearray()
        self.names: set[str] = set()
        self.section = directives.CODE
        self.is_att: bool | None = None
        """What a directive has said."""
        self._is_first_pass = is_first_pass
        self._fresh_labels: list[str] = []
        self._data_names: set[str] = set()
        self._last_unit: int | None = None
        """Of the data just before, if that is what came last."""

    @property
    def here(self) -> int:
        return self.start + len(self.data)

    def label(self, name: str) -> None:
        self._name(name, 0)
        self._fresh_labels.append(name)

    def note_instruction(self) -> None:
        self._fresh_labels.clear()
        self._last_unit = None

    def expects_data(self, are_instructions: bool) -> bool:
        """Whether bytes with no name of their own are data here, or else machine code."""
        if self.section == DATA or self._last_unit == 1:
            return True
        return not are_instructions and (bool(self._fresh_labels) or self._last_unit is not None)

    def obey(self, directive: Directive) -> None:
        name, operands, subject = directive
        if name in directives.SECTIONS:
            self.section = directives.SECTIONS[name]
        elif name in directives.NAMED_SECTIONS:
            self.section = directives.section_kind(f"{subject} {operands.partition(',')[0]}")
        elif self.section == NOTES:
            return
        elif name in data.DIRECTIVES:
            self._claim([*self._fresh_labels, subject])
            self._store(directive)
        elif name in directives.EQUATES:
            self._equate(subject, operands)
        elif name in directives.ALIGNMENTS:
            boundary = self._integer(operands.partition(",")[0] or "2")
            boundary = 1 << min(max(boundary, 0), 12) if name == ".p2align" else boundary
            self._extend(bytes(-self.here % min(max(boundary, 1), 4096) if self.data else 0))
        elif name in directives.COMMONS:
            subject, size, *_ = (*operands.split(","), "")
            self.obey(Directive(".zero", size, subject.strip()))
        elif name in directives.VARIABLES:
            for variable, count, kind in re.findall(
                rf"({NAME}) ?(?:\[(.+?)\])? ?: ?(\w+)", operands
            ):
                if kind.lower() in SIZES:
                    self._store(Directive(kind.lower(), f"{count or 1} dup (?)", variable))
        elif name == "label":
            self._name(subject, SIZES.get(operands.lower(), 0))
        elif name == "bits" or name in directives.MODES:
            if not (bits := directives.MODES.get(f"use{operands}" if name == "bits" else name)):
                raise AssemblyError("code has 16, 32 or 64 bits")
            self.bits = bits
        elif name in directives.SYNTAXES:
            self.is_att = directives.SYNTAXES[name]
        elif directive.is_macro:
            raise AssemblyError(
                "macros, structures and conditions are not expanded; give the assembler's listing"
            )

    def data_of(self, directive: Directive) -> data.Data:
        operands = self.symbols.substituted(directive.operands)
        try:
            return data.define(directive.name, operands, self._integer)
        except AssemblyError:
            if self._is_first_pass:  # the next pass knows more, or will report it
                return data.Data(b"")
            raise

    def _claim(self, names: list[str]) -> None:
        """A name has one address in a text, so earlier code would read the later data."""
        for name in filter(None, names):
            if name in self._data_names:
                raise AssemblyError(f"{name} names other data already; give this a name of its own")
            self._data_names.add(name)

    def _store(self, directive: Directive) -> None:
        defined = self.data_of(directive)
        for name in filter(None, [*self._fresh_labels, directive.subject]):
            self._name(name, defined.unit, len(defined.contents) // (defined.unit or 1))
        self._fresh_labels.clear()
        self._last_unit = 1 if directive.name == ".byte" else defined.unit
        self._extend(defined.contents)

    def _extend(self, contents: bytes) -> None:
        if self.here + len(contents) > DATA_ADDRESS + data.MOST_DATA:
            raise AssemblyError(f"there is room for only {data.MOST_DATA:,} bytes of data")
        self.data += contents

    def _name(self, name: str, size: int, length: int = 1) -> None:
        self.symbols.equates.pop(name, None)
        self.symbols.labels[name] = Label(self.here, size, length)
        self.names.add(name)

    def _equate(self, name: str, text: str) -> None:
        """A constant is worked out at once, as it may count from here; the rest stays text."""
        if not re.fullmatch(NAME, name):
            raise AssemblyError("an equate takes a plain name and its meaning")
        text = self.symbols.substituted(text.removeprefix("<").removesuffix(">"))
        with suppress(AssemblyError):
            self._mark_here()
            value = self.symbols.sum(text)
            if "[" not in text and not value.registers and not re.fullmatch(r"-?\w+", text):
                self.symbols.equates.pop(name, None)
                if value.label:
                    self.symbols.labels[name] = value.label._replace(address=value.number)
                    return
                text = str(value.number)
        self.symbols.equates[name] = text

    def _mark_here(self) -> None:
        self.symbols.labels["$"] = self.symbols.labels["."] = Label(self.here)

    def _integer(self, text: str) -> int:
        self._mark_here()
        try:
            return self.symbols.integer(text)
        except UnknownName:
            if self._is_first_pass:
                return 0
            raise
