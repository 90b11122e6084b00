"""emu87 against silicon, TestFloat and the manuals."""

import gzip
from itertools import islice

import pytest

from emu87.chips import CHIPS
from emu87.conformance import read_vectors
from emu87.conformance.suites import SUITE
from emu87.conformance.vector import instruction_of
from emu87.isa.table import OPCODES
from tests.conformance.rules.files import suite_files
from tests.conformance.support import assert_all_pass, needs_x87, report
from tests.tools import invoke


def test_emu87_passes_the_bundled_suite_and_all_of_it_is_evidence():
    result = report()
    assert result["failures"] == []
    assert result["evidence"]["passed"] == result["passed"] > 20_000
    assert result["sources"].keys() == {"silicon", "manual", "inference"}


def test_the_suite_is_small_and_has_every_encoding_from_named_silicon():
    assert sum(path.stat().st_size for path in SUITE.iterdir()) <= 2_000_000
    vectors = read_vectors(SUITE / "modern-all.jsonl.gz")
    tour = [next(vectors) for _ in OPCODES]
    assert {instruction_of(vector).number for vector in tour} == set(range(len(OPCODES)))
    assert all(vector.source == "silicon" and "family" in vector.credit for vector in tour)


def test_the_bundled_rule_cases_match_their_source():
    bundled = {
        path.name: gzip.decompress(path.read_bytes()).decode() for path in SUITE.glob("*-rules.*")
    }
    assert bundled == suite_files()
    assert bundled.keys() == {f"{model}-rules.jsonl.gz" for model in CHIPS}


@needs_x87
def test_the_host_passes_the_rule_cases_and_the_hard_instructions():
    files = SUITE / "modern-rules.jsonl.gz", SUITE / "modern-hard.jsonl.gz"
    assert assert_all_pass("--target", "host", *files) > 6000


@needs_x87
def test_emu87_agrees_with_the_host_on_fresh_vectors():
    fresh = invoke("vectors", "generate", "--host", "--seed", 387, "--count", 3000).stdout
    assert assert_all_pass("-", stdin=fresh) == 3000


def test_emu87_passes_testfloat(shared):
    assert assert_all_pass(shared / "testfloat" / "x87") == 90_180


@needs_x87
@pytest.mark.parametrize("name", ["extF80_rem", "extF80_le", "extF80_to_i32-exact-rmin"])
def test_the_host_confirms_how_testfloat_is_read(shared, name):
    assert assert_all_pass("--target", "host", shared / "testfloat/x87" / f"{name}.txt.gz") > 900


@pytest.mark.parametrize("model", ["80387", "pentium-fdiv"])
def test_silicon_serves_a_later_model_in_all_the_instructions_that_it_has(model):
    result = report("--model", model)
    assert result["failures"] == [] and result["sources"]["silicon"]["passed"] > 18_000
    assert {"fsin", "fdiv", "fprem1"} <= result["instructions"].keys()
    assert result["instructions"]["fdiv"]["passed"] > 300
    assert result["instructions"].get("fcmovb", {"passed": 0})["passed"] < 3  # rule cases alone
    assert ("(bad)" in result["instructions"]) == (model != "80387")


def test_an_early_models_broad_set_is_marked_as_its_own_answers():
    result = report("--model", "8087")
    assert result["sources"]["model"] == {"passed": 10_000, "failed": 0}
    assert result["evidence"]["passed"] == result["passed"] - 10_000 > 150
    assert "model" not in report("--model", "8087", "--source", "manual,inference")["sources"]


def test_the_broad_set_is_what_its_seed_generates(tmp_path):
    path = tmp_path / "first.jsonl"
    invoke("vectors", "generate", "--model", "80287", "--seed", 87, "--count", 600, "-o", path)
    own = (vector for vector in read_vectors(model="80287") if vector.source == "model")
    assert list(islice(own, 600)) == list(read_vectors(path))
