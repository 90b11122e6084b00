"""Integers and reals, as assemblers, compilers and run-times spell them."""

import re
from reprlib import repr as abridged

from emu87.errors import AssemblyError
from emu87.ieee754.formats import Format
from emu87.ieee754.text import parse_bits

_INTEGERS = (
    (r"(?:0x|0h|\$(?=[0-9]))([0-9a-f]+)|([0-9a-f]+)h", 16),
    (r"0[by]([01]+)|([01]+)[by]", 2),
    (r"0[oq]([0-7]+)|([0-7]+)[oq]", 8),
    (r"([0-9]+)[dt]?", 10),
)
_LONGEST_INTEGER = 600
DIGITS = r"(?:[0-9]++\.?[0-9]*+|\.[0-9]++)"
EXPONENT = r"[+-]?[0-9]++"
_TYPE = r"(?:_?b?f(?:16|32|64|80|128)x?|d[fdl]|[fldqwm!#])"
_REALS = {
    r"0[fdre]([+-]?[0-9]*\.[0-9].*)": r"\1",  # GNU
    # C and its kin, and BASIC. To an assembler 17q is octal.
    rf"(?![+-]?[0-9]+q)([+-]?{DIGITS}(?:e{EXPONENT})?){_TYPE}": r"\1",
    rf"([+-]?0x[0-9a-f.]++p{EXPONENT}){_TYPE}": r"\1",
    rf"([+-]?{DIGITS}) ?[deq] ?({EXPONENT})(?:_\w++)?": r"\1e\2",  # Fortran
    r"([+-]?)__\??(infinity|[qs]?nan)\??__": r"\1\2",  # NASM
    # Microsoft's C library, which pads and rounds these as if they were digits
    r"([+-]?)1\.#inf0*(?:e\+0+)?": r"\1inf",
    r"([+-]?)1\.#(?:ind|qnan)0*(?:e\+0+)?": r"\1nan",
    r"([+-]?)1\.#snan0*(?:e\+0+)?": r"\1snan",
}
_TYPESET = dict.fromkeys((*range(0x2010, 0x2015), 0x2212), "-")  # hyphens, dashes and the minus
_TYPESET |= dict.fromkeys((*range(0x200B, 0x2010), 0x2060, 0xFEFF), "")  # what has no width


def untypeset(text: str) -> str:
    """Undo what a web page or a word processor does to a minus sign, or hides in the text."""
    return text.translate(_TYPESET)


def parse_integer(text: str) -> int:
    """Decimal, or as in `0x1f`, `1fh`, `0b11`, `11b` and `17o`, with an optional sign."""
    sign, body = re.findall(r"(?s)\s*([+-]?)(.*)", text.lower().replace("_", ""))[0]
    for pattern, base in _INTEGERS:
        if len(body) <= _LONGEST_INTEGER and (match := re.fullmatch(pattern, body.strip())):
            return int(sign + match[match.lastindex or 0], base)
    raise AssemblyError(f"{abridged(text)} is not an integer")


def raw_bits(text: str, width: int) -> int | None:
    """All of an operand's hex digits, as in `0x3F800000`, `0BF800000r` or `__real@3f800000`."""
    digits = f"([0-9a-f]{{{width // 4}}})"
    match = re.fullmatch(f"(?:0x|real@){digits}|0?{digits}[rh]", text.lower().replace("_", ""))
    return int(match[1] or match[2], 16) if match else None


def plain_real(text: str) -> str:
    """Lower-case text, put into the notation that `ieee754` reads."""
    for spelling, template in _REALS.items():
        if match := re.fullmatch(spelling, text):
            return match.expand(template)
    return text


def real_bits(text: str, fmt: Format) -> int:
    text = re.sub(r"^([+-]) ", r"\1", text.lower())
    if text.endswith("r"):
        if (bits := raw_bits(text, fmt.width)) is None:
            raise AssemblyError(f"an encoded real of this size has {fmt.width // 4} hex digits")
        return bits
    try:
        return parse_bits(plain_real(text), fmt)
    except ValueError as error:
        raise AssemblyError(str(error)) from None
