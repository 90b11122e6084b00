"""DOS's calls on handles."""

import os
from itertools import count

from emu87.machines.dos.errors import Code, DosError
from emu87.machines.dos.kernel.arena import paragraphs
from emu87.machines.dos.kernel.drive import READ_ONLY, Place, check_drive
from emu87.machines.dos.kernel.files import IS_DEVICE, RAW
from emu87.machines.dos.kernel.handles import UNUSED
from emu87.machines.dos.layout import read_string
from emu87.machines.dos.pc import Pc
from emu87.machines.dos.registers import Far, Registers
from emu87.machines.dos.services.table import DOS, Services

_IOCTL = 0x44
_ACCESS_MODES = (os.O_RDONLY, os.O_WRONLY, os.O_RDWR)
_PRIVATE = 0x80
_CREATE = os.O_CREAT | os.O_TRUNC
_OPENED, _CREATED, _REPLACED = 1, 2, 3

serves = Services()


def _open(pc: Pc, place: Place, mode: int, flags: int = 0) -> int:
    if mode & 7 >= len(_ACCESS_MODES):
        raise DosError(Code.INVALID_ACCESS)
    pc.handles.free_handle()  # before the file is emptied for nothing
    file = pc.open(place, _ACCESS_MODES[mode & 7] | flags)
    file.is_inherited = not mode & _PRIVATE
    return pc.handles.add(file)


def _create(pc: Pc, place: Place, attributes: int, mode: int = 2) -> int:
    handle = _open(pc, place, mode, _CREATE)
    if attributes & READ_ONLY and not place.device:
        pc.drive.set_attributes(place, attributes)
    return handle


@serves(DOS, 0x3C)
def create(pc: Pc, r: Registers) -> None:
    r.ax = _create(pc, pc.place_at(r.ds_dx), r.cx)


@serves(DOS, 0x3D)
def open_existing(pc: Pc, r: Registers) -> None:
    r.ax = _open(pc, pc.place_at(r.ds_dx), r.al)


@serves(DOS, 0x5A)
def create_temporary(pc: Pc, r: Registers) -> None:
    directory = read_string(pc.memory, r.ds_dx)
    if directory[-1:] not in b"\\/:":
        directory += b"\\"
    paths = (directory + b"TMP%05d" % number for number in count())
    path = next(path for path in paths if not pc.exists(pc.drive.locate(path)))
    r.ax = _create(pc, pc.drive.locate(path), r.cx)
    pc.memory.write(r.ds_dx, path + b"\0")


@serves(DOS, 0x5B)
def create_new(pc: Pc, r: Registers) -> None:
    if pc.exists(pc.place_at(r.ds_dx)):
        raise DosError(Code.FILE_EXISTS)
    create(pc, r)


@serves(DOS, 0x6C)
def open_or_create(pc: Pc, r: Registers) -> None:
    place, (if_absent, if_present) = pc.place_at(r.ds_si), divmod(r.dl, 16)
    if not pc.exists(place) and if_absent:
        r.ax, r.cx = _create(pc, place, r.cx, r.bl), _CREATED
    elif not pc.exists(place) or if_present == 1:
        r.ax, r.cx = _open(pc, place, r.bl), _OPENED
    elif if_present:
        r.ax, r.cx = _create(pc, place, r.cx, r.bl), _REPLACED
    else:
        raise DosError(Code.FILE_EXISTS)


@serves(DOS, 0x3E)
def close(pc: Pc, r: Registers) -> None:
    pc.handles.close(r.bx)


@serves(DOS, 0x3F)
def read(pc: Pc, r: Registers) -> None:
    data = pc.read(pc.handles[r.bx], r.cx)
    pc.memory.write(r.ds_dx, data)
    r.ax = len(data)


@serves(DOS, 0x40)
def write(pc: Pc, r: Registers) -> None:
    r.ax = pc.write(r.bx, pc.memory.read(r.ds_dx, r.cx))


@serves(DOS, 0x42)
def seek(pc: Pc, r: Registers) -> None:
    file = pc.handles[r.bx]
    if r.al > os.SEEK_END:
        raise DosError(Code.INVALID_FUNCTION)
    if not file.information & IS_DEVICE:
        origin = (0, file.position, file.size())[r.al]
        file.position = (origin + (r.cx << 16 | r.dx)) % 2**32
    r.dx, r.ax = divmod(file.position, 0x10000)


@serves(DOS, 0x45)
def duplicate(pc: Pc, r: Registers) -> None:
    copy = pc.handles.free_handle()
    pc.handles.duplicate(r.bx, copy)
    r.ax = copy


@serves(DOS, 0x46)
def redirect(pc: Pc, r: Registers) -> None:
    pc.handles.duplicate(r.bx, r.cx)


@serves(DOS, 0x57, 0x00)
def get_timestamp(pc: Pc, r: Registers) -> None:
    r.dx, r.cx = divmod(pc.handles[r.bx].timestamp(), 0x10000)


@serves(DOS, 0x57, 0x01)
def set_timestamp(pc: Pc, r: Registers) -> None:
    pc.handles[r.bx].set_timestamp(r.dx << 16 | r.cx)


@serves(DOS, 0x5C, reversible=True)
@serves(DOS, 0x68, reversible=True)
@serves(DOS, 0x6A, reversible=True)
@serves(DOS, _IOCTL, 0x0A)
def describe_local_file(pc: Pc, r: Registers) -> None:
    """Locking and committing need no more: nobody shares a file, and nothing is buffered."""
    information = pc.handles[r.bx].information
    if r.ah == _IOCTL:
        r.dx = information & 0xFF


@serves(DOS, 0x67, reversible=True)
def set_handle_count(pc: Pc, r: Registers) -> None:
    table, wanted, psp = pc.handles.table(), min(r.bx, UNUSED), pc.processes.current
    if wanted > len(table):
        block = pc.arena.allocate(paragraphs(wanted), psp.segment)
        pc.handles.place_table(psp, Far(0, block.segment), table.ljust(wanted, bytes([UNUSED])))


@serves(DOS, _IOCTL, 0x00)
def get_device_information(pc: Pc, r: Registers) -> None:
    r.ax = r.dx = pc.handles[r.bx].information


@serves(DOS, _IOCTL, 0x01)
def set_device_information(pc: Pc, r: Registers) -> None:
    file = pc.handles[r.bx]
    if not file.information & IS_DEVICE:
        raise DosError(Code.INVALID_FUNCTION)
    file.information = file.information & ~RAW | r.dl & RAW


@serves(DOS, _IOCTL, 0x06)
def input_status(pc: Pc, r: Registers) -> None:
    r.al = 0xFF if pc.handles[r.bx].has_input() else 0


@serves(DOS, _IOCTL, 0x07, reversible=True)
def output_status(pc: Pc, r: Registers) -> None:
    pc.handles.check(r.bx)
    r.al = 0xFF  # always ready


@serves(DOS, _IOCTL, 0x08, reversible=True)
def is_drive_fixed(pc: Pc, r: Registers) -> None:
    check_drive(r.bl)
    r.ax = 1


@serves(DOS, _IOCTL, 0x09, reversible=True)
def is_drive_remote(pc: Pc, r: Registers) -> None:
    check_drive(r.bl)
    r.dx = 0


@serves(DOS, _IOCTL, 0x0E, reversible=True)
@serves(DOS, _IOCTL, 0x0F, reversible=True)
def map_logical_drive(pc: Pc, r: Registers) -> None:
    check_drive(r.bl)
    r.al = 0
