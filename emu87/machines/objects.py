"""The files that a running program's code comes from."""

from pathlib import Path
from typing import NamedTuple


class LoadedObject(NamedTuple):
    """An ELF program, loader or shared library."""

    path: str
    """As the guest names it."""
    file: Path
    """Where the host has it."""
    bias: int
    """Added to an address in the file, it gives the address at run time."""
