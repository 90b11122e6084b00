"""Unicorn engines with a page of code and a page of data."""

import unicorn
from unicorn import x86_const as x86

import emu87
from tests.tools import assembled

CODE, DATA, STACK = 0x1000, 0x4000, 0x8000
MODES = {16: unicorn.UC_MODE_16, 32: unicorn.UC_MODE_32, 64: unicorn.UC_MODE_64}


def nasm(source, bits=32):
    """Statements are separated by semicolons."""
    lines = source.replace(";", "\n")
    return assembled(f"bits {bits}\norg {CODE}\nDATA equ {DATA}\n{lines}\n")


def register(name):
    return getattr(x86, f"UC_X86_REG_{name.upper()}")


class Engine:
    """With `model=None` it is bare Unicorn, initialised as after FINIT."""

    def __init__(self, code, bits=32, model="modern", **options):
        self.uc = uc = unicorn.Uc(unicorn.UC_ARCH_X86, MODES[bits])
        self.bits = bits
        code = nasm(code, bits) if isinstance(code, str) else code
        self.end = CODE + len(code)
        uc.mem_map(CODE, 0x2000)
        uc.mem_map(DATA, 0x1000, unicorn.UC_PROT_READ | unicorn.UC_PROT_WRITE)
        uc.mem_map(STACK - 0x1000, 0x1000)
        uc.mem_write(CODE, code)
        self["rsp" if bits == 64 else "esp"] = STACK
        if model:
            self.fpu = emu87.attach(uc, model, **options)
        else:
            self["fpcw"], self["fptag"] = 0x037F, 0xFFFF

    def __getitem__(self, name):
        return self.uc.reg_read(register(name))

    def __setitem__(self, name, value):
        self.uc.reg_write(register(name), value)

    @property
    def ip(self):
        return self["rip" if self.bits == 64 else "eip"]

    def run(self, start=CODE, until=None, **limits):
        self.uc.emu_start(start, self.end if until is None else until, **limits)
        return self

    def st(self, i):
        significand, upper = self[f"fp{(self['fpsw'] >> 11) + i & 7}"]
        return upper << 64 | significand

    def read(self, address, size):
        return int.from_bytes(self.uc.mem_read(address, size), "little")

    def write(self, address, size, value):
        self.uc.mem_write(address, value.to_bytes(size, "little"))
