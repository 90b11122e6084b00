"""An `Instruction` in Intel syntax."""

from emu87.isa.instruction import (
    SEGMENT_NAMES,
    SIZE_KEYWORDS,
    Address,
    Form,
    Instruction,
    register_names,
)
from emu87.isa.table import OPCODES, UNDEFINED


def disassemble(instruction: Instruction) -> str:
    """What the bytes mean on the newest chips, whichever chip they were decoded for."""
    opcode = OPCODES[instruction.number]
    if opcode is UNDEFINED:
        return opcode.mnemonic
    if opcode.form is Form.MEMORY and instruction.address:
        size = SIZE_KEYWORDS.get(opcode.memory.size)
        operands = (f"{size} ptr " if size else "") + _address_text(instruction.address)
    else:
        operands = opcode.form.value.replace("(i)", f"({instruction.i})")
    return f"{opcode.mnemonic} {operands}".rstrip()


def _address_text(address: Address) -> str:
    names = register_names(address.bits)
    terms = []
    if address.base is not None:
        terms.append(names[address.base])
    if address.index_register is not None:
        scale = f"*{address.scale}" if address.scale > 1 else ""
        terms.append(names[address.index_register] + scale)
    text = "+".join(terms)
    if not terms:
        text = f"{address.displacement % (1 << address.bits):#x}"
    elif address.displacement:
        text += f"{address.displacement:+#x}"
    segment = f"{SEGMENT_NAMES[address.segment]}:" if address.overridden else ""
    return f"{segment}[{text}]"
