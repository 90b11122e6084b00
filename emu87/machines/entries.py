"""What can be done with one name in an open folder of the host. The sandbox hands these out."""

import errno
import os
import stat
from pathlib import Path
from typing import NamedTuple

from emu87.machines.host import failure

# With O_PATH, where there is one, a folder need not be readable to be passed through.
_PASS_THROUGH = getattr(os, "O_PATH", os.O_RDONLY) | os.O_DIRECTORY | os.O_NOFOLLOW
_CHANGING = os.O_WRONLY | os.O_RDWR | os.O_TRUNC


class Folder:
    """An open folder of the host. It is closed when it is dropped, if not before."""

    descriptor = -1

    def __init__(self, name: str | Path, within: int | None = None) -> None:
        self.descriptor = os.open(name, _PASS_THROUGH, dir_fd=within)
        self.status = os.fstat(self.descriptor)

    def open(self, name: str) -> "Folder":
        return Folder(name, self.descriptor)

    def is_same(self, other: "Folder") -> bool:
        return os.path.samestat(self.status, other.status)

    def close(self) -> None:
        if self.descriptor >= 0:
            os.close(self.descriptor)
            self.descriptor = -1

    __del__ = close


class Entry(NamedTuple):
    """A name in an open folder, which need not exist yet. No method follows a link."""

    folder: Folder
    name: str
    """It is `.` for the folder itself."""
    is_lent: bool = False
    """Then the guest may read it, but not change it."""
    is_top: bool = False
    """It is the guest's folder itself, which is lent too, but can be written in."""
    wants_folder: bool = False
    """The path ended with a slash."""

    def status(self) -> os.stat_result:
        return os.lstat(self.name, dir_fd=self.folder.descriptor)

    def exists(self) -> bool:
        return bool(self._kind())

    def is_folder(self) -> bool:
        return self._kind() == stat.S_IFDIR

    def allows(self, access: int) -> bool:
        """As `os.access`."""
        if access & os.W_OK and self.is_lent and not self.is_top:
            return False
        return os.access(self.name, access, dir_fd=self.folder.descriptor, follow_symlinks=False)

    def read_link(self) -> str:
        return os.readlink(self.name, dir_fd=self.folder.descriptor)

    def enter(self) -> Folder:
        return self.folder.open(self.name)

    def names(self) -> list[str]:
        descriptor = self.open(os.O_RDONLY | os.O_DIRECTORY)
        try:
            return os.listdir(descriptor)
        finally:
            os.close(descriptor)

    def open(self, flags: int, mode: int = 0o666) -> int:
        """Only a plain file or a folder: a named pipe, a socket or a device leads outside."""
        kind = self._kind()
        if flags & os.O_CREAT and self.wants_folder:
            raise failure(errno.EISDIR)
        if kind != stat.S_IFDIR and (flags & _CHANGING or (flags & os.O_CREAT and not kind)):
            self._check_own()
        if kind not in (0, stat.S_IFREG, stat.S_IFDIR, stat.S_IFLNK):
            raise failure(errno.EACCES)
        flags |= os.O_NOFOLLOW | os.O_NONBLOCK | os.O_NOCTTY
        descriptor = os.open(self.name, flags, mode, dir_fd=self.folder.descriptor)
        # Another process may have put something else there meanwhile.
        if stat.S_IFMT(os.fstat(descriptor).st_mode) not in (stat.S_IFREG, stat.S_IFDIR):
            os.close(descriptor)
            raise failure(errno.EACCES)
        return descriptor

    def set_mode(self, mode: int) -> None:
        self._check_own()
        try:
            os.chmod(self.name, mode, dir_fd=self.folder.descriptor, follow_symlinks=False)
        except (NotImplementedError, ValueError):  # the host's C library cannot do that
            descriptor = self.open(os.O_RDONLY)
            try:
                os.fchmod(descriptor, mode)
            finally:
                os.close(descriptor)

    def set_times(self, accessed: int, modified: int) -> None:
        """In nanoseconds."""
        self._check_own()
        times = accessed, modified
        os.utime(self.name, ns=times, dir_fd=self.folder.descriptor, follow_symlinks=False)

    def make_folder(self, mode: int = 0o777) -> None:
        self._check_new(is_folder=True)
        os.mkdir(self.name, mode, dir_fd=self.folder.descriptor)

    def make_symbolic_link(self, target: str) -> None:
        """Where it leads is judged whenever it is followed."""
        self._check_new(is_folder=False)
        os.symlink(target, self.name, dir_fd=self.folder.descriptor)

    def link(self, new: "Entry") -> None:
        self._check_own()
        new._check_new(is_folder=False)
        old_folder, new_folder = self.folder.descriptor, new.folder.descriptor
        os.link(
            self.name, new.name, src_dir_fd=old_folder, dst_dir_fd=new_folder, follow_symlinks=False
        )

    def rename(self, new: "Entry") -> None:
        self._check_own()
        new._check_own()
        if new.wants_folder and not stat.S_ISDIR(self.status().st_mode):
            raise failure(errno.ENOTDIR)
        old_folder, new_folder = self.folder.descriptor, new.folder.descriptor
        os.rename(self.name, new.name, src_dir_fd=old_folder, dst_dir_fd=new_folder)

    def remove(self) -> None:
        self._check_own()
        os.unlink(self.name, dir_fd=self.folder.descriptor)

    def remove_folder(self) -> None:
        self._check_own()
        os.rmdir(self.name, dir_fd=self.folder.descriptor)

    def _kind(self) -> int:
        try:
            return stat.S_IFMT(self.status().st_mode)
        except OSError:
            return 0

    def _check_own(self) -> None:
        if self.is_lent:
            raise failure(errno.EACCES)

    def _check_new(self, is_folder: bool) -> None:
        if self.exists():
            raise failure(errno.EEXIST)
        if self.wants_folder and not is_folder:
            raise failure(errno.ENOENT)
        self._check_own()


def remove_contents(path: Path) -> None:
    """Empty a folder that a guest has used. It may be too deep for `shutil.rmtree`."""
    folder, names_above = Folder(path), list[list[str]]()
    names = Entry(folder, os.curdir).names()
    while names or names_above:
        if not names:
            folder, names = folder.open(os.pardir), names_above.pop()
            Entry(folder, names.pop()).remove_folder()
        elif (entry := Entry(folder, names[-1])).is_folder():
            entry.set_mode(stat.S_IRWXU)
            names_above.append(names)
            folder, names = entry.enter(), entry.names()
        else:
            Entry(folder, names.pop()).remove()
