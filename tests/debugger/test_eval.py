import json
from subprocess import PIPE, Popen

import pytest

from tests.tools import command_line, invoke

pytestmark = pytest.mark.filterwarnings("ignore::emu87.errors.ChipWarning")


def evaluate(*arguments, stdin=None):
    return invoke("eval", *arguments, stdin=stdin)


def state(*arguments, stdin=None):
    return json.loads(evaluate("--json", *arguments, stdin=stdin).stdout)


def test_json():
    assert state("FLD1; fld 3.0\nfdivp ST(1), st; fst dword [0x10]; DF E0") == {
        "version": 1,
        "model": "modern",
        "control": "037F",
        "status": "3A20",
        "tags": "3FFF",
        "flags": ["PE"],
        "st": [
            {"bits": "3FFDAAAAAAAAAAAAAAAB", "class": "normal", "value": "0.33333333333333333334"},
            *[None] * 7,
        ],
        "stored": [
            {"address": "0x10", "type": "m32fp", "bytes": "ABAAAA3E", "value": "0.33333334"}
        ],
        "ax": "3A20",
        "eflags": "0002",
    }


def test_the_starting_state():
    result = state(
        *("--control", "0x0F7F", "--status", "3000", "--st", "0=0x1.8p1", "--eflags", "0001"),
        *("--st", "1=0x3FFF8000000000000000", "--memory", "0x100=00004040"),
        "fcmovb st1; fdiv dword [0x100]",
    )
    assert [register["bits"] for register in result["st"][:2]] == [
        "3FFDAAAAAAAAAAAAAAAA",
        "3FFF8000000000000000",
    ]
    assert result["tags"] == "0FFF"


def test_given_tags_decide_what_is_empty():
    assert state("--st", "0=1", "--st", "1=2", "--tags", "FFF3", "")["st"][:2] == [
        None,
        {"bits": "40008000000000000000", "class": "normal", "value": "2.0"},
    ]


def test_stores_ax_and_eflags_are_shown():
    shown = evaluate("--bits", "16", "fldz; fld 2; fcomi; fistp word [4]; ftst; fstsw ax").stdout
    assert [line.split() for line in shown.splitlines()[-3:]] == [
        ["*", "EFLAGS", "0002"],
        ["*", "[0000:0004]", "m16int", "2", "0002"],
        ["*", "AX", "7800"],
    ]


def test_a_pending_exception_still_shows_the_state():
    result = evaluate("--control", "037B", "fld1; fldz; fdivp; fld1")
    assert "ZE zero-divide *pending" in result.stdout
    assert (result.exit_code, result.stderr) == (2, "emu87: unmasked ZE pending at 0x6\n")


def test_commands_among_the_code():
    assert state("set precision 24; fld1; fld 3; fdivp")["st"][0]["bits"] == "3FFDAAAAAB0000000000"
    assert (
        state(stdin="fld1; fst dword [0]; fchs; back 2; fadd dword [0]")["st"][0]["value"] == "1.0"
    )


@pytest.mark.parametrize(
    ("mistake", "complaint"),
    [("fsqtr", "did you mean fsqrt?"), ("explian", "did you mean explain?"), ("90", "not begin")],
)
def test_a_mistake_ends_piped_input(mistake, complaint):
    result = evaluate(stdin=f"fldpi\nprint st0\n{mistake}\nfchs\n")
    assert result.stderr.startswith("emu87: line 3: ")
    assert complaint in result.stderr
    assert "st0 = 3.1415926535897932385" in result.stdout
    assert "-3.14" not in result.stdout
    assert result.exit_code == 1


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        (["fld1; frob"], "cannot assemble 'frob'"),
        (["--control", "10000", ""], "16 bits"),
        (["--st", "8=1", ""], "from 0 to 7"),
        (["--st", "0=one", ""], "not a number"),
        (["--memory", "0=123", ""], "pairs of hex digits"),
        (["--memory", "0xffff=0102", ""], "64 KiB"),
    ],
)
def test_refusals(arguments, complaint):
    result = evaluate(*arguments)
    assert (result.exit_code, result.stdout) == (2, "")
    assert complaint in result.stderr


def test_code_needs_no_quotes():
    assert state("fld", "3.0")["st"][0]["value"] == "3.0"
    assert state("fld", "dword", "-0.5", "--model", "387")["st"][0]["value"] == "-0.5"
    assert state("fld", "-inf")["st"][0]["value"] == "-inf"
    assert "Did you mean '--json'" in evaluate("fld1", "--jsno").stderr


SOURCE = "# the root of x\nfld x ; x\nfsqrt\nprint st0\nx dq 6.25\n"


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("end", ["\r", "\r\n"])
def test_piped_source_runs_however_it_was_saved(encoding, end):
    data = SOURCE.replace("\n", end).encode(encoding)
    assert "st0 = 2.5" in evaluate(stdin=data).stdout
    assert state(stdin=data)["st"][0]["value"] == "2.5"


def test_commands_and_comments_after_a_semicolon():
    assert state("fld1 ; set st0 3")["st"][0]["value"] == "3.0"
    assert state("b dq 2.0\nfld b ; b\nfchs ; back to b\nfabs ; set it")["st"][0]["value"] == "2.0"
    assert "1.5" in evaluate("x dq 1.5; x/m64fp x").stdout


def test_a_sender_that_waits_gets_its_answer():
    with Popen(command_line("eval"), stdin=PIPE, stdout=PIPE, text=True, bufsize=1) as process:
        process.stdin.write("x dq 1.5\nfld x\n")
        assert "fld x" in process.stdout.readline()
        assert "2.25" in process.communicate("fmul x\n", timeout=60)[0]
