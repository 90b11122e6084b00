"""Taking the columns of addresses and bytes off what disassemblers and assemblers print."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from emu87.files import split_lines

_PAIRS = r"(?P<code>[0-9a-f]{2}(?: [0-9a-f]{2}\b)*+)"
_FAR_PLACE = r"[\w.]+:(?!fadd\b)[0-9a-f]{4,16}"
_PLACE = rf"(?:{_FAR_PLACE}|0x[0-9a-f]{{3,16}}|[0-9][0-9a-f]{{3}}|[0-9a-f`]{{8,17}})"
_SYMBOL = r"(?: <.*?>)"
# Text that is all hex digits is more bytes, unless it is the one mnemonic that looks so.
_TEXT = r"(?P<text>fadd|(?![0-9a-f\s]*+$)[a-z_.(@$].*)"

_DISASSEMBLY = [
    re.compile(rf"(?:[=-]> *)?{pattern}", re.IGNORECASE)
    for pattern in (
        # objdump and gdb. `b: dd 10 dup (?)` is a label and its data.
        rf"(?:0x)?[0-9a-f]+{_SYMBOL}?:\s+(?!d[bd] (?![0-9a-f]{{2}}\s+(?!dup))){_PAIRS}\s+{_TEXT}",
        rf"(?:0x[0-9a-f]+{_SYMBOL}?:|[0-9][0-9a-f]+:|[0-9a-f]+{_SYMBOL}:?)(?:\s+|$)(?P<text>.*)",
        # lldb with no process, and x64dbg.
        rf"\S+\[0x[0-9a-f]+\]{_SYMBOL}?:\s+{_TEXT}",
        rf"{_PLACE} *\|[0-9a-f :]+\| *(?P<text>[^|]*?) *(?:\|.*)?",
        # MASM's listing, whose bytes come in groups and with marks.
        rf"{_PLACE} +(?P<code>[0-9a-f]{{2,}}+[:|/]?(?: (?:[0-9a-f]{{2,}}+[:|/]?|[re]|----))*+)"
        rf"(?: ?\t|  )\s*{_TEXT}",
        r"= [0-9a-f]{4,8}\s+(?P<text>.*)",
        # emu87's debugger, ndisasm, DEBUG and their like.
        rf"{_PLACE}\s+(?:{_PAIRS}(?:\.\.)?|(?P<run>(?:[0-9a-f]{{2}})++))\s+{_TEXT}",
        rf"(?:{_FAR_PLACE}|0[0-9a-f]{{3,15}})\s+{_TEXT}",
    )
]
# NASM's and the GNU assembler's begin with the line's number.
_NUMBERED = re.compile(
    r"[1-9][0-9]*(?: (?:[0-9a-f]{4,8}|\?{4}) (?!fadd\b)"
    r"(?P<code>(?:[0-9a-f?\[\]()-]|<re[ps] \w+>)++))?"
    r"(?:\s+|$)(?:<[0-9]+> ?|>+ ?)?\s*(?P<text>.*)",
    re.IGNORECASE,
)
_CONTINUATION = re.compile(r"[0-9a-f]+:\s+(?:[0-9a-f]{2}(?: [0-9a-f]{2})*|R_\w+\s.*)")
_HEADING = re.compile(r"Disassembly of section |Dump of assembler code |──")
_NOISE = re.compile(
    r"\S.*:\s+file format \S+$|End of assembler dump|\.\.\.$|\((gdb|emu87)\)|\$ [a-z]|```"
    r"|GAS LISTING |\*{4} "
)
_FAR_ADDRESS = r"(?<!-)\b0x(?!f{4})0*[1-9a-f][0-9a-f]{4,}\b"
_NEAR_LIMIT = 0x10000


class Line(NamedTuple):
    number: int
    text: str
    is_listed: bool = False
    code: bytes = b""
    """What the listing gives as its bytes."""
    is_idle: bool = False
    """The listing shows that it made no code, as in a macro's definition."""


def source_lines(text: str, first_number: int) -> Iterator[Line]:
    lines = split_lines(text)
    numbered = [_NUMBERED.fullmatch(line) for line in lines]
    has_numbers = any(m and m["code"] and re.fullmatch(f"(?i){_TEXT}", m["text"]) for m in numbered)
    matches = numbered if has_numbers else list(map(_disassembly, lines))
    last = max((index for index, match in enumerate(matches) if match), default=-1)
    has_heading, follows_bytes = False, False
    for index, (line, match) in enumerate(zip(lines, matches, strict=True)):
        has_heading |= bool(_HEADING.match(line))
        if _HEADING.match(line) or _NOISE.match(line):
            continue
        if follows_bytes and _CONTINUATION.fullmatch(line):
            continue
        parts = match.groupdict() if match else {}
        digits = parts.get("code") or parts.get("run") or ""
        follows_bytes = bool(digits)
        if match:
            is_idle = has_numbers and not digits
            yield Line(first_number + index, match["text"], True, _bytes(digits), is_idle)
        elif not (has_heading and index < last):  # else it is the source, shown among its code
            yield Line(first_number + index, line)


def brought_near(operands: str, comment: str) -> tuple[str, list[str]]:
    """A program's data lies beyond the 64 KiB here, so an address keeps only its low 16 bits.

    Also says which data that was, and where it is now.
    """
    operands, count = re.sub(r" <.*>$", "", operands), 0
    if target := re.match(r"# (?:0x)?([0-9a-f]+)\b", comment):
        operands, count = re.subn(r"-?\w*\(%rip\)|(?<=\[)rip[-+]\w+", f"0x{target[1]}", operands)
    if not (far := re.search("0x[0-9a-f]+" if count else _FAR_ADDRESS, operands)):
        return operands, []
    near = hex(int(far[0], 16) % _NEAR_LIMIT)
    return operands.replace(far[0], near), [f"{far[0]} at {near}"]


def _disassembly(line: str) -> re.Match[str] | None:
    return next(filter(None, (pattern.fullmatch(line) for pattern in _DISASSEMBLY)), None)


def _bytes(digits: str) -> bytes:
    try:
        return bytes.fromhex(re.sub(r"[][()]", "", digits))
    except ValueError:  # cut short, or marked
        return b""
