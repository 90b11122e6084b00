"""DOS's calls on paths, directories and drives."""

import struct

from emu87.machines.dos import layout
from emu87.machines.dos.errors import Code, DosError
from emu87.machines.dos.kernel import names
from emu87.machines.dos.kernel.drive import DRIVE_NUMBER, Entry, check_drive, is_this_drive
from emu87.machines.dos.kernel.searches import Search
from emu87.machines.dos.pc import Pc
from emu87.machines.dos.registers import Registers
from emu87.machines.dos.services.table import DOS, Services

_DRIVE_LETTERS = 5
_SECTOR_SIZE, _SECTORS_A_CLUSTER, _CLUSTERS = 512, 32, 0xF000
"""Under a gigabyte, so that a program's product of them does not overflow."""
_DEVICE = 0x40

serves = Services()
serves.ignore((DOS, 0x0D))  # flush the disk's buffers


@serves(DOS, 0x0E, reversible=True)
def select_drive(pc: Pc, r: Registers) -> None:
    r.al = _DRIVE_LETTERS


@serves(DOS, 0x19, reversible=True)
def current_drive(pc: Pc, r: Registers) -> None:
    r.al = DRIVE_NUMBER - 1


@serves(DOS, 0x1B, reversible=True)
@serves(DOS, 0x1C, reversible=True)
def describe_drive(pc: Pc, r: Registers) -> None:
    check_drive(r.dl if r.ah == 0x1C else 0)
    r.al, r.cx, r.dx = _SECTORS_A_CLUSTER, _SECTOR_SIZE, _CLUSTERS
    r.bx, r.ds = layout.MEDIA_BYTE


@serves(DOS, 0x36)
def free_space(pc: Pc, r: Registers) -> None:
    if not is_this_drive(r.dl):
        r.ax = 0xFFFF
        return
    free = pc.drive.free_space() // (_SECTOR_SIZE * _SECTORS_A_CLUSTER)
    r.ax, r.bx, r.cx, r.dx = _SECTORS_A_CLUSTER, min(free, _CLUSTERS), _SECTOR_SIZE, _CLUSTERS


@serves(DOS, 0x39)
def make_directory(pc: Pc, r: Registers) -> None:
    pc.drive.make_directory(pc.place_at(r.ds_dx))


@serves(DOS, 0x3A)
def remove_directory(pc: Pc, r: Registers) -> None:
    pc.drive.remove_directory(pc.place_at(r.ds_dx))


@serves(DOS, 0x3B)
def change_directory(pc: Pc, r: Registers) -> None:
    if not layout.read_string(pc.memory, r.ds_dx):
        raise DosError(Code.PATH_NOT_FOUND)
    pc.drive.current = pc.drive.check_directory(pc.place_at(r.ds_dx))


@serves(DOS, 0x47)
def current_directory(pc: Pc, r: Registers) -> None:
    check_drive(r.dl)
    pc.memory.write(r.ds_si, b"\\".join(pc.drive.current.parts)[:63] + b"\0")
    r.ax = 0x0100


@serves(DOS, 0x41)
def delete(pc: Pc, r: Registers) -> None:
    pc.drive.delete(pc.place_at(r.ds_dx))


@serves(DOS, 0x56)
def rename(pc: Pc, r: Registers) -> None:
    pc.drive.rename(pc.place_at(r.ds_dx), pc.place_at(r.es_di))


@serves(DOS, 0x43, 0x00)
def get_attributes(pc: Pc, r: Registers) -> None:
    r.ax = r.cx = pc.drive.entry(pc.place_at(r.ds_dx)).attributes


@serves(DOS, 0x43, 0x01)
def set_attributes(pc: Pc, r: Registers) -> None:
    pc.drive.set_attributes(pc.place_at(r.ds_dx), r.cx)


@serves(DOS, 0x60)
def full_path(pc: Pc, r: Registers) -> None:
    directory, name = pc.drive.split(layout.read_string(pc.memory, r.ds_si))
    pc.memory.write(r.es_di, pc.drive.child(directory, name).dos_path[:127] + b"\0")


@serves(DOS, 0x4E)
def find_first(pc: Pc, r: Registers) -> None:
    directory, name = pc.drive.split(layout.read_string(pc.memory, r.ds_dx))
    search = Search(pc.memory, pc.dos.transfer_area.linear)
    search.begin(pc.drive, directory, names.padded(name), r.cl)
    if names.device(name):
        _report(pc, r, Entry(names.shorten(name).upper(), _DEVICE, 0, 0))
    else:
        find_next(pc, r)


@serves(DOS, 0x4F)
def find_next(pc: Pc, r: Registers) -> None:
    _report(pc, r, Search(pc.memory, pc.dos.transfer_area.linear).next(pc.drive))


def _report(pc: Pc, r: Registers, entry: Entry) -> None:
    found = struct.pack("<BII13s", entry.attributes, entry.timestamp, entry.size, entry.name)
    pc.memory.write(pc.dos.transfer_area.linear + Search.SIZE, found)
    r.ax = 0


@serves(DOS, 0x71, reversible=True)
def long_file_names(pc: Pc, r: Registers) -> None:
    """Later run-times try these first, and this answer has them fall back."""
    r.al, r.carry = 0, True
