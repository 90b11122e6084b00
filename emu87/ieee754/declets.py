"""Densely packed decimal: three digits in each ten bits."""

DECLET_BITS = 10


def encode_declet(number: int) -> int:
    """Each digit keeps its lowest bit in place. An 8 or a 9 has no use for the two above it, so
    their room serves to say which digits are that large."""
    digits = number // 100, number // 10 % 10, number % 10
    a, b, c = (digit >> 1 & 3 for digit in digits)
    first, second, marker = {
        (False, False, False): (a, b, c),
        (False, False, True): (a, b, 0b100),
        (False, True, False): (a, c, 0b101),
        (True, False, False): (c, b, 0b110),
        (True, True, False): (c, 0b00, 0b111),
        (True, False, True): (b, 0b01, 0b111),
        (False, True, True): (a, 0b10, 0b111),
        (True, True, True): (0b00, 0b11, 0b111),
    }[digits[0] > 7, digits[1] > 7, digits[2] > 7]
    lowest_bits = (digits[0] & 1) << 7 | (digits[1] & 1) << 4 | digits[2] & 1
    return first << 8 | second << 5 | marker << 1 | lowest_bits


DECLETS = [encode_declet(number) for number in range(1000)]
# The 24 declets left over differ from those of three large digits only in their top two bits.
NUMBERS = {declet: number for number, declet in enumerate(DECLETS)}


def pack(number: int, count: int) -> int:
    """The lowest `3 * count` digits."""
    return sum(DECLETS[number // 1000**i % 1000] << DECLET_BITS * i for i in range(count))


def unpack(bits: int, count: int) -> int:
    number = 0
    for i in reversed(range(count)):
        declet = bits >> DECLET_BITS * i & 0x3FF
        number = 1000 * number + NUMBERS[declet if declet in NUMBERS else declet & 0xFF]
    return number
