from pathlib import Path

import pytest

from emu87.errors import Error

UNNORMAL = Path(__file__).parents[2] / "programs" / "unnormal.com"
PROGRAM = r"""
#include <stdio.h>
volatile double zero;
double table[] = {1.5, 0.1, -3};
double divide(double a, double b) { return a / b; }
int depth(int n) { return n ? 1 + depth(n - 1) : 0; }
int main(void) {
    unsigned hash = depth(3);
    double x = 0;
    scanf("%lf", &x);
    printf("read %g\n", x);
    fflush(stdout);
    for (int i = 0; i < 200000; i++) hash = hash * 31 + i;
    double q = divide(table[0], zero);
    return q - q != 0 ? 3 : hash;
}
"""


@pytest.fixture(scope="module")
def elf(compile_c):
    return compile_c(PROGRAM)


def test_the_screen_marks_what_changed(flat):
    debugger = flat("fld1\nfldpi\nfaddp\nfstp dword [0x1000]\ninc eax\nhlt")
    assert debugger("step 2", "step").splitlines()[1:] == [
        "   0x4  DE C1                 faddp st(1), st",
        "=> 0x6  D9 1D 00 10 00 00     fstp dword ptr [0x1000]",
        "           tag     class      value                         bits",
        "* ST(0) R7 valid   normal     4.1415926535897932383         40018487ED5110B4611A",
        "  ST(1-6)  empty",
        "* ST(7) R6 empty",
        "  control 037F  nearest  64-bit  affine  all masked",
        "* status  3820 *TOP=7  C3=0  C2=0  C1=0  C0=0 *PE inexact",
        "* tags    3FFF",
    ]
    assert "* [0x1000]         m32fp      4.1415925                     408487ED" in debugger("s")
    assert "* eax 00000001" in debugger("s")


@pytest.mark.parametrize("bits", [16, 32, 64])
def test_breakpoints_in_integer_and_x87_code(flat, bits):
    debugger = flat("nop\nnop\nnop\nfld1\nwait\nfld1\nfaddp\nhlt", bits)
    debugger("break 2", "break *0x6")
    for address in 2, 6:
        assert "Breakpoint" in debugger("continue")
        assert debugger.machine.cpu.ip == address
    assert debugger("print st1") == "st1 = empty"
    assert "exited" in debugger("continue")


def test_a_hlt_before_a_breakpoint_still_halts(flat):
    assert "exited" in flat("nop\nnop\nhlt\nnop")("break 3", "continue")


def test_a_mnemonic_stops_before_each_of_its_forms(flat):
    debugger = flat("fld1\nfldpi\nfdiv st1\nfdiv st1\nnop\nfdivrp\nfstp st0\nhlt")
    debugger("break FDIV")
    for address in 4, 6, 9:
        debugger("continue")
        assert debugger.machine.cpu.ip == address
    assert "exited" in debugger("delete 1", "continue")


def test_catching_and_watching(flat):
    debugger = flat("fldz\nfld1\nfdiv st1\nfxch\nfmul st1\nfxch\nmov bl, 9\nfstp st0\nfcompp\nhlt")
    assert "Catchpoint 1: inf" in debugger("catch nan inf", "c")
    assert "Catchpoint 1: nan" in debugger("c")
    assert "bl changed\n  from 0x0 (0)\n  to   0x9 (9)" in debugger("watch bl", "c")
    assert "Watchpoint 3: C3 changed" in debugger("delete 2", "watch C3", "c")
    assert debugger("info b") == "Catchpoint 1: nan, inf\nWatchpoint 3: C3"


def test_a_flag_that_is_set_already_is_caught_again(flat):
    debugger = flat("fldz\nfld1\nfdiv st1\nfstp st0\nfld1\nfdiv st1\nhlt")
    assert "Catchpoint" in debugger("catch zero-divide", "c", "c")


def test_set_by_name(flat):
    debugger = flat("fdiv st1\nhlt")
    debugger("set $st0 = 1", "set ST(1) 0x4000C000000000000000", "set precision 24")
    shown = debugger("set rounding chop", "set infinity affine", "set unmask ZE, invalid", "step")
    assert "3FFDAAAAAA0000000000" in shown
    assert "control 1C7A  chop  24-bit  affine  unmasked IE ZE" in shown


def test_examine(flat):
    data = "dd 1.5\ndq -0.1\ndt 3.0\ndw -2\ndt -1234p\ndb 'a[b]', 27, 0"
    debugger = flat(f"hlt\nalign 16\n{data}")
    for request, shown in {
        "x/m32fp 0x10": "0x10 1.5 3FC00000",
        "x/1 double 16+4": "0x14 -0.1 BFB999999999999A",
        "x/ft 0x1c": "0x1c 3.0 4000C000000000000000",
        "x/dh 0x26": "0x26 -2",
        "x/bcd 0x28": "0x28 -1234 80000000000000001234",
        "x/s 0x32": '0x32 "a[b]\\x1b"',
        "x/2xb $eax+0x12": "0x12 C0 3F",
        "x/i $pc": "=> 0x0 F4 hlt",
    }.items():
        assert " ".join(debugger(request).split()) == shown


@pytest.mark.parametrize(
    ("line", "complaint"),
    [
        ("contineu", "did you mean continue"),
        ("step -1", "no count"),
        ("catch EZ0", "no exception"),
        ("watch st9", "no register"),
        ("set rounding sideways", "nearest, down, up, chop"),
        ("set st0 0x3FFF800000000000000", "20 hex digits"),
        ("set al 256", "8 bits"),
        ("set", "takes a name"),
        ("x 0x7fff0000", "no memory"),
        ("x/9q 0", "no format"),
        ("x/99999999x 0", "at most"),
        ("break 1+", "write an address"),
        ("break nowhere", "no symbol"),
        ("delete 4", "no stop point 4"),
        ("info flaot", "did you mean float"),
        ("explain", "no x87 instruction"),
    ],
)
def test_refusals(flat, line, complaint):
    with pytest.raises(Error, match=complaint):
        flat("hlt")(line)


def test_every_command_has_help_that_fits(flat):
    debugger = flat("hlt")
    summary = debugger("help")
    for known in debugger.shell.commands:
        assert f"  {known.name} " in summary
        assert len(debugger(f"help {known.name}").splitlines()) > 1


def test_a_dos_program(debug):
    debugger = debug(UNNORMAL, "8087")
    shown = debugger("catch IE", "continue")
    assert "fsqrt" in shown
    assert "projective" in shown
    assert "unnormal   9.0" in debugger("back")
    here = str(debugger.shell.locations.here())
    debugger = debug(UNNORMAL, "8087")
    assert "fsqrt" in debugger(f"break {here}", "continue")


def test_next_passes_over_a_dos_handler(assemble, debug):
    source = """org 100h
        mov ax, 2560h
        mov dx, handler
        int 21h
        int 60h
        mov cx, 3
        rep lodsb
        ret
    handler: fld1
        iret"""
    debugger = debug(assemble(source, "a.com"))
    assert "mov cx, 3" in debugger("next 4")
    assert "ret" in debugger("next 2")


def test_an_elf_program(elf, debug):
    debugger = debug(elf)
    assert "<depth>" in debugger("break depth", "continue")
    debugger("delete")
    while "call" not in (shown := debugger("next")) or "<depth>" not in shown:
        pass
    assert debugger("next", "print eax") == "eax = 0x2 (2)"
    assert "divide+" in debugger("catch ZE", "continue")
    assert "the divisor is zero" in debugger("explain")
    assert "=>" in debugger("back 3", "disassemble divide")
    assert "-3.0" in debugger("x/3m64fp table")
    assert "exited with code 3" in debugger("delete", "continue")


def test_commands_from_options_a_file_and_a_pipe(elf, emu87, tmp_path):
    (tmp_path / "script").write_text("# a comment\ncatch ZE\n")
    (tmp_path / "input").write_text("2.5\n")
    options = "-x", "script", "-ex", "contine", "--stdin", "input"
    result = emu87("debug", *options, elf, input="c\nprint st0\nquit\nc\n")
    assert "read 2.5\n" in result.stdout
    assert result.stdout.endswith("st0 = inf (infinity, 0x7FFF8000000000000000)\n(emu87) quit\n")
    assert result.stderr == "emu87: there is no command 'contine'; did you mean continue?\n"
    assert result.returncode == 1


def test_a_file_name_is_not_obeyed(assemble, debug):
    debugger = debug(assemble("int 20h", "[red]\x1b[2J.com"))
    assert "[red]\\x1b[2J.com" in debugger.shell.screen()[0]
