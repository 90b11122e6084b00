"""The numbers in the chips' constant ROM."""

from emu87.alu.extended import BIAS, pack
from emu87.ieee754.rounding import round_off

# The exponent field and the leading 80 bits of the significand.
CONSTANTS = {
    "fld1": (BIAS, 0x8000000000000000_0000),
    "fldl2t": (BIAS + 1, 0xD49A784BCD1B8AFE_492B),
    "fldl2e": (BIAS, 0xB8AA3B295C17F0BB_BE87),
    "fldpi": (BIAS + 1, 0xC90FDAA22168C234_C4C6),
    "fldlg2": (BIAS - 2, 0x9A209A84FBCFF798_8F89),
    "fldln2": (BIAS - 1, 0xB17217F7D1CF79AB_C9E3),
    "fldz": (0, 0),
}


def constant(mnemonic: str, rounding: int) -> int:
    exponent, significand = CONSTANTS[mnemonic]
    return pack(False, exponent, round_off(False, significand, 16, rounding)[0])
