"""The CPU's registers, as `print`, `set` and `watch` know them."""

from functools import partial

from unicorn import x86_const

from emu87.debugger.program.homes import InCpu
from emu87.debugger.program.locations import WHOLE_REGISTERS
from emu87.debugger.program.variables import Variable, Variables, Word, integer
from emu87.isa.instruction import NEXT_IP, SEGMENT_NAMES, register_names
from emu87.machines.machine import Machine


def general_names(bits: int) -> tuple[str, ...]:
    """Only 64-bit code has R8 and above."""
    return register_names(bits)[: NEXT_IP if bits == 64 else 8]


def of_cpu_registers(machine: Machine) -> Variables:
    def variable(name: str, width: int, home: InCpu) -> Variable:
        register = getattr(x86_const, f"UC_X86_REG_{name.upper()}")
        get, put = partial(uc.reg_read, register), partial(uc.reg_write, register)
        return integer(Word(get, put, home), width)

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
        found |= {name: variable(name, 16, InCpu()) for name in SEGMENT_NAMES}
    ip = Word(lambda: cpu.ip, partial(setattr, cpu, "ip"), InCpu())
    whole = {number: found[name] for number, name in enumerate(general_names(cpu.bits))}
    whole[NEXT_IP] = integer(ip, cpu.bits)
    found |= dict.fromkeys(("eip", "rip") if cpu.bits == 64 else ("eip",), whole[NEXT_IP])
    return found | {name: whole[number] for name, number in WHOLE_REGISTERS.items()}
