"""The export is read by a harness that is written from its description, and runs on Unicorn."""

import gzip
import json
import struct
import warnings

import pytest
import unicorn
from unicorn import x86_const

import emu87
from tests.conformance.support import SUM, lines, refusal
from tests.tools import invoke

ONLY = "fdiv,fistp,fld,fnstsw,fnsave,fnstenv,fldenv,fcomi,fcmovbe,fsqrt,fptan,fwait,(bad)"
REGS_16 = "ax bx cx dx cs ss ds es sp bp si di ip flags"
REGS_32 = "cr0 cr3 eax ebx ecx edx esi edi ebp esp cs ds es fs gs ss eip eflags dr6 dr7"


def exported(folder, *arguments, stdin=None):
    result = invoke(
        "vectors", "export", "--format", "singlestep", "-o", folder, *arguments, stdin=stdin
    )
    assert result.exit_code == 0, result.stderr
    return {
        path.name: json.loads(gzip.decompress(path.read_bytes())) for path in folder.glob("*.gz")
    }


def register(name):
    return getattr(x86_const, f"UC_X86_REG_{name.upper()}")


class Machine:
    def __init__(self, model):
        self.uc = unicorn.Uc(unicorn.UC_ARCH_X86, unicorn.UC_MODE_16)
        self.uc.mem_map(0, 1 << 20)
        self.fpu = emu87.attach(self.uc, model)

    def run(self, test):
        """The registers afterwards. Unicorn does not deliver a trap, so none is run."""
        uc, fpu, regs, state = self.uc, self.fpu, test["initial"]["regs"], test["initial"]["fpu"]
        names = [name for name in regs if not name.startswith(("cr", "dr"))]
        for name in names:
            uc.reg_write(register(name), regs[name])
        for address, byte in test["initial"]["ram"]:
            uc.mem_write(address, bytes([byte]))
        fpu.status = state["status"]
        for i in reversed(range(8)):
            fpu.tags = 0xFFFF
            fpu.push(emu87.Float80.from_bits(int(state[f"st{i}"], 16)))
        fpu.control, fpu.status, fpu.tags = state["control"], state["status"], state["tags"]
        start = 16 * regs["cs"] + regs.get("ip", regs.get("eip"))
        uc.ctl_flush_tb()
        uc.emu_start(start, start + len(test["bytes"]))
        return {name: uc.reg_read(register(name)) for name in names}


def assert_passes(machine, test):
    initial, final, undefined = test["initial"], test["final"], test["undefined"]
    for name, actual in machine.run(test).items():
        wrong = actual ^ (initial["regs"] | final["regs"])[name]
        assert not wrong & ~undefined["regs"].get(name, 0), (name, test)
    masks = dict(undefined["ram"])
    for address, byte in (dict(initial["ram"]) | dict(final["ram"])).items():
        assert not (machine.uc.mem_read(address, 1)[0] ^ byte) & ~masks.get(address, 0), test
    for name, expected in final["fpu"].items():
        mask = undefined["fpu"].get(name, 0)
        if isinstance(expected, int):
            assert not (getattr(machine.fpu, name) ^ expected) & ~mask, (name, test)
        elif not mask:
            error = machine.fpu.st(int(name[2])).bits - int(expected, 16)
            is_across_a_power = name in test["ulps"] and abs(error) >> 62 in (1, 2)
            assert abs(error) <= test["ulps"].get(name, 0) or is_across_a_power, (name, test)


@pytest.mark.parametrize(
    ("model", "regs", "options"),
    [
        ("8087", REGS_16, ("--source", "manual,inference")),
        ("80287", REGS_16, ("--source", "manual,inference")),
        ("modern", REGS_32, ("--only", ONLY)),
    ],
    ids=["8087", "80287", "modern"],
)
def test_a_right_machine_passes(tmp_path, model, regs, options):
    files, machine, ran = exported(tmp_path, "--model", model, *options), Machine(model), 0
    opcodes = json.loads((tmp_path / "metadata.json").read_text())["opcodes"]
    for name, tests in files.items():
        first, *digit = name.removesuffix(".json.gz").split(".")
        assert not digit or opcodes[first]["reg"][digit[0]] == {"status": "fpu"}
        assert [test["idx"] for test in tests] == list(range(len(tests)))
        for test in tests[::3]:
            assert test["initial"]["regs"].keys() == set(regs.split())
            assert int(first, 16) in test["bytes"][:2]
            assert not set(map(tuple, test["final"]["ram"])) & set(
                map(tuple, test["initial"]["ram"])
            )
            if "exception" not in test:
                with warnings.catch_warnings(action="ignore", category=emu87.ChipWarning):
                    assert_passes(machine, test)
                ran += 1
    hashes = [test["hash"] for tests in files.values() for test in tests]
    assert ran > 50 and len(set(hashes)) == len(hashes)


def test_a_trap_ends_in_its_handler(tmp_path):
    pending = SUM["initial"] | {"control": "037b", "status": "b084", "eflags": "0041"}
    text = lines(SUM | {"model": "80287", "initial": pending, "final": {"trap": "#MF"}})
    (test,) = exported(tmp_path, "-", stdin=text)["D8.0.json.gz"]
    regs, ram = test["initial"]["regs"], dict(test["initial"]["ram"])
    ip, cs = struct.unpack("<2H", bytes(ram[4 * 16 + i] for i in range(4)))
    assert ram[16 * cs + ip] == 0xF4 and cs == regs["cs"]
    assert test["final"]["regs"] == {"ip": ip + 1, "sp": regs["sp"] - 6}
    top = 16 * regs["ss"] + regs["sp"] - 6
    pushed = struct.pack("<3H", regs["ip"], regs["cs"], 0x0043)
    assert dict(test["final"]["ram"]) == dict(enumerate(pushed, top))
    assert test["exception"] == {"number": 16, "flag_address": top + 4}


def test_a_folder_holds_one_export_and_no_other_suite_is_touched(tmp_path):
    nothing = SUM | {"bytes": "d9d0"}
    assert len(exported(tmp_path, "-", stdin=lines(SUM, nothing))) == 2
    assert exported(tmp_path, "-", stdin=lines(nothing)).keys() == {"D9.2.json.gz"}
    command = "vectors", "export", "--format", "singlestep", "-o", tmp_path, "-"
    assert "one chip" in refusal(*command, stdin=lines(SUM, SUM | {"model": "8087"}))
    (tmp_path / "metadata.json").write_text('{"generator": "arduino808X"}')
    assert "did not write" in refusal(*command, stdin=lines(SUM))
    assert {path.name for path in tmp_path.iterdir()} == {"D9.2.json.gz", "metadata.json"}
