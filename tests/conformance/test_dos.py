import os
import random
import shutil
import subprocess

import pytest

from emu87 import Error
from emu87.conformance import read_vectors
from emu87.conformance.runners.dos import DOS
from emu87.conformance.runners.records import RESULTS_NAME, VECTORS_NAME
from emu87.conformance.suites import SUITE
from tests.conformance.support import SUM, WRONG_SUM, assert_all_pass, lines, refusal, report
from tests.tools import assembled, command_line, invoke


def run(folder, model):
    command = command_line("run", "--model", model, DOS.program_name)
    return subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=60)


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    """Of a right sum, a wrong one and an FCMOV, on a Pentium."""
    folder = tmp_path_factory.mktemp("dos")
    invoke(
        "vectors", "dos", "-o", folder, "-", stdin=lines(SUM, WRONG_SUM, SUM | {"bytes": "dac1"})
    )
    assert run(folder, "pentium").returncode == 0
    return folder / RESULTS_NAME


def test_the_runner_matches_its_source():
    assert assembled(DOS.program.with_suffix(".asm").read_text()) == DOS.program.read_bytes()


@pytest.mark.parametrize("model", ["8087", "80287", "80387"])
def test_the_rule_cases_pass_on_their_own_chip_with_unmasked_exceptions(tmp_path, model):
    invoke("vectors", "dos", "-o", tmp_path, SUITE / f"{model}-rules.jsonl.gz")
    assert run(tmp_path, model).returncode == 0
    assert assert_all_pass(tmp_path) > 150


def test_a_wrong_bit_and_a_missing_instruction_are_failures(results):
    result = report(results)
    assert result["targets"] == {"the DOS run": {"passed": 1, "failed": 2}}
    actual = [failure["differences"][0]["actual"] for failure in result["failures"]]
    assert actual == ["4000c000000000000000", "#UD"]


def test_what_a_pc_cannot_be_given_is_left_out(tmp_path):
    pending = SUM | {"initial": SUM["initial"] | {"control": "037b", "status": "b084"}}
    unfit = [pending, SUM | {"bytes": "dd37"}, SUM | {"bytes": "d9d1", "final": {"trap": "#UD"}}]
    assert (
        "Left out 3 "
        in invoke("vectors", "dos", "-o", tmp_path, "-", stdin=lines(SUM, *unfit)).stdout
    )
    assert "no vector" in refusal("vectors", "dos", "-o", tmp_path, "-", stdin=lines(*unfit))


def test_the_runner_refuses_a_truncated_input(results, tmp_path):
    shutil.copy(results.with_name(DOS.program_name), tmp_path)
    (tmp_path / VECTORS_NAME).write_bytes(results.with_name(VECTORS_NAME).read_bytes()[:99])
    result = run(tmp_path, "8087")
    assert result.returncode == 1 and "missing or damaged" in result.stdout


def test_an_unfinished_run_never_passes(results, tmp_path):
    data, path = results.read_bytes(), tmp_path / "cut.dat"
    for length in range(0, len(data), 37):
        path.write_bytes(data[:length])
        refusal("conform", path)
    path.write_bytes(data[:-100])
    assert ":3: the run stopped at modern one and two" in refusal("conform", path)
    assert "is the input of" in refusal("conform", results.with_name(VECTORS_NAME))


def test_damaged_results_are_read_or_refused(results, tmp_path):
    rng, path, refused = random.Random(8), tmp_path / RESULTS_NAME, 0
    for _ in range(300):
        data = bytearray(results.read_bytes())
        data[rng.randrange(len(data))] ^= 1 << rng.randrange(8)
        path.write_bytes(data)
        try:
            assert len(list(read_vectors(path))) == 3
        except Error:
            refused += 1
    assert 0 < refused < 300


@pytest.mark.skipif(not shutil.which("dosbox"), reason="needs dosbox")
def test_under_dosbox(tmp_path):
    invoke("vectors", "dos", "-o", tmp_path, "-", stdin=lines(SUM, WRONG_SUM))
    (tmp_path / "quiet.conf").write_text("[midi]\nmididevice=none\n[ipx]\nipx=false\n")
    headless = {"SDL_VIDEODRIVER": "dummy", "SDL_AUDIODRIVER": "dummy", "HOME": str(tmp_path)}
    command = ["dosbox", "-conf", "quiet.conf", DOS.program_name, "-exit"]
    subprocess.run(command, cwd=tmp_path, env=os.environ | headless, timeout=60, check=True)
    assert report(tmp_path)["targets"] == {"the DOS run": {"passed": 1, "failed": 1}}
