"""The bits of a vector's fields in words: flags by name, and numbers in decimal."""

from emu87.alu.extended import (
    BITS,
    DENORMAL,
    INDEFINITE,
    NAN,
    QUIET_BIT,
    SIGN,
    SIGNIFICAND,
    TOP_EXPONENT,
    UNSUPPORTED,
)
from emu87.alu.modern.operands import classify
from emu87.alu.words import (
    AFFINE,
    BUSY,
    C0,
    C1,
    C2,
    C3,
    ERROR_SUMMARY,
    EXCEPTION_NAMES,
    EXCEPTIONS,
    INTERRUPT_MASK,
    PRECISION_FIELD,
    PRECISION_SHIFT,
    ROUNDING_FIELD,
    STACK_FAULT,
    TOP_FIELD,
    TOP_SHIFT,
    exception_names,
    rounding_of,
)
from emu87.chips import CHIPS
from emu87.conformance.case import Case, number_in
from emu87.conformance.vector import REGISTERS, is_empty
from emu87.float80 import Float80
from emu87.ieee754.value import Float, Value
from emu87.isa import eflags
from emu87.isa.instruction import M80FP, STATE, MemoryType

Parts = dict[int, str]
"""The names of a field's bits, by mask."""

STATUS_FLAGS: Parts = {
    BUSY: "B",
    C3: "C3",
    C2: "C2",
    C1: "C1",
    C0: "C0",
    ERROR_SUMMARY: "ES",
    STACK_FAULT: "SF",
    **EXCEPTION_NAMES,
}
_STATUS = {TOP_FIELD: "TOP", **STATUS_FLAGS}
_CONTROL = {
    **{flag: f"{name[0]}M" for flag, name in EXCEPTION_NAMES.items()},
    INTERRUPT_MASK: "IEM",
    PRECISION_FIELD: "PC",
    ROUNDING_FIELD: "RC",
    AFFINE: "IC",
}
_EFLAGS = {getattr(eflags, name): name for name in ("OF", "SF", "ZF", "AF", "PF", "CF")}
_TAGS = {3 << 2 * register: f"R{register}" for register in range(8)}
_TAG_NAMES = ("valid", "zero", "special", "empty")
_ROUNDINGS = ("to nearest", "down", "up", "toward zero")
_PRECISIONS = ("24 bits", "reserved precision", "53 bits", "64 bits")


def given(case: Case) -> str:
    """The operands and the modes."""
    initial, parts = case.vector.initial, []
    for name, number in case.operands.items():
        if name == "memory":
            text = _in_memory(int.from_bytes(initial.memory, "little"), case.opcode.memory)
        else:
            text = _number(number)
        parts.append(f"{name} = {text}")
    empty = {i for i in case.sources if is_empty(initial, i)}
    parts += (f"{REGISTERS[i]} is empty" for i in sorted(empty))
    if case.has_stack_fault and not empty:
        parts.append("the stack is full")
    if flags := exception_names(initial.status):
        parts.append(f"{' '.join(flags)} already set")
    modes = _modes(initial.control, CHIPS[case.vector.model].has_early_arithmetic)
    return "; ".join(filter(None, (", ".join(parts), modes)))


def meaning(case: Case, field: str, value: int, wrong: int) -> str:
    """What a field's value says, or nothing if it is no clearer in words."""
    if field in REGISTERS:
        return _number(value)
    if field == "memory" and case.computes and case.opcode.memory.size:
        return _in_memory(value, case.opcode.memory)
    parts = _parts(case, field)
    if parts is _STATUS:
        return " ".join((f"TOP={value >> TOP_SHIFT & 7}", *_named(value, STATUS_FLAGS)))
    if parts is _CONTROL:
        return _modes(value, bool(wrong & AFFINE))
    if parts is _TAGS:
        places = (register for register in range(8) if wrong >> 2 * register & 3)
        return ", ".join(f"R{place} {_TAG_NAMES[value >> 2 * place & 3]}" for place in places)
    return " ".join(_named(value, parts)) if parts is _EFLAGS else ""


def wrong_parts(case: Case, field: str, wrong: int) -> list[str]:
    """The names of the flags and subfields in which these bits of a field lie."""
    parts = _parts(case, field)
    return _named(wrong, parts) + ["other bits"] * bool(wrong & ~sum(parts))


def _named(bits: int, parts: Parts) -> list[str]:
    return [name for mask, name in parts.items() if bits & mask]


def _parts(case: Case, field: str) -> Parts:
    if field in REGISTERS:
        return _real_parts(M80FP)
    if field in ("memory", "ax") and case.mnemonic in ("fnstsw", "fnstcw"):
        return _STATUS if case.mnemonic == "fnstsw" else _CONTROL
    if field == "memory":
        return _memory_parts(case)
    words = {"status": _STATUS, "control": _CONTROL, "tags": _TAGS, "eflags": _EFLAGS}
    return words.get(field, {0xFFFF: "AX"})


def _real_parts(kind: MemoryType) -> Parts:
    if kind is M80FP or not kind.real:
        return {SIGN: "sign", TOP_EXPONENT << 64: "exponent", SIGNIFICAND: "significand"}
    sign, fraction = 1 << 8 * kind.size - 1, (1 << kind.real.precision - 1) - 1
    return {sign: "sign", sign - 1 - fraction: "exponent", fraction: "significand"}


def _memory_parts(case: Case) -> Parts:
    kind, width = case.opcode.memory, case.layout.field_bits
    if kind.is_image:
        parts = {0xFFFF: "control word", 0xFFFF << 2 * width: "tag word"}
        parts |= {mask << width: name for mask, name in _STATUS.items()}
        if kind is STATE:
            parts |= {BITS << 7 * width + 80 * i: name for i, name in enumerate(REGISTERS)}
        return parts
    end = 1 << 8 * kind.size
    return (_real_parts(kind) if kind.real else {end - 1: "value"}) | {-end: "the bytes after it"}


def _modes(control: int, with_infinity: bool) -> str:
    precision = _PRECISIONS[control >> PRECISION_SHIFT & 3]
    text = f"round {_ROUNDINGS[rounding_of(control)]}, {precision}"
    if with_infinity:
        text += ", affine" if control & AFFINE else ", projective"
    unmasked = exception_names(~control & EXCEPTIONS)
    return f"{text}, {' '.join(unmasked)} unmasked" if unmasked else text


def _in_memory(memory: int, kind: MemoryType) -> str:
    number = number_in(memory, kind)
    if not kind.real:
        return str(int(Float80.from_bits(number)))
    return _number(number, Float.from_bits(memory % (1 << 8 * kind.size), kind.real))


def _number(bits: int, value: Value | None = None) -> str:
    """`value` is the same number in the format that it came in, where that is narrower."""
    kind = classify(bits)
    if kind == NAN:
        quality = "quiet" if bits & QUIET_BIT else "signaling"
        return "the indefinite NaN" if bits == INDEFINITE else f"a {quality} NaN"
    if value is None:
        value = Float80.from_bits(bits & BITS)
    if kind == UNSUPPORTED:
        return f"{value} (no integer bit)"
    return f"{value} (denormal)" if kind == DENORMAL else str(value)
