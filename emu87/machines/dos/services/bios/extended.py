"""The AT's BIOS for memory beyond the first megabyte, and for protected mode."""

import struct

from emu87.machines.dos import layout
from emu87.machines.dos.bios import firmware
from emu87.machines.dos.hardware.memory import MEGABYTE
from emu87.machines.dos.kernel.xms import KIB
from emu87.machines.dos.pc import Pc
from emu87.machines.dos.registers import Far, Registers
from emu87.machines.dos.services.table import SYSTEM, Services

_MOST_IN_AX, _BELOW_16_MIB = 63 * KIB, 15 * KIB
_SOURCE, _TARGET, _CALLERS_CODE = 0x10, 0x18, 0x30  # in the caller's table of descriptors
_BY_CONTROLLER_AND_PORT = 3
_MAP_SIGNATURE, _AVAILABLE = 0x534D4150, 1
_UNSUPPORTED = 0x86

# How the BIOS goes on after a reset, by the code that the program has left in the CMOS.
_END_INTERRUPT_AND_JUMP, _AFTER_BLOCK_MOVE, _JUMP, _IRET, _RETF = 0x05, 0x09, 0x0A, 0x0B, 0x0C
_BIOS_STACK = Far(0x100, 0x30)

serves = Services()


def _offered(pc: Pc) -> int:
    """In KiB."""
    return 0 if pc.xms.is_in_charge else pc.board.memory.extended_size // KIB


@serves(SYSTEM, 0x88)
def extended_memory_size(pc: Pc, r: Registers) -> None:
    r.ax, r.carry = min(_offered(pc), _MOST_IN_AX), False


@serves(SYSTEM, 0xE8, 0x01)
def large_memory_size(pc: Pc, r: Registers) -> None:
    r.ax = r.cx = min(_offered(pc), _BELOW_16_MIB)
    r.bx = r.dx = (_offered(pc) - r.ax) // 64
    r.carry = False


@serves(SYSTEM, 0xE8, 0x20)
def memory_map(pc: Pc, r: Registers) -> None:
    regions = (0, layout.END_OF_RAM << 4), (MEGABYTE, _offered(pc) * KIB)
    r.carry = r.edx != _MAP_SIGNATURE or r.ebx >= len(regions)
    if r.carry:
        r.ah = _UNSUPPORTED
        return
    entry = struct.pack("<QQI", *regions[r.ebx], _AVAILABLE)
    pc.memory.write(r.es_di, entry)
    r.eax, r.ecx, r.ebx = _MAP_SIGNATURE, len(entry), (r.ebx + 1) % len(regions)


@serves(SYSTEM, 0x87, reversible=True)
def move_block(pc: Pc, r: Registers) -> None:
    def base(selector: int) -> int:
        descriptor = pc.memory.read(Far(r.si + selector, r.es).linear, 8)
        return int.from_bytes(descriptor[2:5] + descriptor[7:], "little")

    pc.board.memory.copy(base(_SOURCE), base(_TARGET), 2 * r.cx)
    r.ah, r.carry, r.zero = 0, False, True


@serves(SYSTEM, 0x24, 0x00)
@serves(SYSTEM, 0x24, 0x01)
@serves(SYSTEM, 0x24, 0x02)
@serves(SYSTEM, 0x24, 0x03)
def gate_a20(pc: Pc, r: Registers) -> None:
    if r.al == 3:
        r.bx = _BY_CONTROLLER_AND_PORT
    elif r.al == 2:
        r.al = pc.board.cpu.has_a20
    else:
        pc.board.cpu.has_a20 = bool(r.al)
    r.ah, r.carry = 0, False


@serves(SYSTEM, 0x89)
def enter_protected_mode(pc: Pc, r: Registers) -> None:
    pc.board.cpu.has_a20 = True
    pc.board.interrupts.move_and_mask(r.bh, r.bl)
    r.push(_CALLERS_CODE, r.cpu.ip)
    r.interrupts_enabled = False
    r.jump(firmware.ENTER_PROTECTED_MODE)


def resume_after_reset(pc: Pc, r: Registers) -> bool:
    """A reset is the 80286's only way out of protected mode. False if it means a new start."""
    code, place = pc.clock.take_shutdown_code(), pc.bios.after_reset
    if code not in (_END_INTERRUPT_AND_JUMP, _AFTER_BLOCK_MOVE, _JUMP, _IRET, _RETF):
        return False
    pc.board.cpu.reset()
    if code in (_END_INTERRUPT_AND_JUMP, _JUMP):
        if code == _END_INTERRUPT_AND_JUMP:
            pc.board.ports.write(0x20, 1, 0x20)
        r.sp, r.ss = _BIOS_STACK
        r.jump(place)
        return True
    r.sp, r.ss = place
    if code == _AFTER_BLOCK_MOVE:
        r.es, r.ds, r.di, r.si, r.bp, _, r.bx, r.dx, r.cx, r.ax = (r.pop() for _ in range(10))
    if code == _RETF:
        r.jump(Far(r.pop(), r.pop()))
    else:
        r.leave_handler()
    return True
