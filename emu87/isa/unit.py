"""What an instruction's semantics work with: the chip, its state, and the CPU beside it."""

from typing import Protocol

from emu87.alu import alu_of
from emu87.alu.early.operands import denormal_flag
from emu87.alu.extended import INDEFINITE, from_twos_complement
from emu87.alu.words import (
    C1,
    CONDITION_CODES,
    DE,
    DEFINED_SHIFT,
    DEFINES_C2,
    EXCEPTIONS,
    FOUND_EMPTY,
    FOUND_FULL,
    IE,
    OE,
    STACK_FAULT,
    SUPPRESSES_STORE,
    UE,
    ZE,
    Outcome,
    PairOutcome,
)
from emu87.isa.instruction import Instruction
from emu87.regstack.stack import RegisterStack

# The exceptions that, when unmasked, withhold a result from a register and from memory.
BLOCKS_RESULT = IE | DE | ZE
BLOCKS_STORE = IE | OE | UE


class Cpu(Protocol):
    """The x86 that the chip serves. A memory access may raise, which abandons the instruction."""

    eflags: int

    @property
    def ip(self) -> int: ...
    @property
    def is_protected(self) -> bool: ...
    def register(self, number: int) -> int: ...
    def segment(self, number: int) -> tuple[int, int]:
        """The selector and the base."""

    def set_ax(self, value: int) -> None: ...
    def read(self, address: int, size: int) -> int: ...
    def write(self, address: int, size: int, value: int) -> None: ...


class Unit:
    """Handlers compute an outcome without changing anything, then hand it to one of these."""

    def __init__(self, stack: RegisterStack, cpu: Cpu) -> None:
        self.stack = stack
        self.cpu = cpu
        self.chip = chip = stack.chip
        self.alu = alu_of(chip)
        self.operand_address = 0
        """The linear address of the current instruction's memory operand."""
        self.raised = 0
        """The flags that the current instruction reported, masked or not."""
        self.underflow_flags = FOUND_EMPTY | IE | STACK_FAULT * chip.has_stack_fault_flag
        self.overflow_flags = FOUND_FULL | IE | (STACK_FAULT | C1) * chip.has_stack_fault_flag
        self.underflow: Outcome = INDEFINITE, self.underflow_flags
        self._always_cleared = C1 if chip.always_writes_c1 else 0

    def load(self, size: int) -> int:
        return self.cpu.read(self.operand_address, size)

    def source(self, instruction: Instruction) -> int | None:
        """ST(i), or the memory operand of arithmetic or a comparison, widened."""
        memory = instruction.opcode.memory
        if not memory.size:
            return self.stack.read(instruction.i)
        bits = self.cpu.read(self.operand_address, memory.size)
        if memory.real:
            return self.alu.widen(bits, memory.real)
        return from_twos_complement(bits, 8 * memory.size)

    def missing_operand(self, *others: int | None) -> int:
        """The flags for an empty register. The early chips notice a denormal beside it first."""
        is_early = self.chip.has_early_arithmetic
        seen = denormal_flag(*(value for value in others if value)) if is_early else 0
        return self.underflow_flags | seen

    def report(self, flags: int, blocking: int = BLOCKS_RESULT) -> bool:
        """Put flags into the status word. Return whether the result may be delivered."""
        stack = self.stack
        unmasked = flags & ~stack.control & EXCEPTIONS
        if unmasked & blocking & DE:
            flags &= DE | DEFINES_C2  # the chip stops before it finds anything else
        self.raised = flags
        cleared = flags >> DEFINED_SHIFT & CONDITION_CODES | self._always_cleared
        stack.flags = stack.flags & ~cleared | flags & 0xFFFF
        if unmasked:
            stack.summarise()
        return not unmasked & blocking

    def deliver(self, outcome: Outcome, i: int = 0, pops: int = 0) -> None:
        if self.report(outcome[1]):
            self.stack.write(i, outcome[0])
            if pops:
                self.stack.pop(pops)

    def deliver_by_push(self, outcome: Outcome) -> None:
        value, flags = outcome
        if self.stack.is_full() and not flags & STACK_FAULT:
            value, flags = INDEFINITE, self.overflow_flags
        # A denormal is loaded even when its exception is unmasked.
        if self.report(flags, blocking=IE):
            self.stack.push(value)

    def deliver_pair(self, outcome: PairOutcome) -> None:
        replacement, pushed, flags = outcome
        if self.report(flags):
            if not (self.chip.has_early_arithmetic and flags & (FOUND_EMPTY | FOUND_FULL)):
                self.stack.write(0, replacement)
            if pushed is not None:
                self.stack.push(pushed)

    def deliver_to_memory(self, outcome: Outcome, instruction: Instruction) -> None:
        bits, flags = outcome
        opcode = instruction.opcode
        # The store comes first: if it faults, the chip must be as it was.
        is_blocked = flags & (~self.stack.control & BLOCKS_STORE | SUPPRESSES_STORE)
        if not is_blocked:
            self.cpu.write(self.operand_address, opcode.memory.size, bits)
        self.report(flags, BLOCKS_STORE)
        if not is_blocked:
            self.stack.pop(opcode.pops)
