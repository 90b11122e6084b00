"""The prompt, on a pseudo-terminal."""

import fcntl
import os
import pty
import re
import select
import subprocess
import termios
from contextlib import contextmanager

from tests.tools import command_line

YELLOW = "\x1b[33m"


@contextmanager
def terminal(*arguments, **environment):
    ours, theirs = pty.openpty()
    termios.tcsetwinsize(theirs, (50, 80))
    inherited = {name: value for name, value in os.environ.items() if name != "NO_COLOR"}
    process = subprocess.Popen(
        command_line(*arguments),
        **dict.fromkeys(("stdin", "stdout", "stderr"), theirs),
        env=inherited | {"TERM": "xterm", "PROMPT_TOOLKIT_NO_CPR": "1"} | environment,
        start_new_session=True,
        preexec_fn=lambda: fcntl.ioctl(0, termios.TIOCSCTTY, 0),
    )

    def converse(keys, *awaited):
        """Type, then read until the texts have appeared in this order."""
        os.write(ours, keys.encode())
        shown, pattern = "", ".*".join(map(re.escape, awaited))
        while not re.search(pattern, shown, re.DOTALL):
            assert select.select([ours], [], [], 60)[0], shown
            shown += os.read(ours, 4096).decode(errors="replace")
        return shown

    try:
        yield converse
        converse("\x04")
        assert process.wait(60) == 0
    finally:
        process.kill()
        os.close(ours)
        os.close(theirs)


def test_completion_history_and_ctrl_c(assemble):
    source = "org 100h\nfld1\nmov ah, 2\nmov dl, '@'\nint 21h\nagain: fchs\njmp again"
    with terminal("debug", assemble(source, "a.com")) as converse:
        converse("", "tags", "(emu87)")
        converse("fst\t", "ep")
        assert YELLOW in converse("\r", "tags", "(emu87)")
        converse("c\r", "@")
        converse("\x03", "Interrupted.", "tags", "(emu87)")
        converse("\x1b[A\x1b[A", "fstep")
        converse("\r", "fchs", "tags", "(emu87)")


def test_the_prompt_of_eval_without_colour():
    with terminal("eval", "-m", "287", NO_COLOR="1") as converse:
        converse("", "(80287)")
        shown = converse("fldpi\r", "* ST(0)", "tags", "(80287)")
        assert not re.search(r"\x1b\[(\d+;)*3\d", shown)
