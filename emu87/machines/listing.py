"""Disassembly of any instruction: x87 ones from our table, the rest by Capstone."""

from functools import cache
from typing import Any

from emu87.isa.decoder import decode
from emu87.isa.disassembler import disassemble
from emu87.isa.table import UNDEFINED

INVALID = UNDEFINED.mnemonic


def disassemble_any(code: bytes, ip: int, bits: int) -> tuple[str, int]:
    """The text and length of the instruction that `code` begins with."""
    if instruction := decode(code, bits):
        return disassemble(instruction), len(instruction.code)
    for _, length, mnemonic, operands in _capstone(bits).disasm_lite(code, ip, 1):
        return f"{mnemonic} {operands}".rstrip(), length
    return INVALID, 1


def dissect(code: bytes, ip: int, bits: int) -> Any:
    """Capstone's record of the instruction, with its operands; None if it is invalid."""
    return next(_capstone(bits, with_operands=True).disasm(code, ip, 1), None)


@cache
def _capstone(bits: int, with_operands: bool = False) -> Any:
    import capstone

    disassembler = capstone.Cs(capstone.CS_ARCH_X86, getattr(capstone, f"CS_MODE_{bits}"))
    disassembler.detail = with_operands
    return disassembler
