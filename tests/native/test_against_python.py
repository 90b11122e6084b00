"""The native engine under Unicorn, against Python's core with no Unicorn, on random code.

EMU87_TEST_SCALE multiplies the number of cases, for a long run; `pytest -s` shows the counts.
"""

import ctypes
import os
import random

import pytest
import unicorn

from emu87 import native
from emu87.chips import CHIPS
from emu87.core import Core
from emu87.errors import UnmaskedException
from emu87.isa.decoder import decode
from emu87.isa.instruction import AX, BX
from emu87.regstack.stack import RegisterStack
from tests.engines import CODE, DATA, Engine
from tests.native import draws

pytestmark = [
    pytest.mark.skipif(not native.is_in_use(), reason="the native engine is not in use"),
    pytest.mark.filterwarnings("ignore::emu87.ChipWarning"),
]

SCALE = int(os.environ.get("EMU87_TEST_SCALE", "1"))
STATE = slice(RegisterStack.top.offset, RegisterStack.last_opcode.offset)
HLT = b"\xf4"


class PlainCpu:
    def __init__(self, bits):
        self.is_protected = bits > 16
        self.ip = self.eflags = self.ax = 0
        self.memory = bytearray()

    def register(self, number):
        return {BX: DATA}[number]

    def segment(self, number):
        return 0, 0

    def set_ax(self, value):
        self.ax = value

    def read(self, address, size):
        return int.from_bytes(self.memory[address - DATA : address - DATA + size], "little")

    def write(self, address, size, value):
        self.memory[address - DATA : address - DATA + size] = value.to_bytes(size, "little")


class Pair:
    def __init__(self, bits, chip):
        self.bits, self.cpu = bits, PlainCpu(bits)
        self.core = Core(RegisterStack.of(chip), self.cpu)
        self.core.warns = False
        self.engine = Engine(b"", bits, chip.name)
        self.engine["ebx"] = DATA
        self.engine.uc.hook_add(unicorn.UC_HOOK_INTR, lambda uc, *_: uc.emu_stop())
        self.attached = self.engine.uc._emu87_attachment
        self.attached.core.warns = False
        self.attached.core.observer = self._count_declined
        self.stacks = [
            memoryview((ctypes.c_uint8 * ctypes.sizeof(stack)).from_buffer(stack)).cast("B")
            for stack in (self.core.stack, self.attached.stack)
        ]
        self.stacks[0][:] = self.stacks[1]
        self.executed = self.declined = 0

    def _count_declined(self, *_):
        self.declined += 1

    def load(self, codes):
        self.instructions = [decode(code, self.bits, self.core.opcodes) for code in codes]
        self.engine.uc.mem_write(CODE, b"".join(codes) + HLT)
        self.engine.uc.ctl_remove_cache(CODE, CODE + 0x100)

    def in_python(self, data, eflags):
        cpu = self.cpu
        cpu.ip, cpu.eflags, cpu.ax, cpu.memory = CODE, eflags, 0, bytearray(data)
        try:
            for instruction in self.instructions:
                self.core.run(instruction)
                cpu.ip += len(instruction.code)
                self.executed += 1
            cpu.ip += len(HLT)
        except UnmaskedException:
            pass
        return cpu.ip, cpu.eflags, cpu.ax, cpu.memory, bytes(self.stacks[0])

    def natively(self, data, eflags):
        uc, cpu = self.engine.uc, self.attached.cpu
        uc.mem_write(DATA, data)
        cpu.eflags, cpu.registers[AX] = eflags, 0
        uc.emu_start(CODE, 0)
        memory = uc.mem_read(DATA, len(data))
        return cpu.ip, cpu.eflags, cpu.registers[AX], memory, bytes(self.stacks[1])

    def check(self, state, data, eflags):
        for stack in self.stacks:
            stack[STATE] = state
            stack[:2] = bytes(2)  # no tag is wrong
        expected, found = self.in_python(data, eflags), self.natively(data, eflags)
        assert found == expected, self.story(state, data, found, expected)

    def story(self, state, data, found, expected):
        code = " ".join(instruction.code.hex() for instruction in self.instructions)
        parts = [
            (part, place, mine[place : place + 16].hex(), right[place : place + 16].hex())
            for part, mine, right in zip(("data", "chip"), found[3:], expected[3:], strict=True)
            for place in range(0, len(mine), 8)
            if mine[place : place + 8] != right[place : place + 8]
        ]
        return f"{code}: {found[:3]} {expected[:3]} {parts} from {state.hex()} {data.hex()}"


# The 80486 and the Pentium differ from these only in what they reject, and in their reset.
@pytest.mark.parametrize("model", ["8087", "80287", "80387", "pentium-fdiv", "modern"])
def test_both_engines_agree_and_most_is_native(model):
    rng, chip = random.Random(f"{model} {SCALE}"), CHIPS[model]
    pairs = [Pair(bits, chip) for bits in (16, 32)]
    for round_ in range(3 * SCALE):
        # Over the three, half of the values are special.
        pool = draws.Pool(rng, specials=(0.05, 0.5, 0.95)[round_ % 3])
        for _ in range(100):
            pair, depth = rng.choice(pairs), rng.choice((0, 2, 3, 3, 4, 4, 5, 6, 8))
            pair.load(draws.program(rng, pair.bits, chip, depth))
            for _ in range(min(10 * SCALE, 200)):
                pair.check(pool.state(depth), pool.data(), rng.getrandbits(12) & 0x8D5 | 2)
    executed, declined = (
        sum(getattr(p, count) for p in pairs) for count in ("executed", "declined")
    )
    print(f"\n{model}: {executed:,} instructions, {1 - declined / executed:.0%} of them native")
    assert declined / executed < (0.4 if chip.has_early_arithmetic else 0.1)


def random_x87_code(rng, bits):
    """Any prefixes, any encoding and any address."""
    count = rng.choice((0, 0, 0, 0, 1, 1, 2, 4, 5, 13))
    prefixes = bytes(rng.choices(b"\x66\x67\x2e\x36\x64\x26\xf3\xf0", k=count))
    rex = bytes([0x40 | rng.getrandbits(4)]) if bits == 64 and rng.getrandbits(1) else b""
    opcode = bytes([rng.choice((0x9B, *range(0xD8, 0xE0))), rng.getrandbits(8)])
    tail = rng.choice((rng.randbytes(1), b"")) + bytes([rng.getrandbits(7), 0, 0, 0])
    return prefixes + rex + opcode + tail + bytes(4)


@pytest.mark.parametrize("bits", [16, 32, 64])
def test_both_editors_agree_on_prefixes_and_addresses(monkeypatch, bits):
    rng, engines = random.Random(bits), []
    for pure in "0", "1":
        monkeypatch.setenv("EMU87_PURE", pure)
        engines.append(Engine("fldpi; fld1", bits).run())
    starts = [engine.uc.context_save() for engine in engines]
    prefix = "r" if bits == 64 else "e"
    names = [prefix + name for name in ("ax", "cx", "dx", "bx", "sp", "bp", "si", "di")]
    names += [f"r{number}" for number in range(8, 16) if bits == 64]
    data, errors = rng.randbytes(0x1000), set()
    for _ in range(600 * SCALE):
        code = random_x87_code(rng, bits)
        length = len(found.code) if (found := decode(code, bits)) else len(code)
        near = DATA, DATA, DATA // 2, 0, 8, rng.getrandbits(max(bits, 32) - 1)
        registers = {name: rng.choice(near) + rng.randrange(0x80) for name in names}
        outcomes = []
        for engine, start in zip(engines, starts, strict=True):
            engine.uc.context_restore(start)
            engine.uc.mem_write(CODE, code[:length] + HLT)
            engine.uc.ctl_remove_cache(CODE, CODE + 64)
            engine.uc.mem_write(DATA, data)
            for name, value in registers.items():
                engine[name] = value
            try:
                error = engine.run(until=0) and None
            except unicorn.UcError as raised:
                error = raised.errno
            words = [engine[name] for name in (*names, "fpsw", "fptag", "fip", "fdp", "fop")]
            outcomes.append((error, engine.ip, words, engine.st(0), engine.read(DATA, 0x1000)))
        assert outcomes[0] == outcomes[1], (code.hex(), registers)
        errors.add(error)
    assert {None, unicorn.UC_ERR_INSN_INVALID, unicorn.UC_ERR_READ_UNMAPPED} <= errors


@pytest.mark.parametrize("bits", [16, 32, 64])
def test_random_bytes_at_the_end_of_memory_never_crash_the_engine(bits):
    rng = random.Random(bits)
    errors = set()
    for _ in range(40 * SCALE):
        code = b"".join(random_x87_code(rng, bits)[: rng.randrange(2, 9)] for _ in range(3))
        engine = Engine(b"", bits)
        start = CODE + 0x2000 - rng.randrange(2, 20)
        engine.uc.mem_write(start, (b"\xd9\xe8" + code)[: CODE + 0x2000 - start])
        try:
            engine.run(start, until=0, timeout=20_000)
        except unicorn.UcError as error:
            errors.add(error.errno)
    assert unicorn.UC_ERR_FETCH_UNMAPPED in errors
