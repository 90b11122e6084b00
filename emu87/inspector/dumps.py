"""Picking the data out of what debuggers and hex dumpers print."""

import re
from typing import NamedTuple

from emu87.errors import Error

# gdb's `0x404028 <x>:`, xxd's `00000010:` and DOS DEBUG's `0B3A:0100`.
ADDRESS = re.compile(
    r"(?:0x)?[0-9a-f]++(?: <[^\n]{1,500}?>)?:(?=\s|$)|[0-9a-f]{4}:[0-9a-f]{4}(?=\s)"
)
# hexdump and od put no colon after an offset, and end with a line that has only the last one.
OFFSET = re.compile(r"0[0-9a-f]{5,7}(?=\s++(?:[0-9a-f]{2}|[0-9a-f]{4}|-?[0-9]{1,3})(?:\s|$))")
LAST_OFFSET = re.compile(r"[0-9a-f]{6,8}")
# Unquoted on a command line, gdb's lines run together.
NEXT_GDB_LINE = re.compile(r" (?=0x[0-9a-f]++(?: <[^\n]{1,500}?>)?:\s)")
FENCED_TEXT = re.compile(r"[|>]")
SEPARATORS = re.compile(r"[\s,:]++")
DASH = re.compile(r"(?<=\b[0-9a-f]{2})-(?=[0-9a-f]{2}\b)")
DASHED_BYTES = re.compile(r"[0-9a-f]{2}(?:[ -][0-9a-f]{2}){3,}")
LIST = re.compile(r"(?s)(?:bytes\(|bytearray\()?(?:[{\[](.*)[}\]]|\(([^()]*,[^()]*)\))\)?")
DECIMAL_BYTE = re.compile(r"0|-?[1-9][0-9]{0,2}")
FEWEST_UNBRACKETED = 4
BINARY_WORD = re.compile(r"(?:[01]{8})++")
GROUP = re.compile(r"(?:0x)?([0-9a-f]++)|([0-9a-f]++)h")


class Dump(NamedTuple):
    """Groups of hex digits, and the clues to how they are ordered."""

    groups: list[str]
    addressed: bool  # the lines began with addresses that end in a colon, or it was a C array
    prefixed: bool  # every group began with 0x
    is_decimal: bool = False  # they were bytes, written in decimal


def read_dump(text: str, kind: str | None) -> Dump | None:
    """Take lower-case text apart; None if anything but groups of digits is left."""
    # gdb prints arrays and memory in other bases too, so there only 0x shows that it is hex.
    if listed := LIST.fullmatch(text):
        text = listed[1] or listed[2] or ""
    addressed = needs_prefix = bool(listed) or text.startswith(("{", "["))
    if "\\x" in text:
        text = text.removeprefix("b").strip("'\"").replace("\\x", " ")
    tokens: list[str] = []
    has_offsets = False
    for line in NEXT_GDB_LINE.sub("\n", text.strip("{}[]")).splitlines():
        line = line.strip()
        if address := ADDRESS.match(line):
            addressed = True
            needs_prefix |= address[0].endswith(">:") or "\t" in line
            line = line[address.end() :].strip()
            if not line.startswith("0x") and not needs_prefix:
                line = line.partition("  ")[0]  # the column of text is set off by two spaces
        elif offset := OFFSET.match(line):
            has_offsets = True
            line = FENCED_TEXT.split(line[offset.end() :])[0]
        elif has_offsets and LAST_OFFSET.fullmatch(line):
            continue
        if address or DASHED_BYTES.fullmatch(line):
            line = DASH.sub(" ", line)
        tokens += filter(None, SEPARATORS.split(line.replace("_", "")))
    if addressed and len({*map(len, tokens)}) == 1 and all(map(BINARY_WORD.fullmatch, tokens)):
        return Dump([f"{int(token, 2):0{len(token) // 4}x}" for token in tokens], True, True)
    is_list = len(tokens) >= (2 if needs_prefix or has_offsets else FEWEST_UNBRACKETED)
    if is_list and (data := decimal_bytes(tokens, needs_prefix, text, kind)):
        return Dump(data.hex(" ").split(), addressed, False, is_decimal=True)
    needs_prefix &= not (listed and all(len(token) == 2 for token in tokens))
    matches = [match for token in tokens if (match := GROUP.fullmatch(token))]
    prefixed = all(token.startswith("0x") for token in tokens)
    if not tokens or len(matches) < len(tokens) or (needs_prefix and not prefixed):
        return None
    return Dump([match[1] or match[2] for match in matches], addressed, prefixed)


def decimal_bytes(tokens: list[str], is_plainly_so: bool, text: str, kind: str | None) -> bytes:
    """Nothing, unless they are. Bytes in hex would all have two digits."""
    if not all(DECIMAL_BYTE.fullmatch(token) and -128 <= int(token) < 256 for token in tokens):
        return b""
    lengths = {len(token) for token in tokens}
    if not is_plainly_so and lengths == {2} and "-" not in text:
        if "," in text and not kind:
            raise Error(
                "these bytes could be decimal or hex: put decimal ones in [brackets],\n"
                "or add --as bytes for hex"
            )
        return b""
    if not (is_plainly_so or kind) and re.fullmatch(r"[0-9]+([, ][0-9]{3})+", text):
        raise Error("these could be bytes or one number's digits: add --as bytes or --as number")
    return bytes(int(token) % 256 for token in tokens)
