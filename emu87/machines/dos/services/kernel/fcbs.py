"""The file calls of DOS 1, on file control blocks."""

import struct

from emu87.machines.dos.errors import DosError
from emu87.machines.dos.kernel import names
from emu87.machines.dos.kernel.drive import DRIVE_NUMBER, Place, check_drive, is_this_drive
from emu87.machines.dos.kernel.files import OpenFile
from emu87.machines.dos.kernel.searches import Search
from emu87.machines.dos.layout import Bytes, Number, Structure, read_string
from emu87.machines.dos.pc import Pc
from emu87.machines.dos.registers import Registers
from emu87.machines.dos.services.table import DOS, Services
from emu87.machines.x86 import SEGMENT_SIZE

_EXTENDED, _EXTENSION_SIZE = 0xFF, 7
_RECORDS_A_BLOCK = _USUAL_RECORD_SIZE = 128
_DONE, _NO_DATA, _DISK_FULL, _SEGMENT_OVERRUN, _PARTIAL_RECORD = 0, 1, 1, 2, 3
_SKIPS_SEPARATOR, _KEEPS_DRIVE, _KEEPS_STEM, _KEEPS_EXTENSION = 1, 2, 4, 8

serves = Services()


class Fcb(Structure):
    drive = Number(0, 1)
    name = Bytes(1, 11)
    block = Number(12)
    record_size = Number(14)
    size = Number(16, 4)
    new_name = Bytes(17, 11)
    date = Number(20)
    time = Number(22)
    file_number = Number(24, 4)
    """Among the bytes that are reserved for DOS."""
    record = Number(32, 1)
    random_record = Number(33, 3)

    def __init__(self, pc: Pc) -> None:
        """The one at DS:DX."""
        super().__init__(pc.memory, pc.registers.ds_dx)
        self._pc = pc
        self.extension = b""
        if self.drive == _EXTENDED:
            self.extension = pc.memory.read(self.address, _EXTENSION_SIZE)
            self.address += _EXTENSION_SIZE
        self.attributes = self.extension[-1] if self.extension else 0

    def places(self) -> list[Place]:
        """The files that the name matches: one at least."""
        check_drive(self.drive)
        return self._pc.drive.matching(self._pc.drive.current, self.name.upper(), self.attributes)

    def place(self) -> Place:
        check_drive(self.drive)
        if b"?" in self.name:
            return self.places()[0]
        return self._pc.drive.locate(names.dotted(self.name))

    def file(self) -> OpenFile:
        """The one that was opened, whatever has become of its name or the current directory."""
        if self.file_number not in self._pc.fcb_files:
            self.file_number = self._pc.fcb_files.add(self.place())
        return self._pc.fcb_files[self.file_number]

    @property
    def sequential_record(self) -> int:
        return self.block * _RECORDS_A_BLOCK + self.record

    @sequential_record.setter
    def sequential_record(self, number: int) -> None:
        self.block, self.record = divmod(number, _RECORDS_A_BLOCK)

    def transfer(self, first: int, count: int, writes: bool) -> int:
        """Move records to or from the transfer area. Sets AL, and returns how many were moved."""
        pc, size = self._pc, self.record_size or _USUAL_RECORD_SIZE
        r, area = pc.registers, pc.dos.transfer_area
        if area.offset + count * size > SEGMENT_SIZE:
            r.al = _SEGMENT_OVERRUN
            return 0
        try:
            file = self.file()
            file.position = first * size
            if writes:
                moved = file.write(pc.memory.read(area.linear, count * size)) // size
                self.size, r.al = file.size(), _DONE if moved == count else _DISK_FULL
                return moved
            data = pc.read(file, count * size)
        except DosError:
            data = b""
        moved = -(-len(data) // size)
        pc.memory.write(area.linear, data.ljust(moved * size, b"\0"))
        r.al = _PARTIAL_RECORD if len(data) % size else _DONE if moved == count else _NO_DATA
        return moved


@serves(DOS, 0x0F)
@serves(DOS, 0x16)
def open_or_create(pc: Pc, r: Registers) -> None:
    fcb = Fcb(pc)
    fcb.file_number = pc.fcb_files.add(fcb.place(), creates=r.ah == 0x16)
    file = fcb.file()
    fcb.size, (fcb.date, fcb.time) = file.size(), divmod(file.timestamp(), 0x10000)
    fcb.drive, fcb.block, fcb.record_size, r.al = DRIVE_NUMBER, 0, _USUAL_RECORD_SIZE, _DONE


@serves(DOS, 0x10)
def close(pc: Pc, r: Registers) -> None:
    pc.fcb_files.close(Fcb(pc).file_number)
    r.al = _DONE


@serves(DOS, 0x11)
@serves(DOS, 0x12)
def find(pc: Pc, r: Registers) -> None:
    fcb = Fcb(pc)
    check_drive(fcb.drive)
    search = Search(pc.memory, fcb.address)
    if r.ah == 0x11:
        search.begin(pc.drive, pc.drive.current, fcb.name.upper(), fcb.attributes)
    name, attributes, timestamp, size = search.next(pc.drive)
    found = struct.pack(
        "<B11sB10xI2xI", DRIVE_NUMBER, names.padded(name), attributes, timestamp, size
    )
    pc.memory.write(pc.dos.transfer_area.linear, fcb.extension + found)
    r.al = _DONE


@serves(DOS, 0x13)
def delete(pc: Pc, r: Registers) -> None:
    for place in Fcb(pc).places():
        pc.drive.delete(place)
    r.al = _DONE


@serves(DOS, 0x17)
def rename(pc: Pc, r: Registers) -> None:
    fcb = Fcb(pc)
    for place in fcb.places():
        pc.drive.rename(place, pc.drive.locate(names.renamed(place.parts[-1], fcb.new_name)))
    r.al = _DONE


@serves(DOS, 0x14)
@serves(DOS, 0x15)
def transfer_next(pc: Pc, r: Registers) -> None:
    fcb = Fcb(pc)
    fcb.sequential_record += fcb.transfer(fcb.sequential_record, 1, writes=r.ah == 0x15)


@serves(DOS, 0x21)
@serves(DOS, 0x22)
def transfer_random(pc: Pc, r: Registers) -> None:
    fcb = Fcb(pc)
    fcb.sequential_record = fcb.random_record
    fcb.transfer(fcb.random_record, 1, writes=r.ah == 0x22)


@serves(DOS, 0x27)
@serves(DOS, 0x28)
def transfer_block(pc: Pc, r: Registers) -> None:
    fcb = Fcb(pc)
    r.cx = fcb.transfer(fcb.random_record, r.cx, writes=r.ah == 0x28)
    fcb.sequential_record = fcb.random_record = fcb.random_record + r.cx


@serves(DOS, 0x23)
def count_records(pc: Pc, r: Registers) -> None:
    fcb = Fcb(pc)
    size = pc.drive.entry(fcb.place()).size
    fcb.random_record, r.al = -(-size // (fcb.record_size or _USUAL_RECORD_SIZE)), _DONE


@serves(DOS, 0x24, reversible=True)
def set_random_record(pc: Pc, r: Registers) -> None:
    fcb = Fcb(pc)
    fcb.random_record = fcb.sequential_record


@serves(DOS, 0x29, reversible=True)
def parse_name(pc: Pc, r: Registers) -> None:
    text = read_string(pc.memory, r.ds_si)
    rest = text.lstrip(b" \t")
    if r.al & _SKIPS_SEPARATOR and rest[:1] in b":.;,=+":
        rest = rest[1:]
    drive, name, length = names.parse(rest)
    old = pc.memory.read(r.es_di, 12)
    stem = old[1:9] if r.al & _KEEPS_STEM and name[:8].isspace() else name[:8]
    extension = old[9:] if r.al & _KEEPS_EXTENSION and b"." not in rest[:length] else name[8:]
    drive_byte = old[0] if r.al & _KEEPS_DRIVE and not drive else drive
    pc.memory.write(r.es_di, bytes([drive_byte]) + stem + extension + bytes(4))
    r.si += len(text) - len(rest) + length
    r.al = b"?" in name if is_this_drive(drive) else 0xFF
