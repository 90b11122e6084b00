import pytest

from emu87.debugger.control import history
from emu87.errors import Error
from tests.debugger.sources import BUILDS, line, lines_in


def origin(debugger, subject):
    """Nothing of the machine may differ afterwards."""

    def state():
        memory, stack = debugger.machine.memory, debugger.machine.cpu.register(4)
        return debugger("info all-registers"), memory.read_up_to(stack - 2048, 2100)

    before = state()
    shown = debugger(f"origin {subject}")
    assert state() == before
    return shown


@pytest.mark.parametrize("options", BUILDS)
@pytest.mark.parametrize(
    ("arguments", "subject", "comments"),
    [
        ("a 30", "result", ["root", "advance"]),
        ("s", "result", ["first"]),  # a sum, past output, to which later NaNs were added
        ("t", "table", ["second"]),  # the same bits took the same way just before
        ("f", "&result", ["second"]),  # through memcpy, from memory that has been freed
        ("i", "result", ["difference", "overflow"]),
    ],
)
def test_a_nan_is_followed_to_its_birth(build, debug, options, arguments, subject, comments):
    debugger = debug(build("orbit.c", options), arguments=arguments.split())
    debugger("continue")
    shown = origin(debugger, subject)
    assert "The NaN was born" in shown
    assert lines_in(shown)[: len(comments)] == list(map(line, comments))


@pytest.mark.parametrize("options", BUILDS)
def test_a_register_that_was_left_on_the_stack(build, debug, options):
    debugger = debug(build("orbit.c", options), arguments=["l"])
    debugger("catch SF", "continue")
    pushed, made = origin(debugger, "st7").split("The value was made")
    assert "Its register was pushed" in pushed
    assert lines_in(pushed)[:2] == [line("note"), line("leak")]
    assert "operand" in made


def test_a_constant_and_input(build, debug, tmp_path):
    debugger = debug(build("orbit.c"), arguments=["c"])
    assert "since the program was loaded" in debugger("continue", "origin result")
    (tmp_path / "input").write_bytes(b"\xff" * 8)
    with (tmp_path / "input").open("rb") as file:
        debugger = debug(build("orbit.c"), arguments=["r"], stdin=file.fileno())
        assert "a system call" in debugger("continue", "origin result")
        assert "nan" in debugger("restart", "continue", "print result")


def test_where_the_trail_leaves_the_history(flat, monkeypatch):
    monkeypatch.setattr(history, "_MOST_BYTES", 100_000)
    debugger = flat("fldz\nfdiv st0\nfstp qword [0x1000]\ntimes 40 nop\nfld qword [0x1000]\nhlt")
    shown = " ".join(debugger(*["step"] * 44, "origin st0").split())
    assert "leaves the history in 0x1000" in shown
    assert "`catch nan`, `restart` and `continue`" in shown


JOURNEYS = {
    "pushes": """16; fstp dword [0x900]; push word [0x902]; push word [0x900]; pop eax
        mov [0x910], eax; fld dword [0x910]""",
    "a string": """16; fstp tword [0x900]; mov si, 0x900; mov di, 0x910; mov cx, 5; rep movsw
        fld tword [0x910]""",
    "PUSHA": """16; fstp dword [0x900]; mov bx, [0x902]; pusha; xor bx, bx; popa; mov [0x912], bx
        fld dword [0x910]""",
    "a change of sign": """32; fstp qword [0x900]; mov eax, [0x904]; xor eax, 1 << 31; xchg eax, edx
        mov [0x914], edx; fld qword [0x910]""",
    "a save image": "32; fld1; fnsave [0x900]; fldz; fdiv st0; frstor [0x900]; fxch",
    "arithmetic": "32; fld1; stc; fcmovb st1; fld1; faddp; fsin",
    "a loop": "32; fld1; mov ecx, 3000; again: fxch; fmul st1; fxch; loop again; fxch",
    "SSE": """64; fstp qword [0x908]; movups xmm9, [0x900]; unpckhpd xmm9, xmm9; mulsd xmm1, xmm9
        movq r10, xmm1; push r10; fld qword [rsp]""",
    "a shift": """64; fstp qword [rel $+0x908]; mov rax, [rel $+0x902]; shr rax, 32
        mov [0x924], eax; fld qword [0x920]""",
}


@pytest.mark.parametrize("name", JOURNEYS)
def test_copies_of_every_kind(flat, name):
    bits, *journey = JOURNEYS[name].split(";")
    debugger = flat(
        "\n".join(["fld1", "fchs", "fsqrt", "times 64 nop", *journey, "hlt"]), int(bits)
    )
    debugger("continue")
    shown = origin(debugger, "st0")
    assert "by        fsqrt" in shown
    assert "ST(0)  -1.0" in shown


def test_ordinary_values_integers_and_addresses(flat):
    debugger = flat(
        "fldpi\nfadd st0\nfst qword [0x900]\nfldz\nfdiv st0\nfistp dword [0x910]\n"
        "mov ebx, [0x910]\nmov ecx, 5\nhlt"
    )
    debugger("continue")
    assert "by        fadd" in origin(debugger, "0x900")
    assert "by        fdiv" in origin(debugger, "ebx")
    assert "by        mov ecx, 5" in origin(debugger, "$ecx")
    assert "by        fldpi" in origin(debugger, "st0")
    for subject, complaint in ("st5", "is empty"), ("ZE", "follows a number"):
        with pytest.raises(Error, match=complaint):
            debugger(f"origin {subject}")
