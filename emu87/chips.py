"""One frozen record per model. Code asks for a trait, never for a model's name."""

from dataclasses import dataclass, field, replace
from enum import IntEnum

from emu87.clocks import CLOCKS_8087, CLOCKS_80387, ClockTable
from emu87.errors import UnknownModel


class InstructionSet(IntEnum):
    """Each holds all of those before it."""

    I8087 = 0
    I80287 = 1
    I80387 = 2
    MODERN = 3


@dataclass(frozen=True, slots=True)
class Chip:
    name: str
    instruction_set: InstructionSet

    # Arithmetic.
    has_early_arithmetic: bool = False
    """Follows the draft of IEEE 754: unnormals, projective infinity, no quiet NaN."""
    has_fdiv_flaw: bool = False
    has_captured_transcendentals: bool = False
    """Real chips are known to give their last bits, so a vector may insist on those."""

    # The three words.
    initial_control: int = 0x037F
    writable_control: int = 0x1F3F
    control_ones: int = 0x0040
    reset_words: tuple[int, int, int] | None = None
    """Control, status and tag words after a hardware reset, where they are not FINIT's."""
    has_interrupt_mask: bool = False
    """Control bit 7, with FENI and FDISI, gates the interrupt. A PC wires that to NMI."""
    has_stack_fault_flag: bool = True
    always_writes_c1: bool = True
    trusts_tags: bool = False
    init_clears_condition_codes: bool = True
    init_clears_pointers: bool = True

    # Save images.
    layout_follows_cpu: bool = True
    """Otherwise images are 16-bit, and real-mode unless FSETPM has taken effect."""
    obeys_fsetpm: bool = False
    points_past_prefixes: bool = False

    # Decoding.
    rejects_undefined: bool = True
    decodes_loosely: bool = False
    """Some undefined encodings act as their defined neighbours."""

    # Timing, where it is known.
    clocks: ClockTable | None = field(default=None, hash=False)
    typical_kilohertz: int = 0


MODERN = Chip("modern", InstructionSet.MODERN, reset_words=(0x0040, 0x0000, 0x5555))
PENTIUM = replace(MODERN, name="pentium", instruction_set=InstructionSet.I80387)
PENTIUM_FDIV = replace(PENTIUM, name="pentium-fdiv", has_fdiv_flaw=True)
I80486 = replace(PENTIUM, name="80486", reset_words=None)
I80387 = replace(
    I80486,
    name="80387",
    reset_words=(0x037E, 0x0081, 0xFFFF),
    init_clears_pointers=False,
    rejects_undefined=False,
    clocks=CLOCKS_80387,
    typical_kilohertz=25_000,
)
I80287 = Chip(
    "80287",
    InstructionSet.I80287,
    has_early_arithmetic=True,
    writable_control=0x1FFF,
    control_ones=0,
    has_stack_fault_flag=False,
    always_writes_c1=False,
    trusts_tags=True,
    init_clears_condition_codes=False,
    init_clears_pointers=False,
    layout_follows_cpu=False,
    obeys_fsetpm=True,
    rejects_undefined=False,
    decodes_loosely=True,
    clocks=CLOCKS_8087,
    typical_kilohertz=5_333,  # two thirds of an 8 MHz PC/AT's clock
)
I8087 = replace(
    I80287,
    name="8087",
    instruction_set=InstructionSet.I8087,
    has_captured_transcendentals=True,
    initial_control=0x03FF,
    has_interrupt_mask=True,
    obeys_fsetpm=False,
    points_past_prefixes=True,
    typical_kilohertz=4_773,
)

CHIPS = {chip.name: chip for chip in (I8087, I80287, I80387, I80486, PENTIUM, PENTIUM_FDIV, MODERN)}


def find_chip(model: str) -> Chip:
    """Look a model up by its name, which may also be written like `287` or `i387`."""
    name = str(model).strip().lower().replace("_", "-").removeprefix("i")
    chip = CHIPS.get(name) or CHIPS.get(f"80{name}")
    if chip is None:
        raise UnknownModel(f"unknown model {model!r}; choose from {', '.join(CHIPS)}")
    return chip


def first_chip_with(instruction_set: InstructionSet) -> Chip:
    return next(chip for chip in CHIPS.values() if chip.instruction_set >= instruction_set)
