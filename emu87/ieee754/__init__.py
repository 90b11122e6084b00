"""IEEE 754 arithmetic in any binary format, and the decimal formats' encodings.

>>> from emu87.ieee754 import Context, Rounding, binary32
>>> context = Context(binary32, Rounding.DOWNWARD)
>>> context.divide(1, 3), context.flags
(Float('0.3333333', binary32), <Flag.INEXACT: 32>)

Only the names in `__all__` are public; the submodules are not.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from emu87.ieee754.formats import (
    Format,
    binary16,
    binary32,
    binary64,
    binary128,
    binary256,
    extended,
)

if TYPE_CHECKING:
    from emu87.ieee754.context import Context
    from emu87.ieee754.decimals import DecimalFormat, decimal32, decimal64, decimal128
    from emu87.ieee754.environment import Flag, Rounding, Trap
    from emu87.ieee754.required import Relation
    from emu87.ieee754.value import Class, Float

__all__ = [
    "Class",
    "Context",
    "DecimalFormat",
    "Flag",
    "Float",
    "Format",
    "Relation",
    "Rounding",
    "Trap",
    "binary16",
    "binary32",
    "binary64",
    "binary128",
    "binary256",
    "decimal32",
    "decimal64",
    "decimal128",
    "extended",
]


def __getattr__(name: str) -> object:
    """Import on first use, since the emulator starts with only the formats and the rounding."""
    if name in __all__:
        for module_name in ("value", "environment", "required", "context", "decimals"):
            names = vars(import_module(f"{__name__}.{module_name}"))
            if name in names:
                return globals().setdefault(name, names[name])
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
