"""What `print` shows of a register, a global, memory or a sum, in gdb's formats."""

import re
from collections.abc import Callable

from emu87.alu.extended import signed
from emu87.debugger.program import variables
from emu87.debugger.program.expressions import Expressions
from emu87.debugger.views.examine import character
from emu87.debugger.views.terminal import printable
from emu87.errors import Error

_FORMATS: dict[str, Callable[[int, int], str]] = {
    "x": lambda number, _: f"{number:#x}",
    "d": lambda number, width: str(signed(number, width)),
    "u": lambda number, _: str(number),
    "o": lambda number, _: f"0{number:o}",
    "t": lambda number, _: f"{number:b}",
    "c": lambda number, _: character(bytes([number & 0xFF])).lstrip(),
}


def answer(text: str, expressions: Expressions) -> str:
    """To such as `st0`, `/x $eax` or `$esp+4`."""
    form, subject = re.findall(r"(?s)(?:/(\S*))?\s*(.*)", text)[0]
    if not subject:
        raise Error("print what? For example: print st0")
    if form and form not in _FORMATS:
        raise Error(f"print's formats are {', '.join(_FORMATS)}")
    locations = expressions.locations
    if variable := expressions.variable(subject):
        shown = _variable_text(variable, form)
    else:
        if locations.symbol(subject):
            subject = f"&{subject}"  # Without a type, its address is all that is known.
        width = max(locations.bits, 32)
        number = locations.sum(subject)() % (1 << width)
        shown = _FORMATS[form](number, width) if form else variables.integer_text(number)
    return f"{printable(subject)} = {shown}"


def _variable_text(variable: variables.Variable, form: str) -> str:
    if form and variable.integer:
        return _FORMATS[form](variable.integer(), variable.width)
    if form not in ("", "x"):
        raise Error(f"/{form} is for integers; print this one without a format")
    return variable.read()
