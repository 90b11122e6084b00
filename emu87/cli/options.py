"""The options that commands share, and the launch of a program that they describe."""

import os
import sys
import warnings
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

import click

from emu87.chips import CHIPS, Chip, find_chip
from emu87.cli import fail
from emu87.errors import CANNOT_RUN, ChipWarning
from emu87.machines.launch import EMPTY_SOCKET, EXTENDED_MEMORY, MEMORY_LIMIT, Launch

Command = TypeVar("Command", bound=Callable[..., Any])

_SAMPLE_PREFIX = "sample:"
_PACKAGE = Path(__file__).parents[1]
_SAMPLE_FOLDERS = _PACKAGE / "samples", _PACKAGE.parent / "programs"  # installed; in a checkout

BITS = click.Choice([16, 32, 64])
MACHINES_MODEL = "modern; 80387 for DOS programs"
GUEST_ARGUMENTS = {"allow_interspersed_args": False}
"""Context settings under which all that follows the program's name is the guest's."""


def address(text: str) -> int:
    with suppress(ValueError):
        if (number := int(text, 0)) >= 0:
            return number
    raise ValueError(f"{text!r} is not an address; write one like 0x7c00")


def seconds(text: str) -> float:
    with suppress(ValueError):
        if (number := float(text)) > 0:
            return number
    raise ValueError(f"{text!r} is not a positive number of seconds")


def variable(text: str) -> tuple[str, str]:
    name, equals, value = text.partition("=")
    if not (name and equals):
        raise ValueError(f"{text!r} does not set a variable; write NAME=VALUE")
    return name, value


def model_option(default: str) -> Callable[[Command], Command]:
    """A command that runs programs also takes an empty socket."""
    may_be_empty = default == MACHINES_MODEL

    def model(name: str) -> Chip:
        is_empty = may_be_empty and name.strip().lower() == EMPTY_SOCKET.name
        return EMPTY_SOCKET if is_empty else find_chip(name)

    empty = f"; or {EMPTY_SOCKET.name}, for a DOS program" * may_be_empty
    text = f"The chip: {', '.join(CHIPS)}{empty}.  [default: {default}]"
    return click.option("-m", "--model", "chip", type=model, metavar="MODEL", help=text)


def timeout_option(text: str) -> Callable[[Command], Command]:
    return click.option("--timeout", type=seconds, metavar="SECONDS", help=text)


guest_input_option = click.option(
    "--stdin", "guest_input", type=click.File("rb"), metavar="FILE", help="The guest's input."
)
json_option = click.option("--json", "as_json", is_flag=True, help="Print JSON, for scripts.")


def _if_unicorn_can_run(ctx: click.Context, _: click.Parameter, program: Path) -> Path:
    """The machines need Unicorn's insides, and on another Unicorn cannot even be imported."""
    try:
        from emu87.hook.release import UnknownUnicorn, check_release
    except ImportError as error:
        fail(f"Unicorn cannot be imported ({error}); run `pip install -U unicorn`", CANNOT_RUN)
    try:
        check_release()
        from emu87.hook.survey import surveyed_layout

        surveyed_layout()
    except UnknownUnicorn as unknown:
        fail(f"{unknown}, so `{ctx.info_name}` cannot work; {unknown.remedy}", CANNOT_RUN)
    return program


def program_options(command: Command) -> Command:
    """Adds the parameters that `build_launch` takes."""
    path = click.Path(path_type=Path, readable=False)
    for decorate in (
        click.argument("arguments", nargs=-1, type=click.UNPROCESSED, metavar="[ARGS]..."),
        click.argument("program", type=path, callback=_if_unicorn_can_run),
        click.option(
            "--load-address", type=address, help="Where a flat binary goes.  [default: 0]"
        ),
        click.option("--bits", type=BITS, help="PROGRAM is a flat binary."),
        click.option(
            "--extended-memory",
            type=click.IntRange(0, MEMORY_LIMIT >> 20),
            default=EXTENDED_MEMORY >> 20,
            callback=lambda _, __, mebibytes: mebibytes << 20,
            metavar="MIB",
            help=f"A DOS guest's memory beyond the first MiB.  [default: {EXTENDED_MEMORY >> 20}]",
        ),
        click.option(
            "--sysroot",
            type=path,
            metavar="FOLDER",
            help="Where a Linux guest's loader and libraries are.",
        ),
        click.option(
            "--clear-env",
            "clear_environment",
            is_flag=True,
            help="Withhold the host's environment from a Linux guest.",
        ),
        click.option(
            "--env",
            "environment",
            type=variable,
            multiple=True,
            metavar="NAME=VALUE",
            help="Set a variable for the guest. Repeatable.",
        ),
        click.option(
            "--dir",
            "directory",
            type=path,
            default=os.curdir,
            metavar="FOLDER",
            help="The only files that the guest can reach; DOS's drive C:.  [default: .]",
        ),
    ):
        command = decorate(command)
    return command


def build_launch(
    program: Path,
    arguments: tuple[str, ...],
    directory: Path,
    bits: int | None,
    load_address: int | None,
    **surroundings: Any,
) -> Launch:
    if load_address is not None and not bits:
        raise click.UsageError("--load-address is for a flat binary, which needs --bits too")
    if program.name.startswith(_SAMPLE_PREFIX) and not program.exists():
        program = _find_sample(program.name.removeprefix(_SAMPLE_PREFIX))
    elif not program.exists() and (directory / program).exists():
        program = directory / program
    return Launch(program, arguments, None, directory, bits, load_address, **surroundings)


def _find_sample(name: str) -> Path:
    folder = next(filter(Path.is_dir, _SAMPLE_FOLDERS), _PACKAGE)
    samples = {path.stem: path for path in sorted(folder.glob("*.com"))}
    if sample := samples.get(Path(name).stem.lower()):
        return sample
    raise click.UsageError(f"there is no sample {name!r}; choose from {', '.join(samples)}")


def print_warnings() -> None:
    """From now on a warning is one line on standard error."""

    def show(message: object, *_: object, **__: object) -> None:
        print(f"emu87: warning: {message}", file=sys.stderr)

    warnings.showwarning = show
    warnings.simplefilter("always", ChipWarning)
