"""A chip's arithmetic, as pure functions."""

from functools import partial

from emu87.alu import divider, early, modern
from emu87.alu.interface import Alu
from emu87.alu.modern import arithmetic
from emu87.chips import Chip

_FLAWED = modern.ALU._replace(
    divide=partial(arithmetic.divide, divider=divider.flawed_divmod),
    remainder=partial(arithmetic.remainder, divider=divider.flawed_divmod),
)


def alu_of(chip: Chip) -> Alu:
    if chip.has_early_arithmetic:
        return early.ALU
    return _FLAWED if chip.has_fdiv_flaw else modern.ALU
