"""DOS's calls for vectors, the date and time, the country, and facts about itself."""

import struct

from emu87.machines.dos import layout
from emu87.machines.dos.errors import Code, DosError
from emu87.machines.dos.kernel.drive import DRIVE_NUMBER
from emu87.machines.dos.pc import Pc
from emu87.machines.dos.registers import Far, Registers
from emu87.machines.dos.services.table import DOS, Services

_VERSION = 0x0005  # 5.00
_UNITED_STATES, _CODE_PAGE = 1, 437
_COUNTRY = struct.pack(
    "<H5s2s2s2s2s3B2H2s10x", 0, b"$", b",", b".", b"-", b":", 0, 2, 0, *layout.FAR_RETURN, b","
)
# Function 59h's class, suggested action and locus.
_NOT_FOUND, _BAD_CALL = (8, 3, 2), (7, 4, 1)
_ERROR_DETAILS: dict[int, tuple[int, int, int]] = {
    0: (0, 0, 0),
    Code.FILE_NOT_FOUND: _NOT_FOUND,
    Code.PATH_NOT_FOUND: _NOT_FOUND,
    Code.INVALID_DRIVE: _NOT_FOUND,
    Code.NO_MORE_FILES: _NOT_FOUND,
    Code.TOO_MANY_OPEN_FILES: (1, 4, 1),
    Code.ACCESS_DENIED: (3, 3, 2),
    Code.CURRENT_DIRECTORY: (3, 3, 2),
    Code.NOT_ENOUGH_MEMORY: (1, 4, 5),
    Code.INVALID_FORMAT: (9, 3, 1),
    Code.FILE_EXISTS: (12, 3, 2),
}

serves = Services()
# Ctrl-Break, critical errors, idling; and looks for a network, resident programs, EMS and VCPI.
serves.ignore((0x23,), (0x24,), (0x28,), (0x2A,), (0x2F,), (0x67,))


@serves(DOS, 0x25, reversible=True)
def set_vector(pc: Pc, r: Registers) -> None:
    layout.write_far(pc.memory, 4 * r.al, Far(r.dx, r.ds))


@serves(DOS, 0x35, reversible=True)
def get_vector(pc: Pc, r: Registers) -> None:
    r.bx, r.es = layout.read_far(pc.memory, 4 * r.al)


@serves(DOS, 0x1A, reversible=True)
def set_transfer_area(pc: Pc, r: Registers) -> None:
    pc.dos.transfer_area = Far(r.dx, r.ds)


@serves(DOS, 0x2F, reversible=True)
def get_transfer_area(pc: Pc, r: Registers) -> None:
    r.bx, r.es = pc.dos.transfer_area


@serves(DOS, 0x2A)
def get_date(pc: Pc, r: Registers) -> None:
    now = pc.clock.now()[0]
    r.cx, r.dh, r.dl, r.al = now.tm_year, now.tm_mon, now.tm_mday, (now.tm_wday + 1) % 7


@serves(DOS, 0x2B)
def set_date(pc: Pc, r: Registers) -> None:
    r.al = 0 if pc.clock.set((r.cx, r.dh, r.dl), pc.clock.now()[0][3:6]) else 0xFF


@serves(DOS, 0x2C)
def get_time(pc: Pc, r: Registers) -> None:
    now, r.dl = pc.clock.now()
    r.ch, r.cl, r.dh = now[3:6]


@serves(DOS, 0x2D)
def set_time(pc: Pc, r: Registers) -> None:
    r.al = 0 if pc.clock.set(pc.clock.now()[0][:3], (r.ch, r.cl, r.dh)) else 0xFF


@serves(DOS, 0x2E, reversible=True)
def set_verify(pc: Pc, r: Registers) -> None:
    pc.dos.verifies = r.al & 1


@serves(DOS, 0x54, reversible=True)
def get_verify(pc: Pc, r: Registers) -> None:
    r.al = pc.dos.verifies


@serves(DOS, 0x30, reversible=True)
def get_version(pc: Pc, r: Registers) -> None:
    r.ax, r.bx, r.cx = _VERSION, 0xFF00, 0


@serves(DOS, 0x33, 0x00, reversible=True)
def get_break_check(pc: Pc, r: Registers) -> None:
    r.dl = pc.dos.checks_break


@serves(DOS, 0x33, 0x01, reversible=True)
def set_break_check(pc: Pc, r: Registers) -> None:
    pc.dos.checks_break = r.dl & 1


@serves(DOS, 0x33, 0x05, reversible=True)
def get_boot_drive(pc: Pc, r: Registers) -> None:
    r.dl = DRIVE_NUMBER


@serves(DOS, 0x33, 0x06, reversible=True)
def get_true_version(pc: Pc, r: Registers) -> None:
    r.bx, r.dx = _VERSION, 0


@serves(DOS, 0x34, reversible=True)
def get_in_dos_flag(pc: Pc, r: Registers) -> None:
    r.bx, r.es = layout.IN_DOS_FLAG


@serves(DOS, 0x5D, 0x06, reversible=True)
def get_swappable_area(pc: Pc, r: Registers) -> None:
    """Of which there is only the start: the critical-error flag, and then that one."""
    r.si, r.ds, r.cx, r.dx = layout.IN_DOS_FLAG.offset - 1, layout.IN_DOS_FLAG.segment, 2, 2


@serves(DOS, 0xFF, reversible=True)
def find_resident_extender(pc: Pc, r: Registers) -> None:
    r.al = 0


@serves(DOS, 0x52, reversible=True)
def get_list_of_lists(pc: Pc, r: Registers) -> None:
    r.bx, r.es = layout.LIST_OF_LISTS


@serves(DOS, 0x37, reversible=True)
def get_switch_character(pc: Pc, r: Registers) -> None:
    r.al, r.dl = 0, ord("/")


@serves(DOS, 0x38, reversible=True)
def get_country(pc: Pc, r: Registers) -> None:
    if r.al > _UNITED_STATES:
        raise DosError(Code.FILE_NOT_FOUND)
    if r.dx != 0xFFFF:
        # DOS 2 gave 32 bytes, and programs leave no more room.
        pc.memory.write(r.ds_dx, _COUNTRY[:32])
    r.ax = r.bx = _UNITED_STATES


@serves(DOS, 0x65, 0x01, reversible=True)
def get_extended_country(pc: Pc, r: Registers) -> None:
    answer = struct.pack("<B3H", 1, 4 + len(_COUNTRY), _UNITED_STATES, _CODE_PAGE) + _COUNTRY
    r.cx = min(r.cx, len(answer))
    pc.memory.write(r.es_di, answer[: r.cx])


@serves(DOS, 0x65, 0x07, reversible=True)
def get_double_byte_table(pc: Pc, r: Registers) -> None:
    pc.memory.write(r.es_di, answer := struct.pack("<B2H", r.al, *layout.DOUBLE_BYTE_RANGES))
    r.cx = len(answer)


@serves(DOS, 0x66, 0x01, reversible=True)
def get_code_page(pc: Pc, r: Registers) -> None:
    r.bx = r.dx = _CODE_PAGE


@serves(DOS, 0x63, 0x00, reversible=True)
def get_double_byte_ranges(pc: Pc, r: Registers) -> None:
    r.al, (r.si, r.ds) = 0, layout.DOUBLE_BYTE_RANGES


@serves(DOS, 0x59, reversible=True)
def get_extended_error(pc: Pc, r: Registers) -> None:
    r.ax = pc.dos.last_error
    r.bh, r.bl, r.ch = _ERROR_DETAILS.get(r.ax, _BAD_CALL)
