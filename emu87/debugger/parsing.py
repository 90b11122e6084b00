"""The numbers that people type in commands, and the answer to a name that is not known."""

import re
from collections.abc import Iterable
from difflib import get_close_matches
from reprlib import repr as abridged

from emu87.errors import Error
from emu87.float80 import Float80


def unknown(kind: str, name: str, known: Iterable[str]) -> Error:
    spellings = {word.lower(): word for word in known}
    guesses = get_close_matches(name[:40].lower(), spellings, n=1, cutoff=0.5)
    hint = f"did you mean {spellings[guesses[0]]}?" if guesses else "try `help`"
    return Error(f"there is no {kind} {abridged(name)}; {hint}")


def parse_count(text: str) -> int:
    if text and not re.fullmatch(r"0*[1-9][0-9]{0,17}", text):
        raise Error(f"{abridged(text)} is no count: give a whole number from 1 up")
    return int(text or 1)


def parse_register_value(text: str) -> int:
    """A decimal, a hex float, or 0x and 20 hex digits of raw bits."""
    if raw := re.fullmatch(r"0x([0-9a-f]+)", re.sub(r"[\s_]", "", text.lower())):
        if len(raw[1]) == 20:
            return int(raw[1], 16)
        if len(raw[1]) > 16:
            raise Error(f"raw bits take 20 hex digits, and {abridged(text)} has {len(raw[1])}")
    try:
        return Float80(text).bits
    except ValueError as error:
        raise Error(f"{error}; raw bits are 0x and 20 hex digits") from None


def parse_word(text: str, width: int = 16) -> int:
    """Hex, with or without 0x."""
    if not re.fullmatch(r"(0x)?[0-9a-f]+", text.strip().lower()) or int(text, 16) >> width:
        raise Error(f"{abridged(text)} is not {width} bits in hex, such as 037F")
    return int(text, 16)
