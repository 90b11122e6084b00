"""The register stack with its control, status and tag words and its exception pointers."""

import ctypes
from collections.abc import Callable
from ctypes import c_uint8, c_uint16, c_uint32, c_uint64

from emu87.alu import alu_of
from emu87.alu.extended import BELIEF_SHIFT, EMPTY_TAG, SIGNIFICAND
from emu87.alu.words import (
    BUSY,
    CONDITION_CODES,
    ERROR_SUMMARY,
    EXCEPTIONS,
    INTERRUPT_MASK,
    STACK_FAULT,
    TOP_FIELD,
    TOP_SHIFT,
)
from emu87.chips import Chip

LEFT_BY_UNICORN, LEFT_BY_CHIP, LEFT_BY_SCRIPT = range(3)
"""The values of `RegisterStack.standing`. The native engine goes on only from the chip's own."""


class RegisterStack(ctypes.Structure):
    """All that a chip remembers, laid out as Unicorn lays out its own FPU.

    So it can be placed over a Unicorn engine, and then there is one copy of the state for
    emu87, `reg_read`, `context_save`, MMX code and the native engine to share.
    """

    _fields_ = (
        ("beliefs", c_uint16),
        ("fsetpm_done", c_uint8),
        ("standing", c_uint8),
        ("top", c_uint32),
        ("flags", c_uint16),
        ("control", c_uint16),
        ("_empty_bytes", c_uint8 * 8),
        ("_register_words", c_uint64 * 16),
        ("last_opcode", c_uint16),
        ("code_selector", c_uint16),
        ("data_selector", c_uint16),
        ("code_offset", c_uint64),
        ("data_offset", c_uint64),
    )
    beliefs: int
    """Two bits a register: 0, or one more than a loaded tag that contradicts the contents."""
    fsetpm_done: int
    standing: int
    """Over Unicorn's FPU: who last had a hand in the state. See hook/attachment.py."""
    top: int
    flags: int
    """The status word without TOP."""
    control: int
    last_opcode: int
    code_selector: int
    data_selector: int
    code_offset: int
    data_offset: int

    chip: Chip
    empty: memoryview
    """By physical register: 1 if it is empty, else 0."""
    _significands: memoryview
    _exponents: memoryview
    _tag_of: Callable[[int], int]

    @classmethod
    def of(cls, chip: Chip, address: int | None = None) -> "RegisterStack":
        """A stack as after FINIT, or a view of the one at a host address."""
        stack = cls() if address is None else cls.from_address(address)
        stack._fit(chip)
        if address is None:
            stack.initialise()
        return stack

    def _fit(self, chip: Chip) -> None:
        self.chip = chip
        self.empty = memoryview(self._empty_bytes).cast("B")
        registers = memoryview(self._register_words).cast("B")
        self._significands = registers.cast("Q")[::2]
        self._exponents = registers.cast("H")[4::8]
        self._tag_of = alu_of(chip).tag

    def snapshot(self) -> "RegisterStack":
        copy = type(self).from_buffer_copy(self)
        copy._fit(self.chip)
        return copy

    def restore(self, snapshot: "RegisterStack") -> None:
        ctypes.memmove(ctypes.addressof(self), ctypes.addressof(snapshot), ctypes.sizeof(self))

    # The registers.

    def physical(self, i: int) -> int:
        return (self.top + i) & 7

    def contents(self, i: int) -> int:
        """The 80 bits in ST(i), stale or not."""
        register = (self.top + i) & 7
        return self._exponents[register] << 64 | self._significands[register]

    def set_contents(self, i: int, value: int) -> None:
        """Change the bits of ST(i), and leave it as empty or full as it was."""
        register = (self.top + i) & 7
        self._significands[register] = value & SIGNIFICAND
        self._exponents[register] = value >> 64 & 0xFFFF

    def read(self, i: int) -> int | None:
        """ST(i) as an operand, or None if it is empty."""
        register = (self.top + i) & 7
        if self.empty[register]:
            return None
        value = self._exponents[register] << 64 | self._significands[register]
        if self.beliefs:
            value |= (self.beliefs >> 2 * register & 3) << BELIEF_SHIFT
        return value

    def write(self, i: int, value: int) -> None:
        register = (self.top + i) & 7
        self._significands[register] = value & SIGNIFICAND
        self._exponents[register] = value >> 64 & 0xFFFF
        self.empty[register] = 0
        if self.beliefs or value >> BELIEF_SHIFT:
            belief = value >> BELIEF_SHIFT & 3
            self.beliefs = self.beliefs & ~(3 << 2 * register) | belief << 2 * register

    def is_full(self) -> bool:
        return not self.empty[(self.top - 1) & 7]

    def push(self, value: int) -> None:
        self.top = (self.top - 1) & 7
        self.write(0, value)

    def pop(self, count: int) -> None:
        for _ in range(count):
            top = self.top
            self.empty[top] = 1
            self.top = (top + 1) & 7

    # The three words.

    @property
    def status(self) -> int:
        return self.flags & ~TOP_FIELD | self.top << TOP_SHIFT

    @status.setter
    def status(self, word: int) -> None:
        self.top = word >> TOP_SHIFT & 7
        absent = 0 if self.chip.has_stack_fault_flag else STACK_FAULT
        self.flags = word & ~(TOP_FIELD | absent)
        self.summarise()

    def load_control(self, word: int) -> None:
        self.control = word & self.chip.writable_control | self.chip.control_ones
        self.summarise()

    def summarise(self) -> None:
        """Bring the error summary and busy bits into line with the flags and their masks."""
        self.flags &= ~(ERROR_SUMMARY | BUSY)
        if self.flags & ~self.control & EXCEPTIONS:
            self.flags |= ERROR_SUMMARY | (BUSY if self.pending_exceptions() else 0)

    def pending_exceptions(self) -> int:
        """The flags that will interrupt the CPU."""
        if self.chip.has_interrupt_mask and self.control & INTERRUPT_MASK:
            return 0
        return self.flags & ~self.control & EXCEPTIONS

    def tag(self, i: int) -> int:
        value = self.read(i)
        return EMPTY_TAG if value is None else self._tag_of(value)

    @property
    def tags(self) -> int:
        return sum(self.tag(i) << 2 * self.physical(i) for i in range(8))

    @tags.setter
    def tags(self, word: int) -> None:
        self.beliefs = 0
        for i in range(8):
            register = self.physical(i)
            tag = word >> 2 * register & 3
            self.empty[register] = tag == EMPTY_TAG
            if self.chip.trusts_tags and tag != self.tag(i):
                self.beliefs |= (tag + 1) << 2 * register

    # Starting afresh.

    def initialise(self) -> None:
        """What FINIT does. The registers keep their contents."""
        chip = self.chip
        self.control = chip.initial_control
        self.status = 0 if chip.init_clears_condition_codes else self.flags & CONDITION_CODES
        self.tags = 0xFFFF
        if chip.init_clears_pointers:
            self.last_opcode = self.code_selector = self.data_selector = 0
            self.code_offset = self.data_offset = 0

    def reset(self) -> None:
        """What the RESET pin does."""
        self.initialise()
        self.fsetpm_done = 0
        if self.chip.reset_words:
            self.control, self.status, self.tags = self.chip.reset_words
            for i in range(8):
                self.set_contents(i, 0)
