"""Where a step met a peculiarity of its chip. `explain` notes these, and `diff` blames them."""

from collections.abc import Iterator

from emu87.alu.words import IE, OE, OUT_OF_RANGE, PE, PRECISION_SHIFT, RIGHT_ANYWAY, UE, rounding_of
from emu87.chips import first_chip_with
from emu87.debugger import values
from emu87.debugger.explain.families import Kind
from emu87.debugger.explain.flags import is_stack_fault
from emu87.debugger.explain.operation import Operation
from emu87.debugger.step import Step
from emu87.ieee754.formats import extended
from emu87.ieee754.rounding import TIES_TO_EVEN
from emu87.inspector.classes import DENORMALS, INFINITIES, UNNORMALS
from emu87.isa.table import OPCODES, UNDEFINED

_EARLY = "The 8087 and 80287"
_RESERVED_PRECISION = 1
_EARLY_RANGES = {
    "fptan": "0 <= ST(0) <= pi/4",
    "fpatan": "0 <= ST(1) < ST(0) < infinity",
    "f2xm1": "0 <= ST(0) <= 0.5",
    "fyl2x": "0 < ST(0) < infinity and a finite ST(1)",
    "fyl2xp1": "|ST(0)| < 1 - sqrt(2)/2 and a finite ST(1)",
    "fscale": "an integer in ST(1), from -32768 to 32767",
}
_LATER_RANGES = {"f2xm1": "-1 <= ST(0) <= 1", "fyl2xp1": "|ST(0)| < 1 - sqrt(2)/2"}


def is_misused(step: Step) -> bool:
    """An operand is outside the chip's range, and the result suffers for it."""
    return step.raised & (OUT_OF_RANGE | RIGHT_ANYWAY) == OUT_OF_RANGE


def quirks(operation: Operation) -> list[str]:
    step = operation.step
    found = list(_of_decoding(operation))
    if is_misused(step):
        early = step.chip.has_early_arithmetic
        found.append(
            f"On {'the 8087 and 80287' if early else 'the 80387 and later'}, "
            f"{step.mnemonic.upper()} is defined only for "
            f"{(_EARLY_RANGES if early else _LATER_RANGES)[step.mnemonic]}. "
            "Outside that it gives what it gives, and raises no IE."
        )
    if not step.chip.has_early_arithmetic:
        found += _of_later_chips(operation)
    elif operation.having("empty") and operation.is_one_of("f2xm1", "fyl2x", "fyl2xp1", "fpatan"):
        found.append(
            f"{_EARLY} use the stale bits of an empty register here. Later chips raise IE."
        )
    elif is_stack_fault(operation):
        found.append(f"{_EARLY} report a stack fault as a plain IE. Later chips add SF and C1.")
    else:
        found += _of_early_operands(operation)
        found += _of_early_instructions(operation)
        found += _of_early_rounding(operation)
    return found


def _of_decoding(operation: Operation) -> Iterator[str]:
    step = operation.step
    meant = OPCODES[step.instruction.number]
    if operation.opcode.is_stand_in:
        act = "does nothing" if step.mnemonic == "fnop" else f"acts as {step.mnemonic.upper()}"
        if meant is UNDEFINED:
            yield f"No chip defines this encoding. The {step.chip.name} model {act}."
        else:
            name = "FNSTSW AX" if meant.mnemonic == "fnstsw" else meant.mnemonic.upper()
            first = first_chip_with(meant.since).name
            yield (
                f"The {step.chip.name} model has no {name}, and {act} instead. "
                f"The first model that has it is {first}."
            )
    elif operation.is_one_of("pop_only"):
        yield f"{_EARLY} take this undocumented encoding for a bare pop. Later chips also store."


def _of_later_chips(operation: Operation) -> Iterator[str]:
    if all(result.rounding is None or result.rounding.is_correct for result in operation.results):
        return
    if operation.is_one_of("fsin", "fcos", "fsincos", "fptan"):
        yield (
            "The chip reduces angles with a pi of only 66 bits. That shows for large angles, and "
            "wherever the result is close to zero."
        )
    elif operation.step.chip.has_fdiv_flaw and operation.is_one_of(
        "fdiv", "fdivr", "fprem", "fprem1"
    ):
        yield (
            "This is the Pentium's FDIV flaw. Five cells of its divider's table hold 0 where "
            "they should hold 2, and this division read one of them."
        )


def _of_early_operands(operation: Operation) -> Iterator[str]:
    step, memory = operation.step, operation.opcode.memory
    converts = memory.real not in (None, extended)
    computes = operation.family.kind not in (Kind.MOVE, Kind.OTHER)
    examines = operation.is_one_of("fxam")
    nans = any(operand.is_nan for operand in operation.operands)
    if step.before.beliefs and operation.operands:
        yield f"{_EARLY} believe a tag that was loaded. Later chips look at the contents."
    if operation.is_one_of("fld") and memory.real and operation.having(*DENORMALS):
        yield (
            f"{_EARLY} load a denormal with its leading zeros, as an unnormal. "
            "Later chips normalise it."
            if converts
            else f"{_EARLY} raise DE on loading an 80-bit denormal. Later chips do not."
        )
    elif computes and operation.having(*DENORMALS):
        yield (
            f"{_EARLY} do not normalise a denormal: it counts as an unnormal, and is invalid "
            "wherever one is. Their transcendentals raise no DE."
        )
    if not (computes or converts or examines):
        return
    if operation.having(*UNNORMALS) and not examines:
        yield (
            f"{_EARLY} compute with an unnormal, whose leading zeros record lost precision. They "
            "refuse one only as a divisor, in FSQRT and in narrowing stores. Later chips refuse it "
            "in all arithmetic."
        )
    if operation.having("pseudo-infinity", "pseudo-NaN"):
        yield f"{_EARLY} ignore the integer bit of an infinity or NaN. Later chips insist on it."
    elif nans and operation.family.kind is Kind.TRANSCENDENTAL and not step.raised & IE:
        yield f"{_EARLY} do not check this operand, so a NaN counts as a number."
    elif nans and not examines:
        yield (
            f"{_EARLY} have one kind of NaN: invalid in arithmetic, unnoticed by loads and stores, "
            "and never changed. Later chips pass a quiet NaN, and make a signaling one quiet."
        )
    closes = operation.family.kind is Kind.COMPARISON or (
        step.raised & IE and operation.is_one_of("fadd", "fsub", "fsubr", "fsqrt")
    )
    if closes and operation.having(*INFINITIES) and values.is_projective(step.before):
        yield (
            f"{_EARLY} start in projective mode, where there is one infinity and it has no sign: "
            "+inf equals -inf, and neither is above or below a number. Later chips are affine."
        )


def _of_early_instructions(operation: Operation) -> Iterator[str]:
    step = operation.step
    if operation.is_one_of("fptan"):
        yield f"{_EARLY} leave the tangent as a ratio for FDIV to finish. Later chips push X = 1."
    elif operation.is_one_of("fbstp"):
        yield (
            f"{_EARLY} add a half in FBSTP and then chop, digit by digit, in every mode. So a "
            "fraction of up to 0.55 may go down, and PE is never raised. "
            "Their invalid result differs from that of later chips too."
        )
    elif operation.is_one_of("fist") and step.raised & IE and operation.having("normal"):
        yield f"{_EARLY} test the range before rounding as well as after. Later chips only after."
    elif operation.is_one_of("fxtract") and operation.having("zero", *INFINITIES):
        yield (
            f"{_EARLY} split zero into two zeros, and call infinity invalid. "
            "Later chips give them the exponents -inf, with ZE, and +inf."
        )
    elif operation.is_one_of("fscale") and operation.having("zero", *INFINITIES):
        yield f"{_EARLY} skip FSCALE if either operand is zero, and cannot scale by infinity."
    elif operation.is_one_of("fprem") and not step.raised & IE:
        yield (
            f"{_EARLY} reduce by up to 63 bits at a time, and report quotient bits after a "
            "partial step too. Later chips take 32 to 63 bits, and clear the codes until the end."
        )
    elif operation.is_one_of("fldenv", "frstor", "fnstenv", "fnsave") and step.instruction.wide:
        yield f"{_EARLY} have only 16-bit save images. Later chips follow the operand size."
    elif operation.is_one_of("fxam") and operation.having("empty"):
        yield f"{_EARLY} report the stale integer bit of an empty register in C2."
    elif operation.is_one_of("fyl2x") and not step.raised & (PE | OUT_OF_RANGE):
        yield f"{_EARLY} find this logarithm without approximating. Later chips always raise PE."
    elif operation.family.kind is Kind.TRANSCENDENTAL and step.raised & PE:
        yield f"{_EARLY} have a method of their own for this, so later chips' last bits may differ."


def _of_early_rounding(operation: Operation) -> Iterator[str]:
    control = operation.step.before.control
    rounding = operation.results[0].rounding if operation.results else None
    obeys_control = operation.is_one_of("fyl2x", "fyl2xp1")
    ignores_mode = operation.is_one_of("fld_constant", "f2xm1", "fpatan")
    if ignores_mode and rounding_of(control) != TIES_TO_EVEN:
        yield f"{_EARLY} ignore rounding control here. Later chips obey it."
    if obeys_control and values.precision_of(operation.step.before) < extended.precision:
        yield f"{_EARLY} apply precision control to logarithms. Later chips do not."
    if (
        operation.family.kind is Kind.ARITHMETIC
        and control >> PRECISION_SHIFT & 3 == _RESERVED_PRECISION
    ):
        yield f"{_EARLY} take the reserved precision for 24 bits, and later chips for 64."
    if operation.step.raised & (OE | UE) or (rounding and rounding.is_out_of_range):
        yield (
            f"{_EARLY} round first and check the range afterwards. They chop an overflow to "
            "infinity, round an underflow twice and report it even if it is exact, and raise "
            "neither OE nor UE when rounding up or down. Later chips follow IEEE 754."
        )
