"""Turns the CPU's exceptions into signals, and raises those that Unicorn would not."""

from functools import partial

from emu87.chips import first_chip_with
from emu87.hook.vectors import GENERAL_PROTECTION, INVALID_OPCODE, MATH_FAULT, SSE_FAULT
from emu87.isa.decoder import TWO_BYTE, decode, read_prefixes
from emu87.isa.instruction import AX
from emu87.machines.linux import siginfo
from emu87.machines.linux.address_space import AddressSpace
from emu87.machines.linux.segments import CALL_AND_RETURN
from emu87.machines.linux.signals import Signals
from emu87.machines.machine import Machine
from emu87.machines.memory import page_floor

SYSCALL, _SYSENTER = TWO_BYTE + 0x05, TWO_BYTE + 0x34
_PORT_INSTRUCTIONS = (*range(0x6C, 0x70), *range(0xE4, 0xE8), *range(0xEC, 0xF0))
_VEX, _EVEX = (0xC4, 0xC5), 0x62
_MXCSR_MASKS_SHIFT = 7
# An old x86-64 library calls these addresses for `gettimeofday`, `time` and `getcpu`.
_VIRTUAL_CALLS = {0xFFFFFFFFFF600000: 96, 0xFFFFFFFFFF600400: 201, 0xFFFFFFFFFF600800: 309}


class Faults:
    def __init__(self, machine: Machine, space: AddressSpace, signals: Signals) -> None:
        self._machine, self._space, self._signals = machine, space, signals
        self._cpu = cpu = machine.cpu
        # Unicorn would pass over these, and would run AVX as if it were SSE.
        invalid = partial(self._instead_of_instruction, INVALID_OPCODE)
        cpu.intercept([_SYSENTER] if cpu.bits == 64 else [_SYSENTER, SYSCALL], invalid)
        cpu.intercept(_VEX, invalid, lambda site: _is_avx(site.code, site.block.bits))
        cpu.intercept(_PORT_INSTRUCTIONS, partial(self._instead_of_instruction, GENERAL_PROTECTION))

    def handle(self, vector: int) -> None:
        cpu, stack = self._cpu, self._machine.coprocessor.stack
        if vector == siginfo.PAGE_FAULT:
            self._page_fault()
            return
        if vector == MATH_FAULT:
            info = siginfo.of_float_exception(vector, stack.flags & ~stack.control, cpu.ip)
        elif vector == SSE_FAULT:
            unmasked = cpu.mxcsr & ~(cpu.mxcsr >> _MXCSR_MASKS_SHIFT)
            info = siginfo.of_float_exception(vector, unmasked, cpu.ip)
        else:
            info = siginfo.of_exception(vector, cpu.ip)
        if vector == INVALID_OPCODE:
            info = info._replace(cause=self._why_invalid() or info.cause)
        self._signals.deliver_fault(info)

    def _instead_of_instruction(self, vector: int) -> bool:
        self._machine.cpu_exception(vector)
        return True

    def _why_invalid(self) -> str | None:
        code, bits, chip = self._cpu.fetch(), self._cpu.bits, self._machine.chip
        instruction = decode(code, bits)
        if instruction and instruction.opcode.since > chip.instruction_set:
            model = first_chip_with(instruction.opcode.since).name
            return f"an instruction that the {chip.name} lacks (try --model {model})"
        if _is_avx(code, bits):
            return "an instruction that needs AVX (build without -march=native)"
        return None

    def _page_fault(self) -> None:
        cpu = self._cpu
        if cpu.ip in _VIRTUAL_CALLS:
            cpu.registers[AX], cpu.ip = _VIRTUAL_CALLS[cpu.ip], CALL_AND_RETURN
            return
        address = cpu.control_registers[2] & self._space.abi.largest_word
        is_mapped = self._space.is_mapped(address, address + 1)
        is_fetch = is_mapped and cpu.error_code & siginfo.FETCHING
        if not (is_fetch and self._space.memory.let_execute(page_floor(address))):
            self._signals.deliver_fault(siginfo.of_page_fault(address, cpu.error_code, is_mapped))


def _is_avx(code: bytes, bits: int) -> bool:
    """In 32-bit code its prefixes are LES, LDS and BOUND, with a register for an address."""
    rest = code[len(read_prefixes(code, bits).code) :].ljust(2, b"\0")
    return rest[0] in (*_VEX, _EVEX) and (bits == 64 or rest[1] >= 0xC0)
