"""Dividing lines into statements, where `;` may part two of them or begin a comment."""

import re
from collections.abc import Callable, Iterable, Iterator
from itertools import pairwise
from typing import NamedTuple

from emu87.isa.syntax import data, directives
from emu87.isa.syntax.listings import Line
from emu87.isa.syntax.mnemonics import ALL_MNEMONICS, is_nearly_mnemonic
from emu87.isa.syntax.other_code import is_other_instruction
from emu87.isa.syntax.symbols import NAME, REGISTERS, SIZES

IsCommand = Callable[[str, bool], bool]
"""Whether a statement is for the caller. With True, only if it could hardly be a comment."""

_OPERAND_WORDS = {*SIZES, *REGISTERS, "ptr", "to", "st", "rel", "offset", "inf", "nan", "qnan"}
# The # of 1.#INF begins no comment.
_MARK = re.compile(r"""(["'`])(?:(?!\1).)*\1|\s*+(?:;|//|#(?!(?<=1\.#)(?:IN[FD]|[QS]NAN)))|\s+""")
_BLOCK_COMMENT = re.compile(r"(?ims)/\*.*?\*/|^[ \t]*comment[ \t]+([^\w\s]).*?\1[^\n]*|[;#][^\n]*")
# Compiler Explorer shows a C++ function's name with its types, and GCC may quote a name.
_SIGNATURE = r"[\w:<>,*&~ ]++\((?![0-9])[\w:<>,*&() ]*\)(?: const)?(?=:$)"
_LABEL = re.compile(rf'(?i)(?![c-gs]s:)({_SIGNATURE}|"[^"]+"|{NAME}|[0-9]+)::? ?')


class Split(NamedTuple):
    line: Line
    statements: list[str]
    comment: str = ""
    """With its mark."""
    doubtful: tuple[str, ...] = ()
    """The statements that may have been meant as comments."""
    has_comments: bool = False
    """Other lines of the text have comments after `;`."""


def without_block_comments(text: str) -> str:
    """The lines keep their numbers."""
    return _BLOCK_COMMENT.sub(lambda m: m[0] if m[0][0] in ";#" else "\n" * m[0].count("\n"), text)


def take_labels(statement: str) -> tuple[list[str], str]:
    labels = []
    while match := _LABEL.match(statement):
        labels.append(match[1])
        statement = statement[match.end() :]
    return labels, statement


def hex_bytes(statement: str) -> bytes:
    """Nothing, unless it is all pairs of hex digits and plainly no definition, as `ab dd 10` is."""
    text = statement.lower()
    if re.match(r"db 0x|(?!d[89a-f]|[0-9])\w+ d[bd] |d[bd] \w\b", text):
        return b""
    try:
        return bytes.fromhex(re.sub(r"0x|\\x|[ ,]", "", text))
    except ValueError:
        return b""


def split(lines: Iterable[Line], is_command: IsCommand) -> Iterator[Split]:
    """A text that has comments after `;` on some lines is likely to have them on the others."""
    splits = [_split(line, is_command, False) for line in lines]
    commented = {one.line.number for one in splits if one.comment.startswith(";")}
    for index, one in enumerate(splits):
        if len(commented) > (one.line.number in commented):
            splits[index] = _split(one.line, is_command, True)
    return _continued(splits)


def _continued(splits: list[Split]) -> Iterator[Split]:
    """A line that ends with a comma or a backslash goes on in the next."""
    begun = ""
    for one in splits:
        if begun and one.statements:
            one.statements[0], begun = f"{begun} {one.statements[0]}", ""
        last = "".join(one.statements[-1:])
        if last.endswith((",", "\\")) and not hex_bytes(last) and one is not splits[-1]:
            begun = one.statements.pop().removesuffix("\\").strip()
        yield one
    if begun:
        yield splits[-1]._replace(statements=[begun])


def _split(line: Line, is_command: IsCommand, has_comments: bool) -> Split:
    text = line.text
    marks = [mark for mark in _MARK.finditer(text) if not mark[1] and mark[0].strip()]
    ends = [*(mark.start() for mark in marks), len(text)]
    parts = [" ".join(text[m.end() : end].split()) for m, end in zip(marks, ends[1:], strict=True)]
    statements, doubtful, comment = [" ".join(text[: ends[0]].split())], [], ""
    for mark, (part, following) in zip(marks, pairwise([*parts, ""]), strict=True):
        gap = mark[0][:-1]
        is_plain = _is_plainly_code(part) or (bool(part) and is_command(part, True))
        if not mark[0].endswith(";") or not statements[0]:
            is_statement = False
        elif not gap and has_comments:
            is_statement = is_plain or _is_code(part) or (part[:1] in "fF" and " " not in part)
        elif not gap:
            is_statement = not _is_prose(part) or _is_code(part) or is_command(part, False)
        elif line.is_listed or (has_comments and gap != " "):
            is_statement = False
        else:
            is_statement = is_plain or (not _is_prose(part) and _is_plainly_code(following))
            doubtful += [part] if is_statement else []
        if not is_statement:
            comment = text[mark.start() :].strip()
            break
        statements.append(part)
    return Split(line, list(filter(None, statements)), comment, tuple(doubtful), has_comments)


def _is_prose(text: str) -> bool:
    """It has an equation, or two words in a row that no instruction would."""
    pairs = re.findall(r"(?<![\w%.])([a-z]\w*)(?= ([a-z]+)\b(?![\[(:]))", text.lower())
    return "=" in text or any(not {*pair} & _OPERAND_WORDS for pair in pairs)


def _is_code(text: str) -> bool:
    """Though it reads like prose, as `fld x` does."""
    rest = take_labels(text)[1]
    word, _, operands = rest.lower().partition(" ")
    is_known = is_other_instruction(rest) or is_nearly_mnemonic(word)
    is_instruction = is_known and not _is_prose(operands)
    is_directive = "=" not in rest and directives.parse(rest) is not None
    return is_instruction or is_directive or _is_plainly_code(text)


def _is_plainly_code(text: str) -> bool:
    """An x87 instruction, be it misspelt or in hex, or the definition of some data."""
    rest = take_labels(text)[1]
    word, operands = re.findall(r"(\w*)(.*)", rest.lower())[0]
    if re.fullmatch(r"(db )?(0x|\\x)?(9b|d[89a-f])([ ,]*(0x|\\x)?[0-9a-f]{2})+", rest.lower()):
        return True
    if (directive := directives.parse(rest)) and directive.name in data.DIRECTIVES:
        return bool(re.match(r"[-+.?]?[0-9?]", directive.operands)) and not _is_prose(
            directive.operands
        )
    if not re.match(r"$| [^-]| -\w|[%[]", operands) or _is_prose(operands):
        return False
    return word in ALL_MNEMONICS or (word.startswith("f") and is_nearly_mnemonic(word))
