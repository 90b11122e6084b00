"""To an i386 program the CPU is a Pentium Pro, and to an x86-64 one a Nehalem.

A run-time that is offered no SSE keeps to its x87 code. Unicorn has no AVX.
"""

from typing import NamedTuple

from unicorn import UC_HOOK_INSN, Uc, x86_const

from emu87.machines.linux.abi import I386, X86_64

_FEATURE_LEAF = 1


class Identity(NamedTuple):
    model: int
    """Unicorn's, which answers the other leaves."""
    signature: int
    features: int
    later_features: int


IDENTITIES = {
    # The x87, RDTSC, CMPXCHG8B and CMOV.
    I386: Identity(x86_const.UC_CPU_X86_PENTIUM2, 0x00619, 0x00008111, 0),
    # Also MMX, FXSAVE, SSE to 4.2, CMPXCHG16B and POPCNT: all of x86-64-v2.
    X86_64: Identity(x86_const.UC_CPU_X86_NEHALEM, 0x106A3, 0x07808111, 0x00982201),
}


def answer_cpuid(uc: Uc, identity: Identity) -> None:
    uc.hook_add(UC_HOOK_INSN, _on_cpuid, identity, aux1=x86_const.UC_X86_INS_CPUID)


def _on_cpuid(uc: Uc, identity: Identity) -> bool:
    """Returns False to leave the answer to Unicorn."""
    if uc.reg_read(x86_const.UC_X86_REG_EAX) != _FEATURE_LEAF:
        return False
    uc.reg_write(x86_const.UC_X86_REG_EAX, identity.signature)
    uc.reg_write(x86_const.UC_X86_REG_EBX, 0)
    uc.reg_write(x86_const.UC_X86_REG_ECX, identity.later_features)
    uc.reg_write(x86_const.UC_X86_REG_EDX, identity.features)
    return True
