"""The shell's commands for files and directories."""

import os
import re
import time
from collections.abc import Callable, Iterator
from contextlib import closing, suppress

from emu87.machines.dos.errors import DosError
from emu87.machines.dos.hardware.clock import unpack_timestamp
from emu87.machines.dos.kernel import names
from emu87.machines.dos.kernel.drive import DIRECTORY, Place
from emu87.machines.dos.pc import Pc
from emu87.machines.dos.shell.lines import Refusal, words
from emu87.machines.dos.shell.session import Session

END_OF_TEXT = b"\x1a"

_SWITCH = re.compile(rb"/[^\s/+]*")
_CHUNK = 0x10000


def exists(pc: Pc, path: bytes) -> bool:
    """A directory counts only by a device in it, as in `IF EXIST DATA\\NUL`."""
    with suppress(DosError):
        return any(pc.exists(p) and not pc.drive.is_directory(p) for p in _files(pc, path))
    return False


def expand(pc: Pc, member: bytes) -> list[bytes]:
    """A member of a FOR command's set: itself, or the files that its wildcards match."""
    if not _has_wildcards(member):
        return [member]
    with suppress(DosError):
        folder = member.removesuffix(pc.drive.split(member)[1])
        return [folder + place.parts[-1] for place in _files(pc, member)]
    return []


def _has_wildcards(path: bytes) -> bool:
    return b"*" in path or b"?" in path


def _files(pc: Pc, path: bytes) -> list[Place]:
    if not _has_wildcards(path):
        return [pc.drive.locate(path)]
    directory, name = pc.drive.split(path)
    return pc.drive.matching(directory, names.padded(name))


def _into(pc: Pc, path: bytes) -> bytes:
    """A directory stands for all that is in it."""
    if not _has_wildcards(path) and pc.drive.is_directory(place := pc.drive.locate(path)):
        return place.dos_path.rstrip(b"\\") + b"\\*.*"
    return path


def _operands(text: bytes, least: int = 1) -> list[bytes]:
    operands = words(_SWITCH.sub(b" ", text))
    if len(operands) < least:
        raise Refusal("Required parameter missing")
    return operands


def _contents(pc: Pc, place: Place, as_text: bool) -> Iterator[bytes]:
    """The file is opened at the first step, which yields nothing."""
    with closing(pc.open(place, os.O_RDONLY)) as file:
        yield b""
        while data := file.read(_CHUNK):
            pc.machine.watchdog.check()
            text, end, _ = data.partition(END_OF_TEXT) if as_text else (data, b"", b"")
            yield text
            if end:
                return


def _renamed(pc: Pc, source: Place, directory: Place, name: bytes) -> Place:
    if _has_wildcards(name):
        name = names.renamed(source.parts[-1], names.padded(name))
    return pc.drive.child(directory, name)


def change_directory(session: Session, text: bytes) -> None:
    drive = session.pc.drive
    path = b"".join(_operands(text, 0)[:1])
    if path.upper() in (b"", b"C:"):
        session.say(drive.current.dos_path)
        return
    try:
        drive.current = drive.check_directory(drive.locate(path))
    except DosError:
        raise Refusal("Invalid directory") from None


def make_directory(session: Session, text: bytes) -> None:
    session.pc.drive.make_directory(session.pc.drive.locate(_operands(text)[0]))


def remove_directory(session: Session, text: bytes) -> None:
    session.pc.drive.remove_directory(session.pc.drive.locate(_operands(text)[0]))


def delete(session: Session, text: bytes) -> None:
    """Before emptying a whole directory it asks, as DOS does."""
    pc = session.pc
    path = _into(pc, _operands(text)[0])
    if names.padded(pc.drive.split(path)[1]) == names.padded(b"*.*"):
        session.write(b"All files in directory will be deleted!\r\nAre you sure (Y/N)?")
        answer = session.read_line() or b""
        session.say(b"")
        if answer.strip()[:1].upper() != b"Y":
            return
    for place in _files(pc, path):
        pc.drive.delete(place)


def rename(session: Session, text: bytes) -> None:
    pc, (old, new, *_) = session.pc, _operands(text, 2)
    directory, name = pc.drive.split(old)[0], new.rpartition(b"\\")[2].rpartition(b":")[2]
    for place in _files(pc, old):
        pc.drive.rename(place, _renamed(pc, place, directory, name))


def type_file(session: Session, text: bytes) -> None:
    for place in _files(session.pc, _operands(text)[0]):
        for data in _contents(session.pc, place, as_text=True):
            session.write(data)


def copy(session: Session, text: bytes) -> None:
    pc, switches = session.pc, _SWITCH.findall(text.upper())
    sources, *target = _operands(re.sub(rb"\s*\+\s*", b"+", _SWITCH.sub(b" ", text)))
    places = [p for path in sources.split(b"+") if path for p in _files(pc, _into(pc, path))]
    directory, name = pc.drive.split(_into(pc, target[0] if target else b"."))
    joins = b"+" in sources or (len(places) > 1 and not _has_wildcards(name))
    groups = [places] if joins else [[place] for place in places]
    for group in groups:
        destination = _renamed(pc, group[0], directory, name)
        is_text = joins or b"/A" in switches or destination.device or group[0].device
        _copy(pc, group, destination, bool(is_text) and b"/B" not in switches, joins)
    session.say(b"%9d file(s) copied" % len(groups))


def _copy(pc: Pc, sources: list[Place], destination: Place, as_text: bool, joins: bool) -> None:
    """If the first of the files to be joined is the destination, it grows."""
    is_same = [pc.drive.is_same(source, destination) for source in sources]
    if any(is_same[joins:]):
        raise Refusal("File cannot be copied onto itself")
    contents = [_contents(pc, source, as_text) for source in sources]
    for content in contents:
        next(content)  # so that a missing source costs the destination nothing
    flags = os.O_WRONLY | os.O_CREAT | (0 if is_same[0] else os.O_TRUNC)
    with closing(pc.open(destination, flags)) as file:
        if is_same[0]:
            file.position = sum(map(len, contents.pop(0)))
        for content in contents:
            if any(data and file.write(data) < len(data) for data in content):
                raise Refusal("Insufficient disk space")
        file.write(b"")
        if not joins and pc.drive.exists(sources[0]) and not sources[0].device:
            file.set_timestamp(pc.drive.entry(sources[0]).timestamp)


def list_directory(session: Session, text: bytes) -> None:
    pc, is_bare = session.pc, b"/B" in _SWITCH.findall(text.upper())
    directory, name = pc.drive.split(_into(pc, [*_operands(text, 0), b"."][0]))
    pattern = names.padded(name if b"." in name else name + b".*")
    entries = [entry for _, entry in pc.drive.search(directory, pattern, DIRECTORY)]
    if not entries:
        raise Refusal("File not found")
    if is_bare:
        session.write(b"".join(e.name + b"\r\n" for e in entries if e.name.strip(b".")))
        return
    session.say(b"\r\n Directory of %s\r\n" % directory.dos_path)
    for entry in entries:
        field = names.padded(entry.name)
        size = b"<DIR>    " if entry.attributes & DIRECTORY else b"%9d" % entry.size
        when = time.strftime("%m-%d-%y  %H:%M", time.localtime(unpack_timestamp(entry.timestamp)))
        session.say(b"%s %s %s %s" % (field[:8], field[8:], size, when.encode()))
    session.say(b"%9d file(s) %10d bytes" % (len(entries), sum(entry.size for entry in entries)))


COMMANDS: dict[bytes, Callable[[Session, bytes], None]] = {
    **dict.fromkeys([b"CD", b"CHDIR"], change_directory),
    **dict.fromkeys([b"MD", b"MKDIR"], make_directory),
    **dict.fromkeys([b"RD", b"RMDIR"], remove_directory),
    **dict.fromkeys([b"DEL", b"ERASE"], delete),
    **dict.fromkeys([b"REN", b"RENAME"], rename),
    b"COPY": copy,
    b"DIR": list_directory,
    b"TYPE": type_file,
}
