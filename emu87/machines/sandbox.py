"""The one folder of the host that a guest can reach, and the few that it is lent to read.

No path of a guest's is ever handed to the host. It is walked from an open folder, one name at a
time, and links are followed here. What comes of it is an open folder and one name in it.
"""

import errno
import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from functools import reduce
from itertools import pairwise
from pathlib import Path, PosixPath
from typing import NamedTuple

from emu87.errors import Error
from emu87.machines.entries import Entry, Folder
from emu87.machines.host import failure

Place = tuple[str, ...]
"""An absolute path as the guest sees it, with no link in it."""

_MOST_LINKS = 40


class LazyFolder(PosixPath):
    """Stands in for another folder, whose contents it gets as a guest reaches for them."""

    original: Path
    """Where the guest believes it to be."""
    fill: Callable[[Entry], None]
    """Told of each entry before it is used, beginning with the folder itself."""


class _Tree(NamedTuple):
    """A folder that the guest can reach, with all that is below it."""

    top: Folder
    place: Place
    host_path: Path


def check_folder(directory: Path) -> None:
    if not directory.is_dir():
        raise Error(f"{directory}: no such folder")


class Sandbox:
    def __init__(self, directory: Path, system: Path = Path("/")) -> None:
        """What `lend_folder` lends is taken from below `system`."""
        real = Path(os.path.realpath(directory))
        self.root = real
        """The guest's folder, by the path that the guest knows."""
        self._fill: Callable[[Entry], None] = lambda _: None
        if isinstance(directory, LazyFolder):
            self.root, self._fill = Path(os.path.realpath(directory.original)), directory.fill
        self._system = Path(os.path.realpath(system))
        self._own = _Tree(Folder(real), self.root.parts[1:], real)
        self._trees = {self._own.place: self._own}
        self._files: dict[Place, tuple[Entry, Path]] = {}
        self._fill(Entry(self._own.top, os.curdir))

    def close(self) -> None:
        for tree in self._trees.values():
            tree.top.close()
        self._files.clear()

    # Lending. What the host does not have is passed over.

    def lend_folder(self, path: str) -> None:
        """Let the guest read all that is below a folder of the system's."""
        with suppress(OSError):
            place = self._system_place(path)
            lent = [tree.place for tree in self._trees.values() if tree is not self._own]
            if not any(place[: len(other)] == other for other in lent):
                top = reduce(Folder.open, place, Folder(self._system))
                self._trees.setdefault(place, _Tree(top, place, self._system.joinpath(*place)))

    def lend_files(self, path: str, host_path: Path, names: Iterable[str]) -> None:
        """Let the guest read some files of a host's folder, as if that were at `path`."""
        with suppress(OSError):
            place, folder = self._system_place(path), Folder(os.path.realpath(host_path))
            for name in names:
                self._files[*place, name] = Entry(folder, name, is_lent=True), host_path / name

    def _system_place(self, path: str) -> Place:
        place, _, _ = self._walk(path, None, True, {})
        return place or ()

    # From a path to an entry.

    def find(
        self, path: str | Path, start: Folder | None = None, follow_last_link: bool = True
    ) -> Entry:
        """A relative path begins at `start`, or else in the guest's folder.

        Raises PermissionError if it ends outside, and OSError if a folder on the way is missing.
        """
        place, entry, wants_folder = self._walk(str(path), start, follow_last_link, self._trees)
        if entry:
            is_own = self._tree_of(entry.folder) is self._own
            is_top = entry.name == os.curdir and entry.folder.is_same(self._own.top)
            entry = entry._replace(is_lent=is_top or not is_own, is_top=is_top)
        elif place in self._files:
            entry, _ = self._files[place]
        else:
            raise PermissionError(errno.EACCES, "outside the guest's folder", str(path))
        if wants_folder and entry.exists() and not entry.is_folder():
            raise failure(errno.ENOTDIR)
        return entry._replace(wants_folder=wants_folder)

    def _walk(
        self, path: str, start: Folder | None, follow_last_link: bool, trees: dict[Place, _Tree]
    ) -> tuple[Place | None, Entry | None, bool]:
        """Where the path ends, and whether with a slash.

        Outside the trees nothing is opened: there is only a place, and no entry. Inside, the
        place is unknown if the walk began at `start`, which may have been moved.
        """
        if not path or "\0" in path:
            raise failure(errno.ENOENT)
        place: Place | None = None if start else self._own.place
        folder: Folder | None = start or self._own.top
        steps, links, wants_folder = _steps(path), 0, path.endswith(os.sep)
        while steps:
            name = steps.pop()
            if name == os.curdir:
                continue
            if name == os.pardir:
                if folder and (tree := self._tree_at(folder)):
                    above = (tree.place if place is None else place)[:-1]
                    steps += [os.curdir, *reversed(above), os.sep]
                else:
                    place, folder = place and place[:-1], folder and folder.open(name)
                continue
            inner = () if name == os.sep else None if place is None else (*place, name)
            if inner in trees:
                place, folder = inner, trees[inner].top
            elif name == os.sep:
                place, folder = inner, None
            elif (target := self._link(folder, name, inner)) and (steps or follow_last_link):
                if (links := links + 1) > _MOST_LINKS:
                    raise failure(errno.ELOOP)
                wants_folder |= not steps and target.endswith(os.sep)
                steps += _steps(target)
            elif folder and not steps:
                return inner, Entry(folder, name), wants_folder
            else:
                place, folder = inner, folder and folder.open(name)
        return place, Entry(folder, os.curdir) if folder else None, wants_folder

    def _link(self, folder: Folder | None, name: str, place: Place | None) -> str | None:
        """Links outside count too: /lib may be one, and so may the user's way to the folder."""
        if folder:
            self._fill(entry := Entry(folder, name))
            with suppress(OSError):
                return entry.read_link()
        elif place and place != self._own.place[: len(place)]:
            # The system's names hide the host's.
            for base in self._system, Path(os.sep):
                if os.path.lexists(path := base.joinpath(*place)):
                    return os.readlink(path) if os.path.islink(path) else None
        return None

    def _tree_at(self, folder: Folder) -> _Tree | None:
        return next((tree for tree in self._trees.values() if folder.is_same(tree.top)), None)

    def _ancestry(self, folder: Folder) -> Iterator[Folder]:
        """Up to the top of its tree. Another process may have moved it out of every tree."""
        yield folder
        while not self._tree_at(folder):
            below, folder = folder, folder.open(os.pardir)
            if folder.is_same(below):
                raise failure(errno.EACCES)
            yield folder

    def _tree_of(self, folder: Folder) -> _Tree:
        return next(filter(None, map(self._tree_at, self._ancestry(folder))))

    # From an open folder back to a path.

    def path_of(self, folder: Folder) -> Path:
        """As the guest sees it."""
        return Path(os.sep, *self._tree_of(folder).place, *self._names_down_to(folder))

    def host_path_of(self, entry: Entry) -> Path:
        """For emu87's own use and the user's, never on the guest's behalf."""
        for lent, host_path in self._files.values():
            if (lent.folder, lent.name) == (entry.folder, entry.name):
                return host_path
        tree = self._tree_of(entry.folder)
        return tree.host_path.joinpath(*self._names_down_to(entry.folder), entry.name)

    def _names_down_to(self, folder: Folder) -> list[str]:
        return [_name_of(*pair) for pair in pairwise(self._ancestry(folder))][::-1]


def _steps(path: str) -> list[str]:
    """The last comes first, and a slash stands for the start of an absolute path."""
    names = [name for name in reversed(path.split(os.sep)) if name]
    return [*names, os.sep] if path.startswith(os.sep) else names


def _name_of(folder: Folder, parent: Folder) -> str:
    for name in Entry(parent, os.curdir).names():
        with suppress(OSError):
            if os.path.samestat(Entry(parent, name).status(), folder.status):
                return name
    raise failure(errno.ENOENT)
