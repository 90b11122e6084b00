"""What the machine promises to those who run it."""

import os
import pty
import random
import struct
import termios
from contextlib import closing, suppress

import pytest

from emu87.errors import Error
from emu87.machines.launch import MEMORY_LIMIT, Launch
from emu87.machines.loader import load
from emu87.machines.machine import Crash
from emu87.machines.memory import BadAddress
from emu87.machines.watchdog import TimeLimit
from tests.machines.linux.guests import (
    EFAULT,
    ENOENT,
    ENOMEM,
    ENOSYS,
    EXIT_WITH_7,
    caller_in,
    elf,
    elf64,
    run,
)

READ, WRITE, GETPID, BRK, IOCTL, MUNMAP, MMAP = 3, 4, 20, 45, 54, 91, 192
NOON = 1_700_000_000_123_456_789


@pytest.fixture
def pipe():
    reader, writer = os.pipe()
    with open(reader, "rb", 0) as reading, open(writer, "wb", 0) as writing:
        yield reading, writing


def test_all_time_and_chance_come_from_the_launchs_clock(tmp_path):
    drawn = []
    for _ in range(2):
        with caller_in(tmp_path, clock=lambda: NOON) as call:
            assert call(13) == 1_700_000_000
            assert call(403, 0, call.buffer) == 0
            assert struct.unpack("<2q", call.read(16)) == (1_700_000_000, 123_456_789)
            assert call(162, struct.pack("<2i", 0, 1000)) == 0  # a sleep ends all the same
            assert call(355, call.buffer, 16) == 16
            drawn.append((call.buffer, call.read(16)))
    assert drawn[0] == drawn[1]


def test_an_old_library_asks_the_time_at_a_fixed_address(tmp_path):
    # xor edi, edi; mov rax, 0xFFFFFFFFFF600400; call rax; exit(eax + 5)
    (tmp_path / "p").write_bytes(
        elf64(bytes.fromhex("31ff 48c7c0000460ff ffd0 8d7805 6a3c58 0f05"))
    )
    assert run(tmp_path / "p", tmp_path, clock=lambda: NOON)[0] == (1_700_000_000 + 5) % 256


@pytest.mark.parametrize(("code", "number"), [("0f0b", 4), ("cc 90", 5)])
def test_a_debugger_can_hold_a_signal_back(tmp_path, code, number):
    (tmp_path / "p").write_bytes(elf(bytes.fromhex(code)))
    with closing(load(Launch(tmp_path / "p"))) as machine:
        asked = []
        machine.before_signal = lambda number: asked.append(number) or len(asked) == 1
        machine.resume()
        assert (asked, machine.irreversible_events) == ([number], 0)
        with pytest.raises(Crash) as crash:
            machine.run()
        assert crash.value.exit_code == 128 + number


@pytest.mark.parametrize(
    ("code", "computes"),
    [("f20f58c1", True), ("660f3a0bc109", True), ("0f28c1 660f74c1 660f2ec1 d9e8", False)],
)
def test_only_arithmetic_counts_as_computing_in_sse(tmp_path, code, computes):
    (tmp_path / "p").write_bytes(elf64(bytes.fromhex(code) + EXIT_WITH_7))
    with closing(load(Launch(tmp_path / "p"))) as machine:
        assert machine.run() == 7
        assert machine.cpu.sse.has_computed == computes


def test_only_calls_with_lasting_effects_are_irreversible(tmp_path):
    with caller_in(tmp_path) as call:
        call(GETPID)
        assert call(1000) == ENOSYS
        assert call.machine.irreversible_events == 0
        call(BRK, call(BRK) + 1)
        assert call.machine.irreversible_events > 0


def test_memory_is_capped(tmp_path):
    with caller_in(tmp_path) as call:
        half = MEMORY_LIMIT // 2
        first, end = call(MMAP, 0, half, 3, 0x22), call(BRK)
        assert call.machine.memory.read(first, 1) == b"\0"
        assert call(MMAP, 0, half, 3, 0x22) == ENOMEM
        assert call(BRK, end + half) == end
        assert call(MUNMAP, first, half) == 0
        with pytest.raises(BadAddress):
            call.machine.memory.read(first, 1)
        assert call(BRK, end + half) == end + half


def test_a_debugger_sees_pages_before_they_go_and_can_borrow_them_back(tmp_path):
    with caller_in(tmp_path) as call:
        memory, start, seen = call.machine.memory, call(MMAP, 0, 0x3000, 3, 0x22), []
        memory.write(start, b"old")
        assert call(MUNMAP, start + 0x1000, 0x1000) == 0
        memory.before_write = lambda at, size: seen.append((at - start, size, memory.read(at, 3)))
        assert call(MUNMAP, start, 0x3000) == 0
        assert seen == [(0, 0x1000, b"old"), (0x2000, 0x1000, bytes(3))]
        call.machine.lend_page(start, True)
        memory.write(start, b"new")
        call.machine.lend_page(start, False)
        assert call(MMAP, start, 0x1000, 3, 0x22) == start
        assert memory.read(start, 3) == bytes(3)


def test_a_bad_buffer_uses_up_no_input(tmp_path, pipe):
    with caller_in(tmp_path, stdin=pipe[0].fileno()) as call:
        pipe[1].write(b"kept")
        assert call(READ, 0, 8, 4) == EFAULT
        assert call(READ, 0, call.buffer, 9) == 4


@pytest.mark.parametrize(
    "code",
    [
        "d9e8 ddd8 ebfa",  # a loop of x87 code
        "b803000000 31db 89e1 ba01000000 cd80",  # read(0, esp, 1)
        "b804000000 bb01000000 8d8c240000f0ff ba00001000 cd80",  # write(1, esp - 1M, 1M)
        "b81d000000 cd80",  # pause()
    ],
)
def test_the_time_limit_ends_every_wait(tmp_path, pipe, code):
    (tmp_path / "p").write_bytes(elf(bytes.fromhex(code)))
    launch = Launch(tmp_path / "p", stdin=pipe[0].fileno(), stdout=pipe[1].fileno())
    with closing(load(launch)) as machine, pytest.raises(TimeLimit):
        machine.run(timeout=0.05)


def test_a_closed_output_pipe_is_sigpipe(tmp_path, pipe):
    pipe[0].close()
    with caller_in(tmp_path, stdout=pipe[1].fileno()) as call:
        with pytest.raises(Crash, match="SIGPIPE after a write to a closed pipe") as crash:
            call(WRITE, 1, "x", 1)
        assert crash.value.exit_code == 141
        with pytest.raises(Crash, match="SIGPIPE"):
            call.machine.resume()


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="this host has no /dev/full")
def test_lost_output_is_not_a_success(tmp_path):
    with open("/dev/full", "wb") as full, caller_in(tmp_path, stdout=full.fileno()) as call:
        assert call(WRITE, 1, "x", 1) == -28
        with pytest.raises(Error, match="output was lost: No space left"):
            call(1, 0)


def test_the_terminal_is_restored(tmp_path):
    controller, terminal = pty.openpty()
    before = termios.tcgetattr(terminal)
    with caller_in(tmp_path, stdin=terminal) as call:
        assert call(IOCTL, 0, 0x5401, call.buffer) == 0
        call.machine.memory.write_int(call.buffer + 12, 4, 0)
        assert call(IOCTL, 0, 0x5402, call.buffer) == 0
        local = termios.tcgetattr(terminal)[3]
        assert local & (termios.ICANON | termios.ECHO | termios.ISIG) == termios.ISIG
    assert termios.tcgetattr(terminal) == before
    os.close(terminal)
    os.close(controller)


def test_closing_releases_the_hosts_files_and_saves_shared_mappings(tmp_path):
    (tmp_path / "data").write_text("old")
    before = os.listdir("/dev/fd")
    with caller_in(tmp_path) as call:
        assert call(5, "missing", 0) == ENOENT
        assert call(42, call.buffer) == call(195, "/dev/zero", call.buffer) == 0
        call.machine.memory.write(call(MMAP, 0, 3, 3, 1, call(5, "data", 2)), b"new")
    assert os.listdir("/dev/fd") == before
    assert (tmp_path / "data").read_text() == "new"


@pytest.mark.filterwarnings("ignore::emu87.errors.ChipWarning")
@pytest.mark.parametrize("bits", [32, 64])
def test_random_calls_fail_as_calls_do(tmp_path, bits):
    generator, results = random.Random(87), set()
    with open(os.devnull, "r+b") as null:
        streams = dict.fromkeys(("stdin", "stdout", "stderr"), null.fileno())
        for turn in range(12):
            (folder := tmp_path / str(turn)).mkdir()
            # A round ends early if it has unmapped its own stack.
            with caller_in(folder, bits, **streams) as call, suppress(BadAddress):
                for _ in range(500):
                    results.add(random_call(call, generator))
    assert results >= {0, ENOENT, EFAULT, ENOSYS}


def random_call(call, generator):
    words = [0, 0, 1, 2, 3, 4, 8, 0x42, 4096, -1, -100, 2**31, 2**63, call.buffer, call.buffer]
    arguments = generator.choices([*words, "a", "b/", ".", "program", "x" * 300], k=6)
    call.machine.memory.write(call.buffer, generator.randbytes(generator.randrange(24)))
    with suppress(Crash, TimeLimit), call.machine.running(timeout=0):
        return call(generator.randrange(440), *arguments)
