import os

import pytest

from emu87.debugger.diff.private_folder import private_copy
from emu87.machines.sandbox import Sandbox
from tests.tools import invoke

SURROUNDINGS = r"""
#include <stdio.h>
#include <sys/random.h>
#include <sys/time.h>
volatile double sink;
int main(int argc, char **argv) {
    struct timeval now;
    unsigned noise;
    double x = 0, count = 0;
    gettimeofday(&now, 0);
    getrandom(&noise, sizeof noise, 0);
    sink = now.tv_usec + 0.5 * noise;
    if (argc > 1) return 0;
    FILE *file = fopen("data/count", "r+");
    fscanf(file, "%lf", &count);
    rewind(file);
    fprintf(file, "%g", count + 1);
    fclose(file);
    remove("precious");
    scanf("%lf", &x);
    return x + count;
}
"""


@pytest.fixture(scope="module")
def elf(compile_c):
    return compile_c(SURROUNDINGS)


def diff(left, right, *arguments):
    result = invoke("diff", "-m", left, "-m", right, *arguments)
    assert all(len(line) <= 80 for line in result.stdout.splitlines())
    return result.exit_code, " ".join(result.output.split())


@pytest.fixture
def flat_diff(assemble):
    def run(left, right, source, *options):
        return diff(left, right, *options, "--bits", 32, assemble(f"bits 32\n{source}"))

    return run


def test_the_first_difference_and_its_reason():
    code, shown = diff("8087", "80387", "sample:unnormal")
    assert code == 1
    assert "fld dword ptr" in shown
    assert "3F810000090000000000 3F6D9000000000000000" in shown
    assert "load a denormal with its leading zeros" in shown


def test_control_words_pointers_and_stale_registers_do_not_count(flat_diff):
    source = "fldpi\nfstp st0\nfnstcw [0x1000]\nfdecstp\nfxam\nfnsave [0x1000]\nfld1"
    agreement = "8087 and 80387 agree on 7 x87 instructions, and each exits with code 0."
    assert flat_diff("8087", "387", source) == (0, agreement)
    code, shown = flat_diff("8087", "387", source, "--strict")
    assert code == 1
    assert "control 03FF 037F" in shown


def test_flags_count_unless_ignored(flat_diff):
    source = "fld tword [tiny]\nhlt\ntiny: dq 1\ndw 0"
    code, shown = flat_diff("287", "387", source)
    assert code == 1
    assert "* flags DE denormal none" in shown
    assert flat_diff("287", "387", source, "--ignore-flags")[0] == 0


def test_condition_codes_and_stores_count(flat_diff):
    infinities = "fld1\nfldz\nfdivp\nfld st0\nfchs\nfcompp"
    assert (
        "* codes C3=1 C2=0 C1=0 C0=0 C3=0 C2=0 C1=0 C0=1" in flat_diff("287", "387", infinities)[1]
    )
    tie = "fld dword [x]\nfbstp [0x1000]\nhlt\nx: dd 1.5"
    assert "* stored 1 2" in flat_diff("287", "387", tie)[1]


DETECTION = """
        fnstcw [0x1000]
        test byte [0x1000], 0x80
        jz later
        fldz
        {}
later:  fld1
"""


def test_a_test_for_the_chip_is_passed_over_unless_it_has_results(flat_diff):
    code, shown = flat_diff("8087", "387", DETECTION.format("fstp st0"))
    assert code == 0
    assert "1 detour" in shown
    for result in "fstp dword [0x2000]", "nop":
        code, shown = flat_diff("8087", "387", DETECTION.format(result))
        assert code == 1
        assert "different paths" in shown
        assert "gave it 03FF and 037F" in shown


INFINITY_TEST = "fninit\n{}\nfld st0\nfchs\nfcompp\nfnstsw [0x1000]\n{}\nhlt\nx: dd {}"
BY_DIVISION = "fld1\nfldz\nfdivp"


@pytest.mark.parametrize(
    "source",
    [
        INFINITY_TEST.format(BY_DIVISION, "fninit\nfld dword [x]", "1.0"),
        INFINITY_TEST.format("fld dword [x]", "fninit\nfld1", "0x7F800000"),
        DETECTION.format("fstp dword [0x2000]").replace("later:", "later: fninit\n"),
    ],
)
def test_the_way_past_a_start_up_test_is_shown_and_works(flat_diff, source):
    code, shown = flat_diff("8087", "387", source)
    assert code == 1
    assert "start-up test" in shown
    code, shown = flat_diff("8087", "387", source, *shown.split()[-2:])
    assert code == 0
    assert "agree on 2 x87 instructions" in shown


@pytest.mark.parametrize(
    ("infinity", "rest"),
    [("fld dword [x]\nfldz\nfdivp", "fninit"), (BY_DIVISION, "fld1"), (BY_DIVISION, "jmp $")],
)
def test_a_programs_own_infinities_are_no_start_up_test(flat_diff, infinity, rest):
    code, shown = flat_diff("8087", "387", INFINITY_TEST.format(infinity, rest, "2.0"))
    assert code == 1
    assert "projective" in shown
    assert "start-up" not in shown


def test_an_exception_that_only_one_chip_reports(assemble):
    source = """org 100h
        mov ax, 2575h
        mov dx, handler
        int 21h
        fldcw [unmasked]
        fld1
        fldz
        fdivp
        fld1
    handler: int 20h
    unmasked: dw 03FBh"""
    code, shown = diff("8087", "287", assemble(source, "a.com"))
    assert code == 1
    assert "only if its interrupt is on" in shown


def test_from(flat_diff):
    source = "fld1\nfsin\nfninit\nnop\nfldpi"
    assert "has no FSIN" in flat_diff("8087", "387", source)[1]
    assert "agree on 1 x87 instruction," in flat_diff("8087", "387", source, "--from", "7")[1]
    assert flat_diff("unicorn", "387", source, "--from", "7")[0] == 0
    code, shown = flat_diff("8087", "387", source, "--from", "0x500")
    assert code == 2
    assert "never reaches 0x500" in shown


def test_unicorns_own_fpu(flat_diff):
    assert flat_diff("unicorn", "modern", "fld1\nfadd st0\nfstp qword [0x1000]")[0] == 0
    assert "flags unset" in flat_diff("unicorn", "modern", "fldpi\nfmul st0")[1]
    assert "doubles" in flat_diff("modern", "unicorn", "fld1\nfsin")[1]
    assert "stack overflow" in flat_diff("modern", "unicorn", "fld1\n" * 9)[1]


def test_endings(flat_diff):
    code, shown = flat_diff("486", "modern", "fld1\nfld1\nfcomi st1")
    assert code == 1
    assert "invalid instruction" in shown
    assert flat_diff("486", "387", "fld1\nud2")[0] == 2
    assert flat_diff("486", "387", "jmp $", "--timeout", "0.05")[0] == 124


def test_a_dos_program_that_waits_for_the_timer(assemble):
    source = """org 100h
        push 40h
        pop ds
        mov ax, [6Ch]
    spin: cmp ax, [6Ch]
        je spin
        hlt
        fild dword [6Ch]
        int 20h"""
    assert diff("8087", "387", assemble(source, "a.com"))[0] == 0


def test_both_runs_have_the_same_surroundings_and_leave_them_alone(elf, emu87, tmp_path):
    (tmp_path / "data").mkdir()
    (tmp_path / "data" / "count").write_text("40")
    (tmp_path / "precious").write_text("keep me")
    result = emu87("diff", "-m", "modern", "-m", "modern", elf, input="2\n")
    assert "exits with code 42" in " ".join(result.stdout.split())
    assert result.returncode == 0
    assert (tmp_path / "data" / "count").read_text() == "40"
    assert (tmp_path / "precious").read_text() == "keep me"


def test_input_that_is_not_read_is_not_waited_for(elf, emu87):
    reading, writing = os.pipe()
    result = emu87("diff", "-m", "modern", "-m", "modern", elf, "early", stdin=reading)
    os.close(reading)
    os.close(writing)
    assert result.returncode == 0


def test_the_private_folder(tmp_path):
    original = tmp_path / "original"
    (original / "a" / "b").mkdir(parents=True)
    (original / "a" / "b" / "file").write_text("deep")
    (original / "a" / "other").write_text("other")
    (original / "absolute").symlink_to(original / "a" / "b")
    (original / "outside").symlink_to(tmp_path)
    sandbox = Sandbox(private_copy(original, tmp_path / "copy"))

    def read(path):
        with open(sandbox.find(path).open(os.O_RDONLY)) as file:
            return file.read()

    assert read("absolute/file") == "deep"
    with open(sandbox.find(original / "a" / "b" / "file").open(os.O_WRONLY), "w") as file:
        file.write("changed")
    assert (read("a/b/file"), (original / "a" / "b" / "file").read_text()) == ("changed", "deep")
    sandbox.find("a").rename(sandbox.find("renamed"))
    assert read("renamed/other") == "other"
    with pytest.raises(PermissionError):
        sandbox.find("outside")


def test_usage():
    assert "--model twice" in invoke("diff", "-m", "8087", "x").stderr
    assert "modern, unicorn" in diff("8087", "z80", "x")[1]
    assert diff("8087", "387", "missing.com")[0] == 2
