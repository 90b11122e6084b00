import json
import os
import pty
import random
import subprocess
from fractions import Fraction

import pytest

from emu87.errors import Error
from emu87.ieee754 import Format, Rounding
from emu87.inspector import layouts, reading, views
from tests.ieee754.oracle import TWO, rounded
from tests.tools import command_line, invoke


def inspect(*arguments, stdin=None):
    return invoke("inspect", *arguments, stdin=stdin)


def reports(*arguments, stdin=None):
    document = json.loads(inspect(*arguments, "--json", stdin=stdin).stdout)
    assert document["version"] == 1
    return {report["format"]: report for report in document["formats"]}


def test_a_tenth_in_single_precision():
    assert inspect("0.1", "--format", "Single").stdout.splitlines()[2:] == [
        "binary32",
        "  bits          3DCCCCCD",
        "  memory        CD CC CC 3D",
        "  sign          0  (+)",
        "  exponent      01111011  (123: 2^-4)",
        "  significand   10011001100110011001101  (0xcccccd / 2^23)",
        "  class         positive normal",
        "  value         0.1",
        "  exact         0.100000001490116119384765625",
        "  hex float     0x1.99999ap-4",
        "  error         1.490116119384765625e-9  (0.2 ulp)",
        "  flags         inexact",
        "  gap           7.450580596923828125e-9",
        "  below         3DCCCCCC  0.099999994",
        "  above         3DCCCCCE  0.10000001",
    ]


def test_a_number_is_shown_in_every_format():
    found = reports("-7.50")
    assert len(found) == 17
    assert found["binary64"]["bits"] == "C01E000000000000"
    assert found["decimal32-bid"]["bits"] == "B18002EE"
    assert found["decimal32-dpd"]["bits"] == "A23003D0"
    assert found["decimal32-dpd"]["above"]["value"] == "-7.499999"
    assert found["bcd"]["bits"] == "80000000000000000008"
    assert found["bcd"]["error"]["absolute"] == "-0.5"


@pytest.mark.parametrize("value", ["65504", "0", "1e5", "-1e-10", "1e39", "-inf", "1e999999999"])
def test_a_format_is_shown_even_where_the_number_is_out_of_its_range(value):
    assert set(reports(value)) == {layout.name for layout in layouts.LAYOUTS}


@pytest.mark.parametrize(
    ("value", "name", "bits"),
    [
        ("0x3f800000", "fp64", "000000003F800000"),
        ("1/3", "fp32", "3EAAAAAB"),
        ("-1.0 / 3", "fp80", "BFFDAAAAAAAAAAAAAAAB"),
        ("1/3", "fp256", "3FFFD" + "5" * 59),
        (f"1/{2**1074}", "fp64", "0000000000000001"),
        ("-1.5f", "fp16", "BE00"),
        ("-inf", "fp16", "FC00"),
        ("1.0L", "fp128", "3FFF" + "0" * 28),
        ("-0x1.fp0f", "fp32", "BFF80000"),
        ("1.0D+03", "fp32", "447A0000"),
        ("2^-149", "fp32", "00000001"),
        ("-10**3", "fp32", "C47A0000"),
        ("1e5f", "fp16", "1E5F"),
        ("10111110001000000000000000000000", "single", "BE200000"),
        ("1000000000000000", "half", "8000"),
        ("1000000000000000", "single", "58635FA9"),
        ("pi", "bfloat16", "4049"),
        ("pi", "extended", "4000C90FDAA22168C235"),
    ],
)
def test_what_people_type(value, name, bits):
    assert [report["bits"] for report in reports(value, "-f", name).values()] == [bits]


def test_a_fractions_error_is_measured_from_the_fraction():
    error = reports("1/3", "-f", "half")["binary16"]["error"]  # 1365/4096 - 1/3 = -1/12288
    assert error == {"absolute": "-0.000081380208333333333333", "ulps": "-0.3333"}


def test_the_gaps_differ_at_a_power_of_two():
    report = reports("16777217", "--format", "float")["binary32"]
    assert (report["exact"], report["error"]) == ("16777216", {"absolute": "-1", "ulps": "-0.5"})
    assert "1 below, 2 above" in inspect("16777217", "--format", "float").stdout


@pytest.mark.parametrize(
    ("arguments", "names"),
    [
        (["0x3E200000"], ["binary32", "decimal32-bid", "decimal32-dpd", "mbf32"]),
        (["00"] * 10, ["extended", "bcd"]),
        (["11"] * 12, ["extended"]),
        (["11"] * 10 + ["00"] * 6, ["extended", "binary128", "decimal128-bid", "decimal128-dpd"]),
        (["11"] * 16, ["binary128", "decimal128-bid", "decimal128-dpd"]),
        (["11"] * 16 + ["--format", "long double"], ["extended"]),
        (
            ["1", "--format", "decimal64", "--format=half"],
            ["decimal64-bid", "decimal64-dpd", "binary16"],
        ),
    ],
)
def test_choice_of_formats(arguments, names):
    assert list(reports(*arguments)) == names


def test_leading_zeros_may_be_left_out_and_long_values_are_whole_in_json():
    exact = reports("0x1", "--format", "single")["binary32"]["exact"]
    assert Fraction(exact) == Fraction(1, 2**149)
    exact = reports("0x1", "--format", "extended")["extended"]["exact"]
    assert len(exact) == 11495 + len(".e-4951")
    assert "all 11,495 digits" in inspect("0x1", "--format", "extended").stdout


@pytest.mark.parametrize(
    ("bits", "category", "on_8087", "on_80387"),
    [
        ("3FFF4000000000000000", "positive unnormal", "a number", "unsupported"),
        ("BFFF0000000000000000", "negative pseudo-zero", "true zero", "unsupported"),
        ("00008000000000000000", "positive pseudo-denormal", "can produce", "never produces"),
        ("00004000000000000000", "positive subnormal", "as an unnormal", "normalises"),
        ("7FFF0000000000000000", "positive pseudo-infinity", "an infinity", "unsupported"),
        ("7FFF4000000000000000", "pseudo-NaN", "unchanged", "unsupported"),
        ("7FFFA000000000000000", "signaling NaN", "unchanged", "made quiet"),
        ("FFFFC000000000000000", "quiet NaN, the real indefinite", "invalid", "without"),
    ],
)
def test_odd_patterns(bits, category, on_8087, on_80387):
    report = reports(f"0x{bits}")["extended"]
    assert report["class"] == category
    assert on_8087 in report["treatment"]["8087"]
    assert on_80387 in report["treatment"]["80387"]


@pytest.mark.parametrize(
    ("value", "name", "category", "flags"),
    [
        ("1e999999999", "binary256", "positive infinity", ["overflow", "inexact"]),
        ("-1e-999999999", "decimal64-bid", "negative zero", ["underflow", "inexact"]),
        ("-inf", "binary16", "negative infinity", []),
        ("nan(0x1234)", "decimal32-dpd", "quiet NaN", []),
        ("999999999999999999.5", "bcd", "the packed decimal indefinite", ["invalid"]),
        ("0x0000000000000000001A", "bcd", "not packed decimal: a digit is above 9", []),
        ("0x6CB89680", "decimal32-bid", "positive zero, not canonical", []),
    ],
)
def test_edges(value, name, category, flags):
    report = reports(value)[name]
    assert (report["class"], report["flags"]) == (category, flags)


def test_a_million_digits_from_standard_input():
    assert reports("-", stdin="0." + "3" * 10**6)["binary32"]["bits"] == "3EAAAAAB"


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ([""], "cannot read"),
        (["twelve"], "cannot read 'twelve'"),
        (["1", "--format", "triple"], "unknown format 'triple'"),
        (["0x800000"], "name one with --format"),
        (["0x3E200000", "--format", "half"], "16 bits wide, not 32"),
        (["1/0"], "denominator of zero"),
        (["00", "20", "3e"], "no format takes 3 bytes"),
        (["00", "3c", "--format", "single"], "4 bytes, not 2"),
        (["nan(0x1234)", "--format", "half"], "payload"),
        (["0x1p999999999"], "beyond every format"),
        (["1e" + "9" * 40], "beyond every format"),
        (["R7: Empty 0x00\nR6: Empty 0x00"], "2 registers"),
    ],
)
def test_bad_input(arguments, cause):
    result = inspect(*arguments)
    assert (result.exit_code, result.stdout) == (2, "")
    assert cause in result.stderr
    assert len(result.stderr.splitlines()) <= 2


def test_a_mistyped_option_is_not_taken_for_the_value():
    assert "No such option" in inspect("1", "--fromat", "single").stderr


@pytest.mark.parametrize(
    ("name", "memory", "value"),
    [
        ("real48", "84 00 00 00 00 48", "12.5"),
        ("real48", "81 00 00 00 00 80", "-1.0"),
        ("mbf32", "00 00 48 84", "12.5"),
        ("mbf32", "00 00 80 80", "-0.5"),
        ("mbf32", "00 00 00 00", "0.0"),
        ("mbf64", "00 00 00 00 00 00 20 84", "10.0"),
    ],
)
def test_period_formats(name, memory, value):
    assert reports(memory)[name]["value"] == value
    assert reports(value, "-f", name)[name]["memory"] == memory


@pytest.mark.parametrize(("name", "precision"), [("real48", 40), ("mbf32", 24), ("mbf64", 56)])
def test_period_formats_round_as_fractions_do(name, precision):
    rng = random.Random(name)
    for _ in range(60):
        rule, digits = rng.choice(list(Rounding)), rng.randrange(-(10**20), 10**20)
        number = reading.read(f"{digits}.e{rng.randint(-52, 17)}")
        (report,) = layouts.inspect(number, [name], rule)
        exact = Fraction(number.exact)
        fmt = Format(precision, -128, 126)
        assert Fraction(report.exact) == rounded(exact, fmt, rule)[0]
        for side, other in (-1, report.below), (1, report.above):
            (again,) = layouts.inspect(reading.read(f"0x{other.bits}"), [name])
            beyond = Fraction(report.exact) * (1 + side * (exact > 0 or -1) * TWO**-99)
            way = Rounding.UPWARD if side > 0 else Rounding.DOWNWARD
            assert Fraction(again.exact) == rounded(beyond, fmt, way)[0]


@pytest.mark.parametrize(
    ("value", "bits", "flags"),
    [
        ("-1e39", "FFFFFFFF", ["overflow", "inexact"]),
        ("inf", "FF7FFFFF", ["invalid"]),
        ("2e-39", "01000000", ["underflow", "inexact"]),
        ("-1e-39", "00000000", ["underflow", "inexact"]),
    ],
)
def test_beyond_a_period_formats_range(value, bits, flags):
    report = reports(value, "-f", "mbf32")["mbf32"]
    assert (report["bits"], report["flags"]) == (bits, flags)


@pytest.mark.parametrize(
    ("rule", "expected"),
    [
        ("nearest", "-16777216 -16777220 -2"),
        ("ties-away", "-16777218 -16777220 -3"),
        ("DOWN", "-16777218 -16777220 -3"),
        ("up", "-16777216 -16777210 -2"),
        ("chop", "-16777216 -16777210 -2"),
    ],
)
def test_rounding(rule, expected):
    cases = {"binary32": "-16777217", "decimal32-bid": "-16777217", "bcd": "-2.5"}
    found = [reports(x, "-f", name, "--rounding", rule)[name]["exact"] for name, x in cases.items()]
    assert found == expected.split()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_standard_input_in_any_encoding(encoding):
    dump = "0x4020 <d>:\t0x00000000\r0x4024 <d+4>:\t0xc0040000\r".encode(encoding)
    assert reports("-", stdin=dump)["binary64"]["value"] == "-2.5"
    typeset = "\N{EN DASH}25\N{MULTIPLICATION SIGN}10^-1\r\n".encode(encoding)
    assert reports("-", stdin=typeset)["binary64"]["value"] == "-2.5"


@pytest.mark.parametrize(
    "value", ["0.1", "1e-4940", "0x3FFF4000000000000000", "0x" + "0" * 31 + "1"]
)
def test_the_summary_fits_a_screen(value):
    subject = reading.read(value)
    lines = views.as_summary(subject, layouts.inspect(subject, []), 80).splitlines()
    assert len(lines) < 24
    assert max(map(len, lines)) <= 80


def test_a_terminal_gets_the_summary_unless_all_is_asked_for():
    def on_terminal(*arguments):
        ours, theirs = pty.openpty()
        with subprocess.Popen(command_line("inspect", "0x3C00", *arguments), stdout=theirs):
            os.close(theirs)
            with open(ours) as screen:
                return next(line for line in screen if "--all" in line or line == "bfloat16\n")

    assert on_terminal().startswith("--all shows")
    assert on_terminal("--all") == "bfloat16\n"


PIECES = [
    *"0179ef.-_ :,\t\n{}|/^dlhp\u0661",
    *["0x", "0b", "00", "3e", "ff ", "7f ", "0000", "7fff", "3ff00000", "99999999999999999"],
    *["pi", "sqrt", "*", "[", "]", "dq ", "'", "²", "1111111111111111"],
    *["nan", "snan", "(", ")", "inf", "\\x", "$1 = ", " <x>: ", "(raw ", "0000000 "],
]


def test_fuzzed_input_is_shown_or_refused():
    rng = random.Random(14)
    shown = 0
    for _ in range(4000):
        text = "".join(rng.choices(PIECES, k=rng.randint(1, 6)))
        kind = rng.choice([None, None, None, "number", "bits", "bytes", "words"])
        names = rng.choice([[], ["half"], ["extended"], ["decimal32"], ["bcd"], ["real48"]])
        try:
            subject = reading.read(text, kind)
            found = layouts.inspect(subject, names)
        except Error as error:
            assert len(str(error).splitlines()) <= 2
        else:
            assert found[0].bits in views.as_text(subject, found)
            shown += 1
    assert shown > 200
