"""The files that file control blocks have opened."""

import os
from collections.abc import Callable
from contextlib import suppress

from emu87.machines.dos.errors import DosError
from emu87.machines.dos.kernel.drive import Place
from emu87.machines.dos.kernel.files import OpenFile

_MOST_OPEN = 32


class FcbFiles:
    """A block holds its file's number. Programs copy blocks, use them after closing and never
    close them, so a number lasts for ever, and its file is opened again when need be.
    """

    def __init__(self, open_file: Callable[[Place, int], OpenFile]) -> None:
        self._open_file = open_file
        self._places: dict[int, Place] = {}
        self._files: dict[int, OpenFile] = {}
        """From the least recently used."""

    def __contains__(self, number: int) -> bool:
        return number in self._places

    def add(self, place: Place, creates: bool = False) -> int:
        file = self._open_file(place, os.O_RDWR | os.O_CREAT | os.O_TRUNC) if creates else None
        number = len(self._places) + 1
        self._keep(number, file or self._open(place))
        self._places[number] = place
        return number

    def __getitem__(self, number: int) -> OpenFile:
        file = self._files.pop(number, None)
        self._keep(number, file or self._open(self._places[number]))
        return self._files[number]

    def close(self, number: int) -> None:
        if file := self._files.pop(number, None):
            with suppress(DosError):
                file.close()

    def close_all(self) -> None:
        for number in [*self._files]:
            self.close(number)

    def _open(self, place: Place) -> OpenFile:
        try:
            return self._open_file(place, os.O_RDWR)
        except DosError:
            return self._open_file(place, os.O_RDONLY)

    def _keep(self, number: int, file: OpenFile) -> None:
        self._files[number] = file
        if len(self._files) > _MOST_OPEN:
            self.close(next(iter(self._files)))
