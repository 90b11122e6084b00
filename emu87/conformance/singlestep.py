"""Vectors as the JSON of the SingleStepTests suites. docs/vector-formats.md tells what is ours."""

import gzip
import hashlib
import json
import re
import struct
from collections import Counter
from collections.abc import Iterable
from contextlib import ExitStack, suppress
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from emu87 import __version__
from emu87.chips import CHIPS, InstructionSet
from emu87.conformance.case import Case, operand_size
from emu87.conformance.families import FLAG_COMPARISONS
from emu87.conformance.vector import (
    INVALID_OPCODE,
    PENDING_EXCEPTION,
    REGISTERS,
    WORDS,
    Fields,
    Vector,
    code_of,
    fields_of,
    instruction_of,
)
from emu87.errors import Error
from emu87.files import atomic_write
from emu87.hook import vectors as interrupts
from emu87.isa.decoder import LOCK, OPERAND_SIZE, decode
from emu87.isa.disassembler import disassemble
from emu87.isa.eflags import ARITHMETIC_FLAGS
from emu87.isa.instruction import (
    SEGMENT_NAMES,
    Address,
    Form,
    Instruction,
    register_names,
)
from emu87.machines.x86 import HLT

VERSION = 1
"""Of our additions."""

_METADATA = "metadata.json"
_TESTS = re.compile(r"(9B|D[89A-F]\.[0-7])\.json\.gz")
_CPUS = {InstructionSet.I8087: "8086", InstructionSet.I80287: "80286"}
_INTERRUPTS = {INVALID_OPCODE: interrupts.INVALID_OPCODE, PENDING_EXCEPTION: interrupts.MATH_FAULT}

# Every register differs, so that a wrong address shows. No sum of them wraps around.
_GENERAL = {"ax": 0, "cx": 0x11, "dx": 0x22, "sp": 0x8000}
_GENERAL |= {"bx": 0x1000, "bp": 0x2000, "si": 0x100, "di": 0x200}
_SEGMENTS = {"cs": 0x1000, "ss": 0x3000, "ds": 0x2000, "es": 0x4000}
_IP, _HANDLER_IP = 0x100, 0x800
_DISPLACEMENT = b"\x10\x04"
_FIXED_FLAGS = {"8086": 0xF002, "80286": 0x0002, "80386": 0x0002}
_ONLY_386 = {"fs": 0x5000, "gs": 0x6000, "cr0": 0x32, "cr3": 0, "dr6": 0xFFFF0FF0, "dr7": 0}

Json = dict[str, Any]


class _Cpu(NamedTuple):
    """Registers by their 16-bit names, and bytes by their linear addresses."""

    regs: dict[str, int]
    ram: dict[int, int]

    def as_json(self, cpu: str, fpu: Fields) -> Json:
        widened = (*_GENERAL, "ip", "flags") if cpu == "80386" else ()
        words = {name: fpu[name] for name in WORDS if name in fpu}
        # JSON's numbers are too short for a register.
        stack = {name: f"{fpu[name]:020x}" for name in REGISTERS if name in fpu}
        return {
            "regs": {"e" * (name in widened) + name: value for name, value in self.regs.items()},
            "ram": list(self.ram.items()),
            "fpu": {**words, **stack},
        }


def write_folder(folder: Path, vectors: Iterable[Vector]) -> tuple[int, int]:
    """Return how many vectors were written, and how many had to be left out."""
    was_used = (folder / _METADATA).exists()
    if was_used and not _is_ours(folder / _METADATA):
        raise Error(f"{folder} holds a {_METADATA} that emu87 did not write; choose another folder")
    folder.mkdir(parents=True, exist_ok=True)
    files: dict[str, gzip.GzipFile] = {}
    counts: Counter[str] = Counter()
    model, left_out = "", 0
    with ExitStack() as stack:
        for vector in vectors:
            if (model := model or vector.model) != vector.model:
                raise Error(f"a folder is for one chip: give --model {model} or {vector.model}")
            # An 8087's exceptions come as an interrupt of the board's choosing.
            if vector.repeat or (vector.trap and _cpu_of(model) == "8086"):
                left_out += 1
                continue
            opcode = _opcode_of(vector)
            if opcode not in files:
                plain = stack.enter_context(atomic_write(folder / f"{opcode}.json.gz"))
                files[opcode] = stack.enter_context(gzip.GzipFile("", "wb", 6, plain, mtime=0))
            test = _test(vector, counts[opcode])
            files[opcode].write(f"{',' if counts[opcode] else '['}\n{json.dumps(test)}".encode())
            counts[opcode] += 1
        if not files:
            raise Error("there are no vectors to write")
        for file in files.values():
            file.write(b"\n]\n")
    with atomic_write(folder / _METADATA) as metadata:
        metadata.write(json.dumps(_metadata(model, files), indent=4).encode() + b"\n")
    for path in folder.iterdir() if was_used else ():
        if (match := _TESTS.fullmatch(path.name)) and match[1] not in files:
            path.unlink()  # left by an earlier export, perhaps for another chip
    return counts.total(), left_out


def _is_ours(metadata: Path) -> bool:
    with suppress(ValueError, TypeError, KeyError):
        return bool(json.loads(metadata.read_bytes())["generator"] == "emu87")
    return False


def _cpu_of(model: str) -> str:
    """The suite whose conventions apply."""
    return _CPUS.get(CHIPS[model].instruction_set, "80386")


def _opcode_of(vector: Vector) -> str:
    first, *modrm = code_of(instruction_of(vector).number)
    return f"{first:02X}.{modrm[0] >> 3 & 7}" if modrm else f"{first:02X}"


def _metadata(model: str, files: Iterable[str]) -> Json:
    opcodes: Json = {}
    for first, _, digit in (name.partition(".") for name in sorted(files)):
        entry = opcodes.setdefault(first, {"status": "fpu"})
        if digit:
            entry.setdefault("reg", {})[digit] = {"status": "fpu"}
    return {
        "version": __version__,
        "syntax_version": 2,
        "cpu": _cpu_of(model),
        "generator": "emu87",
        "fpu": model,
        "fpu_syntax_version": VERSION,
        "opcodes": opcodes,
    }


def _test(vector: Vector, index: int) -> Json:
    cpu, instruction = _cpu_of(vector.model), _in_real_mode(vector)
    code = instruction.code + (b"" if cpu == "8086" else HLT)  # the later suites run until it
    flags = _FIXED_FLAGS[cpu] | vector.initial.eflags
    before = _Cpu({**_GENERAL, **_SEGMENTS, "ip": _IP, "flags": flags}, _ram("cs", _IP, code))
    after, undefined = _Cpu({"ip": _IP + len(code)}, {}), _Cpu({}, {})
    final, masks = _compared(vector)
    if instruction.address:
        operand = partial(_operand, vector, instruction.address)
        before.ram.update(operand(int.from_bytes(vector.initial.memory, "little")))
        after.ram.update(operand(final["memory"]))
        undefined.ram.update(operand(masks["memory"]))
    after.regs.update(ax=final["ax"], flags=_FIXED_FLAGS[cpu] | final["eflags"])
    undefined.regs.update(ax=masks["ax"], flags=masks["eflags"])
    exception = {"exception": _take_trap(vector.trap, before, after)} if vector.trap else {}

    # A harness that knows nothing of our masks must not meet a byte that may differ.
    open_ram = {at: mask for at, mask in undefined.ram.items() if mask}
    new_ram = {at: byte for at, byte in after.ram.items() if byte != before.ram.get(at)}
    changes = _Cpu(
        {name: value for name, value in after.regs.items() if value != before.regs[name]},
        {at: byte for at, byte in new_ram.items() if open_ram.get(at) != 0xFF},
    )
    open_regs = {name: mask for name, mask in undefined.regs.items() if mask}
    before.regs.update(_ONLY_386 if cpu == "80386" else {})
    test = {
        "idx": index,
        "name": disassemble(instruction),
        "bytes": list(code),
        "initial": before.as_json(cpu, fields_of(vector.initial)) | {"queue": []},
        "final": changes.as_json(cpu, vector.final) | {"queue": []},
        "cycles": [],
        **exception,
        "undefined": _Cpu(open_regs, open_ram).as_json(cpu, vector.undefined),
        "ulps": vector.ulps,
        "vector": {"name": vector.name, "source": vector.source, "credit": vector.credit},
    }
    digest = hashlib.sha1(json.dumps(test).encode(), usedforsecurity=False)
    return test | {"hash": digest.hexdigest()}


def _compared(vector: Vector) -> tuple[Fields, Fields]:
    """The CPU's fields afterwards, and their undefined bits. The suites compare all of them."""
    initial, case = fields_of(vector.initial), Case(vector)
    writes = {
        "memory": -1 if case.opcode.writes_memory else 0,
        "ax": 0xFFFF if case.opcode.form is Form.AX else 0,
        "eflags": ARITHMETIC_FLAGS if case.mnemonic in FLAG_COMPARISONS else 0,
    }
    final = {name: vector.final.get(name, initial[name]) for name in writes}
    masks = {
        name: vector.undefined.get(name, 0) if name in vector.final or vector.trap else written
        for name, written in writes.items()
    }
    return final, masks


def _take_trap(trap: str, before: _Cpu, after: _Cpu) -> Json:
    """Give the interrupt a handler that halts, and end the test there."""
    number, segment = _INTERRUPTS[trap], _SEGMENTS["cs"]
    before.ram.update(enumerate(struct.pack("<2H", _HANDLER_IP, segment), 4 * number))
    before.ram.update(_ram("cs", _HANDLER_IP, HLT))
    pushed = struct.pack("<3H", _IP, segment, before.regs["flags"])
    after.regs.update(sp=before.regs["sp"] - len(pushed), ip=_HANDLER_IP + len(HLT))
    frame = _ram("ss", after.regs["sp"], pushed)
    after.ram.update(frame)
    return {"number": number, "flag_address": max(frame) - 1}


def _in_real_mode(vector: Vector) -> Instruction:
    """The same ESC and ModRM bytes, and the same size of save image, in 16-bit code."""
    case = Case(vector)
    is_wide_image = case.opcode.memory.is_image and case.layout.wide
    prefixes = bytes([LOCK] * case.instruction.locked + [OPERAND_SIZE] * is_wide_image)
    instruction = decode(prefixes + code_of(case.instruction.number) + _DISPLACEMENT, 16)
    assert instruction
    return instruction


def _operand(vector: Vector, address: Address, memory: int) -> dict[int, int]:
    names = register_names(16)
    terms = (_GENERAL[names[at]] for at in (address.base, address.index_register) if at is not None)
    case = Case(vector)
    size = max(len(vector.initial.memory), operand_size(case.opcode.memory, case.layout))
    data = (memory % (1 << 8 * size)).to_bytes(size, "little")
    return _ram(SEGMENT_NAMES[address.segment], address.displacement + sum(terms), data)


def _ram(segment: str, offset: int, data: bytes) -> dict[int, int]:
    return dict(enumerate(data, 16 * _SEGMENTS[segment] + offset))
