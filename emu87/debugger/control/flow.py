"""How far a function can run at full speed before it might call, return or escape."""

import re
from collections.abc import Callable

from emu87.isa.decoder import LONGEST_INSTRUCTION
from emu87.machines.listing import disassemble_any
from emu87.machines.machine import Machine

_MOST_INSTRUCTIONS = 500
_DIRECT_JUMP = re.compile(r"(j\w+|loop\w*) (0x[0-9a-f]+|[0-9]+)")
_TRANSFER = re.compile(r"\b(l?call|l?jmp|j[a-z]+|i?ret\w*|int\w*)\b")


def is_return(text: str) -> bool:
    return bool(re.search(r"\bi?ret", text))


def frontier(machine: Machine, is_goal: Callable[[int], bool]) -> set[int]:
    """Linear addresses, one of which the code must meet to reach a goal or leave its frame."""
    cpu = machine.cpu
    base = cpu.linear_ip - cpu.ip
    pending, seen, found = [cpu.ip], set[int](), set[int]()
    while pending:
        if (ip := pending.pop()) in seen:
            continue
        seen.add(ip)
        code = machine.memory.read_up_to(base + ip, LONGEST_INSTRUCTION)
        if not code or is_goal(base + ip) or len(seen) > _MOST_INSTRUCTIONS:
            found.add(base + ip)
            continue
        text, length = disassemble_any(code, ip, cpu.bits)
        if jump := _DIRECT_JUMP.fullmatch(text):
            pending.append(int(jump[2], 0))
            if jump[1] != "jmp":
                pending.append(ip + length)
        elif _TRANSFER.search(text):
            found.add(base + ip)
        else:
            pending.append(ip + length)
    return found
