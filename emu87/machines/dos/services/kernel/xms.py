"""The calls of an XMS 3.0 driver, such as HIMEM.SYS."""

import struct

from emu87.machines.dos.bios.firmware import XMS_CALL, XMS_ENTRY
from emu87.machines.dos.kernel.xms import HANDLE_COUNT, KIB, Failure, XmsError
from emu87.machines.dos.pc import Pc
from emu87.machines.dos.registers import Far, Registers
from emu87.machines.dos.services.table import Services

_MULTIPLEX, _XMS, _IS_INSTALLED = 0x2F, 0x43, 0x80
_VERSION, _SUCCESS = 0x0300, 1
_WIDE = 0x80
"""In the number of a function whose sizes take 32 bits."""
_MOVE = struct.Struct("<IHIHI")

serves = Services()


@serves(_MULTIPLEX, _XMS, 0x00, reversible=True)
def is_installed(pc: Pc, r: Registers) -> None:
    if pc.board.memory.extended_size:
        r.al = _IS_INSTALLED


@serves(_MULTIPLEX, _XMS, 0x10, reversible=True)
def get_entry(pc: Pc, r: Registers) -> None:
    r.bx, r.es = XMS_ENTRY


@serves(XMS_CALL, reversible=True)
def unknown_function(pc: Pc, r: Registers) -> None:
    raise XmsError(Failure.NOT_IMPLEMENTED)


@serves(XMS_CALL, 0x00, reversible=True)
def get_version(pc: Pc, r: Registers) -> None:
    r.ax, r.bx, r.dx = _VERSION, _VERSION, 1


@serves(XMS_CALL, 0x01)
def request_high_area(pc: Pc, r: Registers) -> None:
    if pc.xms.is_high_area_taken:
        raise XmsError(Failure.HIGH_AREA_IN_USE)
    pc.xms.is_high_area_taken = pc.xms.is_in_charge = True
    r.ax = _SUCCESS


@serves(XMS_CALL, 0x02)
def release_high_area(pc: Pc, r: Registers) -> None:
    if not pc.xms.is_high_area_taken:
        raise XmsError(Failure.HIGH_AREA_NOT_IN_USE)
    pc.xms.is_high_area_taken, r.ax = False, _SUCCESS


@serves(XMS_CALL, 0x03)
@serves(XMS_CALL, 0x05)
def enable_a20(pc: Pc, r: Registers) -> None:
    pc.xms.a20_requests += 1
    pc.board.cpu.has_a20, r.ax, r.bl = True, _SUCCESS, 0


@serves(XMS_CALL, 0x04)
@serves(XMS_CALL, 0x06)
def disable_a20(pc: Pc, r: Registers) -> None:
    pc.xms.a20_requests = max(pc.xms.a20_requests - 1, 0)
    pc.board.cpu.has_a20, r.ax, r.bl = bool(pc.xms.a20_requests), _SUCCESS, 0


@serves(XMS_CALL, 0x07, reversible=True)
def query_a20(pc: Pc, r: Registers) -> None:
    r.ax, r.bl = pc.board.cpu.has_a20, 0


@serves(XMS_CALL, 0x08)
@serves(XMS_CALL, 0x88)
def query_free_memory(pc: Pc, r: Registers) -> None:
    pc.xms.is_in_charge, sizes = True, [len(gap) for gap in pc.xms.gaps()]
    if r.ah & _WIDE:
        r.eax, r.edx, r.ecx = max(sizes), sum(sizes), len(pc.board.ram) - 1
    else:
        r.ax, r.dx = min(max(sizes), 0xFFFF), min(sum(sizes), 0xFFFF)
    r.bl = 0 if any(sizes) else Failure.NO_MEMORY


@serves(XMS_CALL, 0x09)
@serves(XMS_CALL, 0x89)
def allocate(pc: Pc, r: Registers) -> None:
    pc.xms.is_in_charge = True
    r.dx, r.ax = pc.xms.allocate(r.edx if r.ah & _WIDE else r.dx), _SUCCESS


@serves(XMS_CALL, 0x0A)
def free(pc: Pc, r: Registers) -> None:
    pc.xms.find_unlocked(r.dx)
    del pc.xms.blocks[r.dx]
    r.ax = _SUCCESS


@serves(XMS_CALL, 0x0B)
def move(pc: Pc, r: Registers) -> None:
    length, *ends = _MOVE.unpack(pc.memory.read(r.ds_si, _MOVE.size))
    source = _end_of_move(pc, length, Failure.INVALID_SOURCE_HANDLE, *ends[:2])
    target = _end_of_move(pc, length, Failure.INVALID_TARGET_HANDLE, *ends[2:])
    pc.board.memory.copy(source, target, length)
    r.ax = _SUCCESS


def _end_of_move(pc: Pc, length: int, bad_handle: Failure, handle: int, offset: int) -> int:
    """Its physical address. Handle 0 stands for conventional memory."""
    if handle:
        block = pc.xms.find(handle, bad_handle)
        start, size = block.address, block.size * KIB
    else:
        start, size, offset = (
            0,
            Far(0xFFFF, 0xFFFF).linear + 1,
            Far(offset & 0xFFFF, offset >> 16).linear,
        )
    if offset > size:
        raise XmsError(Failure(bad_handle + 1))
    if offset + length > size:
        raise XmsError(Failure.INVALID_LENGTH)
    return start + offset


@serves(XMS_CALL, 0x0C)
def lock(pc: Pc, r: Registers) -> None:
    block = pc.xms.find(r.dx)
    block.locks += 1
    (r.dx, r.bx), r.ax = divmod(block.address, 0x10000), _SUCCESS


@serves(XMS_CALL, 0x0D)
def unlock(pc: Pc, r: Registers) -> None:
    block = pc.xms.find(r.dx)
    if not block.locks:
        raise XmsError(Failure.NOT_LOCKED)
    block.locks -= 1
    r.ax = _SUCCESS


@serves(XMS_CALL, 0x0E)
@serves(XMS_CALL, 0x8E)
def describe_block(pc: Pc, r: Registers) -> None:
    block, free_handles = pc.xms.find(r.dx), HANDLE_COUNT - len(pc.xms.blocks)
    if r.ah & _WIDE:
        r.cx, r.edx = free_handles, block.size
    else:
        r.bl, r.dx = free_handles, min(block.size, 0xFFFF)
    r.bh, r.ax = block.locks, _SUCCESS


@serves(XMS_CALL, 0x0F)
@serves(XMS_CALL, 0x8F)
def resize(pc: Pc, r: Registers) -> None:
    block, size = pc.xms.find_unlocked(r.dx), r.ebx if r.ah & _WIDE else r.bx
    old_address, kept = block.address, min(block.size, size) * KIB
    block.start, block.size = pc.xms.room_for(size, block), size
    if block.address != old_address:
        pc.board.memory.copy(old_address, block.address, kept)
    r.ax = _SUCCESS


@serves(XMS_CALL, 0x10, reversible=True)
def request_upper_memory(pc: Pc, r: Registers) -> None:
    r.dx = 0
    raise XmsError(Failure.NO_UPPER_MEMORY)
