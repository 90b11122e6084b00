"""The server against the real gdb, and against a client that misbehaves."""

import re
import shlex
import socket
import subprocess

import pytest

from tests.debugger.sources import BUILDS, line, lines_in
from tests.tools import command_line, find_gdb


@pytest.fixture
def gdb(tmp_path):
    if not find_gdb():
        pytest.skip("no gdb for x86 is installed")

    def run(arguments, *commands, target="remote"):
        server = f"{target} | {shlex.join(command_line('gdbserver', *arguments))}"
        script = [f"target {server if arguments else target}", *commands]
        # gdb must look for debug information on this host alone.
        options = ["-nx", "-batch", "-iex", "set debuginfod enabled off"]
        options += "-iex", "set remotetimeout 60"
        options += (word for command in script for word in ("-ex", command))
        streams = {
            "stdin": subprocess.DEVNULL,
            "stdout": subprocess.PIPE,
            "stderr": subprocess.STDOUT,
        }
        return subprocess.run(
            [find_gdb(), *options], cwd=tmp_path, text=True, timeout=120, **streams
        ).stdout

    return run


def values_in(text):
    return re.findall(r"(?m)^\$\d+ = (.*)", text)


@pytest.mark.parametrize("options", BUILDS[:2])
def test_hunting_a_nan(build, gdb, options):
    shown = gdb(
        [build("orbit.c", options), "a", 30],
        *("monitor catch nan", "continue", "backtrace", "frame function speed", "print energy"),
        *("monitor delete", "watch result", "continue", "echo ORIGIN\\n", "monitor origin result"),
        *("echo END\\n", "reverse-continue", "print result > 0", "delete", "break speed"),
        *("reverse-continue", "reverse-continue", "print energy", "print note(3)"),
        *("delete", "continue"),
    )
    before, origin, _ = re.split("ORIGIN|END", shown)
    assert lines_in(before)[:3] == [line("root"), line("advance"), line("main")]
    assert lines_in(origin)[0] == line("root")
    assert values_in(shown) == ["-1", "1", "0", "1.5"]
    assert "nan\n" in shown.partition("\nresult ")[2].rpartition("result")[2]
    assert "exited normally" in shown


def test_a_dos_program(gdb):
    shown = gdb(
        ["--model", "8087", "sample:unnormal"],
        *("monitor catch IE", "continue", "monitor explain", "reverse-stepi", "x/i $pc"),
        *("print/x $fctrl", "monitor delete", "set $st0 = 16", "break *($pc + 2)", "continue"),
        *("print $st0", "print $pc - 16 * $cs == 0x1da", "x/2i $pc", "delete", "continue"),
    )
    assert re.search(r"=> \w+:\s+fsqrt", shown)
    assert "is an unnormal" in shown
    assert "fstsw  0x" in shown  # as 16-bit code
    assert values_in(shown) == ["0x3ff", "4", "1"]
    assert "exited normally" in shown


def test_signals_can_be_passed_on_or_withheld(build, gdb):
    shown = gdb([build("orbit.c"), "u"], "continue", "signal 0", "continue")
    assert shown.count("received signal SIGUSR1") == 2
    assert shown.count("caught 10") == 1
    shown = gdb([build("orbit.c"), "z"], "continue", "backtrace", "signal SIGTERM")
    assert "received signal SIGFPE" in shown
    assert lines_in(shown) == [line("trap")]
    assert "terminated with signal SIGTERM" in shown


def test_watching_reads_and_accesses(build, gdb):
    shown = gdb(
        [build("orbit.c"), "t"],
        *("rwatch huge", "continue", "backtrace 1", "delete", "awatch zero", "reverse-continue"),
        *("reverse-continue", "backtrace 1", "delete", "awatch table[2]", "continue", "continue"),
    )
    assert lines_in(shown) == [line("second"), line("first")]
    assert "Old value = 3.5\nNew value = -nan" in shown
    assert re.search(r"table\[2\]\s+Value = -nan", shown)


def test_running_again(build, gdb):
    commands = "break advance", "continue", "print n", "run a 7", "print n", "next", "step", "bt 1"
    shown = gdb([build("orbit.c"), "a", 5], *commands, target="extended-remote")
    assert values_in(shown) == ["5", "7"]
    assert lines_in(shown) == [line("root")]


@pytest.fixture
def listening():
    def start(*arguments):
        command = command_line("gdbserver", "--listen", 0, *arguments)
        servers.append(subprocess.Popen(command, stdout=-1, stderr=-1, text=True))
        host, port = re.search(r"remote (.*):(\d+)", servers[-1].stderr.readline()).groups()
        assert host == "127.0.0.1"
        return servers[-1], (host, int(port))

    servers = []
    yield start
    for server in servers:
        server.kill()
        server.communicate()


def test_a_program_runs_on_once_gdb_has_detached(gdb, listening):
    server, (host, port) = listening("sample:unnormal")
    assert "detached" in gdb([], "stepi", "detach", target=f"remote {host}:{port}")
    assert "The root is" in server.communicate(timeout=60)[0]
    assert server.returncode == 0


def test_ctrl_c_and_bad_packets(assemble, listening):
    server, address = listening("--bits", 32, assemble("bits 32\nagain: inc eax\njmp again"))
    with socket.create_connection(address, timeout=60) as client:

        def ask(payload, after=b""):
            client.sendall(b"$%s#%02x%s" % (payload, sum(payload) % 256, after))
            answer = b""
            while not re.search(rb"#..$", answer):
                answer += client.recv(1)
            return answer[answer.index(b"$") + 1 : -3]

        client.sendall(b"noise$g#00")
        assert client.recv(1) == b"-"
        assert ask(b"c", after=b"\x03").startswith(b"T02")
        assert re.fullmatch(rb"(?!0{8})[0-9a-f]{8}", ask(b"p0"))
        assert (ask(b"X100,2:}\x03}]"), ask(b"m100,2")) == (b"OK", b"237d")
        for refused in b"m7fff0000,4", b"mffffffffffffffff,1", b"p99", b"P0=zz", b"M0,2:00":
            assert ask(refused) == b"E01"
        assert ask(b"qNoSuchThing") == ask(b"mx,y") == b""
        client.sendall(b"$c#63")
    assert server.wait(timeout=60) == 0


def test_a_port_that_is_taken(emu87, listening):
    _, (_, port) = listening("sample:unnormal")
    result = emu87("gdbserver", "--listen", port, "sample:unnormal")
    assert (result.returncode, result.stderr.partition(": A")[0]) == (
        2,
        f"emu87: cannot listen on port {port}",
    )


def test_a_first_packet_that_gdb_has_repeated_is_answered_once():
    packets = b"+" + 3 * b"$qAttached#8f" + b"+$qC#b4"
    server = command_line("gdbserver", "sample:unnormal")
    answers = subprocess.run(server, input=packets, capture_output=True, timeout=60).stdout
    assert answers == b"+$0#30+$QC1#c5"
