"""Runs the tests of what `attach` promises on the fallback too, and holds it to its known lacks."""

import re

import pytest
import unicorn

from emu87.hook.release import UnknownUnicorn, check_release

FALLBACK_LACKS = {  # as in docs/unicorn.md
    r"block_hooks_see_the_same_blocks\[fallback-(before|after)": "Blocks",
    r"vector_16_at_the_next.*movq|mmx_shares_the_registers": "MMX",
    r"they_carry_the_pointers_too": "FXSAVE and FXRSTOR",
    r"test_a_tlb_hook\[fallback-modern": "TLB hooks",
}


def pytest_configure(config):
    config.addinivalue_line("filterwarnings", "ignore:.*falls back on the public API")


@pytest.fixture
def other_unicorn(monkeypatch):
    monkeypatch.setattr(unicorn, "__version__", "2.9.0")


@pytest.fixture(params=["direct", "fallback"])
def either_way(request):
    if request.param == "direct":
        try:
            check_release()
        except UnknownUnicorn as unknown:
            pytest.skip(str(unknown))
        return request.param
    request.getfixturevalue("other_unicorn")
    for pattern, lack in FALLBACK_LACKS.items():
        if re.search(pattern, request.node.name):
            request.applymarker(pytest.mark.xfail(reason=f"the fallback: {lack}", strict=True))
    return request.param
