"""A bit-exact emulator of Intel's 8087 and its x87 successors."""

from typing import TYPE_CHECKING

from emu87.errors import AssemblyError, ChipWarning, Error, InvalidInstruction, UnmaskedException
from emu87.float80 import Float80
from emu87.fpu import FPU

if TYPE_CHECKING:
    from emu87.hook.dropin import attach, detach

__all__ = [
    "FPU",
    "AssemblyError",
    "ChipWarning",
    "Error",
    "Float80",
    "InvalidInstruction",
    "UnmaskedException",
    "attach",
    "detach",
]
__version__ = "0.1.0"


def __getattr__(name: str) -> object:
    """Load Unicorn only for those who use it."""
    if name not in ("attach", "detach"):
        raise AttributeError(f"module 'emu87' has no attribute {name!r}")
    from emu87.hook import dropin

    return getattr(dropin, name)


def __dir__() -> list[str]:
    """So that `help` and completion know of the names that are not loaded yet."""
    return [*__all__, "__version__"]
