"""What a user at a terminal sees and types. pyte plays the terminal."""

import fcntl
import os
import random
import select
import signal
import struct
import subprocess
import termios

import pyte
import pytest

from emu87.machines.dos.machine import DosMachine
from emu87.machines.launch import Launch
from tests.tools import command_line

from .guests import Caller

VIDEO = 0xB8000


class Terminal:
    def __init__(self, pc):
        self.master, self.slave = ends = os.openpty()
        for end in ends:
            pc.cleanup.callback(os.close, end)
        self.pc, self.data = pc, b""
        self.resize(30)

    def resize(self, lines):
        fcntl.ioctl(self.slave, termios.TIOCSWINSZ, struct.pack("4H", lines, 80, 0, 0))
        self.screen = pyte.HistoryScreen(80, lines)
        self._stream = pyte.ByteStream(self.screen)

    def machine(self, image=b"\xc3", **streams):
        streams = {"stdin": self.slave, "stdout": self.slave} | streams
        machine = DosMachine(Launch(self.pc.drive / "x", **streams), image)
        self.pc.cleanup.callback(machine.close)
        return machine

    def drain(self, patience=0):
        """False if nothing has come."""
        is_ready = select.select([self.master], [], [], patience)[0]
        if is_ready:
            self.data += (data := os.read(self.master, 100_000))
            self._stream.feed(data)
        return is_ready

    def lines(self, until=b""):
        """Once all that has been written, and at least `until`, has arrived."""
        while self.drain(0.05 if until in self.data else 10):
            pass
        assert until in self.data
        return [line.rstrip() for line in self.screen.display]


@pytest.fixture
def terminal(pc):
    return Terminal(pc)


def wait_for_key(dos, terminal):
    os.write(terminal.master, b" ")
    dos(0, 0x16)


def test_single_keys_edited_lines_and_the_code_page(terminal):
    dos, modes = Caller(terminal.machine()), termios.tcgetattr(terminal.slave)
    with dos.machine.running(10):
        typed = "q\x1b[Aé1\x7f2\r\x04".encode(os.device_encoding(terminal.slave))
        os.write(terminal.master, typed)
        assert [dos(0x0700).al for _ in range(3)] == [ord("q"), 0, 0x48]
        assert [dos.read(0, 80), dos.read(0, 80)] == [b"\x822\r\n", b""]
        dos.write(1, b"\xc9\xe3\xf8")
        dos.memory.write(VIDEO + 10, b"\x01\x07!\x07")
    assert termios.tcgetattr(terminal.slave) == modes
    assert terminal.lines()[:3] == ["é2   ☺!", "", "╔π°"]


def test_colours_inverse_video_and_the_cursor(terminal):
    dos = Caller(terminal.machine())
    with dos.machine.running(10):
        dos.memory.write(VIDEO + 160 * 3, b"a\x07b\x70c\x14 \x20")
        dos(0x0200, 0x10, bh=0, dx=0x0105)
        wait_for_key(dos, terminal)
        assert terminal.lines()[3] == "abc"
        colours = [(cell.fg, cell.bg) for cell in map(terminal.screen.buffer[3].get, range(4))]
        assert colours[:3] == [("default", "default"), ("black", "white"), ("red", "blue")]
        assert colours[3][1] == "green"
        cursor = terminal.screen.cursor
        assert (cursor.y, cursor.x, cursor.hidden) == (1, 5, False)
        dos(0x0100, 0x10, cx=0x2000)
        wait_for_key(dos, terminal)
        terminal.lines()
        assert cursor.hidden
        dos(0x4C00)
    terminal.lines()
    assert (cursor.y, cursor.x, cursor.hidden, cursor.attrs.bg) == (4, 0, False, "default")


def test_no_line_is_lost_to_scrolling_or_clearing(pc, terminal):
    source = "mov cx, 70\nagain: mov al, 118\nsub al, cl\nput al\nput 13\nput 10\nloop again"
    terminal.machine(pc.assemble(f"{source}\nvideo 3\nput '!'\nret")).run(10)
    shown = terminal.lines()
    history = [line[0].data for line in terminal.screen.history.top]
    assert "".join(history + shown) == bytes(range(48, 118)).decode() + "!"


def test_the_terminal_ends_up_like_the_screen(terminal):
    generator, dos = random.Random(8), Caller(terminal.machine())
    terminal.resize(25)
    with dos.machine.running(60):
        for _ in range(12):
            for _ in range(12):
                row, column = generator.randrange(25), generator.randrange(80)
                text = bytes(generator.choices(b"abc  \r\n\b\t", k=generator.randrange(60)))
                dos(0x0200, 0x10, bh=0, dh=row, dl=column)
                dos.write(1, text + b"x")
                dos(0x0941, 0x10, bx=generator.choice([7, 0x1F]), cx=generator.randrange(90))
                function = generator.choice([0x0600, 0x0700]) | generator.randrange(1, 3)
                dos(function, 0x10, bh=7, cx=generator.choice([0, 0x0205]), dh=row, dl=79)
                while terminal.drain():
                    pass
            dos(0x0200, 0x10, bh=0, dx=0x1800)
            wait_for_key(dos, terminal)
            rows = (dos.memory.read(VIDEO + 160 * row, 160)[::2] for row in range(25))
            assert terminal.lines() == [row.decode().rstrip() for row in rows]


def test_a_short_terminal_shows_the_part_in_use(terminal):
    terminal.resize(10)
    dos = Caller(terminal.machine())
    with dos.machine.running(10):
        for row in range(25):
            dos.memory.write(VIDEO + 160 * row, bytes([65 + row, 7]))
        for row, first in (24, 15), (2, 2), (13, 4):
            dos(0x0200, 0x10, bh=0, dh=row, dl=0)
            wait_for_key(dos, terminal)
            assert terminal.lines() == [chr(65 + row) for row in range(first, first + 10)]


def test_ansi_sequences_draw_and_no_other_gets_through(terminal):
    dos = Caller(terminal.machine())
    for byte in b'old\x1b[2J\x1b[3;5H\x1b[31;44mred\x1b[0m\x1b[A!\x1b[0;68;"del *.*";13p\x1b[6n':
        dos.write(1, bytes([byte]))
    dos.write(1, b"\r\n\n\x1b]0;title\x1b\\\x9b")
    assert terminal.lines()[:5] == ["old", "", "       !", "    red", "←]0;title←\\¢"]
    assert terminal.screen.buffer[3][4][:3] == ("r", "red", "blue")
    assert terminal.screen.title == "" and b"6n" not in terminal.data


def test_errors_on_a_terminal_cannot_set_its_title(pc, terminal):
    with (pc.folder / "out").open("wb") as out:
        dos = Caller(terminal.machine(stdout=out.fileno(), stderr=terminal.slave))
        dos.write(2, b"\x1b]0;title\a\xe3")
    assert (terminal.lines()[0], terminal.screen.title) == ("π", "")


@pytest.mark.parametrize("waiting", ["dos 0800h", "jmp $"])
def test_ctrl_c_stops_the_run_and_restores_the_terminal(pc, terminal, waiting):
    slave, modes = terminal.slave, termios.tcgetattr(terminal.slave)
    picture = pc.folder / "screen.png"
    command = command_line("run", "--screenshot", picture, pc.install(f"put '>'\n{waiting}"))
    with subprocess.Popen(command, stdin=slave, stdout=slave, stderr=subprocess.PIPE) as process:
        pc.cleanup.callback(process.kill)
        terminal.lines(until=b">")
        assert termios.tcgetattr(slave) != modes
        process.send_signal(signal.SIGINT)
        assert process.wait(10) in (130, -signal.SIGINT)
        assert b"Traceback" not in process.stderr.read()
    assert termios.tcgetattr(slave) == modes
    assert pc.picture.size == (640, 400)
