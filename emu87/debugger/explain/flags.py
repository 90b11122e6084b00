"""Why each exception was raised, and how the chip responded."""

from collections.abc import Iterator

from emu87.alu.words import DE, EXPONENT_WRAP, IE, OE, PE, STACK_FAULT, UE, ZE
from emu87.debugger import values
from emu87.debugger.explain.families import Kind
from emu87.debugger.explain.operation import Operand, Operation
from emu87.inspector.classes import DENORMALS, INFINITIES, UNNORMALS

_PUSHING = ("fld", "fild", "fbld", "fld_constant", "fxtract", "fptan", "fsincos")


def flag_rows(operation: Operation) -> Iterator[tuple[str, str]]:
    step = operation.step
    for name in values.flag_names(step.raised & ~STACK_FAULT):
        flag = values.FLAGS[name]
        if step.unmasked & flag:
            response = f"Unmasked: {_unmasked_response(operation, flag)}."
        elif flag == PE:
            response = ""  # the rows on rounding have told it
        else:
            response = f"Masked: {_masked_response(operation, flag)}."
        cause = _CAUSES[flag](operation)
        yield name, f"{values.FLAG_WORDS[flag].capitalize()}: {cause}. {response}"
    if step.raised & STACK_FAULT:
        direction = "0 for underflow" if operation.having("empty") else "1 for overflow"
        yield "SF", f"Stack fault: the stack caused that IE. C1 is {direction}."
    if step.unmasked:
        if step.after.pending_exceptions():
            yield "next", "The next x87 instruction that waits, or WAIT, will interrupt the CPU."
        else:
            yield "next", "The 8087's interrupt is off, so the program goes on. FENI turns it on."


def is_stack_fault(operation: Operation) -> bool:
    overflows = operation.is_one_of(*_PUSHING) and operation.step.before.is_full()
    return bool(operation.step.raised & IE) and (overflows or bool(operation.having("empty")))


def _subject(operands: list[Operand]) -> str:
    """Such as `ST(0) is an unnormal`."""
    name, kind = operands[0].name, operands[0].kind
    article = "the" if kind == "indefinite" else "an" if kind[0] in "iu" else "a"
    return f"{name} is {article} {kind}"


def _invalid(operation: Operation) -> str:
    step = operation.step
    if empty := operation.having("empty"):
        return f"{empty[0].name} is empty, a stack underflow"
    if is_stack_fault(operation):
        return "a push needs ST(7) to be empty, and it is in use: a stack overflow"
    nans = [operand for operand in operation.operands if operand.is_nan]
    if step.chip.has_early_arithmetic:
        if cause := _invalid_on_early_chips(operation, nans):
            return cause
    elif odd := operation.having(*UNNORMALS, "pseudo-infinity", "pseudo-NaN"):
        return f"{_subject(odd)}, an encoding that the 80387 and later do not support"
    elif signaling := operation.having("signaling NaN"):
        return _subject(signaling)
    elif nans and operation.family.kind is Kind.COMPARISON:
        return f"{_subject(nans)}, which has no order; FUCOM would have let it pass"
    elif nans:
        return f"{_subject(nans)}, which no integer can stand for"
    return operation.fill(operation.family.invalid)


def _invalid_on_early_chips(operation: Operation, nans: list[Operand]) -> str | None:
    before = operation.step.before
    if before.beliefs:
        return "a loaded tag contradicts its register's contents, and this chip believes the tag"
    if nans:
        return _subject(nans)
    if operation.having(*INFINITIES):
        if values.is_projective(before) and operation.is_one_of("fadd", "fsub", "fsubr", "fsqrt"):
            return "in projective mode infinity has no sign, so it has no sum and no root"
        return None
    # The divisor is the last operand, unless the division is reversed.
    suspect = operation.operands[0 if operation.is_one_of("fdivr") else -1]
    if suspect.kind in (*UNNORMALS, "denormal"):
        return f"{_subject([suspect])}, and here this chip needs a normal number"
    return None


def _denormal(operation: Operation) -> str:
    if odd := operation.having(*DENORMALS) or operation.having("unnormal"):
        return f"{_subject(odd)}, which may have lost precision to an earlier underflow"
    return "an operand's loaded tag says that it is special"


def _zero_divide(operation: Operation) -> str:
    if operation.is_one_of("fxtract"):
        return "the exponent of zero is minus infinity"
    if operation.is_one_of("fyl2x"):
        return "the logarithm of zero is minus infinity"
    return "the divisor is zero and the dividend is not"


def _underflow(operation: Operation) -> str:
    cause = "the result is below the smallest normal number"
    step = operation.step
    if step.chip.has_early_arithmetic or step.unmasked & UE:
        return cause
    return f"{cause}, and bits of it were lost"


def _inexact(operation: Operation) -> str:
    roundings = [result.rounding for result in operation.results if result.rounding]
    if roundings and all(rounding.delivered == rounding.exact for rounding in roundings):
        return "the chip says so of every transcendental that it computes, even an exact one"
    return "the result is not the exact value"


_CAUSES = {
    IE: _invalid,
    DE: _denormal,
    ZE: _zero_divide,
    OE: lambda _: "the rounded result's exponent is too large for its destination",
    UE: _underflow,
    PE: _inexact,
}


def _masked_response(operation: Operation, flag: int) -> str:
    delivered = operation.results[0].delivered if operation.results else None
    if flag == DE:
        early = operation.step.chip.has_early_arithmetic
        return "it is used with its leading zeros" if early else "it is normalised and used"
    if operation.is_withheld:
        return "another exception decides what happens"
    if flag == ZE:
        return "the result is an infinity"
    if flag == OE:
        finite = delivered and delivered.value is not None
        return f"the result is {'the largest finite number' if finite else 'an infinity'}"
    if flag == UE:
        return "the significand is shifted right until the exponent fits"
    if operation.family.kind is Kind.COMPARISON:
        return "the operands count as unordered"
    if operation.step.is_store and not operation.opcode.memory.real:
        return "the indefinite of that format is stored, which a program may mistake for a number"
    if delivered and delivered.is_nan and delivered.kind != "indefinite":
        quieted = not operation.step.chip.has_early_arithmetic
        return f"the NaN is passed on{', made quiet' if quieted else ' as it is'}"
    return "the indefinite, the NaN that stands for no answer, takes the result's place"


def _unmasked_response(operation: Operation, flag: int) -> str:
    if operation.is_withheld:
        return "nothing is delivered, and a handler finds the operands as they were"
    if flag in (OE, UE):
        change = "lowered" if flag == OE else "raised"
        return f"the exponent is {change} by {EXPONENT_WRAP}, for a handler to put right"
    return "the result is delivered all the same"
