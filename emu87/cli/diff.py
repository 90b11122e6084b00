"""`emu87 diff`."""

import sys
from typing import Any, BinaryIO

import click

from emu87.chips import CHIPS, MODERN, Chip, find_chip
from emu87.cli import TIME_LIMIT, USAGE_ERROR, fail, options
from emu87.errors import UnknownModel


def model(name: str) -> Chip | None:
    """None stands for Unicorn's own FPU."""
    try:
        return None if name.strip().lower() == "unicorn" else find_chip(name)
    except UnknownModel as error:
        raise UnknownModel(f"{error}, unicorn") from None


@click.command("diff", context_settings=options.GUEST_ARGUMENTS)
@click.option(
    "-m",
    "--model",
    "chips",
    type=model,
    multiple=True,
    metavar="MODEL",
    help=f"Give two of: {', '.join(CHIPS)}, and unicorn for Unicorn's own FPU.",
)
@click.option(
    "--from", "start", metavar="WHERE", help="Begin comparing at this function, line or address."
)
@click.option("--ignore-flags", is_flag=True, help="Compare values only.")
@click.option("--strict", is_flag=True, help="Also compare the control, status and tag words.")
@options.guest_input_option
@options.timeout_option("Give up after this long.")
@options.program_options
def command(
    chips: tuple[Chip | None, ...],
    start: str | None,
    ignore_flags: bool,
    strict: bool,
    guest_input: BinaryIO | None,
    timeout: float | None,
    **program: Any,
) -> None:
    """Run a program on two chips, and show the first x87 instruction whose results differ.

    Both runs get the same input and clock, and each its own copy of the folder. Their output is
    discarded. Exits with 0 if they agree, 1 if they differ, and 2 if there is trouble.

    \b
    Example:
      emu87 diff --model 8087 --model 80387 sample:unnormal
    """
    if len(chips) != 2:
        raise click.UsageError("give --model twice, before the program's name")
    if strict and ignore_flags:
        raise click.UsageError("--strict compares the flags that --ignore-flags leaves out")

    from emu87.cli.progress import progress_line
    from emu87.debugger.diff.comparison import Request, compare
    from emu87.debugger.diff.report import report
    from emu87.debugger.diff.results import Scope
    from emu87.debugger.views import terminal
    from emu87.machines.watchdog import TimeLimit

    launch = options.build_launch(**program)
    if guest_input:
        launch = launch._replace(stdin=guest_input.fileno())
    launches = [launch._replace(chip=chip or MODERN, unicorn_fpu=not chip) for chip in chips]
    scope = Scope.VALUES if ignore_flags else Scope.WORDS_TOO if strict else Scope.VALUES_AND_FLAGS
    options.print_warnings()
    try:
        outcome = compare(Request(launches, scope, start, timeout), progress_line)
    except TimeLimit as limit:
        fail(str(limit), TIME_LIMIT)
    terminal.show(report(outcome))
    sys.exit(USAGE_ERROR if outcome.both_crash else int(not outcome.are_alike))
