"""A run's own copy of the guest's folder, made only as far as the guest looks."""

import os
import shutil
import stat
from pathlib import Path

from emu87.machines.entries import Entry
from emu87.machines.sandbox import LazyFolder, Sandbox


def private_copy(original: Path, root: Path) -> Path:
    """Make `root`, a new folder, stand in for `original`, which is never written."""
    root.mkdir()
    folder = LazyFolder(root)
    folder.original, folder.fill = original, _Copier(original, root).fill
    return folder


class _Copier:
    """A folder's entries begin as empty placeholders, and are filled when a path leads to them."""

    def __init__(self, original: Path, root: Path) -> None:
        self._original = Sandbox(original)
        # By inode, as the guest may rename a folder that has placeholders in it.
        self._unfilled = {root.stat().st_ino: Path()}

    def fill(self, entry: Entry) -> None:
        inode = entry.status().st_ino if entry.exists() else None
        if inode not in self._unfilled:
            return
        path = self._unfilled[inode]
        source = self._original.find(path, follow_last_link=False)
        if source.is_folder():
            originals, copies = source.enter(), entry.enter()
            for name in source.names():
                self._add_placeholder(Entry(originals, name), Entry(copies, name), path / name)
        else:
            with (
                open(source.open(os.O_RDONLY), "rb") as reading,
                open(entry.open(os.O_WRONLY), "wb") as writing,
            ):
                shutil.copyfileobj(reading, writing)
            status = source.status()
            entry.set_mode(status.st_mode & 0o777)
            entry.set_times(status.st_atime_ns, status.st_mtime_ns)
        del self._unfilled[inode]

    def _add_placeholder(self, source: Entry, entry: Entry, path: Path) -> None:
        """Pipes, sockets and devices are left out, as no guest can open them."""
        kind = stat.S_IFMT(source.status().st_mode)
        if kind == stat.S_IFLNK:
            entry.make_symbolic_link(source.read_link())
        elif kind in (stat.S_IFDIR, stat.S_IFREG):
            if kind == stat.S_IFDIR:
                entry.make_folder()
            else:
                os.close(entry.open(os.O_WRONLY | os.O_CREAT))
            self._unfilled[entry.status().st_ino] = path
