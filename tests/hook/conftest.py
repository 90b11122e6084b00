"""Runs the tests of what `attach` promises on the fallback too, and holds it to its known lacks."""

import re

import pytest
import unicorn

from emu87.hook.release import UnknownUnicorn, check_release

FALLBACK_LACKS = {  # by their rows in docs/unicorn.md
    r"see_the_same_blocks\[fallback-(before|after)|blocks_and_code\[fallback-modern": "Blocks",
    r"a_breakpoint_from_c.*modern": "Other hooks",
    r"a_tlb_hook\[fallback-modern": "Memory",
    r"random_programs_look_the_same": "Blocks, and Flags",
    r"vector_16_at_the_next.*movq|mmx_shares_the_registers|the_pointers_too": "MMX and SSE",
    r"attaching_in_a_hook": "Attaching",
    r"a_dropped_engine.*modern": "Lifetime",
}
FALLBACK_CANNOT_FINISH = r"ctrl_c_comes_out|wherever_it_strikes"  # Signals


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
    if re.search(FALLBACK_CANNOT_FINISH, request.node.name):
        pytest.skip("on the fallback a signal may be lost, or cut an instruction in two")
    for pattern, lack in FALLBACK_LACKS.items():
        if re.search(pattern, request.node.name):
            request.applymarker(pytest.mark.xfail(reason=f"the fallback: {lack}", strict=True))
    return request.param
