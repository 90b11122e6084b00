"""Numbers as people and programs write them, put into the notation that the library reads."""

import re
import unicodedata

from emu87.errors import Error
from emu87.isa.syntax.numbers import DIGITS, EXPONENT, plain_real, untypeset

SYMBOLS = str.maketrans(
    dict.fromkeys("\xa0\u2002\u2003\u2007\u2008\u2009\u200a\u202f", " ")
    | dict.fromkeys("\xd7\xb7\u2217\u2219\u22c5\u2715", "*")  # crosses and raised dots
    | dict.fromkeys("\xf7\u2044\u2215", "/")
    | {"\u2019": "'", "∞": "inf", "π": "pi", "√": "sqrt "}
    | {chr(code + 0xFEE0): chr(code) for code in range(0x21, 0x7F)}  # the full-width forms
)
RAISED = "⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻"
LOWERED = str.maketrans(RAISED, "0123456789+-")
VULGAR_FRACTION = r"(?<![0-9])(?:([0-9]++) ?)?([¼-¾⅐-⅞])"
TYPOGRAPHY = {
    r"\A(?:(?:\$[0-9]+|(?:[a-z_]\w*+ ){0,4}[a-z_]\w*+) ?[=≈]|[≈~]) ?": "",  # $1 =, double x =
    r"[;,]\Z|(?<=[0-9])(?:\.\.\.|…)(?= ?\*|\Z)": "",
    r"\A(?:np\.|numpy\.)?(?:float[0-9]*|longdouble|decimal|mpf)\((.+)\)\Z": r"\1",  # Python's
    r"\A0x[0-9a-f]++(?: <[^>]*+>)?:\s++(?=-?[0-9]++(?:\.|e[+-])\S*+\Z)": "",  # gdb's x/f
    r"""\A["']([^\\"']++)["']\Z""": r"\1",
    r"\\times|\\cdot": "*",
    r"\^ ?\{([+-]?[0-9]++)\}": r"^\1",
    r"(?<![0-9])([01][01. ]*+)₂": r"0b\1",
    r"₁₀": "",
    r"\A([0-9a-f ]++)₁₆\Z": r"0x\1",
}

# Assemblers put a zero before a letter, and PTX and LLVM tell the format by a letter.
WHOLE_HEX = "|".join(f"[0-9a-f]{{{count}}}" for count in (4, 8, 12, 16, 20, 32))
HEX_SPELLINGS = (
    rf"0?({WHOLE_HEX})[rh]",
    r"(?:\$|&h|[0-9]*+'h|0x[hk])([0-9a-f_]++)",
    r"(?:z'|16#)([0-9a-f_]++)['#]",
    r"0x([0-9a-f_']++)(?:u?ll?|u|u?i64)",
    r"0f([0-9a-f]{8})|0d([0-9a-f]{16})",
)

POWER = rf" ?(?:\^|\*\*) ?\(?({EXPONENT})\)?"
REWRITINGS = {
    r"([+-]?[0-9]*+\.(?![0-9]{3}_[0-9])[0-9]*+)_(?:4|8|10|16|[a-z]\w*+)": r"\1",  # Fortran's kinds
    rf"([+-]?)2{POWER}": r"\g<1>0x1p\2",
    rf"([+-]?)10{POWER}": r"\g<1>1.e\2",
    rf"([+-]?{DIGITS}) ?(?:\*|(?<!^0)x) ?10(?:{POWER}|(?=[+-])({EXPONENT}))": r"\1e\2\3",
    r"([+-]?)(?:nan\(ind\)|nanq|nan\(qnan\))": r"\1nan",
    r"([+-]?)(?:nan\(snan\)|nans)": r"\1snan",
    r"([+-]?)huge_val[fl]?": r"\1inf",
}
# Copying can flatten a raised exponent, and Fortran drops the E before one of three digits.
FLATTENED = r"\* ?(?:10[0-9]{1,4}|2[0-9]{2,5})\Z|\A[+-]?[0-9]?\.[0-9]{3,}[+-][1-9][0-9]{2}\Z"

RUN_OF_DIGITS = r"(?<![\w.])[0-9]++(?:(?:[,'.]| (?![0-9]*+[a-df-z]))[0-9]++)++"
GROUPED = (
    r"([1-9][0-9]{0,2}(?:,[0-9]{3}){2,}|[1-9][0-9]{0,2}(?:[' ][0-9]{3})++)()",
    r"([1-9][0-9]{0,2}(?:[,' ][0-9]{3})++|[0-9]++)\.((?:[0-9]{3}[' ]|[0-9]{5} )*+[0-9]++)",
    r"([1-9][0-9]{0,2}(?:\.[0-9]{3}){2,})()",
    r"([1-9][0-9]{0,2}(?:[.' ][0-9]{3})++),([0-9]++)",
)
DECIMAL_COMMA = r"([0-9]++),((?:[0-9]{3} )*+[0-9]++)"


def untypeset_number(text: str) -> str:
    """In lower case and in ASCII, without what surrounds the value."""
    text = untypeset(text).lower().translate(SYMBOLS)
    text = re.sub(f"[{RAISED}]+", lambda raised: "^" + raised[0].translate(LOWERED), text)
    text = re.sub(VULGAR_FRACTION, mixed_number, text)
    for notation, template in TYPOGRAPHY.items():
        text = re.sub(notation, template, text)
    return re.sub(r"\A([+-]) (?=\w)", r"\1", text.strip())


def mixed_number(match: re.Match[str]) -> str:
    fraction = unicodedata.normalize("NFKC", match[2]).translate(SYMBOLS)
    return f"({match[1] or 0}+{fraction})"


def plain_hex(text: str) -> str:
    """With 0x, if it is some language's way to write hex digits."""
    for spelling in HEX_SPELLINGS:
        if match := re.fullmatch(spelling, text):
            return "0x" + match[match.lastindex or 0].replace("'", "")
    return text


def plain(text: str) -> str:
    """Lower-case text in none of these notations is left as it is."""
    for notation, template in REWRITINGS.items():
        if match := re.fullmatch(notation, text):
            return match.expand(template)
    return plain_real(text)


def refuse_if_flattened(text: str, original: str) -> None:
    has_lost_power = re.search("(?<![\\w.])(2|10)\N{MINUS SIGN}[0-9]+(?![0-9.^⁰-⁻²³¹])", original)
    is_typeset = not original.isascii()
    match = re.search(FLATTENED, text)
    if has_lost_power or (match and (is_typeset or not match[0].startswith("*"))):
        raise Error(
            f"{original[:40]} may have lost the mark of an exponent: write it as in 3.4*10^38 or\n"
            "2^-149, or add --as number to have it worked out as it stands"
        )


def refuse_if_point_is_raised(original: str) -> None:
    """British books print 3.14 with the dot that others multiply by."""
    if match := re.search(r"(?<![\w.^])([0-9]++)\xb7([0-9]++)(?! ?[.^*⁰-⁻²³¹])", original):
        raise Error(
            f"{match[0]} is ambiguous: write {match[1]}.{match[2]} or {match[1]}*{match[2]}"
        )


def is_grouped(text: str) -> bool:
    """Whether it is one number with marks among its digits. 10,20 is two bytes in hex."""
    notations = *GROUPED, rf"(?![0-9]{{2}},[0-9]{{2}}$){DECIMAL_COMMA}(?:e[0-9]+)?"
    return any(re.fullmatch(notation, text) for notation in notations)


def ungrouped(text: str, is_surely_number: bool) -> str:
    """Without the marks between groups of digits, and with a point for a decimal comma."""

    def one(run: re.Match[str]) -> str:
        for notation in GROUPED:
            if match := re.fullmatch(notation, run[0]):
                whole, fraction = (re.sub("[^0-9]", "", part) for part in match.groups())
                return f"{whole}.{fraction}" if fraction else whole
        if not (match := re.fullmatch(DECIMAL_COMMA, run[0])):
            return run[0]
        whole, fraction = match[1], match[2].replace(" ", "")
        if len(fraction) == 3 and len(whole) <= 3 and not whole.startswith("0"):
            raise Error(f"{run[0]} is ambiguous: write {whole}{fraction} or {whole}.{fraction}")
        if run[0] == text and max(len(whole), len(fraction)) <= 2 and not is_surely_number:
            raise Error(f"{text} is ambiguous: write {whole}.{fraction}, or [{text}] for two bytes")
        return f"{whole}.{fraction}"

    return re.sub(RUN_OF_DIGITS, one, text)
