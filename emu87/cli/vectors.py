"""`emu87 vectors`."""

import sys
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any

import click

from emu87.chips import MODERN, Chip
from emu87.cli import options
from emu87.cli.progress import progress_line
from emu87.cli.selection import selection_options, words_in
from emu87.errors import Error

if TYPE_CHECKING:
    from emu87.conformance.runners.records import Runner
    from emu87.conformance.vector import Vector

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
    names = words_in(mnemonics)
    code_bits = bits or (32 if chip.layout_follows_cpu else 16)
    recipe = generation.Recipe(chip, host, names, code_bits, seed)
    with generation.generate(recipe, count) as batches:
        _write_lines(output, (line for batch in batches for line in batch))


@command.command(short_help="Write vectors as JSON Lines, or as SingleStepTests.")
@options.model_option(default="all; modern for the bundled suite as singlestep")
@selection_options
@click.option(
    "--format",
    "format_name",
    type=click.Choice(["jsonl", "singlestep"], case_sensitive=False),
    default="jsonl",
    show_default=True,
    help="With singlestep, -o names a folder.",
)
@_output_option
@_paths_argument
def export(format_name: str, output: Path, **choice: Any) -> None:
    """Write the bundled suite, or any files that conform takes, for another harness.

    singlestep is the JSON of the SingleStepTests suites, in a file for each opcode.

    \b
    Examples:
      emu87 vectors export --model modern -o suite.jsonl
      emu87 vectors export --model 8087 --format singlestep -o tests
    """
    if format_name == "jsonl":
        from emu87.conformance import jsonl

        _write_lines(output, map(jsonl.format_line, _chosen(None, **choice)))
        return
    if output == Path("-"):
        raise click.UsageError("--format singlestep writes many files; give -o FOLDER")
    from emu87.conformance import singlestep

    written, left_out = singlestep.write_folder(output, _chosen(MODERN, **choice))
    _tell(f"{written:,} tests to {output}", left_out, "that format")


def _runner_options(command: options.Command) -> options.Command:
    for decorate in (
        _paths_argument,
        click.option(
            "-o", "--output", type=_PATH, required=True, metavar="FOLDER", help="Where to write."
        ),
        selection_options,
        options.model_option(default="all in PATH; modern for the bundled suite"),
    ):
        command = decorate(command)
    return command


@command.command(short_help="Write a DOS program that runs vectors on a PC.")
@_runner_options
def dos(output: Path, **choice: Any) -> None:
    """Write a DOS program that runs the bundled suite, or other vectors, on a PC or its emulator.

    Run X87TEST.COM there, and give the RESULTS.DAT that it writes to emu87 conform.

    \b
    Example:
      emu87 vectors dos --model 80287 --source manual,inference -o floppy
    """
    from emu87.conformance.runners.dos import DOS

    _write_runner(DOS, output, _chosen(MODERN, **choice), "a PC in real mode")


@command.command(short_help="Write an i386 Linux program that runs vectors elsewhere.")
@_runner_options
def linux(output: Path, **choice: Any) -> None:
    """Write a static i386 Linux program that runs the bundled suite, or other vectors.

    Run ./x87test in that folder, on any machine or under any emulator, and give the RESULTS.DAT
    that it writes to emu87 conform.

    \b
    Example:
      emu87 vectors linux -o board
    """
    from emu87.conformance.runners.linux import LINUX

    _write_runner(LINUX, output, _chosen(MODERN, **choice), "the runner")


def _chosen(
    default: Chip | None,
    chip: Chip | None,
    mnemonics: tuple[str, ...],
    sources: tuple[str, ...],
    paths: tuple[Path, ...],
) -> "Iterator[Vector]":
    """`default` is the model for the bundled suite."""
    from emu87.conformance.finding import find_files
    from emu87.conformance.suites import Selection, selected

    chip = chip or (None if paths else default)
    selection = Selection(chip.name if chip else None, mnemonics, sources)
    return selected(find_files(paths).files, selection)


def _write_runner(
    runner: "Runner", folder: Path, vectors: "Iterable[Vector]", machine: str
) -> None:
    from emu87.conformance.runners.records import write_folder

    written, left_out = write_folder(runner, folder, vectors)
    _tell(f"{runner.program_name} and {written:,} vectors to {folder}", left_out, machine)


def _tell(written: str, left_out: int, taker: str) -> None:
    click.echo(f"Wrote {written}.")
    if left_out:
        click.echo(f"Left out {left_out:,} that {taker} cannot be given.")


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
