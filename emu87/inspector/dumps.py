"""Picking the data out of what debuggers and hex dumpers print."""

import re
from typing import NamedTuple

# gdb's `0x404028 <x>:`, xxd's `00000010:` and DOS DEBUG's `0B3A:0100`.
ADDRESS = re.compile(
    r"(?:0x)?[0-9a-f]++(?: <[^\n]{1,500}?>)?:(?=\s|$)|[0-9a-f]{4}:[0-9a-f]{4}(?=\s)"
)
# hexdump and od put no colon after an offset, and end with a line that has only the last one.
OFFSET = re.compile(r"0[0-9a-f]{5,7}(?=\s++(?:[0-9a-f]{2}|[0-9a-f]{4})(?:\s|$))")
LAST_OFFSET = re.compile(r"[0-9a-f]{6,8}")
# Unquoted on a command line, gdb's lines run together.
NEXT_GDB_LINE = re.compile(r" (?=0x[0-9a-f]++(?: <[^\n]{1,500}?>)?:\s)")
FENCED_TEXT = re.compile(r"[|>]")
SEPARATORS = re.compile(r"[\s,:]++|(?<=[0-9a-f])-(?=[0-9a-f]{2}\s)")
GROUP = re.compile(r"(?:0x)?([0-9a-f]++)|([0-9a-f]++)h")


class Dump(NamedTuple):
    """Groups of hex digits, and the clues to how they are ordered."""

    groups: list[str]
    addressed: bool  # the lines began with addresses that end in a colon, or it was a C array
    prefixed: bool  # every group began with 0x


def read_dump(text: str) -> Dump | None:
    """Take lower-case text apart; None if anything but hex groups is left."""
    # gdb prints arrays and memory in other bases too, so there only 0x shows that it is hex.
    addressed = needs_prefix = text.startswith(("{", "["))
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
            if not line.startswith("0x"):
                line = line.partition("  ")[0]  # the column of text is set off by two spaces
        elif offset := OFFSET.match(line):
            has_offsets = True
            line = FENCED_TEXT.split(line[offset.end() :])[0]
        elif has_offsets and LAST_OFFSET.fullmatch(line):
            continue
        tokens += filter(None, SEPARATORS.split(line.replace("_", "") + " "))
    matches = [match for token in tokens if (match := GROUP.fullmatch(token))]
    prefixed = all(token.startswith("0x") for token in tokens)
    if not tokens or len(matches) < len(tokens) or (needs_prefix and not prefixed):
        return None
    return Dump([match[1] or match[2] for match in matches], addressed, prefixed)
