"""DOS's calls for memory, and for starting and ending programs."""

from contextlib import suppress

from emu87.machines.dos import layout
from emu87.machines.dos.bios.firmware import SHELL_CALL, SHELL_PROGRAM
from emu87.machines.dos.errors import Code, DosError, Stop
from emu87.machines.dos.kernel.arena import NoRoom, paragraphs
from emu87.machines.dos.kernel.drive import SHELL_NAME
from emu87.machines.dos.kernel.executable import read_executable
from emu87.machines.dos.kernel.processes import LONGEST_TAIL, Command
from emu87.machines.dos.layout import Number, Pointer, Psp, Structure
from emu87.machines.dos.pc import Pc
from emu87.machines.dos.registers import Registers
from emu87.machines.dos.services.table import DOS, Services

_RESIDENT = 0x0300
_SMALLEST_RESIDENT = 6

serves = Services()


class ProgramParameters(Structure):
    environment = Number(0)
    tail = Pointer(2)
    first_fcb = Pointer(6)
    second_fcb = Pointer(10)


class OverlayParameters(Structure):
    segment = Number(0)
    relocation = Number(2)


@serves(DOS, 0x48, reversible=True)
@serves(DOS, 0x4A, reversible=True)
def allocate_or_resize(pc: Pc, r: Registers) -> None:
    try:
        if r.ah == 0x48:
            r.ax = pc.arena.allocate(r.bx, pc.dos.process).segment
        else:
            pc.arena.resize(r.es, r.bx)
            r.ax = r.es
    except NoRoom as error:
        r.bx = error.available
        raise


@serves(DOS, 0x49, reversible=True)
def free(pc: Pc, r: Registers) -> None:
    pc.arena.free(r.es)


@serves(DOS, 0x58, 0x00, reversible=True)
def get_strategy(pc: Pc, r: Registers) -> None:
    r.ax = pc.dos.allocation_strategy


@serves(DOS, 0x58, 0x01, reversible=True)
def set_strategy(pc: Pc, r: Registers) -> None:
    pc.dos.allocation_strategy = r.bx


@serves(DOS, 0x58, 0x02, reversible=True)
def is_upper_memory_linked(pc: Pc, r: Registers) -> None:
    r.al = 0


@serves(DOS, 0x58, 0x03, reversible=True)
def link_upper_memory(pc: Pc, r: Registers) -> None:
    raise DosError(Code.INVALID_FUNCTION)  # there is none


@serves(DOS, 0x4B, 0x00)
def execute(pc: Pc, r: Registers) -> None:
    place, parameters = pc.place_at(r.ds_dx), ProgramParameters(pc.memory, r.es_bx)
    command = Command(
        place.dos_path,
        pc.memory.read(parameters.tail.linear, 128),
        pc.memory.read(parameters.first_fcb.linear, 12),
        pc.memory.read(parameters.second_fcb.linear, 12),
        parameters.environment,
    )
    pc.processes.start(pc.read_program(place), command)


@serves(DOS, 0x4B, 0x03)
def load_overlay(pc: Pc, r: Registers) -> None:
    overlay = pc.read_program(pc.place_at(r.ds_dx))
    parameters = OverlayParameters(pc.memory, r.es_bx)
    pc.memory.write(parameters.segment << 4, overlay.relocated(parameters.relocation))


def _end(pc: Pc, return_code: int, resident_size: int | None = None) -> None:
    if resident_size is not None:
        with suppress(DosError):
            pc.arena.resize(pc.dos.process, max(resident_size, _SMALLEST_RESIDENT))
        return_code |= _RESIDENT
    try:
        has_parent = pc.processes.end(return_code, stays_resident=resident_size is not None)
    except DosError:
        raise Stop("a program has ended with DOS's memory control blocks destroyed") from None
    if not has_parent:
        pc.machine.exit(return_code & 0xFF)


@serves(SHELL_CALL)
def shell_command(pc: Pc, r: Registers) -> None:
    """The built-in shell calls this for each step of its work; other programs, with a command."""
    from emu87.machines.dos.shell.interpreter import Shell

    process = pc.processes.current
    if pc.memory.read(process.address + Psp.SIZE, len(SHELL_PROGRAM)) != SHELL_PROGRAM:
        tail = b" /C " + pc.memory.read(r.ds_si + 1, pc.memory.read_int(r.ds_si, 1))
        command = Command.typed(b"C:\\" + SHELL_NAME, tail[:LONGEST_TAIL])
        pc.processes.start(read_executable(SHELL_PROGRAM), command)
        return
    if process.segment not in pc.shells:
        pc.shells[process.segment] = Shell(pc).work()
    try:
        next(pc.shells[process.segment])
    except StopIteration:
        del pc.shells[process.segment]
        # COMMAND.COM returns 0, but the user of a batch file wants to hear of its failure.
        _end(pc, pc.dos.return_code & 0xFF if process.parent == layout.SHELL else 0)


@serves(0x20)
@serves(DOS, 0x00)
def terminate(pc: Pc, r: Registers) -> None:
    _end(pc, 0)


@serves(DOS, 0x4C)
def exit_with_code(pc: Pc, r: Registers) -> None:
    _end(pc, r.al)


@serves(0x27)
def terminate_and_stay(pc: Pc, r: Registers) -> None:
    _end(pc, 0, paragraphs(r.dx))


@serves(DOS, 0x31)
def exit_and_stay(pc: Pc, r: Registers) -> None:
    _end(pc, r.al, r.dx)


@serves(DOS, 0x4D, reversible=True)
def take_return_code(pc: Pc, r: Registers) -> None:
    r.ax, pc.dos.return_code = pc.dos.return_code, 0


@serves(DOS, 0x26, reversible=True)
def copy_psp(pc: Pc, r: Registers) -> None:
    current = pc.processes.current
    pc.processes.make_psp(r.dx, current.end_of_memory).parent = current.parent


@serves(DOS, 0x55)
def make_child_psp(pc: Pc, r: Registers) -> None:
    pc.processes.save_registers()
    pc.processes.make_child(r.dx, r.si)


@serves(DOS, 0x50, reversible=True)
def set_psp(pc: Pc, r: Registers) -> None:
    pc.dos.process = r.bx


@serves(DOS, 0x51, reversible=True)
@serves(DOS, 0x62, reversible=True)
def get_psp(pc: Pc, r: Registers) -> None:
    r.bx = pc.dos.process
