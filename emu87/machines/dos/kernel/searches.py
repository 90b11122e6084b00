"""A directory search, whose state the program holds between calls."""

from emu87.machines.dos.errors import Code, DosError
from emu87.machines.dos.kernel.drive import Drive, Entry, Place
from emu87.machines.dos.layout import Bytes, Number, Structure


class Search(Structure):
    """It lies at the start of the transfer area, or in an FCB, whose name is then its pattern."""

    SIZE = 21

    pattern = Bytes(1, 11)
    attributes = Number(12, 1)
    position = Number(13, 4)
    directory = Number(17, 4)

    def begin(self, drive: Drive, directory: Place, pattern: bytes, attributes: int) -> None:
        if directory not in drive.searched:
            drive.searched.append(directory)
        self.directory, self.position = drive.searched.index(directory), 0
        self.pattern, self.attributes = pattern, attributes

    def next(self, drive: Drive) -> Entry:
        if self.directory < len(drive.searched):
            directory = drive.searched[self.directory]
            matches = drive.search(directory, self.pattern, self.attributes, self.position)
            if found := next(matches, None):
                self.position, entry = found
                return entry
        raise DosError(Code.NO_MORE_FILES)
