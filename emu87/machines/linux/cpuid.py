"""The CPU calls itself a Pentium Pro.

MMX and SSE work, but only with a hook on every instruction. A run-time that is offered neither
keeps to code that runs at full speed.
"""

from unicorn import UC_HOOK_INSN, Uc, x86_const

FEATURES = 0x00008111
"""The x87, RDTSC, CMPXCHG8B and CMOV."""

_FEATURE_LEAF = 1
_ANSWER = {
    x86_const.UC_X86_REG_EAX: 0x0619,  # family, model and stepping
    x86_const.UC_X86_REG_EBX: 0,
    x86_const.UC_X86_REG_ECX: 0,
    x86_const.UC_X86_REG_EDX: FEATURES,
}


def answer_cpuid(uc: Uc) -> None:
    uc.hook_add(UC_HOOK_INSN, _on_cpuid, aux1=x86_const.UC_X86_INS_CPUID)


def _on_cpuid(uc: Uc, _: object) -> bool:
    """Returns False to leave the answer to Unicorn."""
    if uc.reg_read(x86_const.UC_X86_REG_EAX) != _FEATURE_LEAF:
        return False
    for register, value in _ANSWER.items():
        uc.reg_write(register, value)
    return True
