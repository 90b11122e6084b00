import json

import pytest

from emu87.conformance.targets.host import has_x87
from tests.tools import invoke

needs_x87 = pytest.mark.skipif(not has_x87(), reason="needs Linux on x86-64")

# 1 + 2 = 3
SUM = {
    "version": 1,
    "name": "one and two",
    "model": "modern",
    "bytes": "d8c1",
    "initial": {
        "control": "037f",
        "status": "3000",
        "tags": "0fff",
        "st0": "3fff8000000000000000",
        "st1": "40008000000000000000",
    },
    "final": {"status": "3000", "tags": "0fff", "st0": "4000c000000000000000"},
    "undefined": {"status": "4500"},
    "source": "manual",
}
WRONG_SUM = SUM | {"final": SUM["final"] | {"st0": "4000c000000000000001"}}


def lines(*records):
    return "".join(json.dumps(record) + "\n" for record in records)


def report(*arguments, stdin=None):
    result = invoke("conform", "--json", *arguments, stdin=stdin)
    assert result.exit_code in (0, 1), result.stderr
    return json.loads(result.stdout)


def assert_all_pass(*arguments, stdin=None):
    """Return how many there were."""
    result = report(*arguments, stdin=stdin)
    assert result["failures"] == []
    return result["passed"]


def refusal(*arguments, stdin=None):
    result = invoke(*arguments, stdin=stdin)
    assert result.exit_code == 2
    assert len(result.stderr.splitlines()) == 1
    return result.stderr
