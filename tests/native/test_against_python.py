"""Both engines run the same random code. The integer instructions are then Unicorn's on one side.

EMU87_TEST_SCALE multiplies the number of cases, for a long run.
"""

import os
import random
from collections import Counter
from zlib import crc32

import pytest
import unicorn

from emu87 import native
from emu87.chips import CHIPS
from emu87.core import Core
from emu87.isa.table import OPCODES, UNDEFINED
from tests.engines import CODE, DATA, Engine

pytestmark = [
    pytest.mark.skipif(not native.is_built(), reason="the native engine is not built"),
    pytest.mark.filterwarnings("ignore::emu87.ChipWarning"),
]

SCALE = int(os.environ.get("EMU87_TEST_SCALE", "1"))
REGISTERS = ("ax", "cx", "dx", "bx", "sp", "bp", "si", "di")
FPU_WORDS = ("fpcw", "fpsw", "fptag", "fip", "fcs", "fdp", "fds", "fop")
PUSHES = ("fld", "fild", "fbld", "fptan", "fxtract", "fsincos")
RARE = ("fninit", "fnsave", "frstor", "fldenv", "fldcw", "fbld", "fbstp", "fincstp", "fdecstp")
# Each kind of operand has an area of its own, so that loads mostly find ordinary numbers.
AREAS = {"m32fp": 0x000, "m64fp": 0x100, "m80fp": 0x200, "m2byte": 0x300, "env": 0x400}
INTEGERS, SCRATCH = 0x600, 0x800


class Pair:
    def __init__(self, monkeypatch, bits, model):
        self.engines = []
        for pure in "0", "1":
            monkeypatch.setenv("EMU87_PURE", pure)
            self.engines.append(Engine(b"", bits, model))
        self.in_python = Counter()
        run = Core.run

        def counting(core, instruction):
            self.in_python[core.cpu.engine.uc] += 1
            run(core, instruction)

        monkeypatch.setattr(Core, "run", counting)

    def native_share(self):
        declined, total = (self.in_python[engine.uc] for engine in self.engines)
        return 1 - declined / total

    def check(self, code, data, registers):
        fast, pure = (outcome(engine, code, data, registers) for engine in self.engines)
        differences = {name: (fast[name], pure[name]) for name in fast if fast[name] != pure[name]}
        assert not differences, f"{code.hex(' ')}: {differences} from {registers}"


def outcome(engine, code, data, registers):
    uc = engine.uc
    uc.mem_write(CODE, code + b"\xf4" * 160)
    uc.ctl_remove_cache(CODE, CODE + 0x1000)
    uc.mem_write(DATA, data)
    for name, value in registers.items():
        engine[name] = value
    error = None
    try:
        engine.run(until=CODE + len(code))
    except unicorn.UcError as raised:
        error = raised.errno
    names = [*registers, *FPU_WORDS, "eflags"]
    state = {name: engine[name] for name in names}
    return state | {"error": error, "ip": engine.ip, "memory": crc32(uc.mem_read(DATA, 0x1000))}


def significand(rng, width):
    cut = rng.randrange(width)
    noise = rng.getrandbits(width)
    patterns = 0, 2**width - 1, 1 << cut, 2**width - (1 << cut), noise >> cut << cut, noise >> cut
    return rng.choice(patterns) if rng.random() < 0.4 else noise


def real(rng, precision, bias, wild):
    if rng.random() < 0.06:
        exponent, fraction = 0, 0
    else:
        spread = rng.choice((1, 2, 2, 4, 20, 70))
        exponent = bias + rng.randrange(-spread, spread)
        if rng.random() < wild:
            edges = 0, 1, 2 * bias, 2 * bias + 1, bias // 2, 3 * bias // 2, bias + 127, bias - 126
            exponent = rng.choice(edges)
        fraction = significand(rng, precision - 1)
    sign_and_exponent = (rng.random() < 0.3) * (2 * bias + 2) | exponent
    if precision < 64:
        return sign_and_exponent << precision - 1 | fraction
    has_integer_bit = bool(exponent) != (rng.random() < wild / 4)
    return sign_and_exponent << 64 | has_integer_bit << 63 | fraction


def control_word(rng, wild):
    masks = rng.getrandbits(6) if rng.random() < wild else rng.choice((0x3F, 0x3F, 0x32))
    return rng.getrandbits(5) << 8 | rng.getrandbits(2) << 6 | masks


def random_data(rng, wild):
    data = bytearray(rng.randbytes(0x1000))
    for slot in range(0, 0x100, 16):
        for area, size, value in (
            (AREAS["m32fp"], 4, real(rng, 24, 127, wild)),
            (AREAS["m64fp"], 8, real(rng, 53, 1023, wild)),
            (AREAS["m80fp"], 10, real(rng, 64, 0x3FFF, wild)),
            (AREAS["m2byte"], 2, control_word(rng, wild)),
            (INTEGERS, 8, significand(rng, 64)),
        ):
            data[area + slot : area + slot + size] = value.to_bytes(size, "little")
    return bytes(data)


def random_registers(rng, bits, depth, wild):
    prefix, width = ("r", 64) if bits == 64 else ("e", 32)
    names = [prefix + name for name in REGISTERS] + [f"r{n}" for n in range(8, 16) if bits == 64]
    registers = {name: significand(rng, width) for name in names}
    top = rng.randrange(8)
    for n in range(8):
        value = real(rng, 64, 0x3FFF, wild)
        registers[f"fp{n}"] = value % 2**64, value >> 64
    return registers | {
        f"{prefix}bx": DATA,
        "eflags": rng.getrandbits(12) & 0x8D5 | 2,
        "fpcw": control_word(rng, wild),
        "fpsw": rng.getrandbits(16) & 0x4720 | top << 11,
        "fptag": sum(3 << 2 * (top + i & 7) for i in range(depth, 8)),
    }


def encodings_by_opcode():
    encodings = {}
    for number, opcode in enumerate(OPCODES[:0x800]):
        if opcode is not UNDEFINED and (number & 0xC0 == 0xC0 or number & 0xC7 == 0x80):
            encodings.setdefault(opcode, []).append(number)
    return encodings


ENCODINGS = encodings_by_opcode()


def x87_instruction(rng, bits, opcode, depth):
    number = rng.choice(ENCODINGS[opcode][: max(depth, 1)])
    if not opcode.memory.name:
        return bytes([0xD8 | number >> 8, number & 0xFF])
    offset = AREAS.get(opcode.memory.name, INTEGERS) + 16 * rng.randrange(16)
    if "st" in opcode.mnemonic:
        offset = SCRATCH + rng.randrange(0x100)
    rm, size = (7, 2) if bits == 16 else (3, 4)
    return bytes([0xD8 | number >> 8, number & 0xFF | rm]) + offset.to_bytes(size, "little")


def plausible_program(rng, bits, chip, depth):
    """It keeps the stack in bounds, and to the chip's instructions."""
    common = [op for op in ENCODINGS if op.since <= chip.instruction_set and not op.is_alias]
    common = [op for op in common if not op.mnemonic.startswith((*RARE, "ffree"))]
    code = b""
    for _ in range(10):
        opcode = rng.choice(common)
        new_depth = depth + opcode.mnemonic.startswith(PUSHES) - opcode.pops
        if 2 <= new_depth <= 8:
            code += b"\x9b" * rng.randrange(2) + x87_instruction(rng, bits, opcode, depth)
            depth = new_depth
    return code


@pytest.mark.parametrize("model", CHIPS)
def test_sequences_agree_and_are_mostly_native(monkeypatch, model):
    rng = random.Random(model)
    bits = 16 if CHIPS[model].has_early_arithmetic else 32
    pair = Pair(monkeypatch, bits, model)
    for _ in range(150 * SCALE):
        code = plausible_program(rng, bits, CHIPS[model], depth=4)
        pair.check(code, random_data(rng, wild=0), random_registers(rng, bits, 4, wild=0))
    assert pair.native_share() > 0.75


@pytest.mark.parametrize("model", ["8087", "80287", "pentium-fdiv", "modern"])
def test_every_opcode_agrees_on_hard_operands(monkeypatch, model):
    rng = random.Random(model)
    pair = Pair(monkeypatch, 32, model)
    for _ in range(8 * SCALE):
        data = random_data(rng, wild=0.1)
        for opcode in ENCODINGS:
            depth = rng.choice((0, 1, 2, 2, 3, 3, 5, 7, 7, 8))
            code = x87_instruction(rng, 32, opcode, depth + 1)
            pair.check(code, data, random_registers(rng, 32, depth, wild=0.1))
    assert pair.native_share() > 0.3


def integer_instruction(rng, bits):
    """Random bytes after one of the opcodes that the engine may take, or a neighbour of theirs."""
    prefixes = bytes(
        rng.choices(b"\x66\x67\x2e\x36\x64", k=rng.choice((0, 0, 0, 0, 1, 1, 2, 4, 5)))
    )
    rex = bytes([0x40 | rng.getrandbits(4)]) if bits == 64 and rng.getrandbits(1) else b""
    opcode = rng.choice(
        (
            [rng.randrange(8) << 3 | rng.randrange(6)],
            [rng.choice((0x80, 0x81, 0x83, 0x84, 0x85, 0x88, 0x89, 0x8A, 0x8B, 0x8D))],
            [rng.choice((0x90, 0x99, 0x9E, 0xFF, 0xC6, 0xC7, 0xF6, 0xF7, *range(0xB8, 0xC0)))],
            [rng.randrange(0x40, 0x50) if bits < 64 else 0x90],
            [0x0F, rng.choice((0x1F, 0xB7, 0xBF))],
            [rng.choice((0xD8, 0xD9, 0xDC, 0xDD, 0xDF))],
        )
    )
    modrm = rng.getrandbits(8) & (0xCF if opcode[0] in (0xC6, 0xC7, 0xF6, 0xF7, 0xFF) else 0xFF)
    tail = rng.choice((rng.randbytes(1), b"")) + bytes([rng.getrandbits(7), 0, 0, 0])
    return prefixes + rex + bytes([*opcode, modrm]) + tail + rng.randbytes(8)


def instruction_measure(bits):
    """Unicorn gives a code hook an instruction's length, or a huge number for an invalid one."""
    engine, lengths = Engine(b"", bits, model=None), []

    def note(uc, address, length, _):
        lengths.append(length)
        uc.emu_stop()

    def measure(code):
        engine.uc.mem_write(CODE, code + b"\xf4" * 16)
        engine.uc.ctl_remove_cache(CODE, CODE + 64)
        engine.run(until=0)
        return lengths.pop()

    engine.uc.hook_add(unicorn.UC_HOOK_CODE, note)
    return measure


@pytest.mark.parametrize("bits", [16, 32, 64])
def test_integer_instructions_and_addresses_agree(monkeypatch, bits):
    rng = random.Random(bits)
    pair = Pair(monkeypatch, bits, "modern")
    data, length_of = random_data(rng, wild=0), instruction_measure(bits)
    for _ in range(1000 * SCALE):
        registers = random_registers(rng, bits, 4, wild=0)
        for name in list(registers)[: 16 if bits == 64 else 8]:
            if rng.random() < 0.7:
                registers[name] = rng.choice((DATA, DATA, DATA // 2, 0, 8)) + rng.randrange(0x80)
        code = integer_instruction(rng, bits)
        if (length := length_of(code)) < 16:
            jump = rng.choice((bytes([rng.randrange(0x70, 0x80), 2]), b"\xe2\x02", b"\xeb\x02"))
            pair.check(b"\xd9\xe1" + code[:length] + jump + b"\xd9\xe0", data, registers)


@pytest.mark.parametrize("bits", [16, 32, 64])
def test_random_bytes_never_crash_the_engine(bits):
    rng = random.Random(bits)
    errors = set()
    for _ in range(40 * SCALE):
        code = b"".join(integer_instruction(rng, bits)[: rng.randrange(2, 9)] for _ in range(3))
        engine = Engine(b"", bits)
        start = CODE + 0x2000 - rng.randrange(2, 40)
        engine.uc.mem_write(start, (b"\xd9\xe8" + code)[: CODE + 0x2000 - start])
        try:
            engine.run(start, until=0, timeout=20_000)
        except unicorn.UcError as error:
            errors.add(error.errno)
    assert unicorn.UC_ERR_FETCH_UNMAPPED in errors
