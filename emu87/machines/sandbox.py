"""The one folder of the host that a guest can reach."""

import errno
import os
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path, PosixPath

from emu87.errors import Error


class LazyFolder(PosixPath):
    """A folder whose contents come into being as a guest reaches for them."""

    provide: Callable[[Path], Path]
    """Makes all that an absolute path leads through, and returns the path to use."""


def check_folder(directory: Path) -> None:
    if not directory.is_dir():
        raise Error(f"{directory}: no such folder")


class Sandbox:
    def __init__(self, directory: Path) -> None:
        self.root = Path(os.path.realpath(directory))
        self._provide = directory.provide if isinstance(directory, LazyFolder) else Path

    def confine(self, path: Path, follow_last_link: bool = True) -> Path:
        """The real place of a path, which starts from the root unless it is absolute.

        Raises PermissionError if `..` or a symbolic link leads outside.
        """
        path = self._provide(self.root / path)
        if follow_last_link or path.name in ("", ".."):
            real = _real(path)
        else:
            real = _real(path.parent) / path.name
        if not real.is_relative_to(self.root):
            raise PermissionError(errno.EACCES, "outside the guest's folder", str(path))
        return real


def _real(path: Path) -> Path:
    """At a loop of links, `realpath` gives up and leaves the links after it unresolved."""
    with suppress(RecursionError):
        real = os.path.realpath(path)
        if os.path.realpath(real) == real:
            return Path(real)
    raise OSError(errno.ELOOP, os.strerror(errno.ELOOP), str(path))
