"""The causes that failures are grouped by, in terms that an emulator's author can look for."""

from enum import Enum
from typing import NamedTuple

from emu87.alu.words import C1, DE, IE, OE, PE, STACK_FAULT, UE, ZE
from emu87.conformance.naming import STATUS_FLAGS

_MEANINGS = {
    IE: "invalid",
    DE: "denormal",
    ZE: "division by zero",
    OE: "overflow",
    UE: "underflow",
    PE: "inexact",
    STACK_FAULT: "stack fault",
    C1: "rounded up",
}


class Fault(Enum):
    # The instruction did not run as it should.
    CRASH = "The emulator crashes or hangs"
    MISSING_INSTRUCTION = "An instruction is missing, or does nothing"
    INVALID_ACCEPTED = "An invalid encoding is not rejected"
    NO_TRAP = "A pending exception does not trap"
    STRAY_TRAP = "A trap comes with no exception pending"
    NO_STACK_FAULTS = "No stack faults: an empty register or a full stack goes unnoticed"
    STACK_FAULT_RESPONSE = "The wrong response to a stack fault"
    UNMASKED = "The wrong response to an unmasked exception"

    # Its value is wrong.
    PRECISION_CONTROL = "Precision control is ignored"
    ROUNDING_CONTROL = "Rounding control is ignored"
    PRECISION_OVERREACH = "Precision control rounds what it should leave alone"
    DOUBLES = "Results have only the 53 bits of a double"
    RANGE = "A wrong value beyond the range of a double"
    ODD_ENCODINGS = "The rules for unnormals and other odd encodings"
    NAN = "The rules for NaNs"
    INFINITIES = "A wrong value with an infinity or a division by zero"
    DENORMALS = "A wrong value with a denormal operand"
    INVALID_OPERATION = "An invalid operation does not give the indefinite value"
    OVERFLOW = "A wrong value on overflow"
    UNDERFLOW = "A wrong value on underflow"
    ZEROS = "A wrong value with a zero, or the sign of a zero"
    UNFINISHED = "A partial remainder or too large an angle"
    QUOTIENT_BITS = "The quotient bits of a remainder"
    TRANSCENDENTALS = "An inaccurate transcendental function"
    COMPARISON = "The wrong answer from a comparison or FXAM"
    STACK_MOVEMENT = "The stack is pushed or popped wrongly"
    ORDINARY = "A wrong value on ordinary numbers"
    STORED_STATE = "The FPU's state is stored or loaded wrongly"

    # Something beside its value is.
    FLAG_MISSING = "{flag} is {seldom}"
    FLAG_STRAY = "{flag} is set where it should be clear"
    C1_KEPT = "C1 is left as it was, where it should be cleared"
    FLAG_LOST = "An exception flag that was set does not stay set"
    CONDITION_CODES = "Condition codes are wrongly kept, cleared or loaded"
    CPU_FLAGS = "The CPU's flags are wrongly kept or changed"
    TAGS = "The tag word is wrong"
    CONTROL_WORD = "The control word is not kept or set as it should be"
    NARROW_REGISTERS = "Registers do not keep 80 bits, even from FRSTOR to FNSAVE"
    BYSTANDER = "A register is changed that the instruction should leave alone"


class Cause(NamedTuple):
    fault: Fault
    flag: int = 0

    @property
    def name(self) -> str:
        """Such as `nan` or `flag-missing-DE`."""
        name = self.fault.name.lower().replace("_", "-")
        return f"{name}-{STATUS_FLAGS[self.flag]}" if self.flag else name

    def title(self, ever_set: int) -> str:
        """`ever_set` has the flags that the x87 was seen to set."""
        flag = STATUS_FLAGS.get(self.flag)
        return self.fault.value.format(
            flag=f"{flag} ({_MEANINGS[self.flag]})" if self.flag in _MEANINGS else flag,
            seldom="clear where it should be set" if self.flag & ever_set else "never set",
        )
