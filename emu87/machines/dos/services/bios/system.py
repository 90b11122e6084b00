"""The BIOS but for video: hardware interrupts, equipment, the keyboard and the clock."""

from emu87.alu import bcd
from emu87.alu.words import exception_names
from emu87.hook.vectors import DIVIDE_ERROR, INVALID_OPCODE, SINGLE_STEP
from emu87.machines.dos.bios import firmware
from emu87.machines.dos.bios.keyboard import KEYSTROKE, USER_TIMER
from emu87.machines.dos.bios.ticks import TIMER
from emu87.machines.dos.errors import Stop
from emu87.machines.dos.hardware.error_line import IRQ13
from emu87.machines.dos.hardware.interrupts import TIMER_LINE
from emu87.machines.dos.hardware.relay import NMI
from emu87.machines.dos.pc import Pc
from emu87.machines.dos.registers import Registers
from emu87.machines.dos.services.table import SYSTEM, Services
from emu87.machines.machine import describe_exception

_KEYBOARD, _PRINTER, _CLOCK, _MOUSE = 0x16, 0x17, 0x1A, 0x33
_PRINTER_READY = 0x90
_UNSUPPORTED, _NO_BUTTONS = 0x86, 0xF0

serves = Services()
serves.ignore((SINGLE_STEP,), (0x03,), (0x04,), (0x1B,), (USER_TIMER,))
serves.ignore((_KEYBOARD, 0x03), (_KEYBOARD, 0x55), (_MOUSE,))  # key rate; resident programs


def _pass_on(pc: Pc, vector: int) -> bool:
    handler = firmware.program_handler(pc.memory, vector)
    if handler:
        pc.registers.enter_handler(handler)
    return handler is not None


@serves(DIVIDE_ERROR)
def divide_error(pc: Pc, r: Registers) -> None:
    raise Stop(describe_exception(DIVIDE_ERROR))


@serves(INVALID_OPCODE)
def invalid_opcode(pc: Pc, r: Registers) -> None:
    raise Stop(describe_exception(INVALID_OPCODE))


@serves(TIMER, reversible=True)
def timer_tick(pc: Pc, r: Registers) -> None:
    pc.ticks.count(in_handler=True)
    pc.board.interrupts.end(TIMER_LINE)
    _pass_on(pc, USER_TIMER)


@serves(KEYSTROKE)
def keystroke(pc: Pc, r: Registers) -> None:
    pc.keyboard.handle_interrupt()


@serves(IRQ13)
def coprocessor_error(pc: Pc, r: Registers) -> None:
    """An AT's BIOS calls INT 2, where programs for the 8087 have their handler."""
    if not (_pass_on(pc, NMI) or pc.board.error_line.hand_to_relay()):
        unclaimed_nmi(pc, r)


@serves(NMI, reversible=True)
def unclaimed_nmi(pc: Pc, r: Registers) -> None:
    if pending := pc.machine.coprocessor.stack.pending_exceptions():
        topic = f"an unmasked x87 exception ({', '.join(exception_names(pending))})"
        pc.warn(topic, "has no handler; the program goes on")


@serves(0x11, reversible=True)
def equipment(pc: Pc, r: Registers) -> None:
    r.ax = pc.bios.equipment


@serves(0x12, reversible=True)
def memory_size(pc: Pc, r: Registers) -> None:
    r.ax = pc.bios.kilobytes


@serves(SYSTEM, 0x86)
def wait(pc: Pc, r: Registers) -> None:
    pc.screen.update()
    pc.sleep((r.cx << 16 | r.dx) / 1e6)
    pc.ticks.count()
    r.carry = False


@serves(SYSTEM, 0x84, reversible=True)
def read_joystick(pc: Pc, r: Registers) -> None:
    """With none plugged in, no button is down and every position is 0."""
    if r.dx:
        r.bx = r.cx = 0
    r.ax, r.dx, r.carry = 0 if r.dx else _NO_BUTTONS, 0, False


@serves(SYSTEM, 0x10, reversible=True)
@serves(SYSTEM, 0xBF, reversible=True)
@serves(SYSTEM, 0xC0, reversible=True)
@serves(SYSTEM, 0xC2, reversible=True)
def absent_feature(pc: Pc, r: Registers) -> None:
    """Looks for TopView, DOS/16M, a PS/2's description of itself, and its mouse."""
    r.ah, r.carry = _UNSUPPORTED, True


@serves(_KEYBOARD, 0x00)
@serves(_KEYBOARD, 0x10)
def read_key(pc: Pc, r: Registers) -> None:
    r.ax = pc.keyboard.take(can_restart=True)


@serves(_KEYBOARD, 0x01)
@serves(_KEYBOARD, 0x11)
def peek_key(pc: Pc, r: Registers) -> None:
    pc.screen.update()
    key = pc.keyboard.peek(holds_back=True)
    r.zero = key is None
    if key is not None:
        r.ax = key


@serves(_KEYBOARD, 0x02, reversible=True)
@serves(_KEYBOARD, 0x12, reversible=True)
def shift_keys(pc: Pc, r: Registers) -> None:
    r.ax = pc.bios.shift_keys


@serves(_KEYBOARD, 0x05)
def store_key(pc: Pc, r: Registers) -> None:
    r.al = not pc.keyboard.buffer.push(r.cx)


@serves(_PRINTER)
def printer(pc: Pc, r: Registers) -> None:
    if r.ah == 0:
        pc.open_device("PRN").write(bytes([r.al]))
    r.ah = _PRINTER_READY


@serves(_CLOCK, 0x00)
def read_ticks(pc: Pc, r: Registers) -> None:
    pc.ticks.count()
    r.cx, r.dx = divmod(pc.bios.ticks, 0x10000)
    r.al, pc.bios.past_midnight = pc.bios.past_midnight, 0


@serves(_CLOCK, 0x01)
def set_ticks(pc: Pc, r: Registers) -> None:
    pc.ticks.count()
    pc.bios.ticks = r.cx << 16 | r.dx


@serves(_CLOCK, 0x02)
def read_real_time(pc: Pc, r: Registers) -> None:
    now = pc.clock.now()[0]
    r.ch, r.cl, r.dh, r.dl = map(bcd.digits, (now.tm_hour, now.tm_min, now.tm_sec, 0))
    r.carry = False


@serves(_CLOCK, 0x04)
def read_real_date(pc: Pc, r: Registers) -> None:
    now = pc.clock.now()[0]
    r.cx, r.dh, r.dl = map(bcd.digits, (now.tm_year, now.tm_mon, now.tm_mday))
    r.carry = False
