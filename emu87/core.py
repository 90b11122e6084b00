"""Runs one instruction: takes a pending exception, finds the operand, performs, sets pointers."""

import warnings
from collections.abc import Callable
from ctypes import c_uint64

from emu87.alu.words import EXCEPTIONS, OUT_OF_RANGE, RIGHT_ANYWAY, exception_names
from emu87.chips import first_chip_with
from emu87.errors import ChipWarning, InvalidInstruction, UnmaskedException
from emu87.isa.disassembler import disassemble
from emu87.isa.instruction import CS, NEXT_IP, Address, Instruction
from emu87.isa.table import OPCODES, UNDEFINED, opcodes_of
from emu87.isa.unit import Cpu, Unit
from emu87.regstack.stack import RegisterStack

Observer = Callable[[Instruction, RegisterStack], None]
"""Told of each finished instruction, with the state before it, while `cpu.ip` is still on it."""


class Core(Unit):
    def __init__(self, stack: RegisterStack, cpu: Cpu) -> None:
        super().__init__(stack, cpu)
        self.opcodes = opcodes_of(self.chip)
        self.observer: Observer | None = None
        self.warns = True
        self.shows_selectors = False
        """In protected mode, where the guest makes segments of its own."""
        self.ignores_error = False
        """Like the IGNNE# pin: a machine sets it, and it lasts until no exception is pending."""
        self.executed = (c_uint64 * len(OPCODES))()
        """How often each instruction has run, by number."""
        self.outcomes = (c_uint64 * (EXCEPTIONS + 1))()
        """How often each combination of exception flags has been raised."""
        self._warned: set[str] = set()

    def run(self, instruction: Instruction) -> None:
        """Run an instruction that was decoded with `self.opcodes`. Moving on is the CPU's job.

        An instruction that faults or is rejected leaves the chip as it was.
        """
        stack, opcode = self.stack, instruction.opcode
        if opcode.is_stand_in:
            self._warn_of_missing(instruction)
        if instruction.locked and self.chip.rejects_undefined:
            raise InvalidInstruction("an x87 instruction cannot take a LOCK prefix")
        if opcode.waits and stack.flags & ~stack.control & EXCEPTIONS:
            self.take_pending_exception()

        if address := instruction.address:
            selector, offset = self.locate(address, len(instruction.code))
        observer = self.observer
        before = stack.snapshot() if observer else stack
        self.raised = 0
        opcode.perform(self, instruction)
        if self.ignores_error and not stack.pending_exceptions():
            self.ignores_error = False

        if not opcode.is_control:
            skipped = instruction.prefix_length if self.chip.points_past_prefixes else 0
            stack.last_opcode = instruction.number
            stack.code_selector = self.cpu.segment(CS)[0]
            stack.code_offset = self.cpu.ip + skipped
            if address:
                stack.data_selector, stack.data_offset = selector, offset
        self.executed[instruction.number] += 1
        self.outcomes[self.raised & EXCEPTIONS] += 1
        if self.raised & (OUT_OF_RANGE | RIGHT_ANYWAY) == OUT_OF_RANGE:
            self._warn_of_range(instruction)
        if observer:
            observer(instruction, before)

    def take_pending_exception(self) -> None:
        if not self.ignores_error and (pending := self.stack.pending_exceptions()):
            names = " and ".join(exception_names(pending))
            raise UnmaskedException(f"unmasked {names} pending at {self.where()}")

    def locate(self, address: Address, instruction_length: int) -> tuple[int, int]:
        """Set `operand_address`, and return the operand's selector and offset."""
        cpu = self.cpu
        bits, segment, _, base, index, scale, offset = address
        if base is not None:
            offset += cpu.ip + instruction_length if base == NEXT_IP else cpu.register(base)
        if index is not None:
            offset += scale * cpu.register(index)
        offset %= 1 << bits
        selector, segment_base = cpu.segment(segment)
        self.operand_address = segment_base + offset
        return selector, offset

    def where(self) -> str:
        """The current instruction's address, as a user would write it."""
        cpu = self.cpu
        return self.address_text(cpu.is_protected, cpu.segment(CS)[0], cpu.ip, cpu.ip)

    def address_text(self, is_protected: bool, segment: int, offset: int, linear: int) -> str:
        """Eight digits after the colon tell a selector from a real-mode segment."""
        if not is_protected:
            return f"{segment:04X}:{offset:04X}"
        return f"{segment:04X}:{offset % 2**32:08X}" if self.shows_selectors else f"{linear:#x}"

    def _warn_of_missing(self, instruction: Instruction) -> None:
        meant, name = OPCODES[instruction.number], self.chip.name
        if meant is not UNDEFINED:
            first = first_chip_with(meant.since).name
            text = f"is not in the {name} model; the first model that has it is {first}"
            self.warn(meant.mnemonic, disassemble(instruction), text)
        elif instruction.opcode is not UNDEFINED:
            code = instruction.code.hex(" ")
            self.warn(str(instruction.number), code, "is an encoding that no model defines")

    def _warn_of_range(self, instruction: Instruction) -> None:
        mnemonic = instruction.opcode.mnemonic
        text = f"has an operand outside the range of the {self.chip.name} model"
        if self.chip.has_early_arithmetic:
            text += "; the 80387 is the first model with the full range"
        self.warn(f"{mnemonic} range", mnemonic, text)

    def warn(self, topic: str, subject: str, complaint: str) -> None:
        """Once for each topic."""
        if self.warns and topic not in self._warned:
            self._warned.add(topic)
            warnings.warn(f"{subject} at {self.where()} {complaint}", ChipWarning, stacklevel=2)
