"""`emu87 inspect`."""

import shutil
import sys

import click

from emu87.cli import options
from emu87.errors import Error

LONGEST_INPUT = 10_000_000
# The names of `set rounding` in the debugger, and the library's.
ROUNDINGS = {
    "nearest": "TIES_TO_EVEN",
    "away": "TIES_AWAY",
    "down": "DOWNWARD",
    "up": "UPWARD",
    "chop": "TOWARD_ZERO",
}


def rule_name(text: str) -> str:
    name = ROUNDINGS.get(text.lower(), text.upper().replace("-", "_"))
    if name not in ROUNDINGS.values():
        raise ValueError(f"choose from {', '.join(ROUNDINGS)}")
    return name


class Inspect(click.Command):
    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        """Were -f declared as an option, click would find it in -inf and -1.5f too."""
        return super().parse_args(ctx, ["--format" if word == "-f" else word for word in args])


# Unknown options pass as arguments so that -1.5 and -inf need no `--` before them.
@click.command("inspect", cls=Inspect, context_settings={"ignore_unknown_options": True})
@click.argument("words", metavar="VALUE", nargs=-1, required=True)
@click.option(
    "--format",
    "format_names",
    metavar="F",
    multiple=True,
    help="Show only this format (repeatable; -f for short): binary16 (half), binary32 (single), "
    "binary64 (double), extended, binary128 (quad), binary256, decimal32, decimal64, decimal128 "
    "(each also with -bid or -dpd), bcd, bfloat16, real48 (Turbo Pascal), mbf32 or mbf64 "
    "(Microsoft Binary Format).",
)
@click.option(
    "--as",
    "kind",
    type=click.Choice(["number", "bits", "bytes", "words"], case_sensitive=False),
    help="Say what an ambiguous VALUE is: a number, bits with the most significant first, bytes "
    "in memory order, or little-endian words in memory order.",
)
@click.option(
    "--rounding",
    type=rule_name,
    default="nearest",
    metavar="RULE",
    help="Round a number to the nearest with ties to even (nearest, the default) or away from zero "
    "(away), or else down, up or toward zero (chop).",
)
@click.option("--all", "shows_all", is_flag=True, help="Show everything, even on a terminal.")
@options.json_option
def command(
    words: tuple[str, ...],
    format_names: tuple[str, ...],
    kind: str | None,
    rounding: str,
    shows_all: bool,
    as_json: bool,
) -> None:
    """Show a number or a bit pattern in each floating-point format.

    VALUE is a number, a constant expression, bits in hex or binary, or memory as a debugger, a
    hex dump or a program shows it. With - it comes from standard input.

    \b
    Examples:
      emu87 inspect 0.1 --format single
      emu87 inspect "1 - 2^-53" --rounding down
      emu87 inspect 0x3FFF4000000000000000
      emu87 inspect 00 00 20 3e --json
    """
    from emu87.ieee754 import Rounding
    from emu87.inspector import layouts, reading, views

    for word in words:
        if word.startswith("--"):
            names = ["--format", "--as", "--rounding", "--all", "--json"]
            raise click.NoSuchOption(word, possibilities=names)
    text = standard_input() if words == ("-",) else " ".join(words)
    subject = reading.read(text, kind, [layout.width for layout in layouts.all_named(format_names)])
    reports = layouts.inspect(subject, format_names, Rounding[rounding])
    if as_json:
        click.echo(views.as_json(subject, reports))
    elif format_names or shows_all or not (sys.stdout and sys.stdout.isatty()):
        click.echo(views.as_text(subject, reports))
    else:
        click.echo(views.as_summary(subject, reports, max(shutil.get_terminal_size().columns, 60)))


def standard_input() -> str:
    from emu87.files import read_standard_input

    lines, length = [], 0
    for line in read_standard_input(LONGEST_INPUT):
        if (length := length + len(line) + 1) > LONGEST_INPUT:
            raise Error(f"the input is longer than {LONGEST_INPUT:,} characters")
        lines.append(line)
    return "\n".join(lines)
