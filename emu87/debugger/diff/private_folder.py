"""A run's own copy of the guest's folder, made only as far as the guest looks."""

import os
import shutil
import stat
from pathlib import Path

from emu87.machines.sandbox import LazyFolder


def private_copy(original: Path, root: Path) -> Path:
    """Make `root`, a new folder, stand in for `original`, which is never written."""
    root.mkdir()
    folder = LazyFolder(root)
    folder.provide = _Copier(original.resolve(), root.resolve()).provide
    return folder


class _Copier:
    """A folder's entries begin as empty placeholders, and are filled when a path leads to them."""

    def __init__(self, original: Path, root: Path) -> None:
        self._original, self._root = original, root
        # By inode, as the guest may rename a folder that has placeholders in it.
        self._unfilled = {root.stat().st_ino: original}

    def provide(self, path: Path) -> Path:
        path = self._redirected(path)
        while placeholder := self._first_placeholder(path):
            inode = placeholder.lstat().st_ino
            source = self._unfilled[inode]
            if source.is_dir():
                for entry in source.iterdir():
                    self._add_placeholder(entry, placeholder / entry.name)
            else:
                shutil.copy2(source, placeholder)
            del self._unfilled[inode]
        return path

    def _redirected(self, path: Path) -> Path:
        if path.is_relative_to(self._original) and not path.is_relative_to(self._root):
            return self._root / path.relative_to(self._original)
        return path

    def _first_placeholder(self, path: Path) -> Path | None:
        real = Path(os.path.realpath(path))
        for place in *reversed(real.parents), real:
            is_ours = place.is_relative_to(self._root) and os.path.lexists(place)
            if is_ours and place.lstat().st_ino in self._unfilled:
                return place
        return None

    def _add_placeholder(self, source: Path, place: Path) -> None:
        """Pipes, sockets and devices are left out, as no guest can open them."""
        mode = source.lstat().st_mode
        if stat.S_ISLNK(mode):
            place.symlink_to(self._redirected(source.readlink()))
        elif stat.S_ISDIR(mode) or stat.S_ISREG(mode):
            if stat.S_ISDIR(mode):
                place.mkdir()
            else:
                place.touch()
            self._unfilled[place.stat().st_ino] = source
