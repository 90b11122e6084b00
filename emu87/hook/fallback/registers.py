"""Live views of an engine's registers, and the chip's state made of them."""

from collections.abc import Iterable
from functools import cache
from typing import Any

from unicorn import Uc
from unicorn import x86_const as x86

from emu87.alu.extended import SIGNIFICAND
from emu87.alu.words import TOP_FIELD
from emu87.chips import Chip
from emu87.regstack.stack import RegisterStack

HIDDEN_FIELDS = "beliefs", "fsetpm_done", "standing"
"""Those of a `RegisterStack` for which Unicorn has no register."""


@cache
def register_number(register: str) -> int:
    return int(getattr(x86, f"UC_X86_REG_{register.upper()}"))


def field(register: str, mask: int = -1, unit: int = 0) -> Any:
    """An attribute that lies in some bits of a register of its owner's `uc`.

    It counts in `unit`s, by default of the mask's lowest bit.
    """
    number, unit = register_number(register), unit or mask & -mask
    is_pair = x86.UC_X86_REG_FP0 <= number <= x86.UC_X86_REG_FP7

    def whole(owner: Any) -> Any:
        value = owner.uc.reg_read(number)
        return value[1] << 64 | value[0] if is_pair else value

    def write(owner: Any, part: int) -> None:
        value: Any = part * unit | (~mask and whole(owner) & ~mask)
        value = (value & SIGNIFICAND, value >> 64) if is_pair else value
        # Not through the engine's wrapped method, which takes every write for the script's.
        type(owner.uc).reg_write(owner.uc, number, value)

    return property(lambda owner: (whole(owner) & mask) // unit, write)


class _Row:
    def __init__(self, owner: object, fields: Iterable[Any]) -> None:
        self._owner, self._fields = owner, list(fields)

    def __getitem__(self, place: int) -> Any:
        return self._fields[place].fget(self._owner)

    def __setitem__(self, place: int, value: int) -> None:
        self._fields[place].fset(self._owner, value)


class ApiStack(RegisterStack):
    """All but the `HIDDEN_FIELDS` lie in the engine, so there is still one copy of the state."""

    top, flags, control = field("fpsw", TOP_FIELD), field("fpsw", ~TOP_FIELD), field("fpcw")
    last_opcode, code_selector, data_selector = field("fop"), field("fcs"), field("fds")
    code_offset, data_offset = field("fip"), field("fdp")

    def __init__(self, uc: Uc, chip: Chip) -> None:
        self._fit(chip)
        self.uc = uc
        self.empty: Any = _Row(self, (field("fptag", 3 << 2 * n, 3 << 2 * n) for n in range(8)))
        self._significands: Any = _Row(self, (field(f"fp{n}", SIGNIFICAND) for n in range(8)))
        self._exponents: Any = _Row(self, (field(f"fp{n}", ~SIGNIFICAND) for n in range(8)))

    def snapshot(self) -> RegisterStack:
        return _copy(self, RegisterStack.of(self.chip))

    def restore(self, snapshot: RegisterStack) -> None:
        _copy(snapshot, self)


def _copy(source: RegisterStack, target: RegisterStack) -> RegisterStack:
    for name, *_ in RegisterStack._fields_:
        if not name.startswith("_"):
            setattr(target, name, getattr(source, name))
    for i in range(8):
        target.set_contents(i, source.contents(i))
        target.empty[i] = source.empty[i]
    return target
