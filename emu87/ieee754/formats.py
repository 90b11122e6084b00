"""Binary floating-point formats."""

from dataclasses import KW_ONLY, dataclass, field

_NARROW_EXPONENT_BITS = {16: 5, 32: 8, 64: 11}


@dataclass(frozen=True, slots=True, repr=False)
class Format:
    """A precision in bits, and the least and greatest exponents of the normal numbers.

    An encoding is a sign bit, an exponent field and the significand. The field is 0 for zeros and
    subnormals, 1 at `emin`, and one more than at `emax` for infinities and NaNs.
    """

    precision: int
    emin: int
    emax: int
    _: KW_ONLY
    stores_integer_bit: bool = False
    name: str = field(default="", compare=False)

    def __post_init__(self) -> None:
        if not all(isinstance(size, int) for size in (self.precision, self.emin, self.emax)):
            raise TypeError("a format's precision and exponents must be integers")
        if self.precision < 2:
            raise ValueError("a format needs a precision of at least 2 bits")
        if self.emin > self.emax:
            raise ValueError("a format's emin cannot exceed its emax")

    @classmethod
    def interchange(cls, width: int) -> "Format":
        """The standard's binary format of 16, 32 or 64 bits, or of a multiple of 32 from 128 up."""
        if not isinstance(width, int):
            raise TypeError("a format's width must be an integer")
        if width not in _NARROW_EXPONENT_BITS and (width < 128 or width % 32):
            raise ValueError(
                "a binary interchange format has 16, 32 or 64 bits, or a multiple of 32 from 128 up"
            )
        # round(4 * log2(width)) - 13
        exponent_bits = _NARROW_EXPONENT_BITS.get(width, (width**8).bit_length() // 2 - 13)
        emax = (1 << exponent_bits - 1) - 1
        return cls(width - exponent_bits, 1 - emax, emax, name=f"binary{width}")

    def __repr__(self) -> str:
        stored = ", stores_integer_bit=True" if self.stores_integer_bit else ""
        return self.name or f"Format({self.precision}, {self.emin}, {self.emax}{stored})"

    @property
    def exponent_bits(self) -> int:
        """The width of the exponent field."""
        return (self.emax - self.emin + 2).bit_length()

    @property
    def significand_bits(self) -> int:
        """How many bits of the significand are stored."""
        return self.precision if self.stores_integer_bit else self.precision - 1

    @property
    def width(self) -> int:
        """The bits in an encoding."""
        return 1 + self.exponent_bits + self.significand_bits

    @property
    def digits(self) -> int:
        """How many significant decimal digits suffice for any value to read back exactly."""
        # 1 + ceil(precision * log10(2))
        return 2 + self.precision * 30_102_999_566_398_120 // 10**17


binary16 = Format(11, -14, 15, name="binary16")
binary32 = Format(24, -126, 127, name="binary32")
binary64 = Format(53, -1022, 1023, name="binary64")
extended = Format(64, -16382, 16383, stores_integer_bit=True, name="extended")
binary128 = Format(113, -16382, 16383, name="binary128")
binary256 = Format(237, -262142, 262143, name="binary256")
