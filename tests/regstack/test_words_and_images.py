"""The three words and the save images, chip by chip, as Intel's manuals and captures give them."""

import struct

import pytest

import emu87
from emu87.chips import CHIPS
from emu87.regstack.stack import RegisterStack
from tests.chip_bench import ONE, PI, PSEUDO_ZERO, UNNORMAL, run
from tests.engines import CODE, DATA, Engine, nasm

pytestmark = pytest.mark.filterwarnings("ignore::emu87.ChipWarning")


@pytest.mark.parametrize(
    ("model", "initial", "all_ones", "codes_after_finit"),
    [
        ("8087", 0x03FF, 0x1FFF, 0x4700),
        ("80287", 0x037F, 0x1FFF, 0x4700),
        ("80387", 0x037F, 0x1F7F, 0),
        ("modern", 0x037F, 0x1F7F, 0),
    ],
)
def test_finit_and_the_control_word(model, initial, all_ones, codes_after_finit):
    fpu = run(model, "fldcw 0xffff", PI, status=0x473F).fpu
    assert fpu.control == all_ones
    fpu.execute("fninit")
    assert (fpu.control, fpu.status, fpu.tags) == (initial, codes_after_finit, 0xFFFF)
    assert fpu.st(7).bits == PI


@pytest.mark.parametrize(
    ("model", "words"),
    [
        ("8087", (0x03FF, 0x0000, 0xFFFF)),
        ("80387", (0x037E, 0x8081, 0xFFFF)),
        ("80486", (0x037F, 0x0000, 0xFFFF)),
        ("pentium", (0x0040, 0x0000, 0x5555)),
    ],
)
def test_hardware_reset(model, words):
    stack = RegisterStack.of(CHIPS[model])
    stack.push(PI)
    stack.reset()
    assert (stack.control, stack.status, stack.tags) == words


@pytest.mark.parametrize(
    ("model", "control", "loaded", "read"),
    [
        ("8087", 0x037F, 0x30FF, 0x303F),
        ("8087", 0x037E, 0x0001, 0x8081),
        ("8087", 0x03FE, 0x8001, 0x0081),
        ("80287", 0x03FE, 0x0001, 0x8081),
        ("80387", 0x037F, 0x80C1, 0x0041),
    ],
)
def test_the_summary_bits_are_computed(model, control, loaded, read):
    fpu = emu87.FPU(model)
    fpu.control, fpu.status = control, loaded
    assert fpu.status == read


@pytest.mark.parametrize("model", CHIPS)
def test_only_the_8087_has_an_interrupt_mask(model):
    fpu = run(model, "fdisi").fpu
    assert fpu.control == (0x03FF if model == "8087" else 0x037F)
    fpu.execute("feni")
    assert fpu.control == 0x037F


def test_fstenv_masks_the_exceptions_but_not_the_interrupt():
    assert run("8087", "fstenv [0]", control=0x0340).fpu.control == 0x037F


def test_later_chips_recompute_tags():
    fpu = run("80387", "fnop", UNNORMAL, PSEUDO_ZERO, ONE).fpu
    fpu.tags = 0x57FF
    assert fpu.tags == 0x2BFF


def saved_pointers(model, bits, first, last, shape):
    """Around a two-byte `first` at 0100:0010, then FILD of 1234:0345, or of 0345 in 32-bit code."""
    engine = Engine(b"", bits, model)
    program = nasm(f"{first}; fild word [es:0x345]; {last} [DATA]", bits)
    engine.uc.mem_map(0, 0x1000)
    engine.uc.mem_map(0x12000, 0x1000)
    engine.uc.mem_write(CODE + 0x10, program)
    if bits == 16:
        engine["cs"], engine["es"] = 0x100, 0x1234
    engine.run(CODE + 0x10, CODE + 0x10 + len(program))
    return struct.unpack(f"<7{shape}", engine.uc.mem_read(DATA, 7 * struct.calcsize(shape)))[3:]


@pytest.mark.parametrize(
    ("model", "bits", "first", "last", "shape", "fields"),
    [
        ("8087", 16, "fnop", "fnstenv", "H", (0x1013, 0x0706, 0x2685, 0x1000)),
        ("8087", 16, "fsetpm", "o32 fnstenv", "H", (0x1013, 0x0706, 0x2685, 0x1000)),
        ("80287", 16, "fnop", "fnstenv", "H", (0x1012, 0x0706, 0x2685, 0x1000)),
        ("80287", 16, "fsetpm", "fninit; fnsave", "H", (0x0012, 0x0100, 0x0345, 0x1234)),
        ("80387", 16, "fsetpm", "fninit; fnstenv", "H", (0x1012, 0x0706, 0x2685, 0x1000)),
        ("80486", 16, "fnop", "fninit; fnstenv", "H", (0, 0, 0, 0)),
        ("modern", 16, "fnop", "o32 fnstenv", "I", (0xFFFF1012, 0x0706, 0xFFFF2685, 0x1000)),
        ("modern", 32, "fnop", "o16 fnstenv", "H", (0x1012, 0, 0x0345, 0)),
        ("modern", 32, "fnop", "fnsave", "I", (0x1012, 0x0705_0000, 0x0345, 0xFFFF0000)),
        # FNOP is no control instruction, and a register form keeps the operand pointer.
        ("8087", 16, "fnop", "fnop; fnclex; fnstenv", "H", (0x1017, 0x01D0, 0x2685, 0x1000)),
    ],
)
def test_pointers_in_each_layout(model, bits, first, last, shape, fields):
    assert saved_pointers(model, bits, first, last, shape) == fields


@pytest.mark.parametrize(("bits", "prefix"), [(16, ""), (16, "66"), (32, ""), (32, "66")])
def test_frstor_brings_back_what_fsave_stored(bits, prefix):
    fpu = emu87.FPU()
    modrm = "{:x}7" if bits == 16 else "{:x}3"
    save, restore = (bytes.fromhex(f"{prefix}dd{modrm.format(digit)}") for digit in (3, 2))
    fpu.execute("fldcw 0x0b72; fld1; fld tbyte 0.1; fldpi; fdivp", bits=bits)
    before = repr(fpu), fpu.tags
    fpu.execute(save, bits=bits)
    image = bytes(fpu.memory[:108])
    assert (fpu.control, fpu.tags) == (0x037F, 0xFFFF)
    fpu.execute("fldz; fldz; fldz")
    fpu.execute(restore, bits=bits)
    assert (repr(fpu), fpu.tags) == before
    fpu.execute(save, bits=bits)
    assert fpu.memory[:108] == image
