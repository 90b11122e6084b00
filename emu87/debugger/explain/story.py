"""The text of `explain`."""

from collections.abc import Iterator
from fractions import Fraction

from emu87.alu.extended import is_negative
from emu87.alu.words import C0, C1, C2, C3, EXCEPTIONS, IE, PE, STACK_FAULT
from emu87.debugger import values
from emu87.debugger.explain.families import Kind
from emu87.debugger.explain.flags import flag_rows
from emu87.debugger.explain.operation import Operand, Operation, Result
from emu87.debugger.explain.quirks import is_misused, quirks
from emu87.debugger.explain.rounding import (
    error_text,
    exact_text,
    leading_exponent,
    rounding_rows,
    short_text,
)
from emu87.debugger.step import Step
from emu87.debugger.views.fpu_view import control_words, effect_lines
from emu87.debugger.views.terminal import accented, alarming, paragraph, rule, strong
from emu87.isa.disassembler import disassemble
from emu87.isa.eflags import CF, MOVE_CONDITIONS, PF, ZF

Rows = Iterator[tuple[str, str]]
"""Labels and their texts."""

INDENT = 12
_NOTABLE_CANCELLATION = 8
_ORDERS = {
    "0 0 0": ("is greater than", "JA"),
    "0 0 1": ("is less than", "JB"),
    "1 0 0": ("equals", "JE"),
    "1 1 1": ("is unordered with", "JP, but also JB and JE,"),
}
_EXAMINED = {
    "0 0 0": "an unnormal, or an unsupported encoding",
    "0 0 1": "a NaN",
    "0 1 0": "a normal number",
    "0 1 1": "an infinity",
    "1 0 0": "a zero",
    "1 1 0": "a denormal",
}


def story(step: Step) -> list[str]:
    operation = Operation(step)
    title = f"{strong(disassemble(step.instruction))} at {step.where} on the {step.chip.name} model"
    lines = [rule(title), *paragraph(operation.summary)]
    lines += (line for label, text in _rows(operation) for line in row_lines(label, text))
    if step.is_store and not operation.results:
        lines += effect_lines(step)
    return lines


def row_lines(label: str, text: str) -> list[str]:
    style = alarming if label in values.FLAGS else accented
    return paragraph(text, f"  {style(label)}", INDENT)


def _rows(operation: Operation) -> Rows:
    step = operation.step
    for operand in operation.operands:
        yield "operand", operand_text(operand)
    for result in operation.results:
        yield from _result_rows(operation, result)
    yield from _verdict_rows(operation)
    yield from flag_rows(operation)
    if step.raised & C1 and step.raised & PE and not step.raised & STACK_FAULT:
        yield "C1", "Set, because rounding raised the magnitude."
    if operation.operands and not step.raised & EXCEPTIONS:
        yield "flags", "None raised."
    yield from (("note", text) for text in (*_remarks(operation), *quirks(operation)))


def operand_text(operand: Operand) -> str:
    if operand.kind == "empty":
        return f"{operand.name:6} empty"
    plain = operand.kind in ("normal", "zero", "infinity")
    text = operand.text if plain else f"{operand.text} ({operand.kind})"
    return f"{operand.name:6} {text:40} {operand.digits}"


def _result_rows(operation: Operation, result: Result) -> Rows:
    rounding, step = result.rounding, operation.step
    is_ratio = step.chip.has_early_arithmetic and operation.is_one_of("fptan")
    copies = operation.family.kind is Kind.MOVE and not step.is_store
    if rounding and not copies:
        yield "exact", f"{result.formula} = {exact_text(rounding.exact)}"
        if not is_ratio:
            yield from rounding_rows(rounding)
        elif rounding.delivered is not None:
            yield "ratio", f"Y / X = {exact_text(rounding.delivered)}"
    yield "result", operand_text(result.delivered)
    if rounding and (error := error_text(rounding)):
        yield "error", error


def _verdict_rows(operation: Operation) -> Rows:
    """What an instruction says through condition codes, or does to the control word."""
    step = operation.step
    codes = _bits(step.after.flags, C3, C2, C0)
    if operation.family.kind is Kind.COMPARISON:
        yield from _comparison_rows(operation, codes)
    elif operation.is_one_of("fxam"):
        sign = "negative" if is_negative(step.before.contents(0)) else "positive"
        meaning = _EXAMINED.get(codes, "an empty register")
        yield (
            "result",
            f"C3 C2 C0 = {codes}: {meaning}. C1 = {_bits(step.after.flags, C1)}: {sign}.",
        )
    elif step.mnemonic in MOVE_CONDITIONS and step.eflags is not None and not step.raised & IE:
        tested, moves_if_set = MOVE_CONDITIONS[step.mnemonic]
        names = values.flag_names(tested, values.CPU_FLAGS)
        states = " and ".join(f"{n} = {_bits(step.eflags, values.CPU_FLAGS[n])}" for n in names)
        moves = bool(step.eflags & tested) == moves_if_set
        yield "result", f"{states}, so the value is {'copied' if moves else 'not copied'}."
    elif operation.is_one_of("fprem", "fprem1"):
        yield from _quotient_rows(operation)
    elif operation.is_unfinished:
        yield "C2", "Set: the angle is 2^63 or more, too large to reduce, and is left as it was."
    elif operation.is_one_of("fldcw", "fnstcw") or step.after.control != step.before.control:
        yield "control", f"{step.after.control:04X}: {', '.join(control_words(step.after))}"
    elif operation.is_one_of("fnstsw"):
        word = f"{step.after.status:04X}"
        yield "status", f"{word}: C3 C2 C0 = {codes}, which SAHF turns into ZF PF CF."
    if not step.raised & EXCEPTIONS and (pending := step.after.pending_exceptions()):
        yield "next", f"Unmasked and pending: {' '.join(values.flag_names(pending))}."


def _comparison_rows(operation: Operation, codes: str) -> Rows:
    step = operation.step
    names, route = "C3 C2 C0", "After FSTSW AX and SAHF, "
    if step.eflags is not None:
        names, route, codes = "ZF PF CF", "", _bits(step.eflags, ZF, PF, CF)
    elif step.chip.has_early_arithmetic and operation.is_withheld and not step.raised & IE:
        return  # it stopped at a denormal
    order, jump = _ORDERS[codes]
    other = operation.operands[1].name if operation.operands[1:] else "zero"
    yield "result", f"ST(0) {order} {other}: {names} = {codes}. {route}{jump} jumps."


def _quotient_rows(operation: Operation) -> Rows:
    dividend, divisor = (operand.value for operand in operation.operands)
    rounding = operation.results[0].rounding if operation.results else None
    if operation.is_unfinished:
        yield "C2", "Set: the remainder is only partial. Repeat the instruction until C2 is clear."
    elif rounding and dividend is not None and divisor:
        quotient = abs((dividend - rounding.exact) / divisor)
        bits = _bits(operation.step.after.flags, C0, C3, C1)
        yield "quotient", f"|q| = {exact_text(quotient)}. C0 C3 C1 = {bits} report its lowest bits."


def _remarks(operation: Operation) -> Iterator[str]:
    """What an attentive reader of the numbers would point out."""
    step = operation.step
    rounding = operation.results[0].rounding if operation.results else None
    if rounding is None:
        return
    sizes = [abs(operand.value or Fraction()) for operand in operation.operands]
    if operation.is_one_of("fadd", "fsub", "fsubr") and all(sizes) and rounding.exact:
        lost = leading_exponent(max(sizes)) - leading_exponent(rounding.exact)
        if lost >= _NOTABLE_CANCELLATION:
            yield (
                f"Cancellation: the leading {lost} bits cancelled. Any earlier error in the "
                f"operands is now {short_text(max(sizes) / abs(rounding.exact))} times as large, "
                "relative to the result."
            )
        elif rounding.dropped and abs(rounding.delivered or 0) == max(sizes):
            yield "Absorption: the smaller operand left no trace in the result."
    computed = step.raised & PE and not is_misused(step)
    if operation.family.kind is not Kind.TRANSCENDENTAL or not computed:
        return
    if not step.chip.has_early_arithmetic:
        yield "Silicon approximates this function, and may differ from this by an ulp."
    elif rounding.delivered is not None and not rounding.is_correct:
        ulps = (rounding.delivered - rounding.correct) / rounding.ulp
        yield (
            f"The chip's result is {short_text(abs(ulps))} ulp {'above' if ulps > 0 else 'below'} "
            "the correctly rounded one. That is the chip's own method, a table and a short "
            "rational formula in 67 bits, which emu87 follows step for step."
        )


def _bits(word: int, *masks: int) -> str:
    return " ".join("1" if word & mask else "0" for mask in masks)
