"""What the BIOS and DOS do for a program: one module for each family of calls."""

from emu87.machines.dos.bios import firmware
from emu87.machines.dos.errors import Code, DosError, Interrupted, Stop, Unserved
from emu87.machines.dos.kernel.xms import XmsError
from emu87.machines.dos.pc import Pc
from emu87.machines.dos.services.bios import colours, extended, fonts, video
from emu87.machines.dos.services.bios import system as bios
from emu87.machines.dos.services.kernel import (
    characters,
    directories,
    emulator,
    fcbs,
    files,
    programs,
    system,
    xms,
)
from emu87.machines.dos.services.table import DOS, Call

_FAMILIES = (
    *(bios, colours, extended, fonts, video),
    *(characters, directories, emulator, fcbs, files, programs, system, xms),
)
_SERVICES = {call: service for family in _FAMILIES for call, service in family.serves.items()}
_HAVE_FUNCTIONS = {call[0] for call in _SERVICES if len(call) > 1}
_HAVE_SUBFUNCTIONS = {call[:2] for call in _SERVICES if len(call) > 2}
_FIRST_WITH_STATUS = 0x38
"""DOS's functions from this one on report through the carry flag."""
_WRITING_OR_ENDING = 0x02, 0x06, 0x09, 0x40, 0x4C
_FAILURES_IN_AH = {0x13: 0x01, 0x14: 0x80, 0x15: 0x86, 0x1A: 0x86, 0x25: 0x80, 0x26: 0x80}


def interrupt(pc: Pc, vector: int) -> None:
    """Go through the vector table."""
    handler = firmware.program_handler(pc.memory, vector)
    if handler and not emulator.only_waits(pc, vector, handler):
        pc.registers.enter_handler(handler)
    else:
        serve(pc, vector)


def interrupt_from_device(pc: Pc, vector: int) -> None:
    if pc.machine.cpu.has_protection:
        pc.machine.cpu.interrupt(vector)
    else:
        interrupt(pc, vector)


def take_request(pc: Pc) -> bool:
    """Take the interrupt that the controllers offer, if there is one."""
    vector = pc.board.interrupts.take()
    if vector is not None:
        interrupt_from_device(pc, vector)
    return vector is not None


def serve(pc: Pc, vector: int) -> None:
    """Do the work of the ROM's handler, on the registers of its caller."""
    r = pc.registers
    call = vector, r.ah, r.al
    service = _SERVICES.get(call) or _SERVICES.get(call[:2]) or _SERVICES.get(call[:1])
    try:
        if service is None:
            raise Unserved
        pc.machine.irreversible_events += not service.is_reversible
        if vector != firmware.XMS_CALL:  # an extender may call it between any two characters
            pc.flush()
        if pc.extender_search.is_on and vector == DOS and r.ah in _WRITING_OR_ENDING:
            pc.extender_search.end()
        if vector == DOS and r.ah >= _FIRST_WITH_STATUS:
            r.carry = False
        service.handler(pc, r)
    except DosError as error:
        _report(pc, error.code)
    except XmsError as error:
        r.ax, r.bl = 0, error.code
    except Interrupted:
        r.enter_handler(firmware.rom_handler(vector))
        take_request(pc)
    except Unserved:
        _refuse(pc, call)
    except Stop as stop:
        r.cpu.ip = pc.caller().offset
        pc.machine.crash(str(stop))
    except KeyboardInterrupt:
        # If a debugger lets the program go on, the call starts again.
        r.enter_handler(firmware.rom_handler(vector))
        raise


def _report(pc: Pc, code: Code) -> None:
    r = pc.registers
    pc.dos.last_error = code
    if r.ah >= _FIRST_WITH_STATUS:
        r.ax, r.carry = code, True
    else:
        r.al = 0xFF


def _refuse(pc: Pc, call: Call) -> None:
    r, (vector, function, subfunction) = pc.registers, call
    name = f"INT {vector:02X}h"
    if call[:2] in _HAVE_SUBFUNCTIONS:
        name += f" function {function:02X}{subfunction:02X}h"
    elif vector in _HAVE_FUNCTIONS or vector in _FAILURES_IN_AH:
        name += f" function {function:02X}h"
    pc.warn(name, "is not served")
    if vector == DOS:
        _report(pc, Code.INVALID_FUNCTION)
    elif vector in _FAILURES_IN_AH:
        r.ah, r.carry = _FAILURES_IN_AH[vector], True
