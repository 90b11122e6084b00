"""Random programs: every way of reaching an instruction must find the machine in the same state."""

import random

import pytest

from emu87.machines.loader import load

DATA, DATA_SIZE = 0x3FE0, 0x40  # across two pages
X87 = [
    *("fld1\nfaddp", "fldpi\nfmulp", "fchs", "fld st0\nfsqrt\nfstp {q}", "fxch", "fwait"),
    *("fst {q}", "fld {q}\nfstp st1", "fld st0\nfstp tword {m}", "fist {d}", "fdiv {d}"),
    *("fcomi st1", "fcmovb st1", "fnstsw ax", "fnstenv [0x5000]\nfldenv [0x5000]"),
]
INTEGER = [
    *("add {r}, {r}", "adc {r}, {d}", "sbb {d}, {r}", "xor {r}, 0x55", "rol {r}, cl", "inc {d}"),
    *("mov {d}, {r}", "mov {r}, {d}", "push {r}\npop {r}", "setc {b}", "xchg {r}, {d}"),
    *("pushf\npop word {m}", "call leaf", "jc .over{n}\nneg {r}\n.over{n}:"),
    "mov [.patch{n}+1], al\n.patch{n}: mov dl, 0",
    ".patch{n}: mov dl, 0\nmov [.patch{n}+1], bl",
    "push ecx\nmov ecx, 3\nmov edi, 0x3ffe\nrep stosb\npop ecx",
]


def program(seed, length):
    chance = random.Random(seed)

    class Operands(dict):
        def __missing__(self, kind):
            place = f"[{DATA + chance.randrange(DATA_SIZE - 10)}]"
            sizes = {"m": "", "b": "byte ", "d": "dword ", "q": "qword "}
            return sizes[kind] + place if kind in sizes else chance.choice(["eax", "ebx", "edx"])

    body = [
        chance.choice(chance.choice([X87, INTEGER])).format_map(Operands(n=n))
        for n in range(length)
    ]
    start = ["fld1", "fldl2e", "mov ebx, 0x9e3779b9", "mov ecx, 3", "again:"]
    return "\n".join([*start, *body, "dec ecx", "jnz again", "hlt", "leaf: not edx", "ret"])


def state(machine):
    cpu, memory = machine.cpu, machine.memory
    contents = memory.read(0, 0x6000), memory.read(cpu.segment(2)[1] + cpu.register(4) - 8, 12)
    return cpu.ip, cpu.registers[:], cpu.eflags, bytes(machine.coprocessor.stack), hash(contents)


@pytest.mark.parametrize("seed", range(6))
def test_running_stepping_and_going_back_agree(flat, seed):
    source, bits, chance = program(seed, 40), (16, 32)[seed % 2], random.Random(seed)
    stepped, states = flat(source, bits), []
    while stepped.machine.exit_code is None:
        states.append(state(stepped.machine))
        stepped.session.step(1)
    plain = load(stepped.machine.launch)
    plain.run()
    assert state(plain) == state(stepped.machine)

    debugger, place = flat(source, bits), len(states)
    debugger("continue")
    for _ in range(15):
        goal = chance.randrange(len(states))
        if goal != place:
            debugger(f"back {place - goal}" if goal < place else f"step {goal - place}")
        place = goal
        assert state(debugger.machine) == states[place]


@pytest.mark.parametrize("seed", range(6))
def test_watchpoints_stop_at_each_change_in_both_directions(flat, seed):
    source = program(seed, 40)
    subject = ["*(long long*)0x3ffc", "edx", "st1", "C1", "r6", "CF"][seed % 6]
    stepped, changes = flat(source), []
    while stepped.machine.exit_code is None:
        before = stepped(f"print {subject}")
        stepped.session.step(1)
        if stepped(f"print {subject}") != before:
            changes.append(stepped.session.runner.time)

    debugger, forwards, backwards = flat(source), [], []
    debugger(f"watch {subject}")
    while "Watchpoint" in debugger("continue"):
        forwards.append(debugger.session.runner.time)
    while "Watchpoint" in debugger("reverse-continue"):
        backwards.append(debugger.session.runner.time + 1)
    assert changes and forwards == changes == backwards[::-1]


def test_a_block_that_is_too_long_for_unicorn_is_counted_right(flat):
    debugger = flat("fld1\n" + "inc dword [0x8000]\nfchs\n" * 400 + "hlt")
    debugger("continue", "back 101")
    assert debugger("print *(int*)0x8000") == "*(int*)0x8000 = 350"
