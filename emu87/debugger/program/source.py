"""A line of a source file, and its text."""

from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

_LARGEST_SOURCE = 64 << 20


class Line(NamedTuple):
    file: Path
    number: int

    def __str__(self) -> str:
        return f"{self.file.name}:{self.number}"

    @property
    def is_systems(self) -> bool:
        """In a header of the compiler's or the C library's, as much of a C++ program is."""
        return self.file.parts[:2] == ("/", "usr") and "include" in self.file.parts

    @property
    def text(self) -> str | None:
        lines = text_of(self.file)
        return lines[self.number - 1] if 0 < self.number <= len(lines) else None


def find_file(recorded: Path, beside: Path) -> Path:
    """Sources often move with their program, or are at hand where the user is."""
    for path in recorded, beside / recorded.name, Path(recorded.name):
        with suppress(OSError, ValueError):
            if path.is_file():
                return path if path is recorded else path.absolute()
    return recorded


@lru_cache(maxsize=32)
def text_of(file: Path) -> list[str]:
    """Empty if it cannot be read. A program may name any file, so only a plain one will do."""
    with suppress(OSError, ValueError):
        if file.is_file() and file.stat().st_size <= _LARGEST_SOURCE:
            text = file.read_text("utf-8-sig", errors="replace").removesuffix("\n")
            return [line.expandtabs().rstrip() for line in text.split("\n")]
    return []
