"""The JSON of `eval --json` and `run --trace`."""

from typing import Any

from emu87.debugger import values
from emu87.debugger.step import Step
from emu87.isa.disassembler import disassemble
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
        "st": [_register_record(stack, i) for i in range(8)],
    }


def step_record(step: Step) -> Record:
    return {
        "address": step.where,
        "code": step.instruction.code.hex().upper(),
        "text": disassemble(step.instruction),
        "raised": values.flag_names(step.raised),
        "loaded": memory_record(step) if step.memory and not step.is_store else None,
        "stored": memory_record(step) if step.stored else None,
        "ax": None if step.ax is None else f"{step.ax:04X}",
        "eflags": None if step.eflags is None else f"{step.eflags:04X}",
        **state_record(step.after),
    }


def memory_record(step: Step) -> Record:
    kind = step.instruction.opcode.memory
    return {
        "address": step.address,
        "type": kind.name,
        "bytes": step.memory.hex().upper(),
        "value": values.memory_text(step.memory, kind) if kind.size else None,
    }


def _register_record(stack: RegisterStack, i: int) -> Record | None:
    if stack.read(i) is None:
        return None
    bits = stack.contents(i)
    return {
        "bits": f"{bits:020X}",
        "class": values.class_of(bits, stack.chip),
        "value": values.decimal(bits),
    }
