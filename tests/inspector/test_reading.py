from decimal import Decimal

import mpmath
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
        ("0x404028 <x>:\t-2.5", "-2.5"),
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


@pytest.mark.parametrize(
    "text",
    [
        "00111110001000000000000000000000",
        "0011 1110 0010 0000 0000 0000 0000 0000",
        "0 | 01111100 | 01000000000000000000000",
        "00111110001000000000000000000000b",
        "0x404028 <x>:\t00000000\t00000000\t00100000\t00111110",
        *("3E200000r", "03E200000h", "$3E200000", "&H3E200000", "Z'3E200000'", "0x3e200000UL"),
        *("[0, 0, 32, 62]", "0,0,32,62", "0 0 32 62", "0x4028 <f>:\t0\t0\t32\t62"),
        "0000000   0   0  32  62\n0000004",
        *("00-00-20-3E", "[00, 00, 20, 3e]", r"b'\x00\x00 >'", r'$1 = "\000\000 >"'),
        *(".LC0:\n\t.long\t1042284544", "x dd 0.15625 ; 5/32", "db 0, 0, 32, 62"),
    ],
)
def test_one_single_in_many_spellings(text):
    pattern = read(text)
    assert (pattern.bits, pattern.width) == SINGLE


@pytest.mark.parametrize(
    ("text", "bits"),
    [
        ("{10, 10, 32, 62}", 0x3E200A0A),
        ("0, 0, -128, 63", 0x3F800000),
        ("db 0f 49 40", 0x40490FDB),
        ("00 00 00 00 00 00 10 01", 0x0110 << 48),
        ("0BF800000r", 0xBF800000),
        ("(14757395258967641293, 16379)", EXTENDED[0]),
        ("(0xc000000000000000, 0xc000)", 0xC000C << 60),
    ],
)
def test_patterns_that_resemble_others(text, bits):
    assert read(text).bits == bits


TYPESET = str.maketrans("~@", "\N{MINUS SIGN}\N{MULTIPLICATION SIGN}")


@pytest.mark.parametrize(
    ("texts", "exact"),
    [
        ("~12.345; \N{EN DASH} 12.345; x = -12.345f; -12.345_dp; -1.2345D+01", "-12.345"),
        ("1.18@10^~38; 1.18 @ 10~38; 1.18 x 10⁻³⁸; 1.18 \\times 10^{-38}", "1.18e-38"),
        ("16,777,217; 16 777 217; 16'777'217; 16.777.217; 2^24+1; (1<<24)+1", "16777217"),
        ("1,234.5; 1.234,5; 1\N{THIN SPACE}234,5; 1234,5; 1234.5#", "1234.5"),
        ("1.01₂ @ 2⁻³; 1.25*2**-3; 5/32; 0,15625; 0f0.15625; sqrt(25/1024)", "0.15625"),
        ("double x = -1.5; np.float32(-1.5); Decimal('-1.5'); -1½; -¾*2", "-1.5"),
        ("17q; 17o; 0o17; 15.0q; \uff11\uff15", "15"),
        ("1-2^-24; 1 - FLT_EPSILON/2", "0.999999940395355224609375"),
        ("1000000000000000; 1,000,000,000,000,000; 1_000_000_000_000_000", "1e15"),
        ("100000000000000000000001", "100000000000000000000001"),
        ("50-10; 5\N{MIDDLE DOT}2³; -2^2*-10; 2^2^3/6.4", "40"),
        ("+∞; 1.#INF00; HUGE_VAL; __?Infinity?__", "Infinity"),
        ("-1.#IND; -nan(ind); -1.#QNAN0e+000", "-NaN"),
    ],
)
def test_one_number_in_many_spellings(texts, exact):
    for text in texts.translate(TYPESET).split("; "):
        number = read(text).exact
        assert str(number) == exact or number == Decimal(exact), text


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("π/2", lambda: mpmath.pi / 2),
        ("e", lambda: +mpmath.e),
        ("2√2 - ln(10)", lambda: 2 * mpmath.sqrt(2) - mpmath.log(10)),
        ("M_2_SQRTPI * M_SQRT1_2", lambda: mpmath.sqrt(2 / mpmath.pi)),
        ("10^0.1", lambda: mpmath.root(10, 10)),
    ],
)
def test_irrational_numbers(text, value):
    with mpmath.workdps(320):
        assert abs(mpmath.mpf(read(text).text) / value() - 1) < mpmath.mpf("1e-299")


@pytest.mark.parametrize(
    ("text", "advice"),
    [
        ("1,5", "write 1.5"),
        ("3\N{MIDDLE DOT}14", "write 3.14 or"),
        ("65,504", "write 65504 or 65.504"),
        ("0011110000000000", "write 0b before bits"),
        ("1011111000100000000000000000000", "these 31 digits"),
        ("1 01111100 0100000000000000000000", "come to 31 bits"),
        ("51, 51, 51, 63", "decimal or hex"),
        ("205,204,204,161", "--as bytes or --as number"),
        ("3.4@1038", "lost the mark of an exponent"),
        ("2~149", "lost the mark of an exponent"),
        ("0.1234-100", "lost the mark of an exponent"),
        ("1.01 @ 2^-3", "binary or decimal"),
        ("(16383, 9223372036854775808)", "significand of 64 bits, then"),
        ("sin(pi)", "may be zero"),
        ("log(0)", "no finite value"),
        ("9^9^9", "takes more than"),
        *[(text, "cannot read") for text in ("1/2pi", "0.(3)", "1.5e", "(" * 5000)],
    ],
)
def test_what_is_in_doubt_is_refused(text, advice):
    with pytest.raises(Error, match=advice):
        read(text.translate(TYPESET))
