"""emu87 as a process of the host's: its terminal, its signals and its limits."""

import json
import os
import pty
import resource
import signal
import struct
import subprocess
import sys
import termios

import pytest

from tests.machines.linux.guests import caller_in, elf
from tests.tools import command_line

# Switch echo off, FLD1, write a byte, and loop.
SILENCE_AND_LOOP = elf(
    bytes.fromhex(
        "83ec40 b836000000 31db b902540000 89e2 cd80 d9e8 b804000000 43 89e1 ba01000000 cd80 ebfe"
    )
)
# Map 1.5 GiB, read all of standard input into it, and exit with the count's last byte.
READ_INTO_MUCH = elf(
    bytes.fromhex(
        "b8c0000000 31db b900000060 ba03000000 be22000000 cd80"
        "89ca 89c1 b803000000 cd80 89c3 b801000000 cd80"
    )
)


@pytest.fixture
def terminal():
    controller, terminal = pty.openpty()
    yield controller, terminal
    os.close(terminal)
    os.close(controller)


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP])
def test_a_signal_ends_the_run_tidily(tmp_path, terminal, ending):
    controller, terminal = terminal
    (tmp_path / "p").write_bytes(SILENCE_AND_LOOP)
    before = termios.tcgetattr(terminal)
    command = command_line("run", "--timeout", 60, "--trace", "trace", "p")
    with subprocess.Popen(
        command,
        cwd=tmp_path,
        stdin=terminal,
        stdout=terminal,
        stderr=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(ending, signal.SIG_DFL),
    ) as process:
        os.read(controller, 1)
        assert termios.tcgetattr(terminal) != before
        process.send_signal(ending)
        assert len(process.stderr.readlines()) == 1
    assert process.returncode == 128 + ending
    assert termios.tcgetattr(terminal) == before
    assert sorted(os.listdir(tmp_path)) == ["p", "trace"]
    assert json.loads((tmp_path / "trace").read_text())["text"] == "fld1"


def test_a_terminal_gets_only_what_draws(tmp_path, terminal):
    controller, terminal = terminal
    with caller_in(tmp_path, stdout=terminal) as call:
        for piece in b"a\x1b]0;ti", b"tle\a\xc3", b"\xa9\x1b[6n\x1b[31mb":
            assert call("write", 1, piece, len(piece)) == len(piece)
        assert call("ioctl", 1, 0x5412, "x") == -25  # TIOCSTI, which would type
    os.write(terminal, b".")
    shown = b""
    while not shown.endswith(b"."):
        shown += os.read(controller, 99)
    assert shown == b"a\xc3\xa9\x1b[31mb\x1b[m."


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux holds a process to this limit")
@pytest.mark.parametrize(("gibibytes", "exit_code"), [(3, 125), (6, 5)])
def test_little_address_space(tmp_path, gibibytes, exit_code):
    (tmp_path / "p").write_bytes(READ_INTO_MUCH)
    (tmp_path / "input").write_text("hello")
    with (tmp_path / "input").open() as source:
        done = subprocess.run(
            command_line("run", tmp_path / "p"),
            stdin=source,
            capture_output=True,
            preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (gibibytes << 30,) * 2),
        )
    assert done.returncode == exit_code
    assert done.stderr.count(b"\n") == done.stderr.count(b"ulimit -v") == (exit_code == 125)


def test_a_transfer_of_many_batches(tmp_path):
    data = b"".join(struct.pack("<I", n) * 1024 for n in range(2500))
    (tmp_path / "in").write_bytes(data)
    with caller_in(tmp_path) as call:
        room = call("mmap2", 0, 2 * len(data), 3, 0x22)
        assert call("read", call("open", "in", 0), room, 2 * len(data)) == len(data)
        assert call("pwrite64", call("creat", "out", 0o644), room, len(data), 1) == len(data)
    assert (tmp_path / "out").read_bytes() == b"\0" + data
