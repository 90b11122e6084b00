"""Works out why a vector failed."""

from collections.abc import Iterator
from itertools import combinations

from emu87.alu.extended import DENORMAL, INFINITE, INTEGER_BIT, NAN, NORMAL, UNSUPPORTED, ZERO
from emu87.alu.modern.operands import classify
from emu87.alu.words import (
    BUSY,
    C1,
    CONDITION_CODES,
    ERROR_SUMMARY,
    EXCEPTIONS,
    IE,
    OE,
    PE,
    PRECISION_FIELD,
    PRECISION_SHIFT,
    ROUNDING_FIELD,
    STACK_FAULT,
    TOP_FIELD,
    UE,
    ZE,
)
from emu87.chips import CHIPS, InstructionSet
from emu87.conformance.case import Case
from emu87.conformance.families import REMAINDERS, TRANSCENDENTALS
from emu87.conformance.judging import run
from emu87.conformance.naming import STATUS_FLAGS
from emu87.conformance.scoring import tiers
from emu87.conformance.scoring.causes import Cause, Fault
from emu87.conformance.scoring.tiers import DOUBLE_ULP, overlap
from emu87.conformance.targets import EMU87, open_target
from emu87.conformance.vector import (
    INVALID_OPCODE,
    PENDING_EXCEPTION,
    REGISTERS,
    Fields,
    State,
    Vector,
    fields_of,
    is_empty,
)

_SUMMARY = ERROR_SUMMARY | BUSY
_ROUNDED_BY_PRECISION = ("add", "sub", "mul", "div", "sqrt")
_MISSED_TRAPS = {INVALID_OPCODE: Fault.INVALID_ACCEPTED, PENDING_EXCEPTION: Fault.NO_TRAP}
_STRAY_TRAPS = {INVALID_OPCODE: Fault.MISSING_INSTRUCTION, PENDING_EXCEPTION: Fault.STRAY_TRAP}


def causes_of(case: Case, state: State, wrong: Fields) -> list[Cause]:
    """One or more. What merely follows from another cause, as flags from a wrong value, is none."""
    if "trap" in wrong:
        return [Cause(_trap_fault(case, state))]
    causes = _main_causes(case, state, wrong) or [*_lesser_causes(case, state, wrong)]
    if "control" in wrong:
        causes.append(Cause(Fault.CONTROL_WORD))
    if wrong.get("eflags", 0) & case.flag_bits["eflags"]:
        causes.append(Cause(Fault.CPU_FLAGS))
    if not wrong.get("status", 0) & TOP_FIELD:  # or else every register has another's name
        for number in bystanders(case, wrong):
            is_plain = tiers.in_range_of_doubles([number]) and tiers.fit_doubles([number])
            causes.append(Cause(Fault.BYSTANDER if is_plain else Fault.NARROW_REGISTERS))
    return list(dict.fromkeys(causes))


def bystanders(case: Case, wrong: Fields) -> list[int]:
    """The right values of the wrong registers that the instruction does not write."""
    names = (name for name in wrong if name in REGISTERS and name not in case.results)
    return [case.vector.final[name] for name in names]


def _trap_fault(case: Case, state: State) -> Fault:
    if state.trap:
        return _STRAY_TRAPS.get(state.trap, Fault.CRASH)
    return _MISSED_TRAPS[case.vector.trap or ""]


def _main_causes(case: Case, state: State, wrong: Fields) -> list[Cause]:
    status = wrong.get("status", 0)
    has_wrong_value = overlap(wrong, case.value_bits)
    if has_wrong_value and _was_passed_over(case, state):
        return [Cause(Fault.MISSING_INSTRUCTION)]
    if case.has_stack_fault and (cause := _stack_fault_cause(case, state, wrong)):
        return [cause]
    # An exception that was missed has no response to get right.
    if case.computes and (missed := status & case.unmasked & ~case.vector.initial.status):
        return [Cause(Fault.FLAG_MISSING, flag) for flag in STATUS_FLAGS if missed & flag]
    if case.unmasked and status & _SUMMARY:
        return [Cause(Fault.UNMASKED)]
    if not has_wrong_value:
        return []
    if not case.computes:
        return [Cause(Fault.STORED_STATE if case.opcode.is_control else Fault.STACK_MOVEMENT)]
    if case.unmasked & ~PE:  # an unmasked PE leaves the value as it would be
        return [Cause(Fault.UNMASKED)]
    return list(map(Cause, _shortcuts(case, state) or [_value_fault(case, state, wrong)]))


def _stack_fault_cause(case: Case, state: State, wrong: Fields) -> Cause | None:
    status = wrong.get("status", 0)
    stays_empty = any(is_empty(state, REGISTERS.index(name)) for name in case.results)
    if overlap(wrong, case.value_bits) or status & IE or (stays_empty and "tags" in wrong):
        sign = STACK_FAULT if CHIPS[case.vector.model].has_stack_fault_flag else IE
        is_noticed = state.status & ~case.vector.initial.status & sign
        return Cause(Fault.STACK_FAULT_RESPONSE if is_noticed else Fault.NO_STACK_FAULTS)
    if status & STACK_FAULT:
        return _flag_cause(case, state, STACK_FAULT)
    return Cause(Fault.STACK_FAULT_RESPONSE) if status & C1 else None


def _was_passed_over(case: Case, state: State) -> bool:
    """An emulator of an older chip often takes the newest instructions for FNOP."""
    initial = case.vector.initial
    if case.opcode.since < InstructionSet.MODERN or case.has_stack_fault:
        return False
    is_unchanged = (state.status, state.eflags) == (initial.status, initial.eflags)
    return is_unchanged and tiers.has_values(case, fields_of(initial), state, DOUBLE_ULP)


def _shortcuts(case: Case, state: State) -> list[Fault]:
    """The fewest common shortcuts with which emu87 would give the same values, if any do."""
    control, suspects = case.vector.initial.control, []
    if ~control & PRECISION_FIELD:
        suspects.append(Fault.PRECISION_CONTROL)
    if control & ROUNDING_FIELD:
        suspects.append(Fault.ROUNDING_CONTROL)
    fields = fields_of(state)
    results = [fields[name] for name in case.results]
    if tiers.in_range_of_doubles(case.numbers) and tiers.fit_doubles(results):
        suspects.append(Fault.DOUBLES)
    for size in range(len(suspects) + 1):
        for chosen in combinations(suspects, size):
            slack = DOUBLE_ULP if Fault.DOUBLES in chosen else 0
            for vector in _variants(case.vector, chosen):
                outcome = run(vector, open_target(EMU87))[0]
                if not outcome.trap and tiers.has_values(case, fields_of(outcome), state, slack):
                    return list(chosen)
    return []


def _variants(vector: Vector, shortcuts: tuple[Fault, ...]) -> Iterator[Vector]:
    initial = vector.initial
    if Fault.PRECISION_CONTROL in shortcuts:
        initial = initial._replace(control=initial.control | PRECISION_FIELD)
    if Fault.ROUNDING_CONTROL in shortcuts:
        initial = initial._replace(control=initial.control & ~ROUNDING_FIELD)
    yield vector._replace(initial=initial)
    if Fault.DOUBLES in shortcuts:
        for bias in 0, DOUBLE_ULP // 2:  # some chop their operands, and some round them
            st = tuple(_as_double(number, bias) for number in initial.st)
            yield vector._replace(initial=initial._replace(st=st))


def _as_double(number: int, bias: int) -> int:
    if classify(number) != NORMAL:
        return number
    return (number + bias) & -DOUBLE_ULP | INTEGER_BIT  # a carry runs on into the exponent


def _is_rounded_by_precision(case: Case, state: State) -> bool:
    """Whether the results were cut to the precision that only basic arithmetic obeys."""
    precision = {0: 24, 2: 53}.get(case.vector.initial.control >> PRECISION_SHIFT & 3)
    if not precision or any(word in case.mnemonic for word in _ROUNDED_BY_PRECISION):
        return False
    unit, fields = 1 << 64 - precision, fields_of(state)
    is_short = not any(fields[name] % unit for name in case.results)
    return is_short and tiers.has_values(case, case.vector.final, state, slack=unit)


def _value_fault(case: Case, state: State, wrong: Fields) -> Fault:
    """The first of these that fits: an odd operand explains more than an odd result."""
    operands = set(map(classify, case.operands.values()))
    answers = set(map(classify, case.answers))
    raised = case.status & ~case.vector.initial.status
    status = wrong.get("status", 0) & case.value_bits["status"]
    is_only_status = not overlap(wrong, {**case.value_bits, "status": 0})
    suspects = (
        (UNSUPPORTED in operands or case.has_odd_decimal, Fault.ODD_ENCODINGS),
        (NAN in operands, Fault.NAN),
        (INFINITE in operands or raised & ZE, Fault.INFINITIES),
        (raised & IE or NAN in answers, Fault.INVALID_OPERATION),
        (tiers.is_unfinished(case), Fault.UNFINISHED),
        (status & TOP_FIELD, Fault.STACK_MOVEMENT),
        (_is_rounded_by_precision(case, state), Fault.PRECISION_OVERREACH),
        (DENORMAL in operands, Fault.DENORMALS),
        (raised & OE or INFINITE in answers, Fault.OVERFLOW),
        (raised & UE or DENORMAL in answers, Fault.UNDERFLOW),
        (not tiers.in_range_of_doubles(case.numbers), Fault.RANGE),
        (is_only_status and case.mnemonic in REMAINDERS, Fault.QUOTIENT_BITS),
        (ZERO in operands | answers, Fault.ZEROS),
        (case.mnemonic in TRANSCENDENTALS, Fault.TRANSCENDENTALS),
        (case.only_looks, Fault.COMPARISON),
    )
    return next((fault for fits, fault in suspects if fits), Fault.ORDINARY)


def _flag_cause(case: Case, state: State, flag: int) -> Cause:
    was_set, is_set = case.vector.initial.status & flag, state.status & flag
    if case.opcode.is_control:
        return Cause(Fault.STORED_STATE)
    if flag & _SUMMARY:
        return Cause(Fault.UNMASKED)
    if flag & CONDITION_CODES & ~C1:
        return Cause(Fault.CONDITION_CODES)
    if is_set:
        return Cause(Fault.C1_KEPT) if was_set & C1 else Cause(Fault.FLAG_STRAY, flag)
    return Cause(Fault.FLAG_LOST) if was_set & ~C1 else Cause(Fault.FLAG_MISSING, flag)


def _lesser_causes(case: Case, state: State, wrong: Fields) -> Iterator[Cause]:
    """The faults of flags and tags, where no wrong value explains them."""
    status = wrong.get("status", 0)
    if status & EXCEPTIONS:
        status &= ~_SUMMARY  # they follow the flags
    yield from (_flag_cause(case, state, flag) for flag in STATUS_FLAGS if status & flag)
    if "memory" in wrong or "ax" in wrong:
        yield Cause(Fault.STORED_STATE)
    if "tags" in wrong:
        yield Cause(Fault.TAGS)
