"""The 80387 and after. The cases for `modern` let a host check the working of the others."""

from fractions import Fraction

from tests.chip_bench import (
    BUSY,
    C1,
    C2,
    C3,
    CHOP,
    DE,
    DOWN,
    ES,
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
    PSEUDO_ZERO,
    QNAN,
    SF,
    SNAN,
    UE,
    UNNORMAL,
    UP,
    ZE,
    ZERO,
)
from tests.conformance.rules.book import (
    CODES,
    FADD,
    FBSTP,
    FCOM,
    FDIV,
    FLD1,
    FLD_32,
    FLD_80,
    FMUL,
    FNINIT,
    FPTAN,
    FSQRT,
    FXAM,
    FXTRACT,
    GREATER,
    LATER,
    LESS,
    MODES,
    ORDER,
    SDM,
    SHEET_387,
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

BOOK = Book(LATER)
rule = BOOK.rule
write_shared_rules(BOOK, SDM, on_zeros=SDM)

FIVE = real(5)
SUBNORMAL = placed(3 * TWO**-16390, 0)

# Infinity is affine, whatever control bit 12 says.
rule("infinities add", SHEET_387, FADD, [INF, INF], [INF, INF])
rule("+infinity is its own root", SHEET_387, FSQRT, [INF], [INF])
stack = [INF, MINUS | INF]
rule("infinities have an order", SHEET_387, FCOM, stack, stack, codes=(ORDER, GREATER))

# NaNs are quiet or signalling.
rule("a quiet NaN passes", SDM, FADD, [FIVE, QNAN], [QNAN, QNAN])
rule("a signalling NaN is quieted", SDM, FADD, [FIVE, SNAN], [SNAN | QNAN, SNAN], IE)
loaded = [0x7FFF_C000870000000000]
rule("FLD quiets a NaN", SDM, FLD_32, [], loaded, IE, memory=little(0x7F800087, 4))
stack = [FIVE, QNAN]
rule("FCOM objects to a quiet NaN", SDM, FCOM, stack, stack, IE, codes=(ORDER, UNORDERED))
rule("FUCOM accepts a quiet NaN", SDM, "dde1", stack, stack, codes=(ORDER, UNORDERED))
rule("FUCOMPP pops twice", SDM, "dae9", [ONE, FIVE], [], codes=(ORDER, LESS))

for what, value in (
    ("an unnormal", UNNORMAL),
    ("a pseudo-zero", PSEUDO_ZERO),
    ("a pseudo-infinity", PSEUDO_INF),
    ("a pseudo-NaN", PSEUDO_NAN),
):
    rule(f"{what} is invalid", SDM, FADD, [value, FIVE], [IND, FIVE], IE)
    rule(f"{what} examines as unsupported", SDM, FXAM, [value], [value], codes=(CODES, 0))

# Denormals are normalised.
rule("FLD normalises", SDM, FLD_32, [], [real(87 * TWO**-149)], DE, memory=little(87, 4))
rule("FLD m80 takes a denormal", SDM, FLD_80, [], [SUBNORMAL], memory=little(SUBNORMAL, 10))
rule("a denormal has a root", SDM, FSQRT, [placed(TWO**-16400, 0)], [real(TWO**-8200)], DE)
result = real(TWO**16390 / 2**100)
stack = [real(3 * TWO**-100), SUBNORMAL]
rule("a denormal may divide", SDM, FDIV, stack, [result, SUBNORMAL], DE)

# The range responses are IEEE 754's.
huge, tiny = real(5 * TWO**9000), real(5 * TWO**-8200)
for mode, result in ((NEAREST, INF), (UP, INF), (DOWN, MAX), (CHOP, MAX)):
    name = f"an overflow under control word {mode:04x}"
    rule(name, SDM, FMUL, [huge, huge], [result, huge], OE | PE, control=mode)
rule("an exact underflow is silent", SDM, FMUL, [tiny, tiny], [placed(worth(tiny) ** 2, 0), tiny])
result = real(worth(tiny) ** 2 * TWO**24576)
rule("an unmasked underflow wraps", SDM, FMUL, [tiny, tiny], [result, tiny], UE, control=0x036F)

# The stack has a flag of its own.
rule("a stack underflow clears C1", SDM, FADD, [FIVE], [IND], IE | SF, status=C1, codes=(C1, 0))
details = {"codes": (C1, C1), "new_top": 7}
rule("a stack overflow sets C1", SDM, FLD1, [FIVE] * 8, [IND, *[FIVE] * 7], IE | SF, **details)

# Single instructions.
for code, (what, value) in CONSTANTS.items():
    for mode in MODES:
        name = f"{what} obeys control word {mode:04x}"
        rule(name, SDM, code, [], [real(value, mode)], control=mode)
rule("FXTRACT of 0 divides by zero", SDM, FXTRACT, [ZERO], [ZERO, MINUS | INF], ZE)
stack = [real(Fraction(43, 4))]
rule("FBSTP obeys rounding control", SDM, FBSTP, stack, [], PE, control=CHOP, stored=decimal(10))
rule(
    "FPREM1 goes to nearest",
    SDM,
    "d9f5",
    [real(14), FIVE],
    [real(-1), FIVE],
    codes=(CODES, C3 | C1),
)
for code, what, function in (("d9fe", "FSIN", "sin"), ("d9ff", "FCOS", "cos")):
    result = real(precisely(lambda mp, function=function: getattr(mp, function)(0.625)))
    rule(f"{what} is close", SDM, code, [real(Fraction(5, 8))], [result], PE, codes=(C2, 0), ulps=1)
    stack = [real(2**63)]
    rule(f"{what} refuses 2**63", SDM, code, stack, stack, codes=(C2, C2))
rule("FPTAN pushes 1", SHEET_387, FPTAN, [MINUS], [ONE, MINUS], codes=(C2, 0))
rule("FINIT clears the condition codes", SDM, FNINIT, [FIVE], [], status=CODES, codes=(CODES, 0))
rule("FDISI is ignored", SDM, "dbe1", [], [])
details = {"control": 0x037B, "status": ZE | ES | BUSY, "trap": "#MF"}
rule("a pending exception stops the next instruction", SDM, FLD1, [], [], **details)

# What tells the chips apart.
for code, what in (("dac1", "FCMOVB"), ("dbf1", "FCOMI"), ("db0f", "FISTTP")):
    rule(f"{what} is invalid", SDM, code, [ONE, FIVE], [], models=LATER[1:4], trap="#UD")
sound = [model for model in LATER if model != "pentium-fdiv"]
flawed = "inference", "the quotients published in 1994 for the Pentium's flaw"
for dividend, divisor, wrong in (
    (4195835, 3145727, "1.333739068902037589"),
    (5506153, 294911, "18.66990719233938"),
):
    name, stack = f"{dividend} / {divisor}", [real(dividend), real(divisor)]
    after = [real(Fraction(dividend, divisor)), stack[1]]
    rule(name, SDM, FDIV, stack, after, PE, models=sound)
    # As many units in the last place as one in the last published digit.
    after = [real(Fraction(wrong)), stack[1]]
    ulps = real(Fraction(wrong) + Fraction(1, 10 ** len(wrong.partition(".")[2]))) - after[0]
    rule(f"{name} goes wrong", flawed, FDIV, stack, after, PE, models=["pentium-fdiv"], ulps=ulps)
