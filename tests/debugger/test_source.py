"""Lines, names, callers and globals, from compilers' own debug information."""

import random
import re

import pytest
from elftools.elf.elffile import ELFFile

from emu87.errors import Error
from tests.debugger.sources import BUILDS, line, lines_in
from tests.tools import compile_program


@pytest.mark.parametrize("options", [*BUILDS, "-m32 -gdwarf-2 -fno-asynchronous-unwind-tables"])
def test_a_nan_in_libm_leads_to_the_users_line(build, debug, options):
    debugger = debug(build("orbit.c", options), arguments=["a", "40"])
    assert f"{line('root')}  return 2 * sqrt(energy);" in debugger("catch nan", "continue")
    assert lines_in(debugger("backtrace")) == [line("root"), line("advance"), line("main")]
    assert debugger("print rounds") == "rounds = 41"


def test_without_debug_information_the_callers_have_names(build, debug):
    options = "-m32 -static -O2 -fomit-frame-pointer -fno-asynchronous-unwind-tables"
    debugger = debug(build("orbit.c", options), arguments=["a", "3"])
    callers = re.findall(r"(\w+)\+\d+$", debugger("catch nan", "continue", "bt"), re.M)
    assert callers[-3:] == ["speed", "advance", "main"]
    assert "0xb, where there is no memory" in debugger("break 11")


@pytest.mark.parametrize("options", BUILDS)
def test_breakpoints_by_line_and_name(build, debug, options):
    debugger = debug(build("orbit.c", options), arguments=["a", "1"])
    for place, comment in (
        (line("note").replace("orbit", "programs/orbit"), "note"),
        (line("root").partition(":")[2], "root"),
    ):
        assert line(comment) in debugger(f"break {place}")
    assert f"\n{line('root')}  return" in debugger("continue")
    assert "=>" in debugger("list")
    debugger("delete", "break doubled", "continue")
    assert lines_in(debugger("backtrace"))[1:] == [line("advance"), line("main")]
    assert "<sqrt" in debugger("delete", f"break sqrt{'l' * (options == '-g')}")
    assert re.match(r"#0 +\w+ +sqrtl?\b", debugger("continue", "backtrace"))


@pytest.mark.parametrize(
    ("name", "comments"),
    [
        ("norm", ["norm"]),
        ("geo::Vec::norm", ["norm"]),
        ("Vec::operator+", ["plus"]),
        ("scale", ["real", "whole"]),
        ("geo::scale(int)", ["whole"]),
        ("shapes.cpp:scale(long double)", ["real"]),
        ("half", ["half", "half"]),
        ("half<int>", ["half"]),
    ],
)
def test_names_in_cpp(build, debug, name, comments):
    debugger, stops = debug(build("shapes.cpp")), []
    debugger(f"break {name}")
    while "exited" not in debugger("continue"):
        stops.append(lines_in(debugger("backtrace 1"))[0])
    assert stops == [line(comment, "shapes.cpp") for comment in comments]
    assert debugger("print geo::last").startswith("geo::last = 150.0 ")


@pytest.mark.parametrize("options", BUILDS[:2])
def test_names_in_fortran(build, debug, options):
    debugger = debug(build("series.f90", options))
    for name in "series", "F", "terms::f", "show":
        comment = name.lower().rpartition(":")[2]
        assert line(comment, "series.f90") in debugger(f"tbreak {name}", "continue")
    born = lines_in(debugger("origin total"))[:2]
    assert born == [line("quotient", "series.f90"), line("sum", "series.f90")]


def test_a_library_that_is_loaded_later(tmp_path, debug):
    (tmp_path / "plug.c").write_text("int plug(int x)\n{\n    return x + 1;\n}\n")
    (tmp_path / "host.c").write_text(
        "#include <dlfcn.h>\n#include <math.h>\nint main(int n) {"
        'int (*f)(int) = dlsym(dlopen("./plug.so", 2), "plug"); return f(sin(n)); }'
    )
    compile_program(tmp_path / "plug.c", tmp_path / "plug.so", "-g", "-shared", "-fPIC")
    debugger = debug(compile_program(tmp_path / "host.c", tmp_path / "host", "-g"))
    assert "once a library" in debugger("break plug.c:3")
    assert "Breakpoint 2" in debugger(
        "break sin", "continue"
    )  # which the loader chooses by the CPU
    shown = debugger("continue")
    assert "plug.c:3  return x + 1;" in shown
    assert "computes in SSE" in shown
    assert "SSE" not in debugger("step")


@pytest.mark.parametrize("options", BUILDS[:2])
def test_through_a_signal_handler(build, debug, options):
    debugger = debug(build("orbit.c", options), arguments=["z"])
    assert lines_in(debugger("break handler", "continue", "backtrace"))[1:] == [line("trap")]
    assert "the divisor is zero" in debugger("explain")


def test_globals(build, debug):
    debugger = debug(build("orbit.c"), arguments=["t"])
    assert debugger("print table") == "table = {1.5, 2.5, 3.5, 4.5}"
    assert (
        debugger("set table[1] = 0.1", "p table[1]") == "table[1] = 0.1 (m64fp, 0x3FB999999999999A)"
    )
    assert debugger("set *(double*)table+24 -2", "p table[3]").startswith("table[3] = -2.0 ")
    assert "table[2] changed\n  from 3.5 " in debugger("watch table", "continue")
    for command, complaint in {
        "print i": "i is a local variable",
        "print table[4]": "4 elements",
        "print reslt": "did you mean result",
        "break 9999": "no code at line 9999",
        "break other.c:3": "no source file",
        "break 5 if table > 1": "not one number",
    }.items():
        with pytest.raises(Error, match=complaint):
            debugger(command)


def test_damaged_tables_cost_only_their_own_part(build, debug, tmp_path):
    image, chance = bytearray(build("orbit.c").read_bytes()), random.Random(1)
    with build("orbit.c").open("rb") as file:
        for section in ELFFile(file).iter_sections():
            if section.name in (".debug_info", ".debug_line", ".eh_frame"):
                for _ in range(section["sh_size"] // 40):
                    image[section["sh_offset"] + chance.randrange(section["sh_size"])] = 0x99
    (tmp_path / "damaged").write_bytes(image)
    debugger = debug(tmp_path / "damaged", arguments=["a", "1"])
    assert "speed" in debugger("break speed", "continue", "backtrace")


DOS_CALLS = """org 100h
        push ax
        call near_one
one:    int 20h
near_one:
        sub sp, 6                       ; no frame pointer
        push ax
        push cs
        call far_one
two:    add sp, 6
        ret 2
far_one:
        push bp
        mov bp, sp
        push si
        call 0:0
three:  int 34h                         ; the emulator's FADD, with a RET for an operand
        db 6, 0c3h, 0c3h
        leave
        retf 2
"""


def test_the_callers_of_a_dos_program(assemble, debug):
    source = (
        DOS_CALLS.replace("call 0:0", "call leaf") + "leaf: fldz\nfdiv st0\nret\ndw one, two, three"
    )
    program = assemble(source, "a.com")
    one, two, three = (
        f"{offset:04X}" for offset in memoryview(program.read_bytes()[-6:]).cast("H")
    )
    shown = debug(program)("catch IE", "continue", "backtrace")
    assert re.findall(r":(\w+)", shown)[1:] == [three, two, one]
