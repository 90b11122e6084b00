"""`emu87 vectors`."""

import sys
from collections.abc import Iterable
from contextlib import ExitStack
from pathlib import Path
from typing import IO

import click

from emu87.chips import MODERN, Chip
from emu87.cli import options
from emu87.cli.progress import progress_line
from emu87.errors import Error

_PATH = click.Path(path_type=Path)
_paths_argument = click.argument("paths", nargs=-1, type=_PATH, metavar="[PATH]...")
_output_option = click.option(
    "-o",
    "--output",
    type=_PATH,
    default="-",
    metavar="FILE",
    help="Gzipped if it ends in .gz.  [default: standard output]",
)


@click.group("vectors")
def command() -> None:
    """Make test vectors, or take them to another x87.

    \b
    Example:
      emu87 vectors generate --model 8087 -o divide.jsonl fdiv fdivr
    """


@command.command(short_help="Write seeded, edge-heavy vectors.")
@options.model_option(default="modern")
@click.option("--host", is_flag=True, help="Record this machine's x87, not emu87's model.")
@click.option(
    "-n",
    "--count",
    type=click.IntRange(1),
    default=10_000,
    show_default=True,
    metavar="N",
    help="How many.",
)
@click.option(
    "--seed",
    type=click.IntRange(0),
    default=0,
    show_default=True,
    metavar="N",
    help="The same seed gives the same vectors.",
)
@click.option(
    "--bits",
    type=options.BITS,
    help="The kind of code.  [default: 32; 16 for the 8087 and 80287]",
)
@_output_option
@click.argument("mnemonics", nargs=-1, metavar="[MNEMONIC]...")
def generate(
    chip: Chip | None,
    host: bool,
    count: int,
    seed: int,
    bits: int | None,
    output: Path,
    mnemonics: tuple[str, ...],
) -> None:
    """Write seeded, edge-heavy vectors for some instructions, or for every encoding.

    \b
    Example:
      emu87 vectors generate --host --count 5000 fsin fcos | emu87 conform -
    """
    from emu87.conformance import generation

    chip = chip or MODERN
    if host and chip is not MODERN:
        raise click.UsageError(f"--host records a modern x87, not the {chip.name}")
    names = tuple(" ".join(mnemonics).lower().replace(",", " ").split())
    code_bits = bits or (32 if chip.layout_follows_cpu else 16)
    recipe = generation.Recipe(chip, host, names, code_bits, seed)
    with generation.generate(recipe, count) as batches:
        _write_lines(output, (line for batch in batches for line in batch))


@command.command(short_help="Write the bundled suite, or other files, as JSON Lines.")
@options.model_option(default="all")
@_output_option
@_paths_argument
def export(chip: Chip | None, output: Path, paths: tuple[Path, ...]) -> None:
    """Write the bundled suite, or any files that conform takes, as JSON Lines.

    \b
    Example:
      emu87 vectors export --model modern -o suite.jsonl
    """
    from emu87.conformance import jsonl, read_vectors

    vectors = read_vectors(*paths, model=chip.name if chip else None)
    _write_lines(output, map(jsonl.format_line, vectors))


@command.command(short_help="Write a DOS program that runs vectors on a PC.")
@options.model_option(default="all in PATH; modern for the bundled suite")
@click.option("-o", "--output", type=_PATH, required=True, metavar="FOLDER", help="Where to write.")
@_paths_argument
def dos(chip: Chip | None, output: Path, paths: tuple[Path, ...]) -> None:
    """Write a DOS program that runs the bundled suite, or other vectors, on a PC or its emulator.

    Run X87TEST.COM there, and give the RESULTS.DAT that it writes to emu87 conform.

    \b
    Example:
      emu87 vectors dos --model 80287 -o floppy
    """
    from emu87.conformance import dos as runner
    from emu87.conformance import read_vectors

    if not paths:
        chip = chip or MODERN
    model = chip.name if chip else None
    written, left_out = runner.write_runner(output, read_vectors(*paths, model=model))
    click.echo(f"Wrote {runner.RUNNER_NAME} and {written:,} vectors to {output}.")
    if left_out:
        click.echo(f"Left out {left_out:,} that a PC in real mode cannot be given.")


def _write_lines(output: Path, lines: Iterable[str]) -> None:
    import gzip

    from emu87.files import atomic_write

    is_piped = output == Path("-")
    with ExitStack() as stack:
        file: IO[bytes] | gzip.GzipFile
        file = sys.stdout.buffer if is_piped else stack.enter_context(atomic_write(output))
        if output.suffix.lower() == ".gz":
            # With no name and no time, the same vectors give the same file.
            file = stack.enter_context(gzip.GzipFile("", "wb", fileobj=file, mtime=0))
        show = stack.enter_context(progress_line(wanted=not is_piped))
        written = 0
        for written, line in enumerate(lines, 1):
            file.write(line.encode())
            if written % 1000 == 0:
                show(f"{written:,} vectors")
        if not written:
            raise Error("there are no vectors to write")
