"""The one opcode table, in the order of Intel's opcode map."""

from collections.abc import Callable, Iterable
from functools import cache

from emu87.chips import Chip, InstructionSet
from emu87.isa.instruction import (
    ENVIRONMENT,
    M2BYTE,
    M16INT,
    M32FP,
    M32INT,
    M64FP,
    M64INT,
    M80BCD,
    M80FP,
    STATE,
    WAIT_NUMBER,
    Form,
    Instruction,
    MemoryType,
    Opcode,
)
from emu87.isa.semantics import arithmetic, compare, control, transfer
from emu87.isa.unit import Unit

Handler = Callable[[Unit, Instruction], None]

I80287, I80387, MODERN = InstructionSet.I80287, InstructionSet.I80387, InstructionSet.MODERN
STI, ST_STI, STI_ST, MEMORY = Form.STI, Form.ST_STI, Form.STI_ST, Form.MEMORY

UNDEFINED = Opcode("(bad)", control.reject, waits=False, is_stand_in=True)
WAIT = Opcode("fwait", control.fnop, is_control=True)


def _control(
    mnemonic: str,
    perform: Handler,
    memory: MemoryType | None = None,
    since: InstructionSet = InstructionSet.I8087,
) -> Opcode:
    waits = not mnemonic.startswith("fn")
    opcode = Opcode(mnemonic, perform, since=since, waits=waits, is_control=True)
    return opcode._replace(form=MEMORY, memory=memory) if memory else opcode


def _arithmetic(escape: int, memory: MemoryType) -> dict[tuple[int, int], Opcode]:
    """The eight operations that D8, DA, DC and DE apply to ST(0) and memory."""
    prefix = "f" if memory.real else "fi"
    operations: tuple[tuple[str, Handler], ...] = (
        ("add", arithmetic.fadd),
        ("mul", arithmetic.fmul),
        ("com", compare.fcom),
        ("comp", compare.fcom),
        ("sub", arithmetic.fsub),
        ("subr", arithmetic.fsubr),
        ("div", arithmetic.fdiv),
        ("divr", arithmetic.fdivr),
    )
    return {
        (escape, digit): Opcode(prefix + name, perform, MEMORY, memory, pops=int(name == "comp"))
        for digit, (name, perform) in enumerate(operations)
    }


# By ESC byte and the /digit of the ModRM byte.
MEMORY_OPCODES = {
    **_arithmetic(0xD8, M32FP),
    (0xD9, 0): Opcode("fld", transfer.fld, MEMORY, M32FP),
    (0xD9, 2): Opcode("fst", transfer.fst, MEMORY, M32FP),
    (0xD9, 3): Opcode("fstp", transfer.fst, MEMORY, M32FP, pops=1),
    (0xD9, 4): _control("fldenv", control.fldenv, ENVIRONMENT),
    (0xD9, 5): _control("fldcw", control.fldcw, M2BYTE),
    (0xD9, 6): _control("fnstenv", control.fnstenv, ENVIRONMENT),
    (0xD9, 7): _control("fnstcw", control.fnstcw, M2BYTE),
    **_arithmetic(0xDA, M32INT),
    (0xDB, 0): Opcode("fild", transfer.fild, MEMORY, M32INT),
    (0xDB, 1): Opcode("fisttp", transfer.fisttp, MEMORY, M32INT, pops=1, since=MODERN),
    (0xDB, 2): Opcode("fist", transfer.fist, MEMORY, M32INT),
    (0xDB, 3): Opcode("fistp", transfer.fist, MEMORY, M32INT, pops=1),
    (0xDB, 5): Opcode("fld", transfer.fld, MEMORY, M80FP),
    (0xDB, 7): Opcode("fstp", transfer.fst, MEMORY, M80FP, pops=1),
    **_arithmetic(0xDC, M64FP),
    (0xDD, 0): Opcode("fld", transfer.fld, MEMORY, M64FP),
    (0xDD, 1): Opcode("fisttp", transfer.fisttp, MEMORY, M64INT, pops=1, since=MODERN),
    (0xDD, 2): Opcode("fst", transfer.fst, MEMORY, M64FP),
    (0xDD, 3): Opcode("fstp", transfer.fst, MEMORY, M64FP, pops=1),
    (0xDD, 4): _control("frstor", control.frstor, STATE),
    (0xDD, 6): _control("fnsave", control.fnsave, STATE),
    (0xDD, 7): _control("fnstsw", control.fnstsw, M2BYTE),
    **_arithmetic(0xDE, M16INT),
    (0xDF, 0): Opcode("fild", transfer.fild, MEMORY, M16INT),
    (0xDF, 1): Opcode("fisttp", transfer.fisttp, MEMORY, M16INT, pops=1, since=MODERN),
    (0xDF, 2): Opcode("fist", transfer.fist, MEMORY, M16INT),
    (0xDF, 3): Opcode("fistp", transfer.fist, MEMORY, M16INT, pops=1),
    (0xDF, 4): Opcode("fbld", transfer.fbld, MEMORY, M80BCD),
    (0xDF, 5): Opcode("fild", transfer.fild, MEMORY, M64INT),
    (0xDF, 6): Opcode("fbstp", transfer.fbstp, MEMORY, M80BCD, pops=1),
    (0xDF, 7): Opcode("fistp", transfer.fist, MEMORY, M64INT, pops=1),
}

# By their two bytes. A form with ST(i) stands for eight encodings.
REGISTER_OPCODES = {
    0xD8C0: Opcode("fadd", arithmetic.fadd, ST_STI),
    0xD8C8: Opcode("fmul", arithmetic.fmul, ST_STI),
    0xD8D0: Opcode("fcom", compare.fcom, STI),
    0xD8D8: Opcode("fcomp", compare.fcom, STI, pops=1),
    0xD8E0: Opcode("fsub", arithmetic.fsub, ST_STI),
    0xD8E8: Opcode("fsubr", arithmetic.fsubr, ST_STI),
    0xD8F0: Opcode("fdiv", arithmetic.fdiv, ST_STI),
    0xD8F8: Opcode("fdivr", arithmetic.fdivr, ST_STI),
    0xD9C0: Opcode("fld", transfer.fld, STI),
    0xD9C8: Opcode("fxch", transfer.fxch, STI),
    0xD9D0: Opcode("fnop", control.fnop),
    0xD9D8: Opcode("fstp", transfer.fstp_unchecked, STI, pops=1, is_alias=True),
    0xD9E0: Opcode("fchs", arithmetic.fchs),
    0xD9E1: Opcode("fabs", arithmetic.fabs),
    0xD9E4: Opcode("ftst", compare.ftst),
    0xD9E5: Opcode("fxam", compare.fxam),
    0xD9E8: Opcode("fld1", transfer.fld_constant),
    0xD9E9: Opcode("fldl2t", transfer.fld_constant),
    0xD9EA: Opcode("fldl2e", transfer.fld_constant),
    0xD9EB: Opcode("fldpi", transfer.fld_constant),
    0xD9EC: Opcode("fldlg2", transfer.fld_constant),
    0xD9ED: Opcode("fldln2", transfer.fld_constant),
    0xD9EE: Opcode("fldz", transfer.fld_constant),
    0xD9F0: Opcode("f2xm1", arithmetic.f2xm1),
    0xD9F1: Opcode("fyl2x", arithmetic.fyl2x, pops=1),
    0xD9F2: Opcode("fptan", arithmetic.fptan),
    0xD9F3: Opcode("fpatan", arithmetic.fpatan, pops=1),
    0xD9F4: Opcode("fxtract", arithmetic.fxtract),
    0xD9F5: Opcode("fprem1", arithmetic.fprem1, since=I80387),
    0xD9F6: Opcode("fdecstp", control.fdecstp),
    0xD9F7: Opcode("fincstp", control.fincstp),
    0xD9F8: Opcode("fprem", arithmetic.fprem),
    0xD9F9: Opcode("fyl2xp1", arithmetic.fyl2xp1, pops=1),
    0xD9FA: Opcode("fsqrt", arithmetic.fsqrt),
    0xD9FB: Opcode("fsincos", arithmetic.fsincos, since=I80387),
    0xD9FC: Opcode("frndint", arithmetic.frndint),
    0xD9FD: Opcode("fscale", arithmetic.fscale),
    0xD9FE: Opcode("fsin", arithmetic.fsin, since=I80387),
    0xD9FF: Opcode("fcos", arithmetic.fcos, since=I80387),
    0xDAC0: Opcode("fcmovb", transfer.fcmov, ST_STI, since=MODERN),
    0xDAC8: Opcode("fcmove", transfer.fcmov, ST_STI, since=MODERN),
    0xDAD0: Opcode("fcmovbe", transfer.fcmov, ST_STI, since=MODERN),
    0xDAD8: Opcode("fcmovu", transfer.fcmov, ST_STI, since=MODERN),
    0xDAE9: Opcode("fucompp", compare.fucom, pops=2, since=I80387),
    0xDBC0: Opcode("fcmovnb", transfer.fcmov, ST_STI, since=MODERN),
    0xDBC8: Opcode("fcmovne", transfer.fcmov, ST_STI, since=MODERN),
    0xDBD0: Opcode("fcmovnbe", transfer.fcmov, ST_STI, since=MODERN),
    0xDBD8: Opcode("fcmovnu", transfer.fcmov, ST_STI, since=MODERN),
    0xDBE0: _control("fneni", control.fneni),
    0xDBE1: _control("fndisi", control.fndisi),
    0xDBE2: _control("fnclex", control.fnclex),
    0xDBE3: _control("fninit", control.fninit),
    0xDBE4: _control("fnsetpm", control.fnsetpm, since=I80287),
    0xDBE8: Opcode("fucomi", compare.fucomi, ST_STI, since=MODERN),
    0xDBF0: Opcode("fcomi", compare.fcomi, ST_STI, since=MODERN),
    0xDCC0: Opcode("fadd", arithmetic.fadd, STI_ST),
    0xDCC8: Opcode("fmul", arithmetic.fmul, STI_ST),
    0xDCD0: Opcode("fcom", compare.fcom, STI, is_alias=True),
    0xDCD8: Opcode("fcomp", compare.fcom, STI, pops=1, is_alias=True),
    0xDCE0: Opcode("fsubr", arithmetic.fsubr, STI_ST),
    0xDCE8: Opcode("fsub", arithmetic.fsub, STI_ST),
    0xDCF0: Opcode("fdivr", arithmetic.fdivr, STI_ST),
    0xDCF8: Opcode("fdiv", arithmetic.fdiv, STI_ST),
    0xDDC0: Opcode("ffree", control.ffree, STI),
    0xDDC8: Opcode("fxch", transfer.fxch, STI, is_alias=True),
    0xDDD0: Opcode("fst", transfer.fst, STI),
    0xDDD8: Opcode("fstp", transfer.fst, STI, pops=1),
    0xDDE0: Opcode("fucom", compare.fucom, STI, since=I80387),
    0xDDE8: Opcode("fucomp", compare.fucom, STI, pops=1, since=I80387),
    0xDEC0: Opcode("faddp", arithmetic.fadd, STI_ST, pops=1),
    0xDEC8: Opcode("fmulp", arithmetic.fmul, STI_ST, pops=1),
    0xDED0: Opcode("fcomp", compare.fcom, STI, pops=1, is_alias=True),
    0xDED9: Opcode("fcompp", compare.fcom, pops=2),
    0xDEE0: Opcode("fsubrp", arithmetic.fsubr, STI_ST, pops=1),
    0xDEE8: Opcode("fsubp", arithmetic.fsub, STI_ST, pops=1),
    0xDEF0: Opcode("fdivrp", arithmetic.fdivr, STI_ST, pops=1),
    0xDEF8: Opcode("fdivp", arithmetic.fdiv, STI_ST, pops=1),
    0xDFC0: Opcode("ffreep", control.ffree, STI, pops=1),
    0xDFC8: Opcode("fxch", transfer.fxch, STI, is_alias=True),
    0xDFD0: Opcode("fstp", transfer.fst, STI, pops=1, is_alias=True),
    0xDFD8: Opcode("fstp", transfer.fst, STI, pops=1, is_alias=True),
    0xDFE0: _control("fnstsw", control.fnstsw, since=I80287)._replace(form=Form.AX),
    0xDFE8: Opcode("fucomip", compare.fucomi, ST_STI, pops=1, since=MODERN),
    0xDFF0: Opcode("fcomip", compare.fcomi, ST_STI, pops=1, since=MODERN),
}

# What the 8087 and 80287 make of some encodings that they do not define.
_LOOSE_OPCODES = {
    0xD9D8: Opcode("fstp", control.pop_only, STI, pops=1),
    **{code + 0x200: REGISTER_OPCODES[code] for code in range(0xD8C0, 0xD900, 8)},
    0xDBC0: REGISTER_OPCODES[0xD9C0],
    0xDED8: Opcode("fcompp", compare.fcom, STI, pops=2),
}

OpcodeTable = tuple[Opcode, ...]
"""Indexed by instruction number."""


def _numbers(code: int, opcode: Opcode) -> Iterable[int]:
    first = code & 0x7FF
    return range(first, first + (8 if opcode.form in (STI, ST_STI, STI_ST) else 1))


def _build() -> OpcodeTable:
    table = [UNDEFINED] * WAIT_NUMBER + [WAIT]
    for (escape, digit), opcode in MEMORY_OPCODES.items():
        for mode in range(3):
            first = (escape & 7) << 8 | mode << 6 | digit << 3
            table[first : first + 8] = [opcode] * 8
    for code, opcode in REGISTER_OPCODES.items():
        for number in _numbers(code, opcode):
            table[number] = opcode
    return tuple(table)


OPCODES = _build()
"""What each encoding means on the newest chips."""


@cache
def _table_for(instruction_set: InstructionSet, rejects: bool, loose: bool) -> OpcodeTable:
    lacking = UNDEFINED if rejects else Opcode("fnop", control.fnop, is_stand_in=True)
    table = [lacking if op is UNDEFINED or op.since > instruction_set else op for op in OPCODES]
    if loose:
        for code, opcode in _LOOSE_OPCODES.items():
            for number in _numbers(code, opcode):
                table[number] = opcode._replace(is_stand_in=table[number] is lacking)
    return tuple(table)


def opcodes_of(chip: Chip) -> OpcodeTable:
    """What each encoding does on this chip."""
    return _table_for(chip.instruction_set, chip.rejects_undefined, chip.decodes_loosely)


def is_lacking(opcode: Opcode) -> bool:
    """The chip ignores this encoding, where others run or reject it."""
    return opcode.is_stand_in and opcode is not UNDEFINED
