"""Drive C:, which is one folder of the host."""

import os
import stat
from collections import defaultdict
from collections.abc import Iterator
from itertools import count
from pathlib import Path
from typing import NamedTuple

from emu87.machines.dos.errors import Code, DosError, host_errors
from emu87.machines.dos.hardware.clock import pack_timestamp
from emu87.machines.dos.host.streams import CODE_PAGE
from emu87.machines.dos.kernel import names
from emu87.machines.sandbox import Sandbox

DRIVE_NUMBER = 3
"""Counted from 1 for A:, with 0 for the current drive."""
READ_ONLY, VOLUME_LABEL, DIRECTORY, ARCHIVE = 0x01, 0x08, 0x10, 0x20
LARGEST_FILE = 2**31 - 1


class Entry(NamedTuple):
    name: bytes
    attributes: int
    timestamp: int
    size: int


class Place(NamedTuple):
    """Where a DOS path leads. There may be no file yet."""

    host: Path
    parts: tuple[bytes, ...]

    @property
    def dos_path(self) -> bytes:
        return b"C:\\" + b"\\".join(self.parts)

    @property
    def device(self) -> str | None:
        return names.device(self.parts[-1]) if self.parts else None

    def exists(self) -> bool:
        return bool(self.device) or os.path.lexists(self.host)


def is_this_drive(number: int) -> bool:
    return number in (0, DRIVE_NUMBER)


def check_drive(number: int) -> None:
    if not is_this_drive(number):
        raise DosError(Code.INVALID_DRIVE)


def to_dos(text: str) -> bytes:
    return text.encode(CODE_PAGE, "replace")


class Drive:
    def __init__(self, directory: Path) -> None:
        self._sandbox = Sandbox(directory)
        self.root = self.current = Place(self._sandbox.root, ())
        self.searched: list[Place] = []
        """A search remembers its directory by a position in this."""
        # Short names by folder. An entry keeps its position, as searches count on.
        self._listings: dict[Path, dict[bytes, str]] = {}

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
        if not os.path.isdir(self.real(place)):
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
        if not short or b"\0" in name:
            raise DosError(Code.PATH_NOT_FOUND)
        listing = self._listing(directory)
        spelled = name.decode(CODE_PAGE)
        for wanted in (spelled.__eq__, lambda host: host.upper() == spelled.upper()):
            for known, host in listing.items():
                if wanted(host) and os.path.lexists(directory.host / host):
                    return Place(directory.host / host, (*directory.parts, known))
        host = listing.get(short.upper(), "")
        if not (host and os.path.lexists(directory.host / host)):
            host = short.decode(CODE_PAGE)
        return Place(directory.host / host, (*directory.parts, short.upper()))

    @host_errors()
    def real(self, place: Place, follow_last_link: bool = True) -> Path:
        """The only way to the host's files. Access is denied where a link leads outside."""
        return self._sandbox.confine(place.host, follow_last_link)

    def place_of(self, file: Path) -> Place | None:
        """Where a file of the host is on this drive, if it is."""
        real = Path(os.path.realpath(file))
        if not real.is_relative_to(self.root.host):
            return None
        place = self.root
        for name in real.relative_to(self.root.host).parts:
            short_names = {host: short for short, host in self._listing(place).items()}
            if name not in short_names:
                return None
            place = Place(place.host / name, (*place.parts, short_names[name]))
        return place

    @host_errors()
    def entry(self, place: Place) -> Entry:
        status = self.real(place).stat()
        is_directory = stat.S_ISDIR(status.st_mode)
        attributes = DIRECTORY if is_directory else ARCHIVE
        if not status.st_mode & stat.S_IWUSR:
            attributes |= READ_ONLY
        size = 0 if is_directory else min(status.st_size, LARGEST_FILE)
        return Entry(b"".join(place.parts[-1:]), attributes, pack_timestamp(status.st_mtime), size)

    @host_errors()
    def set_attributes(self, place: Place, attributes: int) -> None:
        """Of DOS's attributes the host has only read-only, and that only for files."""
        path = self.real(place)
        mode = path.stat().st_mode
        if stat.S_ISREG(mode):
            path.chmod(mode & ~0o222 if attributes & READ_ONLY else mode | stat.S_IWUSR)

    @host_errors()
    def make_directory(self, place: Place) -> None:
        self._vacant(place).mkdir()

    @host_errors()
    def remove_directory(self, place: Place) -> None:
        if self.real(self.check_directory(place)) in (self.real(self.current), self.root.host):
            raise DosError(Code.CURRENT_DIRECTORY)
        self.real(place, follow_last_link=False).rmdir()

    @host_errors()
    def delete(self, place: Place) -> None:
        if self.entry(place).attributes & (READ_ONLY | DIRECTORY):
            raise DosError(Code.ACCESS_DENIED)
        self.real(place, follow_last_link=False).unlink()

    @host_errors()
    def rename(self, old: Place, new: Place) -> None:
        self.entry(old)
        self.real(old, follow_last_link=False).rename(self._vacant(new))

    def _vacant(self, place: Place) -> Path:
        if place.exists():
            raise DosError(Code.ACCESS_DENIED)
        return self.real(place)

    def search(
        self, directory: Place, pattern: bytes, attributes: int, start: int = 0
    ) -> Iterator[tuple[int, Entry]]:
        """Entries that match a padded pattern, each with the position at which to go on."""
        if attributes == VOLUME_LABEL:
            return
        listing = self._listings.get(directory.host, {}) if start else self._listing(directory)
        dots = [(b".", "."), (b"..", "..")] if directory.parts else []
        for position, (name, host) in enumerate([*dots, *listing.items()][start:], start + 1):
            if names.matches(pattern, name):
                try:
                    entry = self.entry(Place(directory.host / host, (name,)))
                except DosError:
                    continue  # it has gone, or is a link that leads nowhere or outside
                if not entry.attributes & DIRECTORY & ~attributes:
                    yield position, entry

    def _listing(self, directory: Place) -> dict[bytes, str]:
        listing = self._listings.setdefault(directory.host, {})
        try:
            present = set(os.listdir(self.real(directory)))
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
