"""Calls one 32-bit function under Unicorn, without and then with emu87."""

import struct

import unicorn
from unicorn.x86_const import UC_X86_REG_EAX, UC_X86_REG_ESP, UC_X86_REG_FPCW

import emu87

CODE, STACK, RETURN = 0x1000, 0x2F00, 0x2000

# int flags(double x, double *sine): stores sin(x), and returns the exception flags.
FUNCTION = bytes.fromhex(
    "dd442404"  # fld qword [esp+4]
    "d9fe"  # fsin
    "8b44240c"  # mov eax, [esp+12]
    "dd18"  # fstp qword [eax]
    "dfe0"  # fnstsw ax
    "83e03f"  # and eax, 0x3f
    "c3"  # ret
)


def call(x: float, with_emu87: bool) -> str:
    uc = unicorn.Uc(unicorn.UC_ARCH_X86, unicorn.UC_MODE_32)
    if with_emu87:
        emu87.attach(uc)
    uc.mem_map(CODE, 0x2000)
    uc.mem_write(CODE, FUNCTION)
    uc.mem_write(STACK, struct.pack("<IdI", RETURN, x, STACK + 16))
    uc.reg_write(UC_X86_REG_ESP, STACK)
    uc.reg_write(UC_X86_REG_FPCW, 0x037F)
    uc.emu_start(CODE, RETURN)
    (sine,) = struct.unpack("<d", uc.mem_read(STACK + 16, 8))
    return f"sin({x}) = {sine!r}, flags {uc.reg_read(UC_X86_REG_EAX):02X}"


print("Unicorn alone:", call(3.141592653589793, with_emu87=False))
print("With emu87:   ", call(3.141592653589793, with_emu87=True))
