"""Binary floating-point formats."""

from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class Format:
    """A precision in bits, and the least and greatest exponents of the normal numbers."""

    precision: int
    emin: int
    emax: int


binary32 = Format(24, -126, 127)
binary64 = Format(53, -1022, 1023)
extended = Format(64, -16382, 16383)
