"""Random operands that crowd the edges: of formats, of rounding and of an instruction's range."""

from random import Random

from emu87.alu import bcd
from emu87.alu.extended import BIAS, INFINITY, INTEGER_BIT, SIGN, TOP_EXPONENT, exponent_of, pack
from emu87.ieee754.formats import Format
from emu87.isa.instruction import M80BCD, M80FP, MemoryType

# Powers of two at which an integer, a decimal, a narrower real or a square runs out.
_UPPER_LIMITS = (14, 15, 30, 31, 59, 62, 63, 64, 127, 128, 1023, 1024, 8191, 8192)
_LOWER_LIMITS = (-126, -127, -149, -150, -1022, -1023, -1074, -1075, -8191, -8192)
_NOTABLE = (
    0x0000_0000000000000001,
    0x0001_8000000000000000,
    0x3FFE_8000000000000000,
    0x3FFF_8000000000000000,
    0x3FFF_C90FDAA22168C235,  # half of pi
    0x4000_C90FDAA22168C235,
    0x403A_DE0B6B3A763FFFF8,  # the last half below 10**18
    0x7FFE_FFFFFFFFFFFFFFFF,
    0x7FFF_A000000000000000,
    0x7FFF_C000000000000000,
)
# The powers of two between which ST(0) and ST(1) make an instruction do its real work.
_WORKING_RANGES = {
    **dict.fromkeys(("fsin", "fcos", "fsincos", "fptan"), ((-8, 8), (-1, 1))),
    **dict.fromkeys(("fprem", "fprem1"), ((-2, 66), (-2, 4))),
    **dict.fromkeys(("fist", "fistp", "fisttp", "fbstp", "frndint"), ((-2, 64), (-1, 1))),
    "f2xm1": ((-12, -1), (-1, 1)),
    "fyl2x": ((-3, 3), (-8, 8)),
    "fyl2xp1": ((-16, -2), (-8, 8)),
    "fpatan": ((-4, 4), (-4, 4)),
    "fscale": ((-BIAS, BIAS), (-1, 16)),
}


class Operands(Random):
    def pattern(self, width: int) -> int:
        """Runs of ones and zeros make carries, ties and cancellations likely."""
        ones, place = (1 << width) - 1, self.randrange(width)
        noise = self.getrandbits(width)
        run = ones >> place << place
        tie = (noise >> place | 1) << place
        damaged_run = run ^ 1 << self.randrange(width)
        plain = 0, ones, 1 << place, run, ones ^ run
        return self.choice((*plain, damaged_run, noise >> place, tie, tie, noise, noise))

    def extended(self) -> int:
        if self.random() < 0.15:
            return self._notable()
        near = self.randrange(70)
        exponents = (
            *(0, TOP_EXPONENT, 1 + near, TOP_EXPONENT - 1 - near, self.randrange(TOP_EXPONENT)),
            *(BIAS + near, BIAS - near, BIAS + self.randint(-3, 3), BIAS + self.randint(-3, 3)),
            *(BIAS + self.choice(_UPPER_LIMITS), BIAS + self.choice(_LOWER_LIMITS)),
        )
        return self._with_exponent(self.choice(exponents))

    def pair(self, mnemonic: str) -> tuple[int, int]:
        """ST(0) and the other register operand."""
        if mnemonic in _WORKING_RANGES and self.random() < 0.5:
            first, second = (BIAS + self.randint(*span) for span in _WORKING_RANGES[mnemonic])
            return self._with_exponent(first), self._with_exponent(second)
        if self.random() < 0.1:
            return self._notable(), self._notable()
        top = self.extended()
        if self.random() < 0.6:
            return top, self.extended()
        if self.random() < 0.3:
            return top, top ^ self.choice((0, SIGN)) ^ self.choice((0, 1, self.pattern(63)))
        # Overlapping significands, or a product or a quotient at one end of the range.
        exponent, end = exponent_of(top), self.choice((1, TOP_EXPONENT - 1))
        centre = self.choice((exponent, exponent, end + BIAS - exponent, exponent + BIAS - end))
        spread = self.choice((2, 66))
        return top, self._with_exponent((centre + self.randint(-spread, spread)) & TOP_EXPONENT)

    def in_memory(self, memory: MemoryType, size: int) -> bytes:
        return self._memory_bits(memory, size).to_bytes(size, "little")

    def _memory_bits(self, memory: MemoryType, size: int) -> int:
        if memory is M80FP:
            return self.extended()
        if memory.real:
            return self._narrow(memory.real)
        if memory is M80BCD:
            digits = bcd.digits(self.randrange(10 ** self.randint(0, 18)))
            return self.getrandbits(8) << 72 | (digits if self.random() < 0.9 else self.pattern(72))
        return self.pattern(8 * size) if memory.size else self.getrandbits(8 * size)

    def _notable(self) -> int:
        magnitude = self.choice((0, INFINITY)) if self.random() < 0.4 else self.choice(_NOTABLE)
        return magnitude | self.choice((0, SIGN))

    def _with_exponent(self, exponent: int) -> int:
        is_canonical = self.random() < 0.94
        integer_bit = INTEGER_BIT if bool(exponent) == is_canonical else 0
        return pack(self.random() < 0.4, exponent, integer_bit | self.pattern(63))

    def _narrow(self, fmt: Format) -> int:
        top, near_one = 2 * fmt.emax + 1, fmt.emax + self.randint(-3, 3)
        exponent = self.choice((0, 1, top - 1, top, near_one, near_one, self.randrange(top)))
        sign = self.choice((0, top + 1))
        fraction = self.pattern(fmt.significand_bits) if self.random() < 0.8 else 0
        return (sign | exponent) << fmt.significand_bits | fraction
