"""Deciding whether the input is a number, a bit pattern or the contents of memory."""

import re
from collections.abc import Collection
from dataclasses import dataclass
from decimal import MAX_PREC, Decimal, Inexact
from reprlib import repr as abridged

from emu87.errors import Error
from emu87.ieee754 import binary256
from emu87.ieee754.encoding import FINITE, Datum
from emu87.ieee754.printing import exact_decimal, with_digits
from emu87.ieee754.text import read as read_datum
from emu87.inspector import expressions, notations
from emu87.inspector.bit_strings import BIT_WIDTHS, read_bit_string
from emu87.inspector.dumps import Dump, read_dump
from emu87.inspector.programs import memory_of

WIDTHS = (16, 32, 64, 80, 128, 256)
# C compilers pad a long double to 12 or 16 bytes.
PADDED_WIDTHS = (96, 128)
# Far more than any pattern needs, however it is dumped.
LONGEST_PATTERN = 10_000
# Bounds the work of writing a hex float in decimal; well outside binary256's range.
GREATEST_HEX_EXPONENT = 1_000_000

GDB_REGISTER = re.compile(r"(?:\(raw|r[0-7]: (?:valid|zero|special|empty)) +0x([0-9a-f]+)")
BARE_HEX = re.compile(r"[0-9a-f]+")
# A textbook means binary digits by 1.01 * 2^3, and a calculator decimal ones.
MAYBE_BINARY = re.compile(r"([+-]?)([01]\.[01]*1[01]*)( ?[*x] ?2 ?(?:\^|\*\*).*)")
HEX_GROUPS = re.compile(r"[0-9a-f]{2,}+(?: [0-9a-f]{2,}+)++")
HEX_INTEGER = re.compile(r"0x[0-9a-f_]+")


@dataclass(frozen=True)
class Number:
    text: str
    exact: Decimal
    is_irrational: bool = False

    @property
    def description(self) -> str:
        if self.is_irrational:
            return f"a number, worked out to {expressions.IRRATIONAL_DIGITS} digits"
        if could_be_bits(self.text, BIT_WIDTHS):
            return f"a decimal number (for bits, write 0x{self.text.upper()})"
        return "a number"


@dataclass(frozen=True)
class Pattern:
    bits: int
    width: int
    from_memory: bool = False
    is_decimal: bool = False

    @property
    def size(self) -> str:
        count, unit = (self.width // 8, "byte") if self.from_memory else (self.width, "bit")
        return f"{count} {unit}{'' if count == 1 else 's'}"

    @property
    def description(self) -> str:
        size = f"{self.size} of little-endian memory" if self.from_memory else self.size
        return f"{size}, in decimal" if self.is_decimal else size


def read(text: str, kind: str | None = None, widths: Collection[int] = ()) -> Number | Pattern:
    """`kind` is "number", "bits", "bytes" or "words"; without it the text must speak for itself.

    `widths` are those of the formats that were asked for.
    """
    if not (original := text.strip()):
        raise Error("cannot read a value: the input is empty")
    text = notations.plain_hex(notations.untypeset_number(original))
    is_short = len(text) <= LONGEST_PATTERN
    if is_short and kind is None and (data := memory_of(original)):
        return Pattern(int.from_bytes(data, "little"), 8 * len(data), from_memory=True)
    # 0b00 is four hex digits.
    may_be_binary = kind in (None, "bits") and not (could_be_bits(text) and "b" in text)
    if is_short and may_be_binary and (digits := read_bit_string(text, kind, widths)):
        return Pattern(int(digits, 2), len(digits))
    may_be_number = kind == "number" or (kind is None and not HEX_INTEGER.fullmatch(text))
    if may_be_number and (number := read_literal(text, original, kind)):
        return number
    if is_short and kind != "number" and (pattern := read_pattern(text, kind)):
        return pattern
    if is_short and may_be_number and (number := read_worked_out(text, original, kind)):
        return number
    if kind == "number":
        raise Error(f"{abridged(original)} is not a number: write it like 1.5, 0x1.8p3 or 1-2^-53")
    raise Error(
        f"cannot read {abridged(original)}: give a number (0.1, 0x1.8p3, pi/2), bits (0x3E200000)\n"
        "or one value's bytes in memory (00 00 20 3E)"
    )


def read_literal(text: str, original: str, kind: str | None) -> Number | None:
    # 1e5f and 1d30 are bits, unless they are said to be numbers.
    is_hex = kind is None and (BARE_HEX.fullmatch(text) or HEX_GROUPS.fullmatch(text))
    number = text if is_hex else notations.plain(text)
    try:
        datum = read_datum(number, binary256)
    except ValueError as error:
        if "nan" in text[:5]:
            raise Error(str(error)) from error
        return None
    if kind is None and is_ambiguous(text):
        raise Error(
            f"{original} could be a decimal number or bits in hex: add --as number or --as bits"
        )
    return Number(number, exact_value(number, datum))


def read_worked_out(text: str, original: str, kind: str | None) -> Number | None:
    """Groups of digits, or an expression."""
    text = notations.ungrouped(text, is_surely_number=bool(kind))
    if number := read_literal(text, original, "number"):
        return number
    if kind is None:
        notations.refuse_if_flattened(text, original)
        notations.refuse_if_point_is_raised(original)
        if match := MAYBE_BINARY.fullmatch(text):
            raise Error(
                f"{match[2][:30]} could be binary or decimal: write 0b before it if it is binary,\n"
                "or add --as number"
            )
    if not (result := expressions.work_out(text)):
        return None
    return Number(f"{result[0]:e}", *result)


def could_be_bits(text: str, widths: Collection[int] = WIDTHS) -> bool:
    return 4 * len(text) in widths and bool(BARE_HEX.fullmatch(text))


def is_ambiguous(text: str) -> bool:
    """16777217 and 1e10 are plainly numbers; 3e200000 and 00800000 are not."""
    padded = text.startswith("0") and bool(text.strip("0"))
    return could_be_bits(text) and (padded or ("e" in text and len(text) > 4))


def exact_value(text: str, datum: Datum) -> Decimal:
    if datum.kind != FINITE:
        return exact_decimal(datum)
    if "0x" in text:
        if datum.is_zero or max(-datum.exponent, datum.leading_exponent) <= GREATEST_HEX_EXPONENT:
            return exact_decimal(datum)
    else:
        context = with_digits(MAX_PREC)
        number = context.create_decimal(text.replace("_", ""))
        if not context.flags[Inexact]:
            return number
    raise Error(f"{abridged(text)} reaches too far beyond every format's range to be shown")


def read_pattern(text: str, kind: str | None) -> Pattern | None:
    if registers := GDB_REGISTER.findall(text):
        if len(registers) > 1:
            raise Error(f"that is {len(registers)} registers; give the line of just one")
        return as_bits(registers)
    dump = read_dump(text, kind)
    is_number = text == "e" or notations.is_grouped(text)
    if dump is None or (is_number and kind is None and not dump.is_decimal):
        return None
    kind = kind or evident_kind(dump)
    if kind == "bits":
        return as_bits(dump.groups)
    return as_memory(dump, little_endian_groups=kind == "words")


def evident_kind(dump: Dump) -> str:
    lengths = [len(group) for group in dump.groups]
    if dump.addressed and dump.prefixed:
        return "words"  # gdb's x command, in any unit
    if len(lengths) == 1 and not dump.addressed:
        return "bits"
    if max(lengths) == 2 or (dump.prefixed and max(lengths) == 1):
        return "bytes"
    if dump.addressed and max(lengths) == 4:
        return "bytes"  # xxd
    if lengths == [4, 16]:
        return "bits"  # sign and exponent, then significand
    raise Error(
        "the order of these groups is unclear: add --as bits (most significant first),\n"
        "--as bytes (in memory order) or --as words (little-endian words in memory order)"
    )


def as_bits(groups: list[str]) -> Pattern:
    digits = "".join(group.zfill(2) if len(groups) > 1 else group for group in groups)
    return Pattern(int(digits, 16), 4 * len(digits))


def as_memory(dump: Dump, little_endian_groups: bool) -> Pattern:
    groups = dump.groups
    if dump.prefixed:
        # gdb prints the elements of an array without their leading zeros.
        longest = max(2, *map(len, groups))
        unit = 1 << (longest - 1).bit_length() if len(groups) > 1 else longest
        groups = [group.zfill(unit) for group in groups]
    if any(len(group) % 2 for group in groups):
        raise Error("each byte of memory needs two hex digits")
    step = -1 if little_endian_groups else 1
    data = b"".join(bytes.fromhex(group)[::step] for group in groups)
    return Pattern(int.from_bytes(data, "little"), 8 * len(data), True, dump.is_decimal)
