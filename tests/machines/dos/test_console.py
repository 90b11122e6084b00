import os
import select
import signal
import subprocess
import termios

import pyte
import pytest

from emu87.machines.dos.machine import DosMachine
from emu87.machines.launch import Launch
from emu87.machines.machine import Crash
from emu87.machines.watchdog import TimeLimit
from tests.tools import command_line

from .guests import Caller, open_pipe

VIDEO = 0xB8000


def draw(dos, row, column, text):
    """Write straight to video memory, then move the cursor past, as run-times do."""
    dos.memory.write(VIDEO + 160 * row + 2 * column, b"".join(bytes([c, 7]) for c in text))
    dos(0x0200, 0x10, bx=0, dh=row, dl=column + len(text))


def lines(pc, dos):
    with dos.machine.running():
        dos(0x4C00)
    return pc.out.decode("cp437").splitlines()


def test_redirected_output_keeps_its_bytes(pc, dos):
    data = bytes(range(256)) * 12 + b"end\r"
    assert dos.write(1, data) == dos.write(2, data) == len(data)
    lines(pc, dos)
    assert pc.out == pc.err == data


def test_piped_lines_get_dos_line_ends(pc):
    dos = pc.caller(stdin=b"one\ntwo\r\n\nlast")
    reads = [dos.read(0, count) for count in (99, 4, 99, 99, 99, 99)]
    assert reads == [b"one\r\n", b"two\r", b"\n", b"\r\n", b"last", b""]


def test_piped_input_serves_keys_and_edited_lines(pc):
    dos = pc.caller(stdin=b"a\r\n1\n12x\b345\nZ")
    assert dos(0x0B00).al == 0xFF
    assert [dos(0, 0x16).ax, dos(0, 0x16).ax] == [0x1E61, 0x1C0D]
    assert [dos(0x0100).al, dos(0x0800).al] == [ord("1"), 13]
    dos(0x0A00, dx=b"\5")
    assert dos.peek(dos.BUFFER, 7) == b"\5\x041234\r"
    assert (dos(0x0600, dl=0xFF).al, dos.r.zero) == (ord("Z"), False)
    assert dos(0x0600, dl=0xFF).zero
    assert pc.out == b"112x\b \b34\r"


def test_draining_the_keyboard_leaves_piped_input_for_the_prompt(pc):
    source = """
        put '>'
    drain:
        mov ah, 1
        int 16h
        jz prompt
        mov ah, 0
        int 16h
        jmp drain
    prompt:
        put '?'
    idle:
        mov ah, 1
        int 16h
        jz idle
        exit al
    """
    assert pc.run(source, stdin=b"y").code == ord("y")


@pytest.mark.parametrize("asking", ["dos 0800h", "xor bx, bx\nmov cx, 1\nmov dx, 80h\ndos 3F00h"])
def test_end_of_input_never_spins(pc, asking):
    with pytest.raises(Crash, match="after the end of standard input"):
        pc.run(f"again:\n{asking}\njmp again")


def test_wait_for_any_key_ends_with_the_input(pc):
    assert pc.run("idle: mov ah, 1\nint 16h\njz idle\nexit al").code == 0x1A


def test_work_that_looks_for_an_abort_key_is_left_to_finish(pc):
    source = "put '>'\nmov cx, 2000\nwork: mov ah, 1\nint 16h\nloopz work\nexit cl"
    assert pc.run(source).code == 0


def test_time_limit_ends_a_wait_for_input_or_for_room(pc):
    reader, writer = open_pipe(pc.cleanup)
    for source, stream in [
        ("dos 0800h", {"stdin": reader}),
        ("mov bx, 1\nmov ch, 80h\nagain: dos 4000h\njmp again", {"stdout": writer}),
    ]:
        machine = DosMachine(Launch(pc.drive / "x", **stream), pc.assemble(source))
        with pytest.raises(TimeLimit):
            machine.run(0.1)


def test_text_through_the_bios_is_readable(pc, dos):
    for row, text in enumerate([b"x = 1", b"", b"y = 2"]):
        for column, character in enumerate(text):
            dos(0x0200, 0x10, bx=0, dh=row, dl=column)
            dos(0x0900 | character, 0x10, bx=7, cx=1)
    assert dos(0x0800, 0x10).ax == 0x0732
    dos(0x1301, 0x10, bp=b"z = 3", cx=5, dx=0x0302)
    dos(0x0E21, 0x10)
    assert lines(pc, dos) == ["x = 1", "", "y = 2", "  z = 3!"]


@pytest.mark.parametrize("by_bios", [True, False])
def test_no_line_is_lost_to_scrolling(pc, dos, by_bios):
    expected = [f"line {number}" for number in range(60)]
    for number, line in enumerate(expected):
        if number >= 25 and by_bios:
            dos(0x0601, 0x10, bh=7, cx=0, dx=0x184F)
        elif number >= 25:
            dos.memory.write(VIDEO, dos.memory.read(VIDEO + 160, 24 * 160) + b" \7" * 80)
        draw(dos, min(number, 24), 0, line.encode())
    assert lines(pc, dos) == expected


def test_scrolling_between_a_run_times_own_interrupts_loses_nothing(pc):
    source = """
        hook 0BBh, print
        push 0B800h
        pop es
        push es
        pop ds
        mov al, '0'
    again:
        int 0BBh
        inc al
        cmp al, '0' + 60
        jne again
        exit 0
    print:
        mov si, 160
        xor di, di
        mov cx, 24 * 80
        rep movsw
        stosb
        iret
    """
    assert pc.run(source).out.split() == [bytes([ord("0") + line]) for line in range(60)]


def test_changed_lines_are_written_again_and_cleared_ones_are_kept(pc, dos):
    draw(dos, 0, 2, b"step 10 of 12")
    draw(dos, 0, 8, b"1")
    dos(0x0600, 0x10, bh=7, cx=0, dx=0x184F)
    draw(dos, 0, 0, b"done")
    dos(0x0900, dx=b", by DOS$")
    assert lines(pc, dos) == ["  step 10 of 12", "  step 11 of 12", "done, by DOS"]
    assert dos(0x0300, 0x10).dx == 12


def test_text_drawn_before_a_crash_is_shown(pc):
    with pytest.raises(Crash):
        pc.run("push 0B800h\npop es\nmov byte [es:0], 'x'\nud2")
    assert pc.out == b"x"


@pytest.fixture
def terminal(pc):
    ends = os.openpty()
    for end in ends:
        pc.cleanup.callback(os.close, end)
    return ends


def shown(master, until):
    data = b""
    while until not in data:
        assert select.select([master], [], [], 10)[0], data
        data += os.read(master, 1000)
    return data


def test_terminal_gets_single_keys_edited_lines_and_the_code_page(pc, terminal):
    master, slave = terminal
    dos = Caller(DosMachine(Launch(pc.drive / "x", stdin=slave, stdout=slave), b"\xc3"))
    modes = termios.tcgetattr(slave)
    with dos.machine.running(10):
        os.write(master, "q\x1b[Aé1\x7f2\r\x04".encode(os.device_encoding(slave)))
        assert [dos(0x0700).al for _ in range(3)] == [ord("q"), 0, 0x48]
        assert [dos.read(0, 80), dos.read(0, 80)] == [b"\x822\r\n", b""]
        dos.write(1, b"\xc9\xe3\xf8")
        draw(dos, 0, 5, b"\x01!")
    assert termios.tcgetattr(slave) == modes
    screen = pyte.Screen(80, 25)
    pyte.ByteStream(screen).feed(shown(master, b"!"))
    assert [line.rstrip() for line in screen.display[:3]] == ["é2   ☺!", "", "╔π°"]


@pytest.mark.parametrize("waiting", ["dos 0800h", "jmp $"])
def test_ctrl_c_stops_the_run_and_restores_the_terminal(pc, terminal, waiting):
    master, slave = terminal
    modes = termios.tcgetattr(slave)
    command = command_line("run", pc.install(f"put '>'\n{waiting}"))
    with subprocess.Popen(command, stdin=slave, stdout=slave, stderr=subprocess.PIPE) as process:
        pc.cleanup.callback(process.kill)
        shown(master, b">")
        assert termios.tcgetattr(slave) != modes
        process.send_signal(signal.SIGINT)
        assert process.wait(10) in (130, -signal.SIGINT)
        assert b"Traceback" not in process.stderr.read()
    assert termios.tcgetattr(slave) == modes
