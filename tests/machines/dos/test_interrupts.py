import time
from itertools import count

import pytest

from emu87.errors import ChipWarning
from emu87.machines.watchdog import TimeLimit


def racing_clock():
    """A tick goes by at each look."""
    return count(time.time_ns(), 55_000_000).__next__


def test_served_interrupt_can_be_hooked_and_chained(pc):
    source = """
        dos 3521h
        mov [old], bx
        mov [old + 2], es
        hook 21h, handler
        put 'a'
        mov bx, 99
        dos 3E00h
        adc al, 0
        exit al
    handler:
        cmp ah, 2
        jne .chain
        inc dl
    .chain:
        jmp far [cs:old]
    old: dd 0
    """
    assert pc.run(source) == (6 + 1, b"b", b"")


def test_every_divide_error_reaches_int_0(pc):
    source = """
        hook 0, handler
        xor bx, bx
        mov cx, 5
    again:
        div bh
        loop again
        exit bl
    handler:
        mov bp, sp
        add word [bp], 2
        inc bl
        iret
    """
    assert pc.run(source).code == 5


def test_invalid_instruction_reaches_int_6(pc):
    assert pc.run("hook 6, handler\nud2\nhandler: exit 6").code == 6


def test_overflow_in_the_crt_units_calibration_is_no_error(pc):
    source = "xor ax, ax\nxor dx, dx\nnot ax\nnot dx\nmov cx, 55\ndiv cx\nexit ah"
    assert pc.run(source).code == 0xFF


@pytest.mark.parametrize("vector, ending", [(0x08, "mov al, 20h\nout 20h, al"), (0x1C, "")])
@pytest.mark.parametrize("waiting", ["nop", "hlt"])
def test_timer_ticks_reach_the_program(pc, vector, ending, waiting):
    source = f"""
        hook {vector}, handler
    idle:
        {waiting}
        cmp byte [ticks], 3
        jb idle
        exit 3
    handler:
        inc byte [cs:ticks]
        {ending}
        iret
    ticks: db 0
    """
    assert pc.run(source, clock=racing_clock()).code == 3


@pytest.mark.parametrize("gate", ["cli", "mov al, 0FFh\nout 21h, al"])
def test_no_tick_passes_a_closed_gate(pc, gate):
    with pytest.raises(TimeLimit):
        pc.run(
            f"{gate}\nhook 8, handler\njmp $\nhandler: exit 1", clock=racing_clock(), timeout=0.1
        )


@pytest.mark.parametrize("unicorn_fpu", [False, True])
def test_tick_counter_in_memory_moves(pc, unicorn_fpu):
    source = "push 40h\npop ds\nmov al, [6Ch]\nidle: cmp al, [6Ch]\nje idle\nexit 1"
    assert pc.run(source, unicorn_fpu=unicorn_fpu).code == 1


def test_date_and_time_come_from_the_launch(pc):
    moment = int(time.mktime((1987, 3, 14, 15, 9, 26, 0, 0, -1))) * 10**9 + 530_000_000
    dos = pc.caller(clock=lambda: moment)
    r = dos(0x2A00)
    assert (r.cx, r.dh, r.dl, r.al) == (1987, 3, 14, 6)
    r = dos(0x2C00)
    assert (r.ch, r.cl, r.dh, r.dl) == (15, 9, 26, 53)
    r = dos(0x0000, 0x1A)
    assert r.cx << 16 | r.dx == 54566_53 * 1193180 // 65536_00
    r = dos(0x0400, 0x1A)
    assert (r.cx, r.dx) == (0x1987, 0x0314)
    assert dos(0x2B00, cx=1990, dx=0x021E).al == 0xFF
    assert dos(0x2B00, cx=1990, dx=0x021C).al == 0
    assert (dos(0x2A00).cx, dos(0x2C00).ch) == (1990, 15)


def test_cmos_clock_gives_the_time_and_date_in_bcd(pc):
    moment = int(time.mktime((1987, 3, 14, 15, 9, 26, 0, 0, -1))) * 10**9
    expected = {0: 0x26, 2: 0x09, 4: 0x15, 6: 7, 7: 0x14, 8: 0x03, 9: 0x87, 0x32: 0x19}
    expected |= {0x0A: 0x26, 0x0B: 0x02, 0x0D: 0x80, 0x80: 0x26}  # bit 7 only masks NMI
    for index, value in expected.items():
        source = f"mov al, {index}\nout 70h, al\nin al, 71h\nexit al"
        assert pc.run(source, clock=lambda: moment).code == value


@pytest.mark.parametrize("index, bit", [(0, 0x01), (0x0A, 0x80)])
def test_polling_the_cmos_clock_ends(pc, index, bit):
    source = f"mov al, {index}\nout 70h, al\nidle: in al, 71h\ntest al, {bit}\njz idle\nexit 1"
    assert pc.run(source, clock=count(10**18, 1_000_000).__next__).code == 1


@pytest.mark.parametrize("model, machine_type", [("8087", 0xFE), ("80287", 0xFC)])
def test_bios_tells_of_the_coprocessor_and_the_model(pc, model, machine_type):
    dos = pc.caller(model=model)
    assert dos(0, 0x11).ax & dos.memory.read_int(0x410, 2) & 2
    assert dos.memory.read_int(0xFFFFE, 1) == machine_type


def test_unserved_call_fails_with_one_warning(dos):
    with pytest.warns(ChipWarning) as caught:
        assert [dos.error(0x5E00), dos.error(0x5E00), dos.error(0x440D)] == [1, 1, 1]
        assert dos(0x1F00).al == 0xFF
        assert dos(0x0201, 0x13).carry
    assert [str(warning.message).partition(" at ")[0] for warning in caught] == [
        "INT 21h function 5Eh",
        "INT 21h function 440Dh",
        "INT 21h function 1Fh",
        "INT 13h function 02h",
    ]


def test_only_what_memory_cannot_undo_is_counted(dos):
    dos(0x2560, dx=0x1234)
    dos(0, 0x60)
    dos(0x4A00, bx=0x1000)
    assert dos.machine.irreversible_events == 0
    dos(0x0200, dl=65)
    assert dos.machine.irreversible_events == 1
