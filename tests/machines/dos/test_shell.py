"""What MS-DOS 5.0's manual says of batch files and the shell's commands."""

import os

import pytest

from emu87.errors import Error
from emu87.machines.watchdog import TimeLimit

PRINT_TAIL = "mov bx, 1\nmovzx cx, byte [80h]\nmov dx, 81h\ndos 4000h\nexit cl"
FILTER = """
again:
    xor bx, bx
    mov cx, 1
    mov dx, 80h
    dos 3F00h
    dec ax
    jnz done
    xor byte [80h], 20h
    inc bx
    dos 4000h
    jmp again
done:
    exit 0
"""


@pytest.fixture
def batch(pc):
    def run(*lines, arguments=(), **options):
        text = "".join(line + "\r\n" for line in ("@echo off", *lines))
        return pc.run(pc.install(text.encode(), "go.bat"), *arguments, **options)

    return run


def test_commands_are_echoed_after_the_prompt(pc):
    path = pc.install(b"echo one\n@echo two\n:label\necho off\necho.\necho\n\x1aecho lost", "a.bat")
    expected = b"\r\nC:\\>echo one\r\none\r\ntwo\r\n\r\nC:\\>echo off\r\n\r\nECHO is off\r\n"
    assert pc.run(path).out == expected


def test_parameters_and_variables(batch):
    lines = "set v=%2 x", "echo %1,%V%,%3,%none%,5%%,%given%", "shift", "echo %0", "set v="
    result = batch(*lines, "echo [%v%]", arguments=["a", "b"], environment=(("given", "Yes"),))
    assert result.out.split(b"\r\n") == [b"a,b x,,,5%,Yes", b"a", b"[]", b""]


def test_a_program_gets_the_tail_and_the_variables(pc, batch):
    pc.install("mov ds, [2Ch]\nxor dx, dx\nmov bx, 1\nmov cx, 80\ndos 4000h\nret", "env.com")
    pc.install(PRINT_TAIL, "tail.com")
    result = batch("set lib=C:\\Lib", "env", "TAIL/x  y")
    assert b"\0LIB=C:\\Lib\0\0\1\0C:\\ENV.COM\0" in result.out
    assert result.out.endswith(b"/x  y") and result.code == 5


def test_too_large_an_environment_is_refused(pc):
    with pytest.raises(Error, match="environment takes"):
        pc.load(b"\xc3", environment=(("A", "x" * 5000),))


@pytest.mark.parametrize(
    "condition, holds",
    [
        ("errorlevel 3", True),
        ("errorlevel 4", False),
        ("not errorlevel 4", True),
        ("exist THREE.com", True),
        ("exist *.co?", True),
        ("exist absent", False),
        ("exist sub", False),
        ("exist sub\\nul", True),
        ("exist absent\\nul", False),
        ('"%1"==""', True),
        ("a == A", False),
        ("not a==b if b==b", True),
    ],
)
def test_conditions(pc, batch, condition, holds):
    pc.install("exit 3", "three.com")
    assert batch("md sub", "three", f"if {condition} echo yes").out == b"yes\r\n" * holds


def test_goto_call_chain_and_for(pc, batch):
    pc.install(b"echo sub %1", "sub.bat")
    lines = "goto FarAwayLabel", "echo no", " :farawayl", "for %%f in (1 s*.bat) do call sub %%f"
    assert batch(*lines, "sub last", "echo no").out == b"sub 1\r\nsub SUB.BAT\r\nsub last\r\n"


def test_programs_are_found_on_the_path(pc, batch):
    (pc.drive / "bin").mkdir()
    pc.install("exit 7", "bin/tool.com")
    assert batch("tool") == (0, b"", b"Bad command or file name - tool\r\n")
    assert batch("path c:\\none;\\bin", "tool").code == 7
    assert batch("cd bin", "cd", "tool", "cd..", "cd") == (7, b"C:\\BIN\r\nC:\\\r\n", b"")


def test_redirection_and_pipes(pc, batch):
    pc.install(FILTER, "flip.com")
    (pc.drive / "in").write_bytes(b"abc")
    result = batch("echo one>log", "flip <in >>log", "type in | flip | more", "rem > log")
    assert (pc.drive / "log").read_bytes() == b"one\r\nABC"
    assert result == (0, b"ABC", b"")


def test_file_commands(pc, batch):
    (pc.drive / "a.dat").write_bytes(b"A\x1aa")
    (pc.drive / "b.dat").write_bytes(b"B")
    lines = "md out", "copy *.dat out >nul", "copy a.dat + b.dat text", "copy /b a.dat+b.dat all"
    result = batch(*lines, "copy b.dat+text", "ren *.dat *.old", "del a.*", "type out\\a.dat")
    files = {
        str(p.relative_to(pc.drive)).upper(): p.read_bytes()
        for p in pc.drive.rglob("*")
        if p.is_file() and p.name != "go.bat"
    }
    assert files == {
        "OUT/A.DAT": b"A\x1aa",
        "OUT/B.DAT": b"B",
        "TEXT": b"AB",
        "ALL": b"A\x1aaB",
        "B.OLD": b"BAB",
    }
    assert result == (0, b"        1 file(s) copied\r\n" * 3 + b"A", b"")


@pytest.mark.parametrize(
    "line, message",
    [
        ("copy kept KEPT", "File cannot be copied onto itself"),
        ("copy kept", "File cannot be copied onto itself"),
        ("copy absent kept", "File not found"),
        ("ren go.bat kept", "Access denied"),
        ("type ..\\stdin", "Path not found"),
        ("echo x > ..\\planted", "Path not found"),
        ("cd absent", "Invalid directory"),
        ("a:", "Invalid drive specification"),
        ("goto nowhere", "Label not found"),
        ("if a", "Syntax error"),
        ("del", "Required parameter missing"),
        ("call go", "Batch files are nested too deeply"),
    ],
)
def test_a_command_that_fails_says_why_and_loses_nothing(pc, batch, line, message):
    (pc.drive / "kept").write_bytes(b"data")
    assert batch(line).err == message.encode() + b"\r\n"
    assert (pc.drive / "kept").read_bytes() == b"data"


@pytest.mark.parametrize("answer, left", [(b"n\n", ["file"]), (b"", ["file"]), (b"Y\n", [])])
def test_deleting_everything_asks_first(pc, batch, answer, left):
    batch("md sub", "echo x>sub\\file", "del sub", stdin=answer)
    assert os.listdir(pc.drive / "sub") == left


def test_pause_takes_one_key(pc, batch):
    pc.install("dos 0800h\nexit al", "key.com")
    assert batch("pause", "key", stdin=b"ab") == (98, b"Press any key to continue . . .\r\n", b"")


def test_an_endless_batch_file_meets_the_time_limit(batch):
    with pytest.raises(TimeLimit):
        batch(":again", "goto again", timeout=0.1)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_batch_file_in_unicode_from_outside_the_drive(pc, encoding):
    (pc.folder / "far.bat").write_text("@echo 20°\n", encoding)
    assert pc.run(pc.folder / "far.bat").out == b"20\xf8\r\n"


@pytest.mark.parametrize(
    "call",
    [
        "mov [block + 4], cs\nmov bx, block\nmov dx, name\ndos 4B00h\njc failed",
        "mov si, tail\nadd si, 3\nmov byte [si], 8\nint 2Eh",
    ],
)
def test_a_program_calls_the_shell(pc, call):
    source = f"""
        mov sp, 1000h
        mov bx, 100h
        dos 4A00h
        mov dx, name
        dos 4300h
        jc failed
        {call}
        exit 0
    failed: exit 1
    block: dw 0, tail, 0, 5Ch, 0, 6Ch, 0
    tail: db 11, ' /c echo hi', 13
    name: db 'C:\\COMMAND.COM', 0
    """
    assert pc.run(source) == (0, b"hi\r\n", b"")


def test_the_shell_takes_commands_until_exit(batch):
    result = batch("command", "echo back", stdin=b"dir /b\nexit\necho no\n")
    assert result.out == b"\r\nC:\\>GO.BAT\r\n\r\nC:\\>back\r\n"
