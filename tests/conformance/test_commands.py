import gzip
import subprocess
from pathlib import Path
from xml.etree import ElementTree

import pytest

from emu87.chips import CHIPS
from emu87.conformance.jsonl import parse_line
from emu87.conformance.targets import host
from emu87.conformance.vector import instruction_of
from tests.conformance.support import SUM, WRONG_SUM, lines, needs_x87, refusal, report
from tests.tools import command_line, invoke


def generated(*arguments):
    return list(map(parse_line, invoke("vectors", "generate", *arguments).stdout.splitlines()))


def test_one_wrong_bit_among_many_fails_and_is_found():
    result = invoke("conform", "-", stdin=lines(*[SUM] * 2900, WRONG_SUM, *[SUM] * 99))
    assert result.exit_code == 1
    assert "fadd               3,000       2,999           1" in result.stdout
    assert "standard input:2901: modern one and two" in result.stdout
    assert result.stdout.endswith("emu87 passed 2,999 of 3,000 (99.9%).\n")
    assert invoke("conform", "-", stdin=lines(SUM)).exit_code == 0


def test_a_malformed_line_comes_back_from_a_worker():
    assert "input:3001: " in refusal("conform", "-", stdin=lines(*[SUM] * 3000, {}))


def test_only_the_first_failures_are_shown():
    result = report("--failures", 2, "-", stdin=lines(*[WRONG_SUM] * 600))
    assert (result["failed"], result["wrong_fields"]) == (600, {"registers": 600})
    places = [failure["place"] for failure in result["failures"]]
    assert places == ["standard input:1", "standard input:2"]


def test_junit(tmp_path):
    hostile = WRONG_SUM | {"name": "<\x1b&\ud800>"}
    sound = SUM | {"bytes": "d9d0", "final": {"tags": "0fff"}}
    invoke("conform", "--junit", tmp_path / "out.xml", "-", stdin=lines(hostile, SUM, sound))
    suite = ElementTree.parse(tmp_path / "out.xml").find("testsuite")
    assert (suite.get("tests"), suite.get("failures")) == ("2", "1")
    failure = suite.find("testcase[@name='fadd']/failure")
    assert failure.get("message") == "1 of 2 vectors failed" and "emu87 eval" in failure.text


def test_junit_never_overwrites_vectors(tmp_path):
    path = tmp_path / "sum.jsonl"
    path.write_text(lines(SUM))
    assert "not an XML report" in refusal("conform", "--junit", path, path)
    assert path.read_text() == lines(SUM)


def test_emu87s_own_answers_are_evidence_only_for_others():
    text = lines(SUM, SUM | {"source": "model"})
    assert report("-", stdin=text)["evidence"] == {"passed": 1, "failed": 0}
    assert "emu87 passed 1 of 1 " in invoke("conform", "-", stdin=text).stdout
    assert report("--target", "unicorn", "-", stdin=text)["evidence"]["passed"] == 2


def test_other_models_are_skipped_and_counted():
    old = SUM | {"model": "i287"}
    text = lines(SUM, old, old)
    for options, counts in [
        ((), (3, 0)),
        (("--model", "80287"), (2, 1)),
        (("--target", "unicorn"), (1, 2)),
        (("--target", "unicorn", "--model", "287"), (2, 1)),
    ]:
        result = report(*options, "-", stdin=text)
        assert (result["passed"], result["skipped"]) == counts
    assert "other models (80287, modern)" in refusal("conform", "-m", "8087", "-", stdin=text)


def test_a_host_without_an_x87_says_so(monkeypatch):
    monkeypatch.setattr(host, "has_x87", lambda: False)
    with pytest.raises(host.Error, match="only under Linux on x86-64"):
        host.Host()


def test_a_seed_decides_the_vectors_and_a_count_only_how_many():
    first = generated("--count", 700, "--seed", 5)
    assert generated("--count", 600, "--seed", 5) == first[:600] != generated("--count", 600)


def test_chosen_instructions_meet_every_exception():
    vectors = generated("--count", 1500, "FDIV,fmul")
    assert {instruction_of(vector).opcode.mnemonic for vector in vectors} == {"fdiv", "fmul"}
    raised = [vector.final["status"] & ~vector.initial.status for vector in vectors if vector.final]
    assert all(sum(flags >> bit & 1 for flags in raised) >= 10 for bit in range(8))


@pytest.mark.parametrize("model", CHIPS)
def test_a_models_vectors_say_whose_they_are(model):
    text = invoke("vectors", "generate", "--model", model, "--count", 200).stdout
    result = report("--model", model, "-", stdin=text)
    assert result["sources"] == {"model": {"passed": 200, "failed": 0}}


@needs_x87
def test_little_of_a_recording_is_left_undefined():
    for vector in generated("--host", "--count", 300, "fadd", "fsqrt", "fistp"):
        assert (vector.undefined, vector.ulps) == ({"status": 0x4500}, {})
    sines = [vector for vector in generated("--host", "--count", 300, "fsin") if vector.ulps]
    assert sum(vector.undefined == {"status": 0x4300} for vector in sines) > 0.9 * len(sines) > 100


def test_a_refusal_leaves_an_old_output_alone(tmp_path):
    path = tmp_path / "out.jsonl"
    path.write_text("old")
    assert "8087 model" in refusal("vectors", "generate", "-m", "8087", "-o", path, "fsin")
    assert "fnstsw" in refusal("vectors", "generate", "-o", path, "fstsw")
    assert "input:2" in refusal("vectors", "export", "-o", path, "-", stdin=lines(SUM, {}))
    assert path.read_text() == "old"


@pytest.mark.skipif(not Path("/dev/full").is_char_device(), reason="needs /dev/full")
def test_a_full_disk_stops_the_workers_with_one_line():
    command = command_line("vectors", "generate", "-o", "/dev/full")
    result = subprocess.run(command, capture_output=True, text=True, timeout=60)
    assert result.returncode == 2
    assert "No space left" in result.stderr and result.stderr.count("\n") == 1


def test_export_gzips_by_name(tmp_path):
    invoke("vectors", "export", "-o", tmp_path / "out.jsonl.gz", "-", stdin=lines(SUM))
    text = gzip.decompress((tmp_path / "out.jsonl.gz").read_bytes()).decode()
    assert parse_line(text) == parse_line(lines(SUM))
