"""The bytes in a piece of a program: a data directive, a string or Unicorn's pair."""

import re

from emu87.errors import Error

DIRECTIVE = re.compile(
    r"(?i)(?:[a-z_.$?@][\w.$?@]*+(?::\s*+|\s++))?"
    r"(?:d[bwdqto]|real(?:4|8|10)|[dqt]?word|t?byte|\.[a-z]++)\s++(?![0-9a-f]{2}(?:\s|$))"
)
STRING = re.compile(r"""(?:\$[0-9]+ = |bytearray\()?(?:b|(?=.*\\))(["'])(.*)\1\)?""")
INTEGER = r"\s*+(0x[0-9a-f]{1,40}|0|[1-9][0-9]{0,40})l?\s*+"
PAIR = re.compile(rf"(?i)\({INTEGER},{INTEGER}\)")


def memory_of(text: str) -> bytes | None:
    if pair := PAIR.fullmatch(text):
        significand, exponent = int(pair[1], 0), int(pair[2], 0)
        if significand >> 64 or exponent >> 16:
            raise Error("Unicorn's pair is a significand of 64 bits, then 16 of sign and exponent")
        return (exponent << 64 | significand).to_bytes(10, "little")
    # The assembler is slow to import.
    if string := STRING.fullmatch(text):
        from emu87.isa.syntax.data import unescaped

        return unescaped(string[2])
    if DIRECTIVE.match(text):
        from emu87.isa.assembler import assemble

        return assemble(f".data; {text}", 32).data.data
    return None
