"""Inputs that other emulators got wrong, with the results of an AMD EPYC's x87."""

import pytest
import unicorn

from emu87 import Float80
from tests.chip_bench import IND, INF, MINUS, ONE, THREE, ZERO, real
from tests.engines import CODE, DATA, Engine

pytestmark = pytest.mark.usefixtures("either_way")


def prepared(code, control=0x037F, stack=(), memory=""):
    engine = Engine(bytes.fromhex(code))
    engine["ebx"] = DATA
    engine.fpu.control = control
    for value in reversed(stack):
        engine.fpu.push(Float80.from_bits(value))
    engine.uc.mem_write(DATA, bytes.fromhex(memory))
    return engine


@pytest.mark.parametrize(
    ("code", "control", "stack", "expected", "status"),
    [
        ("d9fc", 0x0B7F, [real("2.5")], THREE, 0x3A20),
        ("d9fa", 0x037F, [MINUS | ONE], IND, 0x3801),
        ("def9", 0x037F, [ZERO, ZERO], IND, 0x3801),
        ("d8c8", 0x037F, [0x7FFE_8000000000000000], INF, 0x3A28),
        ("dec1", 0x007F, [ONE, real("0x1p-30")], ONE, 0x3820),
        ("d8c1", 0x037F, [ONE], IND, 0x3841),
        ("d9f8", 0x037F, [real("23"), THREE], real("2"), 0x7300),
        ("d9f8", 0x037F, [real("0x1p100"), THREE], real("0x1p64"), 0x3400),
        ("d9f0", 0x037F, [real("0x1p-70")], 0x3FB8_B17217F7D1CF79AC, 0x3A20),
        ("d9eb d9fe", 0x037F, [], real("-0x1p-64"), 0x3A20),
        ("d9eb", 0x077F, [], 0x4000_C90FDAA22168C234, 0x3800),
    ],
)
def test_result_and_status(code, control, stack, expected, status):
    fpu = prepared(code, control, stack).run().fpu
    assert (fpu.st(0).bits, fpu.status) == (expected, status)


def test_a_new_engine_has_the_default_control_word():
    engine = Engine(bytes.fromhex("d93b"))
    engine["ebx"] = DATA
    assert engine.run().read(DATA, 2) == 0x037F


def test_control_instructions_leave_the_instruction_pointer():
    assert prepared("d9ee d93b d933").run().read(DATA + 12, 4) == CODE


def test_the_opcode_and_operand_pointer_are_saved():
    engine = prepared("d94340 d933").run()
    assert (engine.read(DATA + 18, 2), engine.read(DATA + 20, 4)) == (0x0143, DATA + 0x40)


def test_precision_control_does_not_touch_loads():
    engine = prepared("dd03", 0x007F, memory="e7c6f484454a9340").run()
    assert engine.st(0) == 0x4009_9A522C27A6373800


def test_a_64_bit_integer_is_copied_exactly():
    engine = prepared("df2b df7b08", memory="0123456789abcd7f").run()
    assert engine.uc.mem_read(DATA + 8, 8).hex() == "0123456789abcd7f"


def test_fnstenv_masks_every_exception():
    assert prepared("d97320 d93b", 0x0360).run().read(DATA, 2) == 0x037F


def test_the_ninth_push_overflows():
    fpu = prepared("d9e8" * 9).run().fpu
    assert (fpu.st(0).bits, fpu.status, fpu.tags) == (IND, 0x3A41, 0x8000)


def test_an_unmasked_zero_divide_keeps_its_operands_and_traps_at_wait():
    engine = prepared("def9 9b", 0x037B, [ZERO, ONE])
    with pytest.raises(unicorn.UcError):
        engine.run()
    assert (engine.ip, engine.st(0), engine.st(1), engine["fpsw"]) == (CODE + 2, ZERO, ONE, 0xB084)


def test_an_unmasked_precision_exception_traps_before_the_store():
    engine = prepared("d8f1 db3b", 0x035F, [ONE, THREE])
    with pytest.raises(unicorn.UcError):
        engine.run()
    assert (engine.ip, engine.read(DATA, 10)) == (CODE + 2, 0)
