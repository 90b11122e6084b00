"""Makes seeded vectors: a random state, an instruction, and what a target made of them."""

from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager
from functools import cache, partial
from random import Random
from typing import NamedTuple

from emu87 import __version__
from emu87.alu import alu_of
from emu87.alu.extended import EMPTY_TAG, from_integer
from emu87.alu.words import (
    AFFINE,
    BUSY,
    CONDITION_CODES,
    ERROR_SUMMARY,
    EXCEPTIONS,
    INTERRUPT_MASK,
    PRECISION_SHIFT,
    ROUNDING_FIELD,
    STACK_FAULT,
    TOP_FIELD,
    TOP_SHIFT,
)
from emu87.chips import CHIPS, Chip
from emu87.conformance import jsonl
from emu87.conformance.case import operand_size
from emu87.conformance.families import check_mnemonics
from emu87.conformance.leeway import with_leeway
from emu87.conformance.operands import Operands
from emu87.conformance.parallel import ordered_map
from emu87.conformance.targets import EMU87, HOST, open_target
from emu87.conformance.vector import (
    OWN_MODEL,
    REGISTERS,
    State,
    Target,
    Vector,
    code_of,
    fields_of,
    instruction_of,
    is_empty,
)
from emu87.isa.decoder import LONGEST_INSTRUCTION, OPERAND_SIZE, decode
from emu87.isa.disassembler import disassemble
from emu87.isa.eflags import ARITHMETIC_FLAGS
from emu87.isa.instruction import (
    ENVIRONMENT,
    M80FP,
    STATE,
    Form,
    Instruction,
    Opcode,
)
from emu87.isa.table import OPCODES, is_lacking, opcodes_of
from emu87.regstack.images import Layout

_BATCH_SIZE = 500
_GUARD_SIZE = 2  # bytes after the operand, which a store must leave alone
_FILLER = b"\xa5"
_PRECISIONS = (0, 2, 3, 3)  # 1 is reserved
_CONTROL_ONES = 0x0040


class Recipe(NamedTuple):
    """The same recipe always gives the same instructions and initial states."""

    chip: Chip
    from_host: bool
    mnemonics: tuple[str, ...]
    """All of them, if empty."""
    bits: int
    seed: int


def generate(recipe: Recipe, count: int) -> AbstractContextManager[Iterator[list[str]]]:
    """Batches of lines. Each encoding comes once before chance picks the rest by instruction."""
    check_mnemonics(recipe.mnemonics, recipe.chip)  # both may fail, so before any output
    open_target(HOST if recipe.from_host else EMU87)
    return ordered_map(partial(_lines, recipe), spans(count))


def spans(count: int) -> Iterator[range]:
    """The vectors' numbers, in the batches that can be made apart."""
    return (range(start, min(start + _BATCH_SIZE, count)) for start in range(0, count, _BATCH_SIZE))


def _lines(recipe: Recipe, span: range) -> list[str]:
    return list(map(jsonl.format_line, vectors_in(recipe, span)))


def vectors_in(recipe: Recipe, span: range) -> Iterator[Vector]:
    chip = recipe.chip
    if recipe.from_host:
        from emu87.conformance.targets.host import cpu_name

        target, source, credit = open_target(HOST), "silicon", cpu_name()
    else:
        target, source, credit = open_target(EMU87), OWN_MODEL, f"emu87 {__version__}"
    groups = _encodings(chip.name, recipe.mnemonics)
    tour = [number for group in groups for number in group]
    Random(recipe.seed).shuffle(tour)
    random = Operands(f"{recipe.seed} {span.start}")
    for index in span:
        is_touring = index < len(tour)
        number = tour[index] if is_touring else random.choice(random.choice(groups))
        instruction = _instruction(random, chip, number, recipe.bits)
        initial = _initial_state(random, chip, instruction, may_trap=not is_touring)
        name = f"{disassemble(instruction)} #{index}"
        vector = Vector(name, chip.name, recipe.bits, instruction.code, initial)
        yield _recorded(vector._replace(source=source, credit=credit), target)


@cache
def _encodings(model: str, mnemonics: tuple[str, ...]) -> Sequence[list[int]]:
    """Instruction numbers, grouped by what they do. Invalid ones count where the chip traps."""
    groups: dict[Opcode, list[int]] = {}
    for number, opcode in enumerate(opcodes_of(CHIPS[model])):
        if not is_lacking(opcode):
            groups.setdefault(opcode, []).append(number)
    return [group for op, group in groups.items() if not mnemonics or op.mnemonic in mnemonics]


def _instruction(random: Operands, chip: Chip, number: int, bits: int) -> Instruction:
    code = code_of(number)
    has_two_sizes = OPCODES[number].memory.is_image and chip.layout_follows_cpu
    if has_two_sizes and random.random() < 0.5:
        code = bytes([OPERAND_SIZE]) + code
    instruction = decode(code.ljust(LONGEST_INSTRUCTION, b"\0"), bits)
    assert instruction
    return instruction


def _initial_state(random: Operands, chip: Chip, instruction: Instruction, may_trap: bool) -> State:
    control, status = _words(random, chip, instruction.opcode, may_trap)
    registers = _registers(random, instruction)
    tag_of, top = alu_of(chip).tag, status >> TOP_SHIFT
    tags = sum(
        (tag_of(value) if is_full else EMPTY_TAG) << 2 * (top + i & 7)
        for i, (value, is_full) in enumerate(registers)
    )
    st = tuple(value for value, _ in registers)
    memory = _memory(random, chip, instruction)
    return State(control, status, tags, st, memory, random.getrandbits(12) & ARITHMETIC_FLAGS)


def _words(random: Operands, chip: Chip, opcode: Opcode, may_trap: bool) -> tuple[int, int]:
    free = ROUNDING_FIELD | AFFINE | (INTERRUPT_MASK if chip.has_interrupt_mask else 0)
    control = random.getrandbits(16) & free | random.choice(_PRECISIONS) << PRECISION_SHIFT
    control |= _CONTROL_ONES | (EXCEPTIONS if random.random() < 0.7 else random.getrandbits(6))
    status = random.getrandbits(16) & (CONDITION_CODES | TOP_FIELD)
    if random.random() < 0.2:
        status |= random.getrandbits(7) & (EXCEPTIONS | STACK_FAULT * chip.has_stack_fault_flag)
    if pending := status & ~control & EXCEPTIONS:
        # A waiting instruction then only traps, which teaches little.
        stays = (may_trap and random.random() < 0.1) if opcode.waits else opcode.is_control
        if stays:
            return control & ~INTERRUPT_MASK, status | ERROR_SUMMARY | BUSY
    return control, status & ~pending


def _registers(random: Operands, instruction: Instruction) -> list[tuple[int, bool]]:
    """The contents of each, and whether it is in use. Bystanders are plain, which packs well."""
    opcode = instruction.opcode
    if opcode.memory.is_image:
        return [(random.extended(), random.random() < 0.7) for _ in REGISTERS]
    depth = 8 if random.random() < 0.06 else random.randint(2, 4)
    registers = [(from_integer(i), True) if i < depth else (0, False) for i in range(8)]
    other = instruction.i if opcode.form in (Form.STI, Form.ST_STI, Form.STI_ST) else 1
    top, second = random.pair(opcode.mnemonic)
    if not instruction.address:
        registers[other] = second, random.random() < 0.96
    registers[0] = top, random.random() < 0.96
    return registers


def _memory(random: Operands, chip: Chip, instruction: Instruction) -> bytes:
    if not instruction.address:
        return b""
    memory = instruction.opcode.memory
    layout = Layout(instruction.wide and chip.layout_follows_cpu, protected=False)
    size = operand_size(memory, layout)
    if not size or instruction.opcode.writes_memory:
        return _FILLER * (size + _GUARD_SIZE)
    if memory is STATE:
        operand = random.in_memory(ENVIRONMENT, layout.environment_size)
        operand += b"".join(random.in_memory(M80FP, M80FP.size) for _ in REGISTERS)
    else:
        operand = random.in_memory(memory, size)
    return operand + _FILLER * _GUARD_SIZE


def _recorded(vector: Vector, target: Target) -> Vector:
    state = target(vector)
    if state.trap:
        return vector._replace(trap=state.trap)
    final = fields_of(state)
    for i, name in enumerate(REGISTERS):
        if is_empty(state, i):
            del final[name]
    if not state.memory:
        del final["memory"]
    if instruction_of(vector).opcode.form is not Form.AX:
        del final["ax"]
    return with_leeway(vector._replace(final=final), state, target)
