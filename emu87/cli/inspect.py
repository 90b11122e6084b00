"""`emu87 inspect`."""

import sys

import click

from emu87.cli import options
from emu87.errors import Error

LONGEST_INPUT = 10_000_000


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
    "(each also with -bid or -dpd) or bcd.",
)
@click.option(
    "--as",
    "kind",
    type=click.Choice(["number", "bits", "bytes", "words"], case_sensitive=False),
    help="Say what an ambiguous VALUE is: a number, bits with the most significant first, bytes "
    "in memory order, or little-endian words in memory order.",
)
@options.json_option
def command(
    words: tuple[str, ...], format_names: tuple[str, ...], kind: str | None, as_json: bool
) -> None:
    """Show a number or a bit pattern in each floating-point format.

    VALUE is a decimal, a fraction, a hex float, bits in hex, or memory as gdb or a hex dump
    prints it. With - it comes from standard input.

    \b
    Examples:
      emu87 inspect 0.1 --format single
      emu87 inspect 0x3FFF4000000000000000
      emu87 inspect 00 00 20 3e --json
    """
    from emu87.inspector import layouts, reading, views

    for word in words:
        if word.startswith("--"):
            raise click.NoSuchOption(word, possibilities=["--format", "--as", "--json"])
    subject = reading.read(standard_input() if words == ("-",) else " ".join(words), kind)
    reports = layouts.inspect(subject, format_names)
    click.echo((views.as_json if as_json else views.as_text)(subject, reports))


def standard_input() -> str:
    data = sys.stdin.buffer.read(LONGEST_INPUT + 1) if sys.stdin else b""
    if len(data) > LONGEST_INPUT:
        raise Error(f"the input is longer than {LONGEST_INPUT:,} bytes")
    return data.decode(errors="replace")
