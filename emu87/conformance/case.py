"""What a vector is about: its operands, its results, and which of its bits are only flags."""

from functools import cached_property

from emu87.alu import bcd
from emu87.alu.extended import BITS, SIGN, from_magnitude, from_twos_complement
from emu87.alu.modern.conversion import widen
from emu87.alu.words import C0, C2, C3, CONDITION_CODES, EXCEPTIONS, TOP_FIELD, TOP_SHIFT
from emu87.chips import CHIPS
from emu87.conformance.families import (
    CIRCULAR,
    COMPARISONS,
    FLAG_COMPARISONS,
    REMAINDERS,
    TWO_RESULTS,
)
from emu87.conformance.vector import REGISTERS, Fields, Vector, instruction_of, is_empty
from emu87.isa.eflags import CF, PF, ZF
from emu87.isa.instruction import ENVIRONMENT, M80BCD, M80FP, STATE, Form, MemoryType
from emu87.regstack.images import Layout

_WORD = 0xFFFF
_ALL = -1
_HOUSEKEEPING = ("fnop", "ffree", "ffreep", "fincstp", "fdecstp", "(bad)")
_LOADS = ("fld", "fild", "fbld")  # and the constants, whose names begin so
_TAKE_ST1 = ("fcompp", "fucompp", "fyl2x", "fyl2xp1", "fpatan", "fscale", *REMAINDERS)
_ANSWERS = {
    **dict.fromkeys(COMPARISONS, C3 | C2 | C0),
    **dict.fromkeys(("fxam", *REMAINDERS), CONDITION_CODES),
    **dict.fromkeys(CIRCULAR, C2),
}


class Case:
    def __init__(self, vector: Vector) -> None:
        self.vector = vector
        self.instruction = instruction_of(vector, vector.model)
        self.opcode = opcode = self.instruction.opcode
        self.mnemonic = opcode.mnemonic
        self.computes = not opcode.is_control and opcode.mnemonic not in _HOUSEKEEPING
        self.is_load = self.computes and opcode.mnemonic.startswith(_LOADS)
        self.only_looks = opcode.mnemonic in (*COMPARISONS, *FLAG_COMPARISONS, "fxam")
        self.status = vector.final.get("status", vector.initial.status)
        """As it must be afterwards."""

    @cached_property
    def sources(self) -> tuple[int, ...]:
        """The i of each ST(i) that is read."""
        form, i = self.opcode.form, self.instruction.i
        if not self.computes or self.is_load:
            return (i,) if self.is_load and form is Form.STI else ()
        if form in (Form.BARE, Form.MEMORY) or self.mnemonic in ("fst", "fstp"):
            return (0, 1) if self.mnemonic in _TAKE_ST1 else (0,)
        return 0, i

    @cached_property
    def operands(self) -> Fields:
        """The numbers that are read, in 80 bits, by the name of their field."""
        initial, kind = self.vector.initial, self.opcode.memory
        numbers = {REGISTERS[i]: initial.st[i] for i in self.sources if not is_empty(initial, i)}
        if self.computes and kind.size and not self.opcode.writes_memory:
            numbers["memory"] = number_in(int.from_bytes(initial.memory, "little"), kind)
        return numbers

    @cached_property
    def results(self) -> tuple[str, ...]:
        """The registers that are written, as they are named afterwards."""
        opcode, mnemonic, i = self.opcode, self.mnemonic, self.instruction.i
        if mnemonic == "frstor":
            return REGISTERS
        if not self.computes or self.only_looks or opcode.writes_memory:
            return ()
        if opcode.form is Form.STI_ST or mnemonic in ("fst", "fstp"):
            moved = (self.vector.initial.status >> TOP_SHIFT) - (self.status >> TOP_SHIFT)
            return (REGISTERS[i + moved & 7],)
        if mnemonic == "fxch":
            return REGISTERS[0], REGISTERS[i]
        return REGISTERS[: 2 if mnemonic in TWO_RESULTS else 1]

    @cached_property
    def answers(self) -> list[int]:
        """The numbers that must be written, in 80 bits."""
        final, kind = self.vector.final, self.opcode.memory
        numbers = [final[name] for name in self.results if name in final]
        if self.computes and self.opcode.writes_memory and "memory" in final:
            numbers.append(number_in(final["memory"], kind))
        return numbers

    @property
    def numbers(self) -> list[int]:
        return [*self.operands.values(), *self.answers]

    @property
    def has_odd_decimal(self) -> bool:
        """A packed decimal is read that has a digit above 9, or stray bits beside its sign."""
        if self.mnemonic != "fbld":
            return False
        memory = int.from_bytes(self.vector.initial.memory, "little") & BITS
        return not f"{memory & ~SIGN:x}".isdecimal() or bool((memory & ~SIGN) >> 4 * bcd.DIGITS)

    @cached_property
    def has_stack_fault(self) -> bool:
        initial = self.vector.initial
        if (self.is_load or self.mnemonic in TWO_RESULTS) and not is_empty(initial, 7):
            return True
        return self.mnemonic != "fxam" and any(is_empty(initial, i) for i in self.sources)

    @cached_property
    def unmasked(self) -> int:
        """The exceptions that are pending before the instruction, or after it."""
        initial = self.vector.initial
        control = self.vector.final.get("control", initial.control)
        return (initial.status & ~initial.control | self.status & ~control) & EXCEPTIONS

    @cached_property
    def value_bits(self) -> Fields:
        """What the instruction is for: its results, the stack's movement, and its answer."""
        bits = dict.fromkeys((*self.results, "status", "memory", "eflags", "ax"), _ALL)
        return {name: mask & ~self.flag_bits.get(name, 0) for name, mask in bits.items()}

    @cached_property
    def flag_bits(self) -> Fields:
        """The rest of the status word and of the CPU's flags, and the flags in a stored status."""
        bits = {"status": _WORD & ~TOP_FIELD & ~_ANSWERS.get(self.mnemonic, 0)}
        bits["eflags"] = _WORD & ~(ZF | PF | CF if self.mnemonic in FLAG_COMPARISONS else 0)
        stored = _WORD & ~TOP_FIELD & ~CONDITION_CODES
        if self.mnemonic == "fnstsw":
            bits["memory" if self.instruction.address else "ax"] = stored
        elif self.mnemonic in ("fnstenv", "fnsave"):
            bits["memory"] = stored << self.layout.field_bits
        return bits

    @property
    def layout(self) -> Layout:
        """Of the save image, if the operand is one."""
        is_wide = self.instruction.wide and CHIPS[self.vector.model].layout_follows_cpu
        return Layout(is_wide, protected=False)


def operand_size(kind: MemoryType, layout: Layout) -> int:
    return {ENVIRONMENT: layout.environment_size, STATE: layout.state_size}.get(kind, kind.size)


def number_in(memory: int, kind: MemoryType) -> int:
    """A memory operand's value in 80 bits. A denormal is noted as such."""
    if kind is M80FP:
        return memory & BITS
    if kind is M80BCD:
        return from_magnitude(bool(memory & SIGN), bcd.unpack(memory)[1])
    bits = memory % (1 << 8 * kind.size)
    if kind.real:
        return widen(bits, kind.real)
    return from_twos_complement(bits, 8 * kind.size)
