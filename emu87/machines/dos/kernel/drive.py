"""Drive C:, which is one folder of the host."""

import os
import stat
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from itertools import count
from pathlib import Path, PurePath
from typing import NamedTuple

from emu87.machines import entries
from emu87.machines.dos.errors import Code, DosError, host_errors
from emu87.machines.dos.hardware.clock import pack_timestamp
from emu87.machines.dos.host.encodings import CODE_PAGE, to_dos
from emu87.machines.dos.kernel import names
from emu87.machines.sandbox import Sandbox

DRIVE_NUMBER = 3
"""Counted from 1 for A:, with 0 for the current drive."""
READ_ONLY, VOLUME_LABEL, DIRECTORY, ARCHIVE = 0x01, 0x08, 0x10, 0x20
LARGEST_FILE = 2**31 - 1
SHELL_NAME = b"COMMAND.COM"


class Entry(NamedTuple):
    name: bytes
    attributes: int
    timestamp: int
    size: int


class Place(NamedTuple):
    """Where a DOS path leads. There may be no file yet."""

    host: PurePath
    """From the guest's folder."""
    parts: tuple[bytes, ...]

    @property
    def dos_path(self) -> bytes:
        return b"C:\\" + b"\\".join(self.parts)

    @property
    def device(self) -> str | None:
        return names.device(self.parts[-1]) if self.parts else None


def is_this_drive(number: int) -> bool:
    return number in (0, DRIVE_NUMBER)


def check_drive(number: int) -> None:
    if not is_this_drive(number):
        raise DosError(Code.INVALID_DRIVE)


class Drive:
    def __init__(self, directory: Path) -> None:
        self._sandbox = Sandbox(directory)
        self.root = self.current = Place(PurePath(), ())
        self.searched: list[Place] = []
        """A search remembers its directory by a position in this."""
        # Short names by folder. An entry keeps its position, as searches count on.
        self._listings: dict[PurePath, dict[bytes, str]] = {}

    def close(self) -> None:
        self._sandbox.close()

    def locate(self, path: bytes) -> Place:
        """Every directory on the way must exist. Wildcards are not allowed."""
        directory, name = self.split(path)
        if b"*" in name or b"?" in name:
            raise DosError(Code.FILE_NOT_FOUND)
        return self.child(directory, name)

    def split(self, path: bytes) -> tuple[Place, bytes]:
        """The directory that a path leads to, and the last name in it."""
        path = path.replace(b"/", b"\\").strip()
        if path[1:2] == b":":
            if path[:1] not in b"Cc":
                raise DosError(Code.PATH_NOT_FOUND)
            path = path[2:]
        *steps, name = path.removesuffix(b":").split(b"\\")
        if path.upper().startswith(b"\\DEV\\") and names.device(name):
            return self.root, name
        place = self.root if path.startswith(b"\\") else self.current
        for step in steps:
            place = self.check_directory(self.child(place, step))
        return place, name

    def check_directory(self, place: Place) -> Place:
        if not self.is_directory(place):
            raise DosError(Code.PATH_NOT_FOUND)
        return place

    def child(self, directory: Place, name: bytes) -> Place:
        if name in (b"", b"."):
            return directory
        if name == b"..":
            if not directory.parts:
                raise DosError(Code.PATH_NOT_FOUND)
            return Place(directory.host.parent, directory.parts[:-1])
        short = names.shorten(name)
        if not short:
            raise DosError(Code.PATH_NOT_FOUND)
        listing = self._listing(directory)
        spelled = name.decode(CODE_PAGE)
        for wanted in (spelled.__eq__, lambda host: host.upper() == spelled.upper()):
            for known, host in listing.items():
                if wanted(host) and self._is_on_host(directory.host / host):
                    return Place(directory.host / host, (*directory.parts, known))
        host = listing.get(short.upper(), "")
        if not (host and self._is_on_host(directory.host / host)):
            if not names.is_legal(short):
                raise DosError(Code.PATH_NOT_FOUND)
            host = short.decode(CODE_PAGE)
        return Place(directory.host / host, (*directory.parts, short.upper()))

    @host_errors()
    def find(self, place: Place, follow_last_link: bool = True) -> entries.Entry:
        """The only way to the host's files. Access is denied where a link leads outside."""
        return self._sandbox.find(str(place.host), follow_last_link=follow_last_link)

    def exists(self, place: Place) -> bool:
        return bool(place.device) or self._is_on_host(place.host)

    def is_directory(self, place: Place) -> bool:
        return self._is_on_host(place.host) and self.find(place).is_folder()

    def is_same(self, one: Place, other: Place) -> bool:
        with suppress(OSError):
            return os.path.samestat(self.find(one).status(), self.find(other).status())
        return False

    def is_built_in_shell(self, place: Place) -> bool:
        """C:\\COMMAND.COM is always there, though wildcards do not find it."""
        return place.parts == (SHELL_NAME,) and not self.exists(place)

    def _is_on_host(self, path: PurePath) -> bool:
        with suppress(OSError):
            return self._sandbox.find(str(path), follow_last_link=False).exists()
        return False

    @host_errors()
    def free_space(self) -> int:
        top = self.find(self.root)
        status = os.fstatvfs(top.folder.descriptor)
        return status.f_bavail * status.f_frsize

    def place_of(self, file: Path) -> Place | None:
        """Where a file of the host is on this drive, if it is."""
        real = Path(os.path.realpath(file))
        if not real.is_relative_to(self._sandbox.root):
            return None
        place = self.root
        for name in real.relative_to(self._sandbox.root).parts:
            short_names = {host: short for short, host in self._listing(place).items()}
            if name not in short_names:
                return None
            place = Place(place.host / name, (*place.parts, short_names[name]))
        return place

    @host_errors()
    def entry(self, place: Place) -> Entry:
        if self.is_built_in_shell(place):
            return Entry(SHELL_NAME, READ_ONLY, pack_timestamp(0), 0)
        status = self.find(place).status()
        is_directory = stat.S_ISDIR(status.st_mode)
        attributes = DIRECTORY if is_directory else ARCHIVE
        if not status.st_mode & stat.S_IWUSR:
            attributes |= READ_ONLY
        size = 0 if is_directory else min(status.st_size, LARGEST_FILE)
        return Entry(b"".join(place.parts[-1:]), attributes, pack_timestamp(status.st_mtime), size)

    @host_errors()
    def set_attributes(self, place: Place, attributes: int) -> None:
        """Of DOS's attributes the host has only read-only, and that only for files."""
        file = self.find(place)
        mode = file.status().st_mode
        if stat.S_ISREG(mode):
            file.set_mode(mode & ~0o222 if attributes & READ_ONLY else mode | stat.S_IWUSR)

    @host_errors()
    def make_directory(self, place: Place) -> None:
        self._vacant(place).make_folder()

    @host_errors()
    def remove_directory(self, place: Place) -> None:
        self.check_directory(place)
        if self.is_same(place, self.current) or self.is_same(place, self.root):
            raise DosError(Code.CURRENT_DIRECTORY)
        self.find(place, follow_last_link=False).remove_folder()

    @host_errors()
    def delete(self, place: Place) -> None:
        if self.entry(place).attributes & (READ_ONLY | DIRECTORY):
            raise DosError(Code.ACCESS_DENIED)
        self.find(place, follow_last_link=False).remove()

    @host_errors()
    def rename(self, old: Place, new: Place) -> None:
        self.entry(old)
        self.find(old, follow_last_link=False).rename(self._vacant(new))

    def _vacant(self, place: Place) -> entries.Entry:
        if self.exists(place):
            raise DosError(Code.ACCESS_DENIED)
        return self.find(place)

    def matching(self, directory: Place, pattern: bytes, attributes: int = 0) -> list[Place]:
        """The places whose names match a padded pattern: one at least."""
        found = self.search(directory, pattern, attributes)
        if places := [self.child(directory, entry.name) for _, entry in found]:
            return places
        raise DosError(Code.FILE_NOT_FOUND)

    def search(
        self, directory: Place, pattern: bytes, attributes: int, start: int = 0
    ) -> Iterator[tuple[int, Entry]]:
        """Entries that match a padded pattern, each with the position at which to go on."""
        if attributes == VOLUME_LABEL:
            return
        listing = self._listings.get(directory.host, {}) if start else self._listing(directory)
        dots = [(b".", "."), (b"..", "..")] if directory.parts else []
        shell = [(SHELL_NAME, SHELL_NAME.decode())] * (pattern == names.padded(SHELL_NAME))
        known = dict([*dots, *shell, *listing.items()])
        for position, (name, host) in enumerate([*known.items()][start:], start + 1):
            if names.matches(pattern, name):
                try:
                    entry = self.entry(Place(directory.host / host, (*directory.parts, name)))
                except DosError:
                    continue  # it has gone, or is a link that leads nowhere or outside
                if not entry.attributes & DIRECTORY & ~attributes:
                    yield position, entry

    def _listing(self, directory: Place) -> dict[bytes, str]:
        listing = self._listings.setdefault(directory.host, {})
        try:
            present = set(self.find(directory).names())
        except OSError:
            return listing
        numbers: dict[bytes, Iterator[int]] = defaultdict(lambda: count(1))
        fresh = sorted(present - set(listing.values()))
        # Names that fit come first, so that no alias takes one of them.
        for host in sorted(fresh, key=lambda host: not names.is_short(to_dos(host))):
            name = to_dos(host).upper()
            if not names.is_short(name) or listing.get(name) in present:
                first = names.alias(to_dos(host), 1)
                aliases = (names.alias(to_dos(host), number) for number in numbers[first])
                name = next(alias for alias in aliases if alias not in listing)
            listing[name] = host
        return listing
