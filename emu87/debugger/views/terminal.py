"""Colour, width and the one way to the screen."""

import os
import sys
import textwrap
from collections.abc import Iterable
from functools import partial

import click

WIDTH = 80
_RULE = "\N{BOX DRAWINGS LIGHT HORIZONTAL}"

faint = partial(click.style, dim=True)
strong = partial(click.style, bold=True)
changed = partial(click.style, fg="yellow", bold=True)
alarming = partial(click.style, fg="red", bold=True)
accented = partial(click.style, fg="cyan")


def wants_colour() -> bool:
    return not os.environ.get("NO_COLOR") and os.environ.get("TERM") != "dumb"


def show(lines: Iterable[str]) -> None:
    """Click drops the colours where the output is no terminal."""
    encoding = sys.stdout.encoding or "ascii"
    text = "\n".join(line.rstrip() for line in lines)
    if not encoding.lower().startswith("utf"):
        text = with_plain_rules(text).encode(encoding, "replace").decode(encoding)
    if text:
        click.echo(text, color=None if wants_colour() else False)


def with_plain_rules(text: str) -> str:
    return text.replace(_RULE, "-")


def printable(text: str) -> str:
    """Text from a guest or a file name, with nothing left that a terminal would obey."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def width_of(styled: str) -> int:
    return len(click.unstyle(styled))


def padded(styled: str, width: int) -> str:
    return styled + " " * (width - width_of(styled))


def fitted(text: str, width: int) -> str:
    """Plain text, cut short if it must be."""
    return text if len(text) <= width else f"{text[: max(width - 2, 0)]}.."[: max(width, 0)]


def rule(title: str) -> str:
    return f"{faint(_RULE * 2)} {title} {faint(_RULE * (WIDTH - 4 - width_of(title)))}"


def paragraph(text: str, label: str = "", indent: int = 0) -> list[str]:
    """Plain text wrapped to the screen, with a label hanging to its left."""
    lines = textwrap.wrap(text, WIDTH - indent, break_on_hyphens=False)
    return [padded("" if n else label, indent) + line for n, line in enumerate(lines)]
