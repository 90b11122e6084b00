"""The CPU's registers and its instructions, as the debugger shows them."""

from collections.abc import Iterator

from emu87.debugger import values
from emu87.debugger.program.cpu_variables import general_names
from emu87.debugger.program.location import Location
from emu87.debugger.program.locations import Locations
from emu87.debugger.views.terminal import (
    WIDTH,
    accented,
    changed,
    faint,
    fitted,
    printable,
    strong,
    width_of,
)
from emu87.isa.decoder import LONGEST_INSTRUCTION
from emu87.isa.instruction import SEGMENT_NAMES
from emu87.machines.listing import disassemble_any
from emu87.machines.machine import Machine

Registers = dict[str, str]
"""Hex digits by name."""

_CODE_COLUMN = 21


def registers(machine: Machine) -> Registers:
    cpu = machine.cpu
    general = {
        name: f"{cpu.register(number) % (1 << cpu.bits):0{cpu.bits // 4}X}"
        for number, name in enumerate(general_names(cpu.bits))
    }
    segments = {name: f"{cpu.segment(number)[0]:04X}" for number, name in enumerate(SEGMENT_NAMES)}
    flags = " ".join(values.eflags_words(cpu.eflags))
    return general | segments | {"eflags": flags}


def register_lines(now: Registers, earlier: Registers, ip: Location) -> list[str]:
    cells = {
        name: f"  {name} {digits}" if earlier.get(name) == digits else changed(f" *{name} {digits}")
        for name, digits in now.items()
    }
    flags = cells.pop("eflags")
    segments = [cells.pop(name) for name in SEGMENT_NAMES]
    general = list(cells.values())
    per_line = {8: 4, 16: 3}[len(general)]
    rows = ["".join(general[n : n + per_line]) for n in range(0, len(general), per_line)]
    return [*rows, "".join(segments), f"  ip {ip}{flags}"]


def change_lines(now: Registers, earlier: Registers) -> list[str]:
    """Only the registers that differ."""
    lines: list[str] = []
    for name, digits in now.items():
        if earlier.get(name) != digits:
            if not lines or len(f"{lines[-1]}  {name} {digits}") > WIDTH:
                lines.append(f"* {name} {digits}")
            else:
                lines[-1] += f"  {name} {digits}"
    return [changed(line) for line in lines]


def listing(
    machine: Machine, locations: Locations, start: Location
) -> Iterator[tuple[Location, str]]:
    """Each instruction from the start on, for as long as there is memory."""
    place, bits = start, (start.descriptor and start.descriptor.bits) or machine.cpu.bits
    while code := machine.memory.read_up_to(place.linear, LONGEST_INSTRUCTION):
        text, length = disassemble_any(code, place.offset, bits)
        operand = text.partition(" ")[2]
        if text.startswith(("call", "j")) and operand.startswith("0x") and operand.isalnum():
            name = locations.name_of(place._replace(offset=int(operand, 16)))
            text = f"{text} <{name}>" if name else text
        marker = "=>" if place.linear == machine.cpu.linear_ip else ""
        yield place, instruction_line(marker, str(place), code[:length], text)
        place = place.plus(length)


def instruction_line(marker: str, where: str, code: bytes, text: str) -> str:
    digits = code.hex(" ").upper()
    if len(digits) > _CODE_COLUMN - 1:
        digits = digits[: _CODE_COLUMN - 3] + ".."
    head = f"{marker:2} {accented(where)}  {faint(f'{digits:{_CODE_COLUMN}}')} "
    text = fitted(printable(text), WIDTH - width_of(head))
    return head + (strong(text) if marker == "=>" else text)
