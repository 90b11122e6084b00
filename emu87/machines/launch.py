"""What to run, and in what surroundings."""

import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from emu87.chips import I80387, Chip

SECOND = 10**9
"""In the nanoseconds of a launch's clock."""
MEMORY_LIMIT = 2 << 30
"""The most memory that a guest may have mapped."""
EXTENDED_MEMORY = 64 << 20
"""A DOS guest's, unless it is given another amount."""
EMPTY_SOCKET = replace(I80387, name="none")
"""In place of a chip, for a DOS guest."""


class Launch(NamedTuple):
    program: Path
    arguments: tuple[str, ...] = ()
    chip: Chip | None = None
    """None leaves the choice to the machine."""
    directory: Path = Path()
    """All of the host's files that the guest can reach."""
    bits: int | None = None
    """Given for a flat binary, and only then."""
    load_address: int | None = None
    stdin: int = 0
    stdout: int = 1
    stderr: int = 2
    clock: Callable[[], int] = time.time_ns
    """The source of every time that the guest sees, in nanoseconds since 1970."""
    unicorn_fpu: bool = False
    """Leave the x87 instructions to Unicorn, for comparison."""
    environment: tuple[tuple[str, str], ...] = ()
    """Names and values to set for the guest, in order, over those that it would have."""
    clear_environment: bool = False
    """Withhold the host's environment from a Linux guest. A DOS guest never sees it."""
    sysroot: Path | None = None
    """Where a Linux guest's dynamic loader and libraries are."""
    screenshot: Path | None = None
    """Where a DOS guest's last picture goes."""
    opens_window: bool = False
    """For a DOS guest's graphics. Where there is no display, a warning says so."""
    extended_memory: int = EXTENDED_MEMORY
    """A DOS guest's bytes beyond the first megabyte."""

    @property
    def is_batch_file(self) -> bool:
        return self.program.suffix.lower() == ".bat"
