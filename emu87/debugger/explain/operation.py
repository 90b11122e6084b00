"""A step read as mathematics: its operands, and each result beside its exact value."""

from fractions import Fraction
from typing import NamedTuple

import gmpy2

from emu87.alu import bcd
from emu87.alu.extended import (
    BIAS,
    BITS,
    WAS_DENORMAL,
    exponent_of,
    from_magnitude,
    from_twos_complement,
    widen_unnormalised,
)
from emu87.alu.words import C2, DE, EXPONENT_WRAP, IE, OE, UE, ZE, rounding_of
from emu87.chips import Chip
from emu87.debugger import values
from emu87.debugger.explain.families import CONSTANTS, FAMILIES, Family, Formula, Kind, Takes
from emu87.debugger.explain.rounding import Rounding, round_exactly
from emu87.debugger.step import Step
from emu87.float80 import Float80
from emu87.ieee754.formats import Format, extended
from emu87.ieee754.rounding import TOWARD_ZERO
from emu87.inspector.classes import UNNORMALS
from emu87.isa.instruction import M80BCD, Form
from emu87.regstack.stack import RegisterStack

_POPS = ("", ", then pops", ", then pops twice")
_SPARE_BITS = 320
_EXPONENT_LIMIT = 1 << 24


class Operand(NamedTuple):
    name: str
    kind: str = "empty"
    """As `values.class_of` names it."""
    text: str = ""
    digits: str = ""
    bits: int = 0
    """In the register format."""

    @property
    def is_nan(self) -> bool:
        return self.kind.endswith(("NaN", "indefinite"))

    @property
    def value(self) -> Fraction | None:
        number = Float80.from_bits(self.bits)
        return number.to_fraction() if self.kind != "empty" and number.is_finite() else None


class Result(NamedTuple):
    formula: str
    delivered: Operand
    rounding: Rounding | None
    """None where the formula has no finite value."""


class Operation:
    def __init__(self, step: Step) -> None:
        self.step = step
        self.opcode = opcode = step.instruction.opcode
        self.family: Family = FAMILIES[opcode.perform]
        self.operands = self._find_operands()
        self.results = [] if self.is_withheld else self._find_results()

    def fill(self, template: str) -> str:
        """Put the operands' names into one of the family's texts."""
        a, b, *_ = *(operand.name for operand in self.operands), "ST(0)", ""
        target = self.opcode.memory.name or f"ST({self.step.instruction.i})"
        return template.format(a=a, b=b, target=target)

    @property
    def summary(self) -> str:
        text, memory = self.fill(self.family.summary), self.opcode.memory
        if memory.size:
            text = text.replace(memory.name, f"the {memory.name} in memory")
        return f"{text}{_POPS[self.opcode.pops]}."

    def is_one_of(self, *mnemonics: str) -> bool:
        """Whether it has the handler of that name, as FIDIV and FDIVP have that of FDIV."""
        return self.opcode.perform.__name__ in mnemonics

    def having(self, *kinds: str) -> list[Operand]:
        return [operand for operand in self.operands if operand.kind in kinds]

    @property
    def is_withheld(self) -> bool:
        """An unmasked exception kept the instruction from finishing."""
        if self.step.is_store:
            return not self.step.stored
        return bool(self.step.unmasked & (IE if self.is_one_of("fld") else IE | DE | ZE))

    @property
    def is_unfinished(self) -> bool:
        """A partial remainder, or an angle too large to reduce."""
        return bool(self.step.raised & C2 and self.family.formulas)

    def _find_operands(self) -> list[Operand]:
        step, before = self.step, self.step.before
        top = _register(before, 0)
        match self.family.takes:
            case Takes.NOTHING:
                return []
            case Takes.TOP:
                return [top]
            case Takes.TOP_TWO:
                return [top, _register(before, 1)]
        source = _memory(step) if step.memory else _register(before, step.instruction.i)
        if self.family.takes is Takes.SOURCE:
            return [source]
        return [source, top] if self.opcode.form is Form.STI_ST else [top, source]

    def _find_results(self) -> list[Result]:
        step, opcode = self.step, self.opcode
        formulas = self.family.formulas
        if step.mnemonic in CONSTANTS:
            formulas = (CONSTANTS[step.mnemonic],)
        if step.is_store:
            places = [_memory(step)] if formulas else []
        elif len(formulas) == 2 and not self.is_unfinished:
            places = [_register(step.after, 1), _register(step.after, 0)]
        elif opcode.form is Form.STI_ST or self.is_one_of("fst"):
            i = step.instruction.i - opcode.pops
            popped = _value("popped", step.after.contents(i), step.chip)
            places = [popped if i < 0 else _register(step.after, i)]
        else:
            places = [_register(step.after, 0)]
        return [
            Result(self.fill(formula.text), place, self._rounding(formula, place))
            for formula, place in zip(formulas, places, strict=False)
        ]

    def _rounding(self, formula: Formula, place: Operand) -> Rounding | None:
        step = self.step
        exact = None if step.raised & IE or self.is_unfinished else self._exact(formula)
        if exact is None or place.is_nan:
            return None
        delivered, fmt = place.value, self._format()
        if delivered is not None and step.chip.has_early_arithmetic and self.is_one_of("fptan"):
            delivered /= _register(step.after, 0).value or 1
        if fmt and (fault := step.unmasked & (OE | UE)) and delivered:
            delivered *= Fraction(2) ** (EXPONENT_WRAP if fault & OE else -EXPONENT_WRAP)
            fmt = Format(fmt.precision, fmt.emin - EXPONENT_WRAP, fmt.emax + EXPONENT_WRAP)
        elif fmt and place.kind in UNNORMALS:
            # Leading zeros take up places, as they do in a denormal.
            fmt = Format(fmt.precision, exponent_of(place.bits) - BIAS, fmt.emax)
        mode = TOWARD_ZERO if self.is_one_of("fisttp") else rounding_of(step.before.control)
        return round_exactly(exact, fmt, mode, delivered)

    def _format(self) -> Format | None:
        """What the result is rounded to; None for an integer."""
        if self.family.kind is Kind.INTEGRAL:
            return None
        if self.step.is_store:
            return self.opcode.memory.real
        obeys = self.family.kind is Kind.ARITHMETIC or (
            self.step.chip.has_early_arithmetic and self.is_one_of("fyl2x", "fyl2xp1")
        )
        precision = values.precision_of(self.step.before) if obeys else extended.precision
        return Format(precision, extended.emin, extended.emax)

    def _exact(self, formula: Formula) -> Fraction | None:
        """Exact, or so nearly that no digit that is shown depends on the rest."""
        if formula.value is None or any(operand.is_nan for operand in self.operands):
            return None
        numbers = [Float80.from_bits(operand.bits) for operand in self.operands]
        # The sine of a tiny x differs from x only that many places down.
        reach = max((abs(exponent_of(x.bits) - BIAS) for x in numbers if x), default=0)
        mp = gmpy2.context(
            precision=_SPARE_BITS + 4 * reach, emin=-_EXPONENT_LIMIT, emax=_EXPONENT_LIMIT
        )
        value = formula.value(mp, *(gmpy2.mpfr(x.hex(), 64, 16, mp) for x in numbers))
        if value is None or not gmpy2.is_finite(value):
            return None
        if value and abs(gmpy2.get_exp(gmpy2.mpfr(value))) > 4 * EXPONENT_WRAP:
            return None
        numerator, denominator = value.as_integer_ratio()
        return Fraction(int(numerator), int(denominator))


def _register(stack: RegisterStack, i: int) -> Operand:
    name = f"ST({i})"
    return Operand(name) if stack.read(i) is None else _value(name, stack.contents(i), stack.chip)


def _value(name: str, bits: int, chip: Chip) -> Operand:
    return Operand(name, values.class_of(bits, chip), values.decimal(bits), f"{bits:020X}", bits)


def _memory(step: Step) -> Operand:
    memory, bits = step.instruction.opcode.memory, int.from_bytes(step.memory, "little")
    if memory is M80BCD:
        bits = from_magnitude(*bcd.unpack(bits))
    elif not memory.real:
        bits = from_twos_complement(bits, 8 * memory.size)
    elif memory.real is not extended:
        bits = widen_unnormalised(bits, memory.real)
    kind = "denormal" if bits & WAS_DENORMAL else values.class_of(bits, step.chip)
    text = values.memory_text(step.memory, memory)
    return Operand(memory.name, kind, text, values.hex_digits(step.memory), bits & BITS)
