"""From a name in the guest's memory to a place in the guest's folder."""

import errno
import os
import stat
from pathlib import Path

from emu87.machines.launch import Launch
from emu87.machines.linux.address_space import AddressSpace
from emu87.machines.linux.calls import WORD, failure, reversible, serves
from emu87.machines.linux.descriptors import Descriptors
from emu87.machines.sandbox import Sandbox

HERE = -100 & WORD
"""In the place of a folder's descriptor: the working folder."""
OWN_PROGRAM = "/proc/self/exe"


class Paths:
    def __init__(self, launch: Launch, space: AddressSpace, descriptors: Descriptors) -> None:
        self._space, self._descriptors = space, descriptors
        self._sandbox = Sandbox(launch.directory)
        self.root = self._working_folder = self._sandbox.root
        self.program = os.path.realpath(launch.program)

    def name_at(self, address: int) -> str:
        return os.fsdecode(self._space.read_string(address))

    def resolve(self, folder: int, name: str, follow_last_link: bool = True) -> Path:
        """Every path that is handed to the host comes from here."""
        if not name:
            raise failure(errno.ENOENT)
        if name == OWN_PROGRAM:
            name = self.program
        start = self.root if os.path.isabs(name) else self._folder(folder)
        path = self._sandbox.confine(start / name, follow_last_link)
        if name.endswith(("/", "/.")) and os.path.lexists(path) and not path.is_dir():
            raise failure(errno.ENOTDIR)
        return path

    def target(self, folder: int, address: int) -> Path:
        return self.resolve(folder, self.name_at(address))

    def entry(self, folder: int, address: int) -> Path:
        """A folder's entry, to be removed or renamed."""
        name = self.name_at(address)
        path = self.resolve(folder, name, follow_last_link=False)
        if os.path.basename(name.rstrip("/")) in (os.curdir, os.pardir):
            raise failure(errno.EINVAL)
        if path == self.root:
            raise failure(errno.EACCES)
        return path

    def _folder(self, number: int) -> Path:
        if number == HERE:
            return self._working_folder
        if path := self._descriptors[number].path:
            return path
        raise failure(errno.ENOTDIR)

    @serves(183)
    @reversible
    def getcwd(self, address: int, size: int) -> int:
        name = os.fsencode(self._working_folder) + b"\0"
        if len(name) > size:
            raise failure(errno.ERANGE)
        self._space.write(address, name)
        return len(name)

    @serves(12)
    def chdir(self, address: int) -> None:
        self._enter(self.target(HERE, address))

    @serves(133)
    def fchdir(self, number: int) -> None:
        self._enter(self.resolve(number, os.curdir))

    def _enter(self, path: Path) -> None:
        if not stat.S_ISDIR(path.stat().st_mode):
            raise failure(errno.ENOTDIR)
        self._working_folder = path
