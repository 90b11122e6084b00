"""The CPU's registers, as `print`, `set` and `watch` know them."""

from functools import partial

from unicorn import x86_const

from emu87.debugger.program.homes import InCpu
from emu87.debugger.program.locations import WHOLE_REGISTERS
from emu87.debugger.program.variables import Variable, Variables, Word, integer
from emu87.errors import Error
from emu87.isa.instruction import BP, NEXT_IP, SEGMENT_NAMES, SP, register_names
from emu87.machines.machine import Machine


def general_names(bits: int) -> tuple[str, ...]:
    """Only 64-bit code has R8 and above."""
    return register_names(bits)[: NEXT_IP if bits == 64 else 8]


def of_cpu_registers(machine: Machine) -> Variables:
    def variable(name: str, width: int, home: InCpu) -> Variable:
        register = getattr(x86_const, f"UC_X86_REG_{name.upper()}")
        get, put = partial(uc.reg_read, register), partial(uc.reg_write, register)
        return integer(Word(get, put, home), width)

    def segment(number: int) -> Variable:
        def put(value: int) -> None:
            if cpu.is_protected:
                raise Error("in protected mode only the program can change a segment register")
            cpu.segments[number].selector, cpu.segments[number].base = value, 16 * value

        return integer(Word(lambda: cpu.segment(number)[0], put, InCpu()), 16)

    def pointer(number: int) -> Variable:
        """As wide as the CPU's mode is at the time."""

        def put(value: int) -> None:
            cpu.registers[number] = (
                cpu.register(number) >> cpu.bits << cpu.bits | value % 2**cpu.bits
            )

        home = InCpu(number, 0, widest // 8)
        return integer(Word(lambda: cpu.register(number) % 2**cpu.bits, put, home), widest)

    uc, cpu = machine.uc, machine.cpu
    found = {
        name: variable(name, width, InCpu(number, 0, width // 8))
        for width in ((16, 32, 64) if cpu.bits == 64 else (16, 32))
        for number, name in enumerate(general_names(width))
    }
    for number, letter in enumerate("acdb"):
        for byte, half in enumerate("lh"):
            found[letter + half] = variable(letter + half, 8, InCpu(number, byte, 1))
    if not cpu.is_protected:
        found |= {name: segment(number) for number, name in enumerate(SEGMENT_NAMES)}
    widest = max(cpu.bits, 32)  # a DOS program may go on in 32-bit code
    whole = {number: pointer(number) for number in (SP, BP)}
    whole[NEXT_IP] = integer(Word(lambda: cpu.ip, partial(setattr, cpu, "ip"), InCpu()), widest)
    found |= dict.fromkeys(("eip", "rip") if cpu.bits == 64 else ("eip",), whole[NEXT_IP])
    return found | {name: whole[number] for name, number in WHOLE_REGISTERS.items()}
