"""Random x87 code, states and data, in which special values are as common as ordinary ones."""

import struct

from emu87.isa.table import OPCODES, UNDEFINED

PUSHES = ("fld", "fild", "fbld", "fptan", "fxtract", "fsincos")
IMAGES = ("fninit", "fnsave", "frstor", "fldenv")
SLOTS, SLOT = 8, 16
# Each kind of operand has an area of its own, so that a load finds a value of its kind.
AREAS = ("m80fp", "m32fp", "m64fp", "m2byte", "m80bcd", "integer")
IMAGE = len(AREAS) * SLOTS * SLOT
SCRATCH = IMAGE + 128
DATA_SIZE = SCRATCH + 256
POOL = 512


def significand(rng, width):
    cut = rng.randrange(width)
    noise = rng.getrandbits(width)
    patterns = 0, 2**width - 1, 1 << cut, 2**width - (1 << cut), noise >> cut << cut, noise >> cut
    return rng.choice(patterns) if rng.random() < 0.4 else noise


def real(rng, precision, bias, special):
    """Special: a denormal, an infinity, a NaN, an unnormal, or at the edge of some range."""
    spread = rng.choice((1, 2, 2, 4, 20, 70))
    exponent, fraction = bias + rng.randrange(-spread, spread), significand(rng, precision - 1)
    if special:
        top = 2 * bias + 1
        narrow = [bias + edge for edge in (127, -126, -140, 1023, -1022, -1060) if abs(edge) < bias]
        edges = 1, 2, top - 1, bias // 2, 3 * bias // 2, bias + 15, bias + 31, bias + 63, *narrow
        exponent = rng.choice((0, 0, top, top, rng.choice(edges), rng.choice(edges)))
        fraction *= exponent != top or rng.getrandbits(1)
    elif rng.random() < 0.08:
        exponent, fraction = 0, 0
    sign_and_exponent = (rng.random() < 0.3) * (2 * bias + 2) | exponent
    if precision < 64:
        return sign_and_exponent << precision - 1 | fraction
    has_integer_bit = bool(exponent) != (special and rng.random() < 0.1)
    return sign_and_exponent << 64 | has_integer_bit << 63 | fraction


def control_word(rng, unmasks):
    masks = rng.getrandbits(6) | rng.choice((0, 0x20, 0x20)) if unmasks else 0x3F
    return rng.choice((3, rng.getrandbits(5))) << 8 | rng.getrandbits(2) << 6 | masks


class Pool:
    """Values are drawn once, and a case takes a run of them, which is far quicker."""

    def __init__(self, rng, specials):
        """`specials` is the share of special values."""
        self.rng = rng
        makers = {
            "m80fp": lambda: real(rng, 64, 0x3FFF, rng.random() < specials),
            "m32fp": lambda: real(rng, 24, 127, rng.random() < specials),
            "m64fp": lambda: real(rng, 53, 1023, rng.random() < specials),
            "m2byte": lambda: control_word(rng, rng.random() < specials),
            "m80bcd": lambda: rng.choice((rng.getrandbits(80), int(str(rng.getrandbits(50)), 16))),
            "integer": lambda: significand(rng, 64),
        }
        self.runs = [
            b"".join(makers[area]().to_bytes(SLOT, "little") for _ in range(POOL)) for area in AREAS
        ]
        self.noise = rng.randbytes(POOL * SLOT)
        self.controls = [control_word(rng, unmasks=n % 2) for n in range(POOL)]

    def _run(self, values, size=SLOTS * SLOT):
        start = SLOT * int(self.rng.random() * (POOL - size // SLOT))
        return values[start : start + size]

    def data(self):
        return b"".join([*map(self._run, self.runs), self._run(self.noise, DATA_SIZE - IMAGE)])

    def state(self, depth):
        """A `RegisterStack`'s bytes from TOP to the last register. Half unmask some exception."""
        bits = self.rng.getrandbits(32)
        top, control = bits & 7, self.controls[(bits >> 3) % POOL]
        flags = bits >> 16 & (0x4700 | control & 0x3F)
        empty = bytes((register - top) % 8 >= depth for register in range(8))
        return struct.pack("<IHH8s4x", top, flags, control, empty) + self._run(self.runs[0])


def encodings_by_opcode():
    encodings = {}
    for number, opcode in enumerate(OPCODES[:0x800]):
        if opcode is not UNDEFINED and (number & 0xC0 == 0xC0 or number & 0xC7 == 0x80):
            encodings.setdefault(opcode, []).append(number)
    return encodings


ENCODINGS = encodings_by_opcode()


def instruction(rng, bits, opcode, depth):
    """Its operand is among the first `depth` registers, or at BX."""
    number = rng.choice(ENCODINGS[opcode][: max(depth, 1)])
    kind = opcode.memory.name
    if not kind:
        return bytes([0xD8 | number >> 8, number & 0xFF])
    if opcode.writes_memory:
        offset = SCRATCH + rng.randrange(128)
    elif kind in ("env", "state"):
        offset = rng.choice((IMAGE, SCRATCH))
    else:
        offset = (
            AREAS.index(kind if kind in AREAS else "integer") * SLOTS + rng.randrange(8)
        ) * SLOT
    rm, size = (7, 2) if bits == 16 else (3, 4)
    prefix = b"\x66" * (kind in ("env", "state") and rng.getrandbits(1))
    code = bytes([0xD8 | number >> 8, number & 0xFF | rm]) + offset.to_bytes(size, "little")
    return prefix + code


def program(rng, bits, chip, depth, length=8):
    """Instructions of the chip's that mostly keep the stack in bounds, with some WAITs."""
    known = [opcode for opcode in ENCODINGS if opcode.since <= chip.instruction_set]
    instructions = []
    while len(instructions) < length:
        opcode = rng.choice(known)
        new_depth = depth + opcode.mnemonic.startswith(PUSHES) - opcode.pops
        is_wild = not 1 <= new_depth <= 8 or opcode.mnemonic.startswith(IMAGES)
        if not is_wild or rng.random() < 0.2:
            instructions += [b"\x9b"] * (rng.random() < 0.1)
            instructions.append(instruction(rng, bits, opcode, depth + is_wild))
            depth = min(max(new_depth, 0), 8)
    return instructions
