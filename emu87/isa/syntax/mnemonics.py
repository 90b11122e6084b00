"""Telling a mnemonic of either syntax, and a misspelt one, from any other word."""

import re
from difflib import get_close_matches

from emu87.isa.syntax import att, intel

ALL_MNEMONICS = intel.MNEMONICS | intel.OTHER_SPELLINGS | att.SUFFIXED

_SHUFFLED = {"".join(sorted(mnemonic)) for mnemonic in ALL_MNEMONICS}
_ENGLISH = re.compile(
    "fact|fade|fast|field|fil[el]|fin(al|d|e|ish|ite)|first|five|flo?at|fold|for|free"
)


def is_nearly_mnemonic(word: str) -> bool:
    word = word.lower()[:20]
    is_near = "".join(sorted(word)) in _SHUFFLED or get_close_matches(word, ALL_MNEMONICS, 1, 0.75)
    return bool(is_near) and not _ENGLISH.fullmatch(word)
