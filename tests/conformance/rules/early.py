"""The 8087 and the 80287."""

from fractions import Fraction

from tests.chip_bench import (
    AFFINE,
    C0,
    C1,
    C2,
    C3,
    CHOP,
    DE,
    DOWN,
    IE,
    IND,
    INF,
    MAX,
    MINUS,
    NEAREST,
    OE,
    ONE,
    PE,
    PSEUDO_INF,
    PSEUDO_NAN,
    QNAN,
    UE,
    UP,
    ZE,
    ZERO,
)
from tests.conformance.rules.book import (
    BIAS,
    CAPTURES,
    CODES,
    EARLY,
    EQUAL,
    FADD,
    FBSTP,
    FCOM,
    FDIV,
    FIST_16,
    FLD1,
    FLD_32,
    FLD_64,
    FLD_80,
    FMUL,
    FNINIT,
    FPREM,
    FRNDINT,
    FSCALE,
    FSQRT,
    FST_32,
    FSUB,
    FTST,
    FXAM,
    FXCH,
    FXTRACT,
    LESS,
    MASM,
    MICROCODE,
    ORDER,
    PRM,
    SDM,
    SHEET,
    TWO,
    UNORDERED,
    Book,
    decimal,
    little,
    placed,
    real,
    worth,
)
from tests.conformance.rules.shared import CONSTANTS, precisely, write_shared_rules

BOOK = Book(EARLY)
rule = BOOK.rule
write_shared_rules(BOOK, SHEET, on_zeros=PRM)

FIVE = real(5)
NAN, LARGER_NAN = 0x7FFF_9000000000000087, 0xFFFF_B000000000000287
UNNORMAL_3 = placed(Fraction(3), BIAS + 5)
PSEUDO_0 = (BIAS + 9) << 64
SUBNORMAL = placed(3 * TWO**-16390, 0)

# Infinity is projective unless control bit 12 is set.
for code, other, what in ((FADD, MINUS | INF, "sum"), (FSUB, INF, "difference")):
    stack = [MINUS | INF, other]
    rule(f"a {what} of projective infinities is invalid", PRM, code, stack, [IND, other], IE)
    rule(f"a {what} of affine infinities may be valid", PRM, code, stack, stack, control=AFFINE)
stack = [MINUS | INF, INF]
rule("opposite affine infinities do not add", PRM, FADD, stack, [IND, INF], IE, control=AFFINE)
rule("projective infinities are equal", CAPTURES, FCOM, stack, stack, codes=(ORDER, EQUAL))
rule(
    "affine infinities have an order", PRM, FCOM, stack, stack, control=AFFINE, codes=(ORDER, LESS)
)
stack = [FIVE, INF]
rule("projective infinity has no order", PRM, FCOM, stack, stack, IE, codes=(ORDER, UNORDERED))
stack = [MINUS | INF]
rule("FTST of projective infinity", PRM, FTST, stack, stack, IE, codes=(ORDER, UNORDERED))
rule("FTST of affine -infinity", PRM, FTST, stack, stack, control=AFFINE, codes=(ORDER, LESS))
rule("projective infinity has no root", PRM, FSQRT, [INF], [IND], IE, control=UP)
rule("affine +infinity is its own root", PRM, FSQRT, [INF], [INF], control=AFFINE)
rule("affine -infinity has no root", PRM, FSQRT, stack, [IND], IE, control=AFFINE)
rule("infinity / infinity is invalid", PRM, FDIV, [INF, INF], [IND, INF], IE)
rule("x / infinity is zero", MICROCODE, FDIV, [MINUS | FIVE, INF], [MINUS, INF])
rule("x rem infinity is x", MICROCODE, FPREM, [FIVE, INF], [FIVE, INF])
rule("a pseudo-infinity is infinite", CAPTURES, FADD, [PSEUDO_INF, FIVE], [PSEUDO_INF, FIVE])

# There is no quiet NaN.
rule("a NaN is invalid, and is not quieted", PRM, FMUL, [FIVE, NAN], [NAN, NAN], IE)
rule("a NaN with bit 62 set is invalid too", PRM, FSQRT, [QNAN | 9], [QNAN | 9], IE)
rule("the larger NaN wins", PRM, FADD, [NAN, LARGER_NAN], [LARGER_NAN, LARGER_NAN], IE)
stack = [FIVE, NAN]
rule("a NaN is unordered", PRM, FCOM, stack, stack, IE, codes=(ORDER, UNORDERED))
rule(
    "an unmasked invalid operation does not store", CAPTURES, FADD, stack, stack, IE, control=0x037E
)
loaded = [0x7FFF_8000870000000000]
rule("FLD does not check for a NaN", CAPTURES, FLD_32, [], loaded, memory=little(0x7F800087, 4))
rule("FST cuts a NaN short", CAPTURES, FST_32, [NAN], [NAN], stored=little(0x7F900000, 4))

# Unnormals are numbers, and keep their leading zeros.
half = real(Fraction(1, 2))
result = placed(Fraction(7, 2), BIAS + 5)
rule("an unnormal sum is not normalised", CAPTURES, FADD, [UNNORMAL_3, half], [result, half])
result = placed(Fraction(5, 2), BIAS + 5)
rule("an unnormal difference is not normalised", CAPTURES, FSUB, [UNNORMAL_3, half], [result, half])
stack = [real(100), UNNORMAL_3]
rule("a normal absorbs an unnormal", CAPTURES, FSUB, stack, [real(97), UNNORMAL_3])
result = placed(Fraction(15), BIAS + 7)
rule("an unnormal product is not normalised", CAPTURES, FMUL, [UNNORMAL_3, FIVE], [result, FIVE])
result = placed(Fraction(3, 4), BIAS + 2)
rule(
    "an unnormal quotient is not normalised",
    CAPTURES,
    FDIV,
    [UNNORMAL_3, real(4)],
    [result, real(4)],
)
rule("an unnormal divisor is invalid", CAPTURES, FDIV, [FIVE, UNNORMAL_3], [IND, UNNORMAL_3], IE)
rule("an unnormal modulus is invalid", PRM, FPREM, [FIVE, UNNORMAL_3], [IND, UNNORMAL_3], IE)
rule("an unnormal has no root", CAPTURES, FSQRT, [UNNORMAL_3], [IND], IE)
rule("FRNDINT normalises", CAPTURES, FRNDINT, [UNNORMAL_3], [real(3)])
parts = [placed(Fraction(3, 32), BIAS), FIVE]
rule("FXTRACT does not normalise", CAPTURES, FXTRACT, [UNNORMAL_3], parts)
stack = [UNNORMAL_3, real(3)]
rule("an unnormal compares by value", CAPTURES, FCOM, stack, stack, DE, codes=(ORDER, EQUAL))
stack = [UNNORMAL_3]
rule("FST refuses an unnormal", CAPTURES, FST_32, stack, stack, IE, stored=little(0xFFC00000, 4))
rule("FIST refuses an unnormal", CAPTURES, FIST_16, stack, stack, IE, stored=little(0x8000, 2))
rule("a pseudo-zero tests as zero", PRM, FTST, [PSEUDO_0], [PSEUDO_0], codes=(ORDER, EQUAL))
rule("a pseudo-zero rounds to a true zero", PRM, FRNDINT, [PSEUDO_0], [ZERO])
rule("0 / pseudo-zero is invalid", PRM, FDIV, [ZERO, PSEUDO_0], [IND, PSEUDO_0], IE)

# A denormal becomes an unnormal.
for code, size, least, field in ((FLD_32, 4, -149, 0x3F81), (FLD_64, 8, -1074, 0x3C01)):
    name = f"a denormal of {8 * size} bits loads as an unnormal"
    rule(name, CAPTURES, code, [], [placed(87 * TWO**least, field)], DE, memory=little(87, size))
rule(
    "FLD m80 reports a denormal",
    CAPTURES,
    FLD_80,
    [],
    [SUBNORMAL],
    DE,
    memory=little(SUBNORMAL, 10),
)
rule("FLD ST(i) reports no denormal", PRM, "d9c0", [SUBNORMAL], [SUBNORMAL, SUBNORMAL])
result = placed(worth(SUBNORMAL) * 16, 5)
rule(
    "a denormal factor acts as an unnormal",
    CAPTURES,
    FMUL,
    [SUBNORMAL, real(16)],
    [result, real(16)],
    DE,
)
rule("a denormal has no root", CAPTURES, FSQRT, [SUBNORMAL], [IND], IE | DE)
stack = [SUBNORMAL]
rule("an unmasked denormal hides the rest", PRM, FSQRT, stack, stack, DE, control=0x037D)

for what, value, codes in (
    ("an unnormal", UNNORMAL_3, 0),
    ("a negative NaN", LARGER_NAN, C1 | C0),
    ("a normal", FIVE, C2),
    ("-infinity", MINUS | INF, C2 | C1 | C0),
    ("-0", MINUS, C3 | C1),
    ("a denormal", SUBNORMAL, C3 | C2),
):
    rule(f"FXAM of {what}", CAPTURES, FXAM, [value], [value], codes=(CODES, codes))
stack = [PSEUDO_NAN | 7]
rule("FXAM of a pseudo-NaN", CAPTURES, FXAM, stack, stack, codes=(CODES, C0))

# Only rounding to nearest and chopping report an overflow or an underflow.
huge, tiny = real(5 * TWO**9000), real(5 * TWO**-8200)
for mode, sign, result, flags in (
    (NEAREST, 0, INF, OE | PE),
    (CHOP, 0, INF, OE | PE),
    (UP, 0, INF, PE),
    (DOWN, 0, MAX, PE),
    (UP, MINUS, MAX, PE),
    (DOWN, MINUS, INF, PE),
):
    name = f"a {'negative' if sign else 'positive'} overflow under control word {mode:04x}"
    rule(name, CAPTURES, FMUL, [sign | huge, huge], [sign | result, huge], flags, control=mode)
for mode, flags in ((NEAREST, UE), (CHOP, UE), (DOWN, 0), (UP, 0)):
    name = f"an exact underflow under control word {mode:04x}"
    result = placed(worth(tiny) ** 2, 0)
    rule(name, CAPTURES, FMUL, [tiny, tiny], [result, tiny], flags, control=mode)
result = real(worth(huge) ** 2 / TWO**24576)
rule("an unmasked overflow wraps", CAPTURES, FMUL, [huge, huge], [result, huge], OE, control=0x0377)
result = real(worth(tiny) ** 2 * TWO**24576)
rule(
    "an unmasked underflow wraps", CAPTURES, FMUL, [tiny, tiny], [result, tiny], UE, control=0x036F
)
details = {"control": 0x0377, "memory": little(0, 4)}
rule("an unmasked overflow stores nothing", CAPTURES, FST_32, [huge], [huge], OE, **details)
for divisor in (7, 11):
    exact = Fraction(5, divisor)
    raised = C1 * (worth(real(exact)) > exact)
    stack, after = [FIVE, real(divisor)], [real(exact), real(divisor)]
    name = f"C1 tells how 5/{divisor} was rounded"
    rule(name, CAPTURES, FDIV, stack, after, PE, status=C1 ^ raised, codes=(C1, raised))

# The stack has no flag of its own.
rule("an empty operand is only invalid", CAPTURES, FADD, [FIVE], [IND], IE)
rule("FXCH fills an empty register", CAPTURES, FXCH, [FIVE], [IND, FIVE], IE, new_top=7)
rule("a ninth push is only invalid", CAPTURES, FLD1, [FIVE] * 8, [IND, *[FIVE] * 7], IE, new_top=7)

# Single instructions.
for code, (what, value) in CONSTANTS.items():
    for mode in (DOWN, UP):
        name = f"{what} ignores control word {mode:04x}"
        rule(name, CAPTURES, code, [], [real(value)], control=mode)
rule("FXTRACT of -0 gives two zeros", CAPTURES, FXTRACT, [MINUS], [MINUS, MINUS])
stack = [real(Fraction(43, 4))]
rule("FBSTP ignores rounding control", CAPTURES, FBSTP, stack, [], control=CHOP, stored=decimal(11))
stack = [real(Fraction(-131073, 4))]
rule("FIST tests the range first", CAPTURES, FIST_16, stack, stack, IE, stored=little(0x8000, 2))
power = real(Fraction(11, 4))
rule("FSCALE chops its power", CAPTURES, FSCALE, [FIVE, power], [real(20), power])
rest = real(2**70 % (5 * 2**5))
details = {"codes": (C2, C2)}
rule("FPREM takes 63 bits a step", CAPTURES, FPREM, [real(2**70), FIVE], [rest, FIVE], **details)
# At these points the captures show that the 8087's own method gives the nearest value.
quarter = real(Fraction(1, 4))
for code, what, stack, function in (
    ("d9f0", "F2XM1", [quarter], lambda mp: 2 ** mp.mpf("0.25") - 1),
    ("d9f1", "FYL2X", [real(Fraction(3, 2)), ONE], lambda mp: mp.log(1.5, 2)),
    ("d9f3", "FPATAN", [ONE, quarter], lambda mp: mp.atan(0.25)),
    ("d9f9", "FYL2XP1", [quarter, ONE], lambda mp: mp.log(1.25, 2)),
):
    nearest = [real(precisely(function))]
    rule(f"{what} to the last bit", CAPTURES, code, stack, nearest, PE, models=["8087"])
    rule(f"{what} is close", CAPTURES, code, stack, nearest, PE, ulps=2, models=["80287"])

# What tells the chips apart.
I8087, I80287 = ["8087"], ["80287"]
details = {"status": C3 | C1, "codes": (CODES, C3 | C1), "undefined": {"control": 0x0080}}
rule("FINIT keeps the condition codes", SDM, FNINIT, [FIVE], [], **details)
details = {"models": I8087, "final": {"control": 0x03FF}}
rule("FINIT masks the interrupt", CAPTURES, FNINIT, [], [], **details)
rule("FDISI masks the interrupt", CAPTURES, "dbe1", [], [], **details)
details = {"models": I8087, "control": 0x03FF, "final": {"control": 0x037F}}
rule("FENI lets the interrupt through", CAPTURES, "dbe0", [], [], **details)
rule("FDISI is ignored", PRM, "dbe1", [], [], models=I80287)
details = {"models": I8087, "control": 0x03FB, "undefined": {"status": CODES}}
rule("a masked interrupt leaves it idle", CAPTURES, FDIV, [FIVE, ZERO], [FIVE, ZERO], ZE, **details)
rule("FSTSW AX does nothing", CAPTURES, "dfe0", [FIVE], [FIVE], models=I8087, final={"ax": 0})
rule("FSTSW AX works", MASM, "dfe0", [FIVE], [FIVE], models=I80287, final={"ax": 0x3800})
stack = [FIVE, real(3)]
for code, what in (("d9fe", "FSIN"), ("d9f5", "FPREM1"), ("dde9", "FUCOMP")):
    rule(f"{what} does nothing", CAPTURES, code, stack, stack, models=I8087)
rule("FUCOMPP acts as FSUBR", CAPTURES, "dae9", stack, [real(-2), real(3)], models=I8087)
rule("D9 D8+i pops, and does not store", CAPTURES, "d9d9", stack, stack[1:], models=I8087)
rule("DB C0+i acts as FLD", CAPTURES, "dbc1", stack, [real(3), *stack], models=I8087)
