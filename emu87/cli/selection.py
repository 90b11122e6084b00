"""The options by which `conform` and `vectors` choose among vectors."""

from collections.abc import Iterable

import click

from emu87.chips import MODERN
from emu87.cli.options import Command


def words_in(texts: Iterable[str]) -> tuple[str, ...]:
    return tuple(" ".join(texts).lower().replace(",", " ").split())


def _mnemonics(_: click.Context, __: click.Parameter, texts: tuple[str, ...]) -> tuple[str, ...]:
    from emu87.conformance.families import check_mnemonics

    check_mnemonics(names := words_in(texts), MODERN)
    return names


def _sources(_: click.Context, __: click.Parameter, texts: tuple[str, ...]) -> tuple[str, ...]:
    from emu87.conformance.vector import SOURCES

    for name in (names := words_in(texts)):
        if name not in SOURCES:
            raise click.BadParameter(f"{name!r} is not one of {', '.join(SOURCES)}")
    return names


def selection_options(command: Command) -> Command:
    """Adds the parameters `mnemonics` and `sources`."""
    only = click.option(
        "--only",
        "mnemonics",
        multiple=True,
        callback=_mnemonics,
        metavar="MNEMONIC",
        help="Only this instruction, or these, as in fadd,faddp.",
    )
    source = click.option(
        "--source",
        "sources",
        multiple=True,
        callback=_sources,
        metavar="SOURCE",
        help="Only answers of this origin, as in silicon or manual,inference.",
    )
    return only(source(command))
