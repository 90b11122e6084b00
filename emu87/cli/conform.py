"""`emu87 conform`."""

import sys
from contextlib import ExitStack
from pathlib import Path

import click

from emu87.chips import Chip
from emu87.cli import options
from emu87.cli.progress import progress_line
from emu87.errors import Error

MISMATCH = 1


@click.command("conform")
@click.option(
    "--target",
    type=click.Choice(["emu87", "unicorn", "host"], case_sensitive=False),
    default="emu87",
    show_default=True,
    help="The x87 under test: emu87, Unicorn's own FPU or this machine's.",
)
@options.model_option(default="all under emu87, otherwise modern")
@click.option(
    "--testfloat",
    metavar="FUNCTION",
    help="The TestFloat function and options, such as extF80_add-rmin, where no file name tells.",
)
@click.option(
    "--failures",
    type=click.IntRange(0),
    default=5,
    show_default=True,
    metavar="N",
    help="How many failures to show.",
)
@options.json_option
@click.option("--junit", type=click.Path(path_type=Path), metavar="FILE", help="Write JUnit XML.")
@click.argument("paths", nargs=-1, type=click.Path(path_type=Path), metavar="[PATH]...")
def command(
    target: str,
    chip: Chip | None,
    testfloat: str | None,
    failures: int,
    as_json: bool,
    junit: Path | None,
    paths: tuple[Path, ...],
) -> None:
    """Hold an x87 to test vectors: the bundled suite, or those in files and folders.

    A file holds vectors as JSON Lines, Berkeley TestFloat output or the DOS runner's results,
    plain or gzipped; - is standard input. Vectors for other chips than MODEL are skipped. Exits
    with 0 if vectors ran and all passed, and with 1 on a mismatch.

    \b
    Examples:
      emu87 conform
      emu87 conform --target unicorn --junit unicorn.xml
      testfloat_gen -rmin extF80_div | emu87 conform --testfloat extF80_div-rmin
    """
    from emu87.conformance import reports
    from emu87.conformance.reading import STANDARD_INPUT, find_files, read_batches
    from emu87.conformance.tally import conform
    from emu87.files import atomic_write

    if testfloat and not paths:
        paths = (STANDARD_INPUT,)
    files, passed_over = find_files(paths)
    if passed_over:
        click.echo(f"emu87: files not named like vectors, and left out: {passed_over}", err=True)
    if junit and junit.is_file() and not _is_empty_or_xml(junit):
        raise Error(f"--junit would overwrite {junit}, which is not an XML report")
    with ExitStack() as outputs:
        # Opened first, so that a bad path does not cost a long run.
        junit_file = outputs.enter_context(atomic_write(junit)) if junit else None
        with progress_line() as show:
            tally = conform(
                read_batches(files, testfloat),
                target,
                chip.name if chip else None,
                failures,
                lambda score: show(f"{score.passed:,} passed, {score.failed:,} failed"),
            )
        if not tally.counts:
            models = ", ".join(sorted(tally.skipped))
            cause = f"all are for other models ({models}); see --model" if models else "none found"
            raise Error(f"no vectors ran: {cause}")
        if junit_file:
            junit_file.write(reports.as_junit(tally))
    click.echo(reports.as_json(tally) if as_json else reports.as_text(tally))
    if tally.score().failed:
        sys.exit(MISMATCH)


def _is_empty_or_xml(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(1) in (b"", b"<")
