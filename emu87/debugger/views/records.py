"""The JSON of `eval --json` and `run --trace`."""

from typing import Any

from emu87.chips import Chip
from emu87.debugger import values
from emu87.debugger.step import Step
from emu87.isa.instruction import MemoryType
from emu87.regstack.stack import RegisterStack

VERSION = 1

Record = dict[str, Any]


def state_record(stack: RegisterStack) -> Record:
    return {
        "model": stack.chip.name,
        "control": f"{stack.control:04X}",
        "status": f"{stack.status:04X}",
        "tags": f"{stack.tags:04X}",
        "flags": values.flag_names(stack.status),
        "st": [
            None if stack.read(i) is None else register_record(stack.contents(i), stack.chip)
            for i in range(8)
        ],
    }


def memory_record(step: Step) -> Record:
    return operand_record(step.address, step.memory, step.instruction.opcode.memory)


def operand_record(address: str, data: bytes, kind: MemoryType) -> Record:
    return {
        "address": address,
        "type": kind.name,
        "bytes": data.hex().upper(),
        "value": values.memory_text(data, kind) if kind.size else None,
    }


def register_record(bits: int, chip: Chip) -> Record:
    return {
        "bits": f"{bits:020X}",
        "class": values.class_of(bits, chip),
        "value": values.decimal(bits),
    }
