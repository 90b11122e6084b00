"""What a whole text shows about its syntax, which single statements may leave open."""

import re
from collections.abc import Iterable

from emu87.errors import AssemblyError
from emu87.isa.syntax import att, directives
from emu87.isa.syntax.intel import Written
from emu87.isa.syntax.mnemonics import ALL_MNEMONICS
from emu87.isa.syntax.other_code import is_other_instruction
from emu87.isa.syntax.statements import Split, hex_bytes, take_labels
from emu87.isa.syntax.symbols import Symbols

_ONLY_GNU = re.compile(r"\.(text|section|globa?l|cfi_|file|type|long|quad|double|t?float|single)")


class Dialect:
    def __init__(self, splits: Iterable[Split], symbols: Symbols) -> None:
        self.is_pasted = False
        """It comes from a program: it has labels or directives, or it is a listing."""
        self.is_gnu_source = False
        self._symbols = symbols
        self._has_intel = self._has_att = False
        for one in splits:
            self.is_pasted |= one.line.is_listed
            for labels, statement in map(take_labels, one.statements):
                written = Written.of(statement)
                directive = None if hex_bytes(statement) else directives.parse(statement)
                self.is_pasted |= bool(labels or directive)
                if directive:
                    self.is_gnu_source |= bool(_ONLY_GNU.match(directive.name))
                elif written.mnemonic in ALL_MNEMONICS or is_other_instruction(statement):
                    self._has_att |= att.shows_att(written)
                    self._has_intel |= att.shows_intel(written)
        if self._has_att or self._has_intel:
            symbols.was_att = self._has_att

    def is_att(self, written: Written, declared: bool | None) -> bool:
        """`declared` is what a directive has said."""
        if declared is not None:
            return declared and not att.shows_intel(written)
        if att.shows_att(written) or att.shows_intel(written):
            return att.shows_att(written)
        is_att = self._has_att or (self.is_gnu_source and not self._has_intel)
        is_open = self._has_intel if is_att else self._symbols.was_att
        if is_open and att.depends_on_syntax(written):
            name = written.mnemonic.removesuffix("p") + "p"
            raise AssemblyError(
                "Intel's syntax and AT&T's read it in opposite ways: "
                f"write `{name} st1, st0` or `{name} %st, %st(1)`"
            )
        # Beside AT&T's operands, MASM's data keeps its size.
        return is_att and not self._symbols.has_sized_label(written.operands)


def mode_for(operands: str, bits: int) -> int:
    """Pasted code does not say what mode it is for, but its registers may."""
    if re.search(r"(?i)\br([a-d]x|[sbi]p|[sd]i|(8|9|1[0-5])d?)\b", operands):
        return 64
    return 32 if bits == 64 and re.search(r"(?i)\b(b[xp]|[sd]i)\b", operands) else bits
