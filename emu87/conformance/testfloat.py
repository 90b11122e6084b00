"""The output of Berkeley TestFloat's `testfloat_gen`, as vectors."""

import re
from typing import NamedTuple

from emu87.alu import alu_of
from emu87.alu.extended import EMPTY_TAG, INFINITY, MAGNITUDE
from emu87.alu.words import (
    C0,
    C2,
    C3,
    CONDITION_CODES,
    DE,
    IE,
    OE,
    PE,
    PRECISION_SHIFT,
    ROUNDING_SHIFT,
    TOP_SHIFT,
    UE,
    ZE,
)
from emu87.chips import CHIPS
from emu87.conformance.vector import State, Vector

_FLAGS = (PE, UE, OE, ZE, IE)  # from TestFloat's lowest bit up
_ROUNDINGS = {"rnear_even": 0, "rmin": 1, "rmax": 2, "rminMag": 3}
_PRECISIONS = {"precision32": 0, "precision64": 2, "precision80": 3}
_NEUTRAL_OPTION = re.compile(r"exact|notexact|tininessafter|forever|(level|seed|n)?\d*")
_ALL_MASKED = 0x007F
_EXTENDED, _TRUTH = 20, 1  # in hex digits


class _Function(NamedTuple):
    code: str
    operands: tuple[int, ...] = (_EXTENDED,)
    """The hex digits in each. Those that are not extended lie in memory, as does such a result."""
    result: int = _EXTENDED
    relation: str = ""
    hides_inexact: bool = False
    """TestFloat reports an inexact result only under -exact."""


_PAIR = (_EXTENDED, _EXTENDED)
_FCOM, _FUCOM, _FPREM1 = "d8d1", "dde1", "d9f5"
FUNCTIONS = {
    "extF80_add": _Function("d8c1", _PAIR),
    "extF80_sub": _Function("d8e1", _PAIR),
    "extF80_mul": _Function("d8c9", _PAIR),
    "extF80_div": _Function("d8f1", _PAIR),
    "extF80_rem": _Function(_FPREM1, _PAIR),
    "extF80_sqrt": _Function("d9fa"),
    "extF80_roundToInt": _Function("d9fc", hides_inexact=True),
    "extF80_eq": _Function(_FUCOM, _PAIR, _TRUTH, "eq"),
    "extF80_lt": _Function(_FCOM, _PAIR, _TRUTH, "lt"),
    "extF80_le": _Function(_FCOM, _PAIR, _TRUTH, "le"),
    "extF80_eq_signaling": _Function(_FCOM, _PAIR, _TRUTH, "eq"),
    "extF80_lt_quiet": _Function(_FUCOM, _PAIR, _TRUTH, "lt"),
    "extF80_le_quiet": _Function(_FUCOM, _PAIR, _TRUTH, "le"),
    "extF80_to_f32": _Function("d91f", result=8),
    "extF80_to_f64": _Function("dd1f", result=16),
    "extF80_to_i32": _Function("db1f", result=8, hides_inexact=True),
    "extF80_to_i64": _Function("df3f", result=16, hides_inexact=True),
    "extF80_to_i32_r_minMag": _Function("db0f", result=8, hides_inexact=True),
    "extF80_to_i64_r_minMag": _Function("dd0f", result=16, hides_inexact=True),
    "f32_to_extF80": _Function("d907", (8,)),
    "f64_to_extF80": _Function("dd07", (16,)),
    "i32_to_extF80": _Function("db07", (8,)),
    "i64_to_extF80": _Function("df2f", (16,)),
}


def function_in(title: str) -> str:
    """The function in a file's name or the generator's arguments; else their first word."""
    words = _words(title)
    return next((word for word in words if word in FUNCTIONS), words[0])


def _words(title: str) -> list[str]:
    return re.split(r"[-\s]+", title.strip().partition(".")[0])


class Dialect:
    """Reads the lines that one function and its options gave. Raises ValueError, with the cause."""

    def __init__(self, title: str, model: str) -> None:
        self.model = model
        self.tag_of = alu_of(CHIPS[model]).tag
        name = function_in(title)
        options = [word for word in _words(title) if word and word != name]
        if name not in FUNCTIONS:
            raise ValueError(
                f"this is not JSON, and {name!r} is no TestFloat function of the x87; "
                "--testfloat takes one like extF80_add-rmin"
            )
        self.title = "-".join((name, *options))
        self.function = function = FUNCTIONS[name]
        self.control = _control_word(options)
        self.silent_flags = DE | (PE if function.hides_inexact and "exact" not in options else 0)
        self.widths = (*function.operands, function.result, 2)
        self.pattern = re.compile(r"\s+".join(f"([0-9a-fA-F]{{{n}}})" for n in self.widths))

    def parse_line(self, line: str) -> Vector:
        function = self.function
        match = self.pattern.fullmatch(line)
        if not match:
            widths = ", ".join(map(str, self.widths))
            raise ValueError(f"a line of {self.title} has hex numbers of {widths} digits")
        *operands, result, flags = (int(number, 16) for number in match.groups())
        if flags >> len(_FLAGS) or (function.relation and result > 1):
            raise ValueError("the flags must be below 20, and a comparison's result 0 or 1")
        status = sum(flag for place, flag in enumerate(_FLAGS) if flags >> place & 1)
        final, memory, unknown_codes = {}, b"", CONDITION_CODES
        depth = len(operands)
        if function.relation:
            operands, codes, known_codes = _comparison(function.relation, operands, result)
            status |= codes
            unknown_codes &= ~known_codes
        elif function.result != _EXTENDED:
            final["memory"], memory, depth = result, bytes(function.result // 2), 0
        else:
            final["st0"] = result
            if function.operands[0] != _EXTENDED:
                memory = operands.pop().to_bytes(function.operands[0] // 2, "little")
        return Vector(
            name=f"{self.title} {' '.join(match.groups()[:-2]).lower()}",
            model=self.model,
            bits=32,
            code=bytes.fromhex(function.code),
            initial=self._initial_state(operands, memory),
            final={"status": status | -depth % 8 << TOP_SHIFT, **final},
            undefined={"status": unknown_codes | self.silent_flags},
            repeat=function.code == _FPREM1,
            source="testfloat",
            credit="Berkeley TestFloat",
        )

    def _initial_state(self, stack: list[int], memory: bytes) -> State:
        unused = 8 - len(stack)
        tags = sum(EMPTY_TAG << 2 * register for register in range(unused))
        tags |= sum(self.tag_of(value) << 2 * (unused + i) for i, value in enumerate(stack))
        return State(self.control, unused % 8 << TOP_SHIFT, tags, (*stack, *[0] * unused), memory)


def _control_word(options: list[str]) -> int:
    rounding, precision = _ROUNDINGS["rnear_even"], _PRECISIONS["precision80"]
    for option in options:
        if option in _ROUNDINGS:
            rounding = _ROUNDINGS[option]
        elif option in _PRECISIONS:
            precision = _PRECISIONS[option]
        elif not _NEUTRAL_OPTION.fullmatch(option):
            raise ValueError(f"the x87 has nothing like the TestFloat option -{option}")
    return _ALL_MASKED | precision << PRECISION_SHIFT | rounding << ROUNDING_SHIFT


def _comparison(relation: str, operands: list[int], holds: int) -> tuple[list[int], int, int]:
    """The stack, the condition codes that TestFloat's one bit implies, and which those are."""
    if not holds and any(operand & MAGNITUDE > INFINITY for operand in operands):
        return operands, C3 | C2 | C0, C3 | C2 | C0
    if relation == "eq":
        return operands, C3 * holds, C3 | C2
    if relation == "lt":
        return operands, C0 * holds, C2 | C0
    return operands[::-1], C0 * (not holds), C2 | C0
