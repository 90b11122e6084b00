"""The decoder against Capstone, and the assembler against NASM."""

import random

import capstone
import pytest

import emu87
from emu87.isa.assembler import assemble
from emu87.isa.decoder import decode
from emu87.isa.disassembler import disassemble
from emu87.isa.instruction import SEGMENT_NAMES, register_names
from emu87.isa.syntax.intel import MNEMONICS
from emu87.isa.table import UNDEFINED
from tests.chip_bench import SNAN, real
from tests.engines import nasm


def code_of(text, bits=32):
    return b"".join(statement.code for statement in assemble(text, bits))


def random_encodings(bits, count):
    rng = random.Random(bits)
    for _ in range(count):
        prefixes = rng.sample([0x66, 0x67, rng.choice((0x64, 0x65))], rng.randrange(3))
        if bits == 64 and rng.getrandbits(1):
            prefixes.append(0x40 | rng.getrandbits(4))
        yield bytes([*prefixes, 0xD8 | rng.getrandbits(3)]) + rng.randbytes(8)


@pytest.mark.parametrize("bits", [16, 32, 64])
def test_addresses_decode_as_capstone_decodes_them(bits):
    reference = capstone.Cs(capstone.CS_ARCH_X86, getattr(capstone, f"CS_MODE_{bits}"))
    reference.detail = True
    compared = 0
    for code in random_encodings(bits, 3000):
        ours, theirs = decode(code, bits), next(reference.disasm(code, 0, 1), None)
        if not ours.address or ours.opcode is UNDEFINED or theirs is None:
            continue
        address, memory = ours.address, theirs.operands[0].mem
        names = dict(enumerate(register_names(address.bits)))
        assert (len(ours.code), ours.opcode.mnemonic) == (theirs.size, theirs.mnemonic)
        assert names.get(address.base) == theirs.reg_name(memory.base)
        if address.index_register is not None:
            assert names[address.index_register] == theirs.reg_name(memory.index)
            assert address.scale == memory.scale
        assert (address.displacement - memory.disp) % 2 ** min(address.bits, 32) == 0
        assert not address.overridden or SEGMENT_NAMES[address.segment] == theirs.reg_name(
            memory.segment
        )
        compared += 1
    assert compared > 1500


@pytest.mark.parametrize("bits", [16, 32, 64])
def test_disassembly_assembles_to_the_same_instruction(bits):
    for code in random_encodings(bits, 1500):
        instruction = decode(code, bits)
        address = instruction.address
        is_absolute = address and address.base is None and address.index_register is None
        if instruction.opcode is not UNDEFINED and not is_absolute:
            text = disassemble(instruction)
            again = disassemble(decode(code_of(text, bits), bits))
            # These two have a second spelling, which the assembler prefers.
            is_lone_index = address and address.base is None and address.scale == 1
            assert again == text or is_lone_index or text.endswith("st(0), st")


@pytest.mark.parametrize(
    ("bits", "source"),
    [
        (32, "fadd st0, st3; fadd st3, st0; fadd st2; fsub to st2; fsubp st1; fdivrp st4, st0"),
        (32, "fadd; fsub; fsubr; fdiv; fdivp; fxch; fcom; fucomp; fxch st2, st0; fcomi st1"),
        (32, "finit; fninit; fstsw ax; fclex; fwait; fstcw [8]; fnsave [ebp]; ffreep st1"),
        (32, "fld tword [esp + 4]; fist word [eax + ecx*4 - 300]; fbstp [es:ebx]; fild qword [bx]"),
        (16, "fld dword [bp]; fiadd word [si + bx + 1]; fstp qword [cs:0x1234]; fldenv [eax]"),
        (64, "fld dword [r13]; fld qword [r12 + r9*8]; fstp tword [0x100]; fild word [eax + 0x80]"),
    ],
)
def test_the_same_bytes_as_nasm(bits, source):
    assert code_of(source, bits) == nasm(source, bits)


@pytest.mark.parametrize(
    "text",
    [
        "FADD ST(0), ST(1)",
        "\ufeff fadd\tst , st ( 1 )  # one more\r\n",
        "fadd %st(1)",
        "d8 c1",
        "D8C1;",
        "db 0xd8, 0xc1",
        "\\xd8\\xc1",
    ],
)
def test_ways_to_type_one_instruction(text):
    assert code_of(text) == b"\xd8\xc1"


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("fld 0.1", 0x3FFB_CCCCCCCCCCCCCCCD),
        ("fld qword 0.1", 0x3FFB_CCCCCCCCCCCCD000),
        ("fld dword ptr 0.1", 0x3FFB_CCCCCD0000000000),
        ("fldz; fadd 0.1", 0x3FFB_CCCCCCCCCCCCD000),
        ("fld -0x1.8p1", real("-3")),
        ("fld 0x7FFF_A000000000000000", SNAN),
        ("fld 0x3fc00000", real("1.5")),
        ("fld 0x3FF8000000000000", real("1.5")),
        ("fld 0x100", real("256")),
        ("fld 1.5; fstp qword [ebp-8]; fld qword ptr ds:0xfff8", real("1.5")),
        ("fild -9223372036854775808", real("-0x1p63")),
        ("fild 0ffh; fiadd word -5", real("250")),
        ("fbld -123456789012345678", real("-123456789012345678")),
    ],
)
def test_literals(text, expected):
    fpu = emu87.FPU()
    fpu.execute(text)
    assert fpu.st(0).bits == expected


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("fsqr", "did you mean fsqrt"),
        ("mov eax, 1", "no such x87 instruction"),
        ("fld st8", r"fld takes .* st\(i\)"),
        ("fadd st1, st2", "fadd takes"),
        ("fld [0]", "give the operand's size"),
        ("fst tbyte [0]", "fst takes dword"),
        ("fstp 1.0", "needs an address"),
        ("fild word 40000", "does not fit in m16int"),
        ("fild 1.5", "not an integer"),
        ("fld dword [ax]", "bx or bp"),
        ("fld dword [rax]", "32-bit code cannot"),
        ("fld dword [eax*3]", "times 1, 2, 4 or 8"),
        ("fld dword [0x100", "write an address like"),
    ],
)
def test_mistakes_are_named(text, complaint):
    with pytest.raises(emu87.AssemblyError, match=complaint):
        assemble(text, 32)


def test_random_text_is_run_or_refused_cleanly():
    rng = random.Random(0)
    words = "st st1 st(7) ax eax r9 rip bx si es: dword qword tbyte ptr to [ ] + - * , ( ; # . e"
    words = [
        *words.split(),
        "0",
        "2",
        "0x",
        "ff",
        "1e99999",
        "9" * 5000,
        "nan",
        " ",
        "\0",
        "é",
        "²",
    ]
    outcomes = set()
    for _ in range(4000):
        text = f"{rng.choice(sorted(MNEMONICS))} " + "".join(rng.choices(words, k=rng.randrange(7)))
        if rng.getrandbits(1):
            text = f"fld dword [{''.join(rng.choices(words, k=rng.randrange(6)))}]"
        try:
            emu87.FPU().execute(text, bits=rng.choice((16, 32, 64)))
            outcomes.add("ran")
        except emu87.Error as error:
            outcomes.add(type(error).__name__)
    assert {"ran", "AssemblyError"} <= outcomes


@pytest.mark.parametrize("bits", [16, 32, 64])
def test_an_instruction_cut_short_is_not_decoded(bits):
    for code in random_encodings(bits, 500):
        length = len(decode(code, bits).code)
        assert [decode(code[:cut], bits) for cut in range(length)] == [None] * length
