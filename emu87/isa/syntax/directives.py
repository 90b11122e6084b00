"""Recognising the directives of MASM, NASM and the GNU assembler."""

import re
from typing import NamedTuple

from emu87.isa.syntax import data
from emu87.isa.syntax.intel import MNEMONICS
from emu87.isa.syntax.mnemonics import is_nearly_mnemonic
from emu87.isa.syntax.other_code import is_other_instruction
from emu87.isa.syntax.symbols import NAME, SIZES

CODE, DATA, NOTES = "code", "data", "notes"

SECTIONS = {
    **dict.fromkeys((".text", ".code", ".startup"), CODE),
    **dict.fromkeys((".data", ".data?", ".const", ".bss", ".rodata", ".fardata"), DATA),
}
NAMED_SECTIONS = {"section", "segment", ".section"}
MODES = {f"{word}{bits}": bits for word in (".code", "use") for bits in (16, 32, 64)}
EQUATES = {"equ", "=", "textequ", "%define", "%xdefine", "%assign", ".equ", ".set", ".equiv"}
ALIGNMENTS = {"align", "alignb", ".align", ".balign", ".p2align", "even"}
VARIABLES = {"proc", "local"}
COMMONS = {".comm", ".lcomm"}
SYNTAXES = {".att_syntax": True, ".intel_syntax": False}
_MACROS = {"macro", "rept", "irp", "if", "ifdef", "ifndef", "rep", "struc", "struct"}

_AFTER_NAME = {"equ", "=", "textequ", "proc", "label", "segment", "macro", "struc", "struct"}
_AFTER_NAME |= {"ends", "endp", "group", "proto"}
# They mean nothing to a chip that stands alone.
_IDLE = re.compile(
    r"\.(?:cfi_\w+|seh_\w+|file|globl|global|local|weak|hidden|protected|extern|type|size|ident|loc"
    r"|loc_mark_labels|arch|def|scl|endef|addrsig\w*|previous|end|org"
    r"|model|stack|exit|dosseg|x?list\w*|nolist\w*|x?cref|mmx|xmm|(?:80)?[1-6]?8[67][pc]?)"
    r"|global|extern|extrn|externdef|public|assume|%?include|includelib|option|title|subttl"
    r"|subtitle|page|name|dosseg|org|cpu|default|end|endp|ends|group|proto"
)
_KNOWN = {*SECTIONS, *NAMED_SECTIONS, *MODES, *EQUATES, *ALIGNMENTS, *VARIABLES, *COMMONS}
_KNOWN |= {*SYNTAXES, *data.DIRECTIVES, "bits", "label"}


class Directive(NamedTuple):
    name: str
    operands: str
    subject: str = ""
    """The name that it defines."""

    @property
    def makes_bytes(self) -> bool:
        return self.name in data.DIRECTIVES or self.is_macro

    @property
    def is_macro(self) -> bool:
        return self.name.lstrip("%.") in _MACROS


def parse(statement: str, is_among_data: bool = False) -> Directive | None:
    if match := re.fullmatch(r"\[ ?(\w+ .*?) ?\]", statement):  # NASM's primitive form
        statement = match[1]
    subject, name, rest = re.findall(rf"(?:({NAME}) ?(=|(?<= )[.\w]+\b) ?)?(.*)", statement)[0]
    named = Directive(name.lower(), rest, subject)
    if named.name in _AFTER_NAME or named.name in data.DIRECTIVES:
        is_directive = subject.lower() in data.DIRECTIVES
        if not is_directive and not _is_instruction(named, is_among_data):
            return named
    name, _, rest = statement.partition(" ")
    if (name := name.lower()) in EQUATES:
        subject, rest = re.findall(r"([^ ,]*)[ ,]*(.*)", rest)[0]
        return Directive(name, rest, subject)
    plain = Directive(name, rest)
    is_known = name in _KNOWN or _IDLE.fullmatch(name) or (plain.is_macro and name != "rep")
    return plain if is_known else None


def _is_instruction(named: Directive, is_among_data: bool) -> bool:
    """MASM's `x dword 5` has the shape of `push dword 5`, and of a misspelt `fild dword 5`."""
    name = named.subject.lower()
    if named.name not in SIZES:
        return name in MNEMONICS
    is_misspelt = name[0] == "f" and is_nearly_mnemonic(name)
    is_misspelt &= not (is_among_data or named.name.startswith("real"))
    has_address = re.match(r"(?i)ptr\b|[^'\"]*\[", named.operands)
    return name in MNEMONICS or is_misspelt or is_other_instruction(name) or bool(has_address)


def section_kind(name: str) -> str:
    if re.search(r"(?i)debug|note|eh_frame|comment|[px]data|drectve", name):
        return NOTES
    return DATA if re.search(r"(?i)data|bss|const|stack|dseg", name) else CODE
