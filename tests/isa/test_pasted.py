"""Source, listings and comments, as people paste them."""

import random
import shutil
import subprocess
from fractions import Fraction

import pytest

import emu87
from tests.tools import assembled


def stack_after(*texts):
    fpu = emu87.FPU()
    for text in texts:
        fpu.execute(text)
    return [fpu.st(i) for i in range(-(fpu.status >> 11) % 8)]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("fld 2.0; fld 8.0; fdiv %st(1),%st", [4, 2]),
        ("fld 2; fld 8; fdivp %st,%st(1)", [4]),
        ("fld 2; fld 8; fdivp", [0.25]),
        ("flds 2.0; fildl $8; fdivp", [4]),
        (".intel_syntax\nfld 2; fld 8; fdiv %st(1),%st", [8, 0.25]),
        ("fld 1.5; fstps 16; flds 0x10; fadds 020", [3]),
        ("fld 1.5; fstpt -16(%rbp); fldt -16(%rbp)", [1.5]),
        ("fld \N{MINUS SIGN}1.5\N{ZERO WIDTH SPACE}", [-1.5]),
        ("fld -1.#INF # as Microsoft prints it", [float("-inf")]),
        ("fld 1.5f; fld 2.5D+1; fld 0x1p3L", [8, 25, 1.5]),
        ("fld QWORD PTR __real@4004000000000000", [2.5]),
        # Statements and comments
        ("fld1; fchs", [-1]),
        ("fld1 ; fchs ; negate it", [-1]),
        ("fld1;; d9 e0", [-1]),
        ("fld 4.0 ; load a\nfsqrt", [2]),
        ("fld 4.0; load a\rfsqrt;st0 = 2", [2]),
        ("fld 2.0;load a\nfld 2.0;b\nfadd;a+b\nfsqrt; fchs;root", [-2]),
        ("; fldz\nfld1\t\t; fchs", [1]),
        ("fld1 ; first\nfchs ; fabs(x)\nfchs ; fchs of it\nfchs ; it's -1; isn't it", [-1]),
        ("fld1 // one\n/* fldz\nfldz */ fchs", [-1]),
        ("COMMENT !\nfldz\n!\nfld1", [1]),
        # Data
        ("x dq 1.5\nfld x", [1.5]),
        ("fld qword [x]; fmul X; fstp y; fld y; x: dq 1.5; y dd ?", [2.25]),
        ("a dd 10\nb: dd 20\nc: dd 2 dup (7)\nfild a\nfiadd b\nfiadd c[4]", [37]),
        ("fld [v+(n-1)*8]\nsection .data\nv: dq 1.0, 2.0\ndq 4.0\nn equ ($-v)/8", [4]),
        ("abs dd 1.0, ; one\n\n __float32__(2.0)\nfld [abs+4]", [2]),
        ("fld y\nx dd n dup (?)\ny dd 2.5\nn = 3", [2.5]),
        ("%define K 2.5\n%define arg qword [ebp+8]\nfld K\nfst arg\nfadd arg", [5]),
        ("x real4 0BF800000r\nstep dt -123\nfld x\nfbld step", [-123, -1]),
        ("s db 'a;b', 0\nx real8 3\nfld x\nfild dword [s]", [0x623B61, 3]),
        ("x dq 2.0\nfld x\ndb 0D9h, 0E0h\n.byte 0xd9, 0xc0\ndd d8", [-2]),
        (".data\nx: .double 1.5, 0d2.5\ny: .long 0x40400000\n.text\nfldl 8+x\nfadd y", [5.5]),
        (
            "_x$ = 8\nr@4 DQ 04000000000000000r ; 2\nfld r@4\nfst QWORD PTR _x$[ebp]",
            [2],
        ),
        (
            "f PROC\nLOCAL t:REAL8\npush ebp\nfld1\nfst t\nfadd t\nleave\nret\nf ENDP",
            [2],
        ),
        ("v dq 1.0, 2.0, 4.0\nn dd LENGTHOF v\nfild n\nfld v[SIZEOF v-TYPE REAL8]", [4, 3]),
        ("f PROC\nLOCAL t:REAL8\nf ENDP\ng PROC\nLOCAL t:REAL8\nfld1\nfst t", [1]),
        ("double ns::f<2>(long double, int*) const:  # @f\n fld1\n ret", [1]),
        ('"f":\n fld1', [1]),
        # Listings
        ("a.out[0x1139] <+0>:  fld1\n->  0x10003f52 <+2>:  fchs", [-1]),
        ("00401000 | D9E8 | fld1 |\n00401002 | DC0424 | fadd st(0),qword ptr ss:[esp] | x", [1]),
        (".text:00401000 v = dword ptr -8\n.text:00401000 fld1\n.text:00401002 fst [ebp+v]", [1]),
        ("fld1\nFSTP extended double ptr [ESP + 0x4]\nfld tbyte [4]", [1]),
        ("=> 0x08049000 <+3>:\tfld1\n   0x08049002 <+5>:\tfadd %st(0),%st", [2]),
        (
            "Dump of assembler code for f:\n3\t  x = 1;\n0x1000 <+0>:\td9 e8\tfld1",
            [1],
        ),
        (
            "00000000 <f>:\n 0:\td9 e8\tfld1\n 2:\td9 ee\tfldz\n 4:\tde e1  \tfsubp  %st,%st(1)",
            [-1],
        ),
        ("   0186:01D8  D9 E8        fld1\n=> 0186:01DA  D9 16 6D 01  fst dword ptr [0x16d]", [1]),
        ("=> 0x8049000  D9 E8                 fld1", [1]),
        ("00000000  D9E8              fld1\n00000002 D8C0 fadd st0", [2]),
        (" 0000  9B DD 06 0000 R\t\tfld x\n 0000  3FF8000000000000\tx dq 1.5", [1.5]),
        ("d9e8 d9e8 dec1", [2]),
    ],
)
def test_what_it_leaves_on_the_stack(text, expected):
    assert stack_after(text) == expected


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("fld1; fsqr", "did you mean fsqrt"),
        ("fld1 ; fsqr", "did you mean fsqrt"),
        ("fld1 ; fdl 2.0", "no such x87 instruction"),
        ("fld1 ; gchs ; fabs", "did you mean fchs"),
        ("fld1 ; fsqrt next", "if it is a comment"),
        ("fld1 ; one\nfld1; frob", "no such x87 instruction"),
        ("fld1; fdl x", "no such x87 instruction"),
        ("fidl dword 5", "no such x87 instruction"),
        ("lfd qword [8]", "no such x87 instruction"),
        ("fld1: fchs", "did you mean ;"),
        ("fld1; fld1; fadds", "on a memory operand"),
        ("fld1 ; one\nfld1 ; fchs", "line 2: .* a comment or a statement"),
        ("fld st0; fld %st(0); fsubp", "opposite ways"),
        ("fsubp %st(1),%st", "the result comes last"),
        ("x dq 1.5\nfld y", "line 2: .* y is not defined"),
        ("fld1; fadd st(0):", "cannot assemble"),
        ("fld info", "info is not defined"),
        ("fld 17q", "not a number"),
        ("x dq 1.5\nfld x\nx: dq 2.5", "line 3: .* x names other data already"),
        ("fld1\n.doubel 1.5", "no such x87 instruction"),
        ("x dw 70000", "does not fit in 16 bits"),
        ("x dq 100000 dup (0)", "room for"),
        ("a equ b\nb equ a+a\nfild a", "defined by itself|not defined"),
        ("%macro two 0", "not expanded"),
        ("top: fld1\nloop top", "straight-line"),
        ("f: fld1\nret\ng: fldz", "one function at a time"),
        ("x dd 0\nmov x, 5\nfild x", "may depend on `mov x, 5`"),
        ("x dd 0.0\nlea esi, x\nfld dword [esi]", "may depend on `lea esi, x`"),
        ("fst dword [esp]\nsub esp, 4\nfld dword [esp+4]", "may depend on `sub esp, 4`"),
        ("f: push 5\nfild dword [esp]", "may depend on `push 5`"),
        ("f: call g\nfchs", "may depend on `call g`"),
        ("f: cmp eax, 1\nfcmove st1", "may depend on `cmp eax, 1`"),
    ],
)
def test_what_is_refused(text, complaint):
    with pytest.raises(emu87.AssemblyError, match=complaint):
        stack_after(text)


def test_what_is_missing_from_a_paste_is_told():
    with pytest.warns(emu87.ChipWarning, match="not `mov eax, 1`"):
        assert stack_after("main: fld1\nmov eax, 1\nfchs") == [-1]
    with pytest.warns(emu87.ChipWarning, match="0x804a010 at 0xa010"):
        line = " 8049000:\tdd 05 10 a0 04 08    \tfldl   0x804a010"
        assert stack_after("fld 2.5; fstp qword [0xa010]", line) == [2.5]


def test_names_last_and_their_memory_is_used_again():
    again = ["x dq 3.0, 3000 dup (?)"] * 3
    assert stack_after("k dq 0.5", *again, "fld x; fmul k") == [1.5]


def test_a_bare_fsubp_after_a_text_in_att_syntax_is_not_guessed():
    with pytest.raises(emu87.AssemblyError, match="opposite ways"):
        stack_after("fld1; fld %st(0)", "fsubp")


NASM_DATA = """
dq 1.5, -2.e-3, 0x1.8p3, 7, __?Infinity?__
dt 3.141592653589793238462, -12_345p
dd 1e10, 'ab', 1<<4|1, $0F0, 17q, 101b
dw 1.5, -(2+3)*4, 0ffffh
times 3 db "it's", 0
"""


def test_data_has_the_bytes_that_nasm_gives_it():
    fpu, expected = emu87.FPU(), assembled(NASM_DATA)
    fpu.execute(f"section .data{NASM_DATA}")
    assert fpu.memory[0x8000:].startswith(expected)


@pytest.mark.skipif(not shutil.which("nasm"), reason="nasm is not installed")
def test_a_nasm_listing_with_a_macro(tmp_path):
    source, listing = tmp_path / "a.asm", tmp_path / "a.lst"
    source.write_text(
        "%macro twice 0\nfadd st0\n%endmacro\nfld qword [x+8] ; fchs\ntwice\nx dq 1.5, 2.5, 3.5\n"
    )
    subprocess.run(["nasm", "-l", listing, source], check=True)
    assert stack_after(listing.read_text()) == [5]


C_SOURCE = """
double k = 2.5, table[] = {1.5, -9}; float small = 0.125f; long double big = 0x1p900L;
long double f(void) {
  volatile double t = k / small;
  return (3 - t) / (table[1] + 1) - big / 0x1p899L; }
"""


@pytest.mark.parametrize(
    "options", ["-m32 -O0", "-m32 -O2 -g -fpic -fvisibility=hidden", "-m32 -O1 -masm=intel", "-O2"]
)
def test_gccs_output(options):
    command = ["gcc", "-mfpmath=387", *options.split(), "-S", "-xc", "-o", "-", "-"]
    done = shutil.which("gcc") and subprocess.run(
        command, input=C_SOURCE, capture_output=True, text=True
    )
    if not done or done.returncode:
        pytest.skip("there is no gcc for the x86")
    assert stack_after(done.stdout) == [Fraction(17, 8) - 2]


WORDS = """
x y: dq dd db dt .long .double .fill .ascii times resq equ = dup ? $ real4 align
fld flds fsubp fstp %st(1) (%eax) [x] mov ret .data .text local proc .comm bits
1.5 -1 0 99999999999 0x 1000: 00000000 D9E8 <f>: type << / * ( ) [ ] , : ; # ' " @ /*
"""
PIECES = [*WORDS.split(), "\n", "\t", "\ud800"]


@pytest.mark.filterwarnings("ignore::emu87.errors.ChipWarning")
def test_random_source_is_run_or_refused_cleanly():
    rng, count = random.Random(20), 0
    for _ in range(4000):
        try:
            stack_after(" ".join(rng.choices(PIECES, k=rng.randint(1, 6))))
            count += 1
        except emu87.Error:
            pass
    assert count > 100
