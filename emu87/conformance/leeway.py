"""What a recorded vector must not insist on: bits that Intel leaves open, or where chips differ.

The rules look only at the operands and at the chip being recorded, never at emu87's answer, so
that a fault of emu87 cannot excuse itself.
"""

from collections import defaultdict

from emu87.alu.extended import (
    BITS,
    INFINITY,
    INTEGER_BIT,
    MAGNITUDE,
    ONE,
    SIGN,
    SIGNIFICAND,
    exponent_of,
)
from emu87.alu.logarithms import FYL2XP1_LIMIT
from emu87.alu.words import (
    BUSY,
    C0,
    C1,
    C2,
    C3,
    CONDITION_CODES,
    DE,
    ERROR_SUMMARY,
    EXCEPTIONS,
    IE,
    INTERRUPT_MASK,
    PE,
    STACK_FAULT,
    TOP_FIELD,
    UE,
    ZE,
)
from emu87.chips import CHIPS
from emu87.conformance.families import (
    CIRCULAR,
    COMPARISONS,
    FLAG_COMPARISONS,
    REMAINDERS,
    TRANSCENDENTALS,
)
from emu87.conformance.judging import ordinal
from emu87.conformance.vector import (
    REGISTERS,
    State,
    Target,
    Vector,
    instruction_of,
    is_empty,
    tag_mask,
)
from emu87.isa.eflags import ARITHMETIC_FLAGS
from emu87.isa.instruction import Form

_CONTROL_LOADS = ("fldcw", "fldenv", "frstor")
_INITIALISERS = ("fninit", "fnsave")

# From Intel's "FPU Flags Affected". Other instructions leave C0, C2 and C3 undefined.
_UNDEFINED_CODES = {
    **dict.fromkeys((*COMPARISONS, *FLAG_COMPARISONS, *REMAINDERS, *_INITIALISERS), 0),
    **dict.fromkeys(("fxam", "fldenv", "frstor"), 0),
    **dict.fromkeys(CIRCULAR, C0 | C3),
    **dict.fromkeys(("ffree", "ffreep", "fnop", "fwait", "fnclex", "fldcw"), CONDITION_CODES),
    **dict.fromkeys(("fnstcw", "fnstsw", "fnstenv", "fneni", "fndisi", "fnsetpm"), CONDITION_CODES),
}
_RESERVED_CONTROL = 0xE040
_SUMMARY = ERROR_SUMMARY | BUSY
_WORD = 0xFFFF

_HALF = 0x3FFE_8000000000000000
_QUARTER_PI = 0x3FFE_C90FDAA22168C234
_TWO_TO_15 = 0x400E_8000000000000000


def with_leeway(vector: Vector, state: State, target: Target) -> Vector:
    """Fill in `undefined` and `ulps` for a vector that `target` took to `state`."""
    leeway = _Leeway(vector, state, target)
    leeway.apply_rules()
    undefined = {name: mask for name, mask in leeway.masks.items() if mask and name in vector.final}
    return vector._replace(undefined=undefined, ulps=leeway.ulps)


class _Leeway:
    def __init__(self, vector: Vector, final: State, target: Target) -> None:
        self.instruction = instruction_of(vector)
        self.mnemonic = self.instruction.opcode.mnemonic
        self.chip = CHIPS[vector.model]
        self.is_early = self.chip.has_early_arithmetic
        self.initial = initial = vector.initial
        self.final = final
        self.masks: dict[str, int] = defaultdict(int)
        self.ulps: dict[str, int] = {}

        # With no flag set beforehand and none unmasked, the chip shows what the operands cause.
        calm = initial._replace(
            control=initial.control | EXCEPTIONS,
            status=initial.status & (TOP_FIELD | CONDITION_CODES),
        )
        self.calm = final if calm == initial else target(vector._replace(initial=calm))
        self.raised = self.calm.status
        self.is_blocked = bool(self.raised & ~initial.control & (IE | DE | ZE))

    def apply_rules(self) -> None:
        mnemonic = self.mnemonic
        self.condition_codes()
        self.control_word()
        if mnemonic in ("fnstenv", "fnsave"):
            self.environment()
        elif mnemonic == "fbld":
            self.decimal_digits()
        elif mnemonic in REMAINDERS:
            self.remainder()
        elif mnemonic in TRANSCENDENTALS and not self.chip.has_captured_transcendentals:
            self.transcendental()
        if self.is_out_of_range():
            self.masks |= {"status": _WORD, "tags": _WORD} | dict.fromkeys(REGISTERS, BITS)
            self.ulps.clear()
        if self.hands_back_a_denormal() and not self.initial.control & UE:
            self.open_flags(UE)
            self.open_register(0)

    def condition_codes(self) -> None:
        mnemonic = self.mnemonic
        undefined = _UNDEFINED_CODES.get(mnemonic, C0 | C2 | C3)
        if self.is_early:
            if mnemonic not in ("fxam", "fprem", "fldenv", "frstor"):
                undefined |= C1 if mnemonic in COMPARISONS else CONDITION_CODES
            if not self.chip.has_interrupt_mask and self.final.status & ERROR_SUMMARY:
                undefined |= BUSY  # nobody has captured it on an 80287
        elif self.raised & STACK_FAULT:
            undefined |= C1 if self.overflows_and_underflows() else 0
        elif mnemonic in (*TRANSCENDENTALS, *FLAG_COMPARISONS) or mnemonic.startswith("fcmov"):
            undefined |= C1
        # The manual has an unmasked exception leave a comparison's answer unwritten. AMD writes it.
        if self.is_blocked and mnemonic in COMPARISONS:
            undefined |= C0 | C2 | C3
        if self.is_blocked and mnemonic in FLAG_COMPARISONS:
            self.masks["eflags"] = ARITHMETIC_FLAGS
        self.masks["status"] |= undefined

    def overflows_and_underflows(self) -> bool:
        if self.mnemonic == "fld" and self.instruction.opcode.form is Form.STI:
            source = self.instruction.i
        elif self.mnemonic in ("fxtract", "fptan", "fsincos"):
            source = 0
        else:
            return False
        return is_empty(self.initial, source) and not is_empty(self.initial, 7)

    def control_word(self) -> None:
        if self.mnemonic in _CONTROL_LOADS or (self.is_early and self.mnemonic in _INITIALISERS):
            unused = 0 if self.chip.has_interrupt_mask else INTERRUPT_MASK
            self.masks["control"] = _RESERVED_CONTROL | unused

    def environment(self) -> None:
        """Only the three words are certain: hosts lose the pointers, and the rest is reserved."""
        width = 32 if self.instruction.wide and self.chip.layout_follows_cpu else 16
        words = sum(_WORD << width * place for place in range(3))
        self.masks["memory"] = (1 << 7 * width) - 1 ^ words

    def decimal_digits(self) -> None:
        if not self.initial.memory[:9].hex().isdecimal() and is_empty(self.initial, 7):
            self.masks["st0"] = BITS

    def remainder(self) -> None:
        operands_are_numbers = all(x & MAGNITUDE <= INFINITY for x in self.initial.st[:2])
        if self.is_blocked or self.raised & IE or not operands_are_numbers:
            self.masks["status"] |= C0 | C3 | (0 if self.raised & STACK_FAULT else C1)
        elif self.final.status & C2:
            # How far a partial step goes is the chip's choice.
            self.masks["status"] |= C0 | C1 | C3
            self.open_flags(UE)
            self.open_register(0)

    def transcendental(self) -> None:
        mnemonic, x = self.mnemonic, self.initial.st[0]
        if self.is_blocked or not self.raised & PE:
            return
        is_exact = x & MAGNITUDE == ONE if mnemonic == "f2xm1" else _is_power_of_two(x)
        if is_exact and mnemonic in ("f2xm1", "fyl2x"):
            self.open_flags(PE | UE)  # a chip need not notice that it is
        pairs = {"fsincos": (0, 1), "fptan": (0, 1) if self.is_early else (1,)}
        for i in pairs.get(mnemonic, (0,)):
            self.ulps[REGISTERS[i]] = ulps = 2 if self.is_early else 1
            self.last_place(i, ulps)

    def last_place(self, i: int, ulps: int) -> None:
        """The error that is allowed may take a result to zero, or across the least normal."""
        place = ordinal(self.calm.st[i])
        if place is None:
            return
        if place <= ulps:
            self.masks["tags"] |= tag_mask(self.final, i)
        elif abs(place - INTEGER_BIT) <= ulps:
            self.open_flags(UE)
            self.masks["tags"] |= tag_mask(self.final, i)
            if not self.initial.control & UE:
                self.open_register(i)

    def is_out_of_range(self) -> bool:
        mnemonic, (x, y) = self.mnemonic, self.initial.st[:2]
        is_binary = mnemonic in ("fyl2x", "fyl2xp1", "fpatan", "fscale")
        operands = (x, y) if is_binary else (x,)
        if any(is_empty(self.initial, i) for i in range(len(operands))):
            return self.is_early and mnemonic in TRANSCENDENTALS and mnemonic != "fptan"
        if self.is_early:
            # These chips do not look at the operands of a transcendental before they use them.
            is_odd = not all(_is_normal(value) or not value & MAGNITUDE for value in operands)
            return (is_odd and mnemonic in TRANSCENDENTALS) or _beyond_early_range(mnemonic, x, y)
        if any(value & MAGNITUDE > INFINITY for value in operands) or not _is_number(x):
            return False
        if mnemonic == "f2xm1":
            return ONE < x & MAGNITUDE < INFINITY
        return mnemonic == "fyl2xp1" and x & MAGNITUDE > FYL2XP1_LIMIT

    def hands_back_a_denormal(self) -> bool:
        """Intel's tables give the operand back, and do not say whether that is an underflow."""
        x, y = self.initial.st[:2]
        neutral = {"fscale": 0, **dict.fromkeys(REMAINDERS, INFINITY)}.get(self.mnemonic)
        is_denormal = 0 < x & MAGNITUDE < INTEGER_BIT
        return (
            y & MAGNITUDE == neutral and is_denormal and not (self.is_blocked or self.raised & IE)
        )

    def open_flags(self, flags: int) -> None:
        self.masks["status"] |= flags | (_SUMMARY if flags & ~self.initial.control else 0)

    def open_register(self, i: int) -> None:
        self.masks[REGISTERS[i]] = BITS
        self.masks["tags"] |= tag_mask(self.final, i)


def _beyond_early_range(mnemonic: str, x: int, y: int) -> bool:
    """A negative value's bits are greater than any positive one's."""
    ranges = {
        "f2xm1": x <= _HALF,
        "fptan": x <= _QUARTER_PI,
        "fpatan": y < x < SIGN,
        "fyl2x": 0 < x < SIGN,
        "fyl2xp1": x & MAGNITUDE <= FYL2XP1_LIMIT,
        "fscale": not y & MAGNITUDE or ONE <= y & MAGNITUDE < _TWO_TO_15,
    }
    return not ranges.get(mnemonic, True)


def _is_normal(value: int) -> bool:
    return exponent_of(value) > 0 and ordinal(value) is not None


def _is_number(value: int) -> bool:
    return bool(value & INTEGER_BIT) or not exponent_of(value)


def _is_power_of_two(value: int) -> bool:
    return (value & SIGNIFICAND).bit_count() == 1
