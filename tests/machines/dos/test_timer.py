"""The 8254 and the beam, against a clock that the test moves."""

from itertools import count

import pytest

HERTZ = 1_193_180


def stepping_clock(nanoseconds):
    return count(10**18, nanoseconds).__next__


def out(port, *values):
    return "".join(f"mov al, {value}\nout {port}, al\n" for value in values)


class Bench:
    """Runs one short program for each access to a port, at a time of the test's choosing."""

    def __init__(self, pc):
        self.now = 10**18
        self.machine = pc.load("jmp $", clock=lambda: self.now)
        self._pc = pc

    def run(self, source):
        machine, cpu = self.machine, self.machine.cpu
        machine.memory.write(0x20000, self._pc.assemble(f"{source}\nexit al"))
        cpu.segments[1].selector, cpu.segments[1].base, cpu.ip = 0x2000, 0x20000, 0
        machine.exit_code = None
        return machine.run(10)

    def wait(self, cycles):
        self.now += cycles * 10**9 // HERTZ


@pytest.fixture
def bench(pc):
    return Bench(pc)


@pytest.mark.parametrize("mode, expected", [(0, 0xFE0C), (2, 500), (3, 1000)])
def test_a_counter_counts_down_from_what_it_is_given(bench, mode, expected):
    bench.run(out(0x43, 0x30 | mode << 1) + out(0x40, 1000 & 0xFF, 1000 >> 8))
    bench.wait(1500)
    bench.run(out(0x43, 0))
    bench.wait(77)
    latched = bench.run("in al, 40h") | bench.run("in al, 40h") << 8
    assert min(abs(latched - expected), abs(latched + 1000 - expected)) <= 2


def test_the_third_counter_runs_while_its_gate_is_open(bench):
    bench.run(out(0x43, 0x90) + out(0x42, 200))
    bench.wait(1000)
    assert (bench.run(out(0x61, 1) + "in al, 42h"), bench.run("in al, 61h") & 0x20) == (200, 0)
    bench.wait(201)
    assert bench.run("in al, 61h") & 0x21 == 0x21


def test_the_bios_counts_a_fast_timers_ticks(bench):
    start = bench.run(out(0x43, 0x36) + out(0x40, 0, 4) + "mov ah, 0\nint 1Ah\nxchg ax, dx")
    bench.wait(100 * 1024 + 500)
    assert (bench.run("mov ah, 0\nint 1Ah\nxchg ax, dx") - start) % 256 == 100


def test_a_handler_gets_the_ticks_of_a_fast_timer_and_passes_on_some(pc):
    source = f"""
        hook 8, handler
        push 40h
        pop es
        {out(0x43, 0x36) + out(0x40, 0, 8)}
        mov bl, [es:6Ch]
    idle:
        cmp byte [ticks], 100
        jb idle
        cli
        sub bl, [es:6Ch]
        neg bl
        exit bl
    handler:
        inc byte [cs:ticks]
        test byte [cs:ticks], 31
        jz bios
        {out(0x20, 0x20)}
        iret
    bios: jmp 0F000h:1020h
    ticks: db 0
    """
    assert pc.run(source, timeout=4).code == 3  # at the usual rate, 100 ticks take 5.5 s


def test_ticks_reach_a_loop_that_is_nearly_always_between_cli_and_sti(pc):
    """Turbo C++ reads the timer so."""
    source = f"""
        push 40h
        pop es
        mov bl, [es:6Ch]
    again:
        cli
        {out(0x43, 0)}
        in al, 40h
        in al, 40h
        mov al, [es:6Ch]
        sti
        sub al, bl
        cmp al, 5
        jb again
        exit al
    """
    assert pc.run(source, clock=stepping_clock(200_000)).code == 5


def test_the_retrace_comes_70_times_a_second_and_lasts(pc):
    clock = stepping_clock(100_000)
    source = """
        mov dx, 3DAh
        mov cx, 15
    outside:
        in al, dx
        test al, 8
        jnz outside
    inside:
        in al, dx
        test al, 8
        jz inside
        in al, dx
        test al, 8
        jz inside
        loop outside
        exit al
    """
    machine = pc.load(source, clock=clock)
    start = clock()
    assert machine.run(10) & 1  # the display is blank meanwhile
    assert 14 / 71 < (clock() - start) / 10**9 < 17 / 70
