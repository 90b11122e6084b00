"""When `attach` falls back on the public API, and what only the fallback has to work out."""

import subprocess
import sys
import warnings

import pytest
import unicorn

import emu87
from emu87.hook import internals, survey
from tests.chip_bench import IND, ONE, THREE
from tests.engines import CODE, DATA, Engine, nasm
from tests.tools import invoke

ELSEWHERE, TABLES = 0xA000, 0x10000
FLAT_CODE, LONG_CODE = 0x00CF_9B00_0000_FFFF, 0x00AF_9B00_0000_FFFF


class TestChoice:
    def test_the_known_unicorn_gets_no_warning(self):
        with warnings.catch_warnings(action="error"):
            assert Engine("fld1").run().st(0) == ONE

    def test_another_gets_one_and_none_of_its_insides_is_imported(self):
        script = """if True:
            import sys, unicorn, emu87
            unicorn.__version__ = "2.0.1"
            emu87.attach(unicorn.Uc(unicorn.UC_ARCH_X86, unicorn.UC_MODE_16))
            emu87.attach(unicorn.Uc(unicorn.UC_ARCH_X86, unicorn.UC_MODE_64))
            assert "emu87.hook.internals" not in sys.modules"""
        done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
        assert (done.returncode, done.stderr.count("Warning")) == (0, 1), done.stderr
        assert all(words in done.stderr for words in ("2.0.1", "slower", "unicorn==2.1.4"))

    @pytest.fixture
    def other_layout(self, monkeypatch):
        monkeypatch.setattr(internals, "FLAGS_COMPUTED", 99)
        survey.surveyed_layout.cache_clear()

    def test_so_does_a_failed_layout_check(self, other_layout):
        with pytest.warns(RuntimeWarning, match="not laid out as emu87 expects: EFLAGS"):
            assert Engine("fld1; fchs; fsqrt").run().st(0) == IND

    @pytest.mark.parametrize("trouble", ["other_unicorn", "other_layout"])
    @pytest.mark.parametrize("command", ["run", "debug", "gdbserver", "diff -m 8087 -m modern"])
    def test_the_commands_that_run_programs_say_what_to_install(self, request, trouble, command):
        request.getfixturevalue(trouble)
        result = invoke(*command.split(), "sample:unnormal")
        assert (result.exit_code, result.output.count("\n")) == (125, 1)
        assert "unicorn==2.1.4" in result.output


@pytest.mark.usefixtures("either_way")
class TestAddresses:
    def with_descriptors(self, code, bits, *descriptors):
        engine = Engine(code, bits)
        for number, descriptor in enumerate(descriptors, 1):
            engine.write(DATA + 0x800 + 8 * number, 8, descriptor)
        engine["gdtr"] = 0, DATA + 0x800, 0xFF, 0
        engine.write(DATA, 2, 3)
        return engine

    def test_a_real_mode_code_segment(self):
        engine = Engine("jmp 0x100:next - 0x1000; next: fld1; fnstenv [DATA]; fld1", 16).run()
        assert (engine.read(DATA + 6, 2), engine["fpsw"] >> 11) == (CODE + 5, 6)

    def test_the_cs_that_a_script_writes_leaves_a_64_bit_engine_as_it_is(self):
        engine = self.with_descriptors("fild word [rel DATA]", 64, FLAT_CODE)
        engine["cs"] = 8
        assert engine.run().st(0) == THREE

    def test_a_guest_goes_to_32_bit_code_and_back(self):
        code = """push 8; push narrow; o64 retf
            bits 32; narrow: fild word [DATA]; jmp 16:wide
            bits 64; wide: fild word [rel DATA]"""
        engine = self.with_descriptors(code, 64, FLAT_CODE, LONG_CODE).run()
        assert (engine.st(0), engine.st(1)) == (THREE, THREE)

    def test_a_16_bit_engine_goes_to_protected_mode(self):
        code = """mov eax, cr0; inc ax; mov cr0, eax; jmp 8:wide
            bits 32; wide: mov ax, 16; mov ds, ax; fild word [0]"""
        data = 0x00CF_9300_0000_FFFF | DATA << 16
        assert self.with_descriptors(code, 16, FLAT_CODE, data).run().st(0) == THREE

    @pytest.mark.parametrize(("bits", "levels"), [(32, 3), (64, 4)])
    def test_wide_page_tables_with_a_large_page(self, bits, levels):
        engine = Engine("fild word [0x200000 + DATA]; fistp word [0x200002 + DATA]", bits)
        engine.uc.mem_map(TABLES, 0x3000)
        for level in range(levels - 2):
            engine.write(TABLES + 0x1000 * level, 8, TABLES + 0x1000 * (level + 1) | 1)
        engine.write(TABLES + 0x1000 * (levels - 2), 16, 0x83 << 64 | 0x83)
        engine.write(DATA, 2, 77)
        engine["cr3"], engine["cr4"] = TABLES, 0x20
        engine["cr0"] |= 1 << 31
        assert engine.run().read(DATA + 2, 2) == 77


@pytest.mark.usefixtures("either_way")
@pytest.mark.parametrize("bits", [16, 32, 64])
def test_a_hook_from_before_attaching_can_map_an_operand(bits):
    code = nasm(f"fild word [{ELSEWHERE}]; fchs; fsqrt; fistp dword [{ELSEWHERE + 0x1000}]", bits)
    engine = Engine(code, bits, model=None)

    def map_page(uc, access, address, *_):
        uc.mem_map(address, 0x1000)
        engine.write(address, 2, 2)
        return True

    engine.uc.hook_add(unicorn.UC_HOOK_MEM_UNMAPPED, map_page)
    emu87.attach(engine.uc)
    assert (engine.run().read(ELSEWHERE + 0x1000, 4), engine["fpsw"]) == (1 << 31, 1)
