from decimal import Decimal

import pytest

from emu87.errors import Error
from emu87.inspector.reading import read

SINGLE = 0x3E200000, 32
DOUBLE = 0xC004000000000000, 64
EXTENDED = 0x3FFBCCCCCCCCCCCCCCCD, 80


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("0x3E200000", SINGLE),
        ("3E200000h", SINGLE),
        ("$3 = 0x3e200000", SINGLE),
        ("0b0011_1110_0010_0000_0000_0000_0000_0000", SINGLE),
        ("0 01111100 01000000000000000000000", SINGLE),
        ("00 00 20 3E", SINGLE),
        ("0x00, 0x00, 0x20, 0x3e", SINGLE),
        (r"b'\x00\x00\x20\x3e'", SINGLE),
        ("$1 = {0x0, 0x0, 0x20, 0x3e}", SINGLE),
        ("00000000: 0000 203e                                .. >", SINGLE),
        ("00000000  00 00 20 3e                                       |.. >|\n00000004\n", SINGLE),
        ("0000000 00 00 20 3e                                      >.. ><\n0000004\n", SINGLE),
        ("c004000000000000", DOUBLE),
        ("0x4020 <d>:\t0x00000000\t0xc0040000", DOUBLE),
        ("0x7fffffffe6f8:  0xc004000000000000", DOUBLE),
        ("{0x0, 0xc0040000}", DOUBLE),
        ("3FFB CCCCCCCCCCCCCCCD", EXTENDED),
        ("3FFB:CCCCCCCCCCCCCCCD", EXTENDED),
        ("0x3FFB_CCCC_CCCC_CCCC_CCCD", EXTENDED),
        ("0x4010 <x>:\t0xcd" + "\t0xcc" * 7 + "\n0x4018 <x+8>:\t0xfb\t0x3f", EXTENDED),
        ("0x4010 <x>: 0xcd" + " 0xcc" * 7 + " 0x4018 <x+8>: 0xfb 0x3f", EXTENDED),
        ("0x4010 <x>:\t0xcccd\t0xcccc\t0xcccc\t0xcccc\t0x3ffb", EXTENDED),
        ("0B3A:0100  CD CC CC CC CC CC CC CC-FB 3F                     .........?", EXTENDED),
        ("st0            0.100000000000000000001 (raw 0x3ffbcccccccccccccccd)", EXTENDED),
        ("=>R7: Valid   0x3ffbcccccccccccccccd +0.1000000000000000000", EXTENDED),
    ],
)
def test_patterns_as_tools_print_them(text, expected):
    pattern = read(text)
    assert (pattern.bits, pattern.width) == expected


@pytest.mark.parametrize(
    ("text", "exact"),
    [
        ("16777217", "16777217"),
        ("1e10", "1e10"),
        ("0000", "0"),
        ("0x1.8p3", "12"),
        ("0x10p0", "16"),
        ("$2 = -2.5", "-2.5"),
        ("1_000", "1000"),
        ("1e999999999", "1e999999999"),
    ],
)
def test_numbers(text, exact):
    assert read(text).exact == Decimal(exact)


@pytest.mark.parametrize(
    ("text", "kind", "bits"),
    [
        ("3E200000", "bits", 0x3E200000),
        ("00800000", "bits", 0x00800000),
        ("00002040", "bytes", 0x40200000),
        ("3E20 0000", "bits", 0x3E200000),
        ("0000 203e", "bytes", 0x3E200000),
        ("0000000 0000 3e20\n0000004", "words", 0x3E200000),
    ],
)
def test_ambiguity_is_refused_with_the_way_to_settle_it(text, kind, bits):
    with pytest.raises(Error, match="add --as"):
        read(text)
    assert read(text, kind).bits == bits


def test_the_evident_reading_can_be_overridden():
    assert read("0x10", "number").exact == 16
    assert read("3E200000", "number").exact == Decimal("3E200000")
    assert read("3E 20 00 00", "bits").bits == 0x3E200000


@pytest.mark.parametrize("text", ["0x4028 <f>:\t10\t10\t32\t62", "{10, 10, 32, 62}", "1,5"])
def test_decimal_bytes_are_not_mistaken_for_hex(text):
    with pytest.raises(Error):
        read(text)
