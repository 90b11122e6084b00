"""Feeds a shell from the terminal or a pipe."""

import sys

from emu87.debugger.commands.shell import Shell
from emu87.files import read_standard_input


def run_standard_input(shell: Shell) -> None:
    if shell.is_done:
        return
    if sys.stdin and sys.stdin.isatty():
        from emu87.debugger.commands.prompt import converse

        shell.has_failed = False
        converse(shell)
    else:
        shell.run_script(read_standard_input())
