"""From a name in the guest's memory to an entry of the sandbox's."""

import errno
import os
from pathlib import Path

from emu87.machines.entries import Entry, Folder
from emu87.machines.host import failure
from emu87.machines.linux.address_space import AddressSpace
from emu87.machines.linux.calls import Int, reversible, serves
from emu87.machines.linux.descriptors import Descriptors
from emu87.machines.sandbox import Sandbox

HERE = -100
"""In the place of a folder's descriptor: the working folder."""
OWN_PROGRAM = "/proc/self/exe"


class Paths:
    def __init__(
        self, sandbox: Sandbox, program: Path, space: AddressSpace, descriptors: Descriptors
    ) -> None:
        self.sandbox, self._space, self._descriptors = sandbox, space, descriptors
        self.program = os.path.realpath(program)
        self._working_folder = sandbox.find(os.curdir).enter()

    def close(self) -> None:
        self._working_folder.close()
        self.sandbox.close()

    def name_at(self, address: int) -> str:
        return os.fsdecode(self._space.read_string(address))

    def look_up(self, folder: int, name: str, follow_last_link: bool = True) -> Entry:
        """A link is followed all the same if a slash comes after it."""
        return self._find(folder, name, follow_last_link or name.endswith("/"))

    def target(self, folder: int, address: int) -> Entry:
        return self.look_up(folder, self.name_at(address))

    def entry(self, folder: int, address: int) -> Entry:
        """One that is to be made, removed or renamed."""
        return self._find(folder, self.name_at(address), follow_last_link=False)

    def _find(self, folder: int, name: str, follow_last_link: bool) -> Entry:
        if name == OWN_PROGRAM:
            name = self.program
        start = None if os.path.isabs(name) else self._folder(folder)
        return self.sandbox.find(name, start, follow_last_link)

    def _folder(self, number: int) -> Folder:
        if number == HERE:
            return self._working_folder
        if not self._descriptors[number].is_folder:
            raise failure(errno.ENOTDIR)
        return Folder(os.curdir, self._descriptors[number].host)

    @serves("getcwd")
    @reversible
    def getcwd(self, address: int, size: int) -> int:
        name = os.fsencode(self.sandbox.path_of(self._working_folder)) + b"\0"
        if len(name) > size:
            raise failure(errno.ERANGE)
        self._space.write(address, name)
        return len(name)

    @serves("chdir")
    def chdir(self, address: int) -> None:
        self._working_folder = self.target(HERE, address).enter()

    @serves("fchdir")
    def fchdir(self, number: Int) -> None:
        self._working_folder = self.look_up(number, os.curdir).enter()
