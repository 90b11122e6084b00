"""`emu87 debug`."""

import os
import sys
from contextlib import ExitStack
from typing import Any, BinaryIO

import click

from emu87.chips import Chip
from emu87.cli import options


@click.command("debug", context_settings=options.GUEST_ARGUMENTS)
@options.model_option(default=options.MACHINES_MODEL)
@click.option(
    "-x", "scripts", type=click.File("rb"), multiple=True, metavar="FILE", help="Run its commands."
)
@click.option("-ex", "commands", multiple=True, metavar="COMMAND", help="Run it, after any -x.")
@click.option("--batch", "-batch", is_flag=True, help="Leave after the commands of -x and -ex.")
@options.guest_input_option
@options.program_options
def command(
    chip: Chip | None,
    scripts: tuple[BinaryIO, ...],
    commands: tuple[str, ...],
    batch: bool,
    guest_input: BinaryIO | None,
    **program: Any,
) -> None:
    """Step through a program, forwards and backwards, and have the FPU explained.

    The commands have gdb's names, and `help` lists them. They come from the terminal or a pipe.
    Exits with 1 if a scripted command is refused.

    \b
    Examples:
      emu87 debug --model 8087 sample:unnormal
      emu87 debug -ex "catch nan" -ex continue -ex backtrace --batch ./a.out
      emu87 debug -ex continue -ex "origin total" --batch ./a.out
    """
    from emu87.debugger.commands.debug_shell import DebugShell
    from emu87.debugger.commands.standard_input import run_standard_input
    from emu87.debugger.control.session import Session
    from emu87.debugger.views import terminal
    from emu87.files import read_lines

    launch = options.build_launch(**program)._replace(chip=chip)
    options.print_warnings()
    with ExitStack() as cleanup:
        if guest_input is None and not batch and not os.isatty(launch.stdin):
            guest_input = cleanup.enter_context(open(os.devnull, "rb"))  # the pipe holds commands
        session = Session(launch._replace(stdin=guest_input.fileno()) if guest_input else launch)
        cleanup.callback(session.close)
        shell = DebugShell(session)
        terminal.show(shell.screen())
        for script in scripts:
            shell.run_script(read_lines(script, script.name))
        shell.run_script(commands)
        if not batch:
            run_standard_input(shell)
    sys.exit(int(shell.has_failed))
