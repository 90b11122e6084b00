"""The programs that the debugger's tests build, and their lines by the comments on them."""

import re
from pathlib import Path

from emu87 import native

PROGRAMS = Path(__file__).parent / "programs"
_BUILDS = ["-m32 -g -static", "-g", "-m32 -g -O2 -fomit-frame-pointer"]
BUILDS = _BUILDS if native.is_in_use() else _BUILDS[:1]  # Python is slow to load libraries


def line(comment, name="orbit.c"):
    """Such as `orbit.c:25`."""
    lines = (PROGRAMS / name).read_text().splitlines()
    marked = (n for n, text in enumerate(lines, 1) if re.search(rf"(/\*|!) {comment}\b", text))
    return f"{name}:{next(marked)}"


def lines_in(text):
    """Those of the frames in a backtrace, which may be the debugger's or gdb's."""
    return re.findall(r"(?m)^ *#\d.* at (?:\S*/)?((?:orbit|shapes|series)\.\w+:\d+)", text)
