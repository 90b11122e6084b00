import gzip
import random

import pytest

from emu87 import Error
from emu87.conformance import read_vectors
from emu87.conformance.jsonl import format_line, parse_line
from emu87.conformance.judging import differences, run
from emu87.conformance.targets import open_target
from tests.conformance.support import SUM, assert_all_pass, lines, refusal, report
from tests.tools import invoke

# 1 / 3 rounded down to 24 bits, and 1 / 0.
QUOTIENTS = """\
3FFF8000000000000000 4000C000000000000000 3FFDAAAAAA0000000000 01
3FFF8000000000000000 00000000000000000000 7FFF8000000000000000 08
"""
QUOTIENTS_NAME = "extF80_div-precision32-rmin.txt"
SAMPLES = {"sums.jsonl": lines(SUM, SUM), QUOTIENTS_NAME: QUOTIENTS}
ONE, TWO, NAN = "3FFF8000000000000000", "40008000000000000000", "7FFFC000000000000000"

SAVED_AS = {
    **{
        encoding: lambda text, encoding=encoding: text.encode(encoding)
        for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")
    },
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "blank lines": lambda text: ("\n \t\n" + text.replace("\n", "  \n\n")).encode(),
    "no last newline": lambda text: text.rstrip().encode(),
    "dos end mark": lambda text: text.encode() + b"\x1a",
    "other case": lambda text: text.replace("fff", "FFF").replace("FDAA", "fdaa").encode(),
    "gzipped utf-16": lambda text: gzip.compress(text.encode("utf-16")),
}


@pytest.mark.parametrize("name", SAMPLES)
@pytest.mark.parametrize("way", SAVED_AS)
def test_a_file_reads_the_same_however_it_was_saved(tmp_path, name, way):
    path = tmp_path / name
    path.write_text(SAMPLES[name])
    clean = list(read_vectors(path))
    path.write_bytes(SAVED_AS[way](SAMPLES[name]))
    assert list(read_vectors(path)) == clean
    assert assert_all_pass(path) == 2


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ('{"version": 1,', "not one whole JSON object"),
        ("[1, 2]", "JSON array"),
        ('{"a":' * 3000, "JSON"),  # too deep or cut short, by the version of Python
        ("x" * 20_000, "characters"),
        (lines({"version": 2, "novelty": 0}), "version must be 1, not 2"),
        (lines({"version": 1}), 'lacks "name"'),
        (lines(SUM | {"model": "z80"}), "unknown model"),
        (lines(SUM | {"bytes": "90"}), "not exactly one x87 instruction"),
        (lines(SUM | {"bytes": "d8c1d8c1"}), "not exactly one x87 instruction"),
        (lines(SUM | {"bytes": "d805ffff0000"}), "address is above"),
        (lines(SUM | {"final": {}}), "either a trap or the fields"),
        (lines(SUM | {"final": {"st8": ONE}}), 'unknown key, "st8"'),
        (lines(SUM | {"final": {"st0": "0x" + ONE[2:]}}), "final.st0 must be a string of 20 hex"),
        (lines(SUM | {"final": {"status": 0}}), "final.status must be a string of 4 hex"),
        (lines(SUM | {"final": {"memory": "00"}}), "like initial.memory"),
        (lines(SUM | {"ulps": {"st0": -1}}), "whole number"),
        (lines(SUM | {"repeat": True}), "only for FPREM"),
        (lines(SUM | {"source": "hearsay"}), 'source must be "silicon" or'),
    ],
    ids=lambda text: text[-30:],
)
def test_a_malformed_line_is_named_with_its_file_and_number(tmp_path, line, cause):
    path = tmp_path / "bad.jsonl"
    path.write_text(lines(SUM) + "\n" + line)
    message = refusal("conform", path)
    assert f"{path}:3: " in message and cause in message


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("extF80_sqrt.txt", "hex numbers of 20, 20, 2 digits"),
        ("f32_add.txt", "'f32_add' is no TestFloat function of the x87"),
        ("extF80_div-rodd.txt", "-rodd"),
        ("extF80_div-tininessbefore.txt", "-tininessbefore"),
    ],
)
def test_testfloat_output_that_is_not_what_its_name_says(tmp_path, name, cause):
    (tmp_path / name).write_text(QUOTIENTS)
    message = refusal("conform", tmp_path / name)
    assert f"{name}:1: " in message and cause in message


def test_standard_input_takes_its_function_from_an_option():
    assert assert_all_pass("--testfloat", "-precision32 -rmin extF80_div", stdin=QUOTIENTS) == 2
    assert report("--testfloat", "extF80_div-precision32-rmax", stdin=QUOTIENTS)["failed"] == 1
    assert "--testfloat" in refusal("conform", "-", stdin=QUOTIENTS)


@pytest.mark.parametrize(
    ("function", "truths"), [("eq", "0100"), ("lt_quiet", "1000"), ("le_quiet", "1100")]
)
def test_a_comparison_passes_only_with_the_right_answer(function, truths):
    for (a, b), truth in zip([(ONE, TWO), (ONE, ONE), (TWO, ONE), (ONE, NAN)], truths, strict=True):
        for answer in "01":
            result = report("--testfloat", f"extF80_{function}", stdin=f"{a} {b} {answer} 00")
            assert result["passed"] == (answer == truth)


def test_inexactness_of_a_conversion_is_checked_only_under_exact():
    line = "3FFFC000000000000000 00000001 00"  # 1.5, chopped
    assert assert_all_pass("--testfloat", "extF80_to_i32_r_minMag", stdin=line) == 1
    assert report("--testfloat", "extF80_to_i32_r_minMag-exact", stdin=line)["failed"] == 1


def test_a_folder_is_searched_and_what_is_left_out_is_counted(tmp_path):
    (tmp_path / "deep").mkdir()
    (tmp_path / "README.md").write_text("Vectors.")
    assert "holds no vector files" in refusal("conform", tmp_path)
    for name, text in SAMPLES.items():
        (tmp_path / "deep" / name).write_text(text)
    result = invoke("conform", tmp_path)
    assert "passed 4 of 4" in result.stdout and "left out: 1" in result.stderr


def test_missing_empty_and_truncated_files(tmp_path):
    path = tmp_path / "sums.jsonl.gz"
    assert "No such file" in refusal("conform", path)
    path.touch()
    assert "no vectors ran" in refusal("conform", path)
    path.write_bytes(gzip.compress(lines(SUM).encode())[:-12])
    assert "damaged gzip" in refusal("conform", path)


def test_writing_a_vector_and_reading_it_back_loses_nothing():
    for line in invoke("vectors", "generate", "--count", 300).stdout.splitlines(keepends=True):
        assert format_line(parse_line(line)) == line


@pytest.mark.parametrize("name", SAMPLES)
def test_damaged_files_are_run_or_refused(tmp_path, name):
    rng, path, outcomes = random.Random(8), tmp_path / name, set()
    splinters = [b"", b'"', b"{", b"[", b"null", b"1e999", b"\\ud800", b"\0", b"\xff", b"f", b"-1"]
    for _ in range(600):
        data = bytearray(SAMPLES[name].encode())
        at = rng.randrange(len(data))
        data[at : at + rng.choice((0, 1, 1, 6))] = rng.choice(splinters)
        path.write_bytes(data)
        try:
            for vector in read_vectors(path):
                outcomes.add(bool(differences(vector, run(vector, open_target("emu87"))[0])))
        except Error as error:
            assert str(error).startswith(f"{path}:") and "\n" not in str(error)
            outcomes.add("refused")
    assert outcomes == {True, False, "refused"}
