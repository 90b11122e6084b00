"""`emu87 conform`."""

import sys
from contextlib import AbstractContextManager, ExitStack, nullcontext
from pathlib import Path
from typing import TYPE_CHECKING

import click

from emu87.chips import MODERN, Chip
from emu87.cli import options
from emu87.cli.progress import progress_line
from emu87.cli.selection import selection_options
from emu87.errors import Error

if TYPE_CHECKING:
    from emu87.conformance.scoring.tally import Tally
    from emu87.conformance.vector import Target

MISMATCH = 1
_DEFAULT_TIMEOUT = 10.0
_FAILURES_IN_JSON = 5


@click.command("conform")
@click.option(
    "--target",
    type=click.Choice(["emu87", "unicorn", "host"], case_sensitive=False),
    help="The x87 under test: emu87, Unicorn's own FPU or this machine's.  [default: emu87]",
)
@click.option(
    "--under",
    metavar="COMMAND",
    help="Test an emulator that runs i386 Linux programs, such as qemu-i386.",
)
@click.option(
    "--command",
    "speaker",
    metavar="COMMAND",
    help="Test a program that reads a line for each vector, and answers with one.",
)
@options.timeout_option("How long COMMAND may take to start, or over one vector.  [default: 10]")
@options.model_option(default="all under emu87, otherwise modern")
@selection_options
@click.option(
    "--ignore-flags",
    is_flag=True,
    help="Compare no exception flags or C1, and leave out unmasked exceptions.",
)
@click.option(
    "--testfloat",
    metavar="FUNCTION",
    help="The TestFloat function and options, such as extF80_add-rmin, where no file name tells.",
)
@click.option(
    "--failures",
    type=click.IntRange(0),
    metavar="N",
    help="Show the first N failures, in place of an example for each cause.",
)
@options.json_option
@click.option("--junit", type=click.Path(path_type=Path), metavar="FILE", help="Write JUnit XML.")
@click.argument("paths", nargs=-1, type=click.Path(path_type=Path), metavar="[PATH]...")
def command(
    target: str | None,
    under: str | None,
    speaker: str | None,
    timeout: float | None,
    chip: Chip | None,
    mnemonics: tuple[str, ...],
    sources: tuple[str, ...],
    ignore_flags: bool,
    testfloat: str | None,
    failures: int | None,
    as_json: bool,
    junit: Path | None,
    paths: tuple[Path, ...],
) -> None:
    """Hold an x87 to test vectors: the bundled suite, or those in files and folders.

    A file holds vectors as JSON Lines, Berkeley TestFloat output or a runner's RESULTS.DAT,
    plain or gzipped; - is standard input. Vectors for other chips than MODEL are skipped. Exits
    with 0 if vectors ran and all passed, and with 1 on a mismatch.

    \b
    Examples:
      emu87 conform --under qemu-i386
      emu87 conform --command ./adapter --only fadd,fmul --ignore-flags
      emu87 conform --target unicorn --junit unicorn.xml
      testfloat_gen -rmin extF80_div | emu87 conform --testfloat extF80_div-rmin
    """
    from emu87.conformance.finding import STANDARD_INPUT, find_files
    from emu87.conformance.scoring import reports
    from emu87.conformance.scoring.trial import Trial
    from emu87.conformance.suites import Selection, parts_of
    from emu87.conformance.targets import EMU87
    from emu87.files import atomic_write

    named = [name for name in (target, under, speaker) if name is not None]
    if len(named) > 1:
        raise click.UsageError("choose one of --target, --under and --command")
    name = named[0].strip() if named else EMU87
    if not name:
        raise click.UsageError("COMMAND is empty; --under env runs the vectors on this machine")
    if testfloat and not paths:
        paths = (STANDARD_INPUT,)
    if not paths and name != EMU87:
        chip = chip or MODERN
    selection = Selection(chip.name if chip else None, mnemonics, sources)
    files, passed_over = find_files(paths)
    if passed_over:
        click.echo(f"emu87: files not named like vectors, and left out: {passed_over}", err=True)
    if junit and junit.is_file() and not _is_empty_or_xml(junit):
        raise Error(f"--junit would overwrite {junit}, which is not an XML report")
    with ExitStack() as outputs:
        # Opened first, so that a bad path does not cost a long run.
        junit_file = outputs.enter_context(atomic_write(junit)) if junit else None
        with (
            _outsider(under, speaker, timeout or _DEFAULT_TIMEOUT) as outsider,
            progress_line() as show,
        ):
            kept = _FAILURES_IN_JSON if failures is None else failures
            tally = Trial(name, outsider, selection, ignore_flags, kept).run(
                parts_of(files, selection, testfloat),
                lambda score: show(f"{score.passed:,} passed, {score.failed:,} failed"),
            )
        if not tally.counts:
            raise Error(f"no vectors ran: {_why_none(tally)}")
        if junit_file:
            junit_file.write(reports.as_junit(tally))
    click.echo(reports.as_json(tally) if as_json else reports.as_text(tally, failures is None))
    if tally.score().failed:
        sys.exit(MISMATCH)


def _outsider(
    under: str | None, speaker: str | None, timeout: float
) -> "AbstractContextManager[Target | None]":
    if under:
        from emu87.conformance.targets.under import running_under

        return running_under(under, timeout)
    if speaker:
        from emu87.conformance.targets.command import speaking_to

        return speaking_to(speaker, timeout)
    return nullcontext()


def _why_none(tally: "Tally") -> str:
    if tally.left_out:
        return "--only, --source or --ignore-flags left out all of this model's"
    if tally.skipped:
        return f"all are for other models ({', '.join(sorted(tally.skipped))}); see --model"
    return "none found"


def _is_empty_or_xml(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(1) in (b"", b"<")
