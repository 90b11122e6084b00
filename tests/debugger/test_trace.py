import json
import os

import pytest


def records(text):
    return [json.loads(line) for line in text.splitlines()]


def test_a_line_for_each_instruction_survives_a_crash(assemble, emu87, tmp_path):
    program = assemble(
        "org 100h\nfldz\nwait\nfidivr word [one]\nfstp dword [200h]\nud2\none: dw 1", "a.com"
    )
    assert emu87("run", "-m", "8087", "--trace", "trace", program).returncode == 125
    first, second, third = records((tmp_path / "trace").read_text())
    segment = first["address"][:4]
    assert second == {
        "version": 1,
        "n": 2,
        "address": f"{segment}:0103",
        "code": "DE3E0D01",
        "text": "fidivr word ptr [0x10d]",
        "raised": ["ZE"],
        "loaded": {"address": f"{segment}:010D", "type": "m16int", "bytes": "0100", "value": "1"},
        "stored": None,
        "ax": None,
        "eflags": None,
        "model": "8087",
        "control": "03FF",
        "status": "3804",
        "tags": "BFFF",
        "flags": ["ZE"],
        "st": [{"bits": "7FFF8000000000000000", "class": "infinity", "value": "inf"}, *[None] * 7],
    }
    assert (third["raised"], third["stored"]["bytes"]) == ([], "0000807F")


def test_it_survives_the_time_limit(assemble, emu87):
    program = assemble("org 100h\nfld1\njmp $", "a.com")
    result = emu87("run", "--timeout", "0.5", "--trace", "-", program)
    assert result.returncode == 124
    assert [record["text"] for record in records(result.stdout)] == ["fld1"]


def test_good_files_are_kept(assemble, emu87, tmp_path):
    (tmp_path / "trace").write_text("old")
    assert emu87("run", "--trace", "trace", "missing.com").returncode == 125
    assert (tmp_path / "trace").read_text() == "old"
    program = assemble("int 20h", "a.com")
    assert "is the program" in emu87("run", "--trace", program, program).stderr
    assert program.read_bytes() == b"\xcd\x20"


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="there is no /dev/full")
def test_a_full_disk(emu87):
    result = emu87("run", "--trace", "/dev/full", "sample:muller")
    assert result.returncode == 125
    assert result.stderr.count("\n") == 1
    assert "No space left" in result.stderr
