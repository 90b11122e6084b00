"""How a rule is written down, and the exact arithmetic that works out its answer."""

from fractions import Fraction

from emu87.conformance import State, Vector
from emu87.ieee754 import Format, Rounding
from tests.chip_bench import BUSY, C0, C1, C2, C3, CHOP, DOWN, ES, MINUS, NEAREST, UP
from tests.ieee754 import oracle

EARLY = ("8087", "80287")
LATER = ("80387", "80486", "pentium", "pentium-fdiv", "modern")

PRM = "manual", "Intel 80286 and 80287 Programmer's Reference Manual"
SDM = "manual", "Intel Software Developer's Manual"
SHEET = "manual", "Intel 8087 data sheet"
SHEET_387 = "manual", "Intel 387 data sheets"
MASM = "manual", "Microsoft MASM 6 reference"
CAPTURES = "inference", "a rule seen in the Compass-Emu project's 8087 captures"
MICROCODE = "inference", "a published reading of the 8087's microcode"

FADD, FMUL, FSUB, FDIV, FCOM = "d8c1", "d8c9", "d8e1", "d8f1", "d8d1"
FXCH, FTST, FXAM, FLD1, FXTRACT = "d9c9", "d9e4", "d9e5", "d9e8", "d9f4"
FPREM, FSQRT, FRNDINT, FSCALE, FPTAN = "d9f8", "d9fa", "d9fc", "d9fd", "d9f2"
FLD_32, FLD_64, FLD_80, FBLD = "d907", "dd07", "db2f", "df27"
FST_32, FIST_16, FBSTP = "d917", "df17", "df37"
FNINIT = "dbe3"

MODES = {
    NEAREST: Rounding.TIES_TO_EVEN,
    DOWN: Rounding.DOWNWARD,
    UP: Rounding.UPWARD,
    CHOP: Rounding.TOWARD_ZERO,
}
ORDER = C3 | C2 | C0
CODES = ORDER | C1
GREATER, LESS, EQUAL, UNORDERED = 0, C0, C3, ORDER
BIAS = 0x3FFF
TWO = Fraction(2)


def placed(x, field):
    """The encoding of exactly `x` with this exponent field: an unnormal, if that is too high."""
    significand = abs(x) / TWO ** (max(field, 1) - BIAS - 63)
    assert significand.denominator == 1 and significand < 2**64
    return (x < 0) * MINUS | field << 64 | significand.numerator


def real(x, control=NEAREST, precision=64):
    """The normal number that `x` rounds to."""
    x = oracle.rounded(Fraction(x), Format(precision, -16382, 16383), MODES[control])[0]
    return placed(x, oracle.exponent_of(x) + BIAS) if x else 0


def worth(bits):
    size = bits % 2**64 * TWO ** (max(bits >> 64 & 0x7FFF, 1) - BIAS - 63)
    return -size if bits & MINUS else size


def little(number, size):
    return (number % 256**size).to_bytes(size, "little")


def decimal(number):
    return little(int(str(abs(number)), 16) | (number < 0) << 79, 10)


def _tags(stack, top, is_early):
    word = 0xFFFF
    for i, bits in enumerate(stack):
        field = bits >> 64 & 0x7FFF
        is_special = field in (0, 0x7FFF) or not (is_early or bits >> 63 & 1)
        tag = 1 if bits & ~MINUS == 0 else 2 * is_special
        word ^= (3 ^ tag) << 2 * ((top + i) % 8)
    return word


class Book:
    def __init__(self, models):
        self.models = models
        self.vectors = []

    def rule(self, name, source, code, before, after, flags=0, *, models=None, **details):
        """`before` and `after` list the stack from ST(0) on. Memory operands are at [BX]."""
        for model in models or self.models:
            kind, credit = source
            if model == "80287" and source in (SHEET, CAPTURES, MICROCODE):
                kind, credit = "inference", f"{credit}; the 80287 has the same core"
            vector = _vector(model, bytes.fromhex(code), before, after, flags, **details)
            self.vectors.append(vector._replace(name=name, source=kind, credit=credit))


def _vector(
    model,
    code,
    before,
    after,
    flags,
    control=NEAREST,
    status=0,
    codes=(0, 0),
    memory=b"",
    stored=None,
    ulps=0,
    new_top=None,
    final=None,
    undefined=None,
    trap=None,
):
    """`codes` is the condition codes that the rule defines, and their values."""
    is_early = model in EARLY
    top = -len(before) % 8
    new_top = -len(after) % 8 if new_top is None else new_top
    memory = memory or b"\xa5" * len(stored or b"")
    stack = (*before, *[0] * (8 - len(before)))
    initial = State(control, status | top << 11, _tags(before, top, is_early), stack, memory)
    vector = Vector("", model, 16, code, initial)
    if trap:
        return vector._replace(trap=trap)
    known, values = codes
    is_unmasked = bool(flags & ~control & 0x3F)
    fields = {
        "control": control,
        "status": flags | values | new_top << 11 | ES * is_unmasked,
        "tags": _tags(after, new_top, is_early),
        **{f"st{i}": bits for i, bits in enumerate(after)},
        **({"memory": int.from_bytes(stored or memory, "little")} if memory else {}),
    }
    masks = {"status": CODES & ~known | BUSY * is_unmasked, **(undefined or {})}
    return vector._replace(
        final=fields | (final or {}),
        undefined={name: mask for name, mask in masks.items() if mask},
        ulps={"st0": ulps} if ulps else {},
    )
