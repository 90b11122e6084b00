"""Results of a real 8087, which the 80287 shares but for its busy bit and undefined encodings."""

import pytest

import emu87
from tests.chip_bench import BUSY, C1

pytestmark = pytest.mark.filterwarnings("ignore::emu87.ChipWarning")

APPROXIMATE = ("d9f0", "d9f1", "d9f3", "d9f9")
UNTOUCHED = 0xA5


def mismatch(model, row):
    name, control, codes, st0, st1, code, operand, want0, want1, want_status = row
    fpu = emu87.FPU(model)
    fpu.status = int(codes, 16)
    fpu.execute(f"finit; fldcw 0x{'037f' if name[0] == 'y' else control}")
    for value in st1, st0:
        if value != "-":
            fpu.execute(f"fld tbyte 0x{value}")
    if name[0] == "y":
        fpu.execute(f"fclex; fldcw 0x{control}")
    fpu.memory[:10] = bytes([UNTOUCHED] * 10)
    if operand != "-":
        fpu.memory[: len(operand) // 2] = bytes.fromhex(operand)[::-1]
    fpu.execute(bytes.fromhex(code), bits=16)

    def register_matches(i, want):
        if fpu.tags >> 2 * ((fpu.status >> 11) + i & 7) & 3 == 3:
            return want == "-"
        return want != "-" and abs(fpu.st(i).bits - int(want, 16)) <= 2 * (code in APPROXIMATE)

    if want1 == "m:unwritten":
        second_matches = set(fpu.memory[:10]) == {UNTOUCHED}
    elif want1.startswith("m:"):
        second_matches = fpu.memory.startswith(bytes.fromhex(want1[2:])[::-1])
    else:
        second_matches = register_matches(1, want1)
    ignored = (C1 if code in APPROXIMATE else 0) | (BUSY if model == "80287" else 0)
    status_matches = not (fpu.status ^ int(want_status, 16)) & ~ignored
    if register_matches(0, want0) and second_matches and status_matches:
        return None
    return f"{name}: {fpu.st(0).bits:020X} {fpu.st(1).bits:020X} {fpu.status:04X}"


@pytest.mark.parametrize("model", ["8087", "80287"])
def test_every_capture(shared, model):
    lines = (shared / "8087-captures.txt").read_text().splitlines()
    rows = [line.split() for line in lines if line and not line.startswith("#")]
    assert len(rows) >= 84
    assert [failure for row in rows if (failure := mismatch(model, row))] == []
