"""The registers, flags and modes that `print`, `set` and `watch` know by name."""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from typing import NamedTuple

from emu87.alu.extended import signed
from emu87.alu.words import AFFINE, EXCEPTIONS, PRECISION_FIELD, ROUNDING_FIELD, TOP_FIELD
from emu87.debugger import values
from emu87.debugger.parsing import parse_register_value, parse_word, unknown
from emu87.debugger.program.homes import Home, InCpu, InStack, InWords
from emu87.errors import AssemblyError, Error
from emu87.float80 import Float80
from emu87.ieee754.formats import Format, extended
from emu87.ieee754.value import Value
from emu87.isa.syntax.numbers import parse_integer
from emu87.isa.unit import Cpu
from emu87.regstack.stack import RegisterStack


class Variable(NamedTuple):
    read: Callable[[], str]
    write: Callable[[str], None]
    """Changes nothing if it refuses the text."""
    home: Home
    choices: Sequence[str] = ()
    number: Callable[[], int | Value | None] | None = None
    """Given if it can be compared. An empty register has none."""
    real: Format | None = None
    integer: Callable[[], int] | None = None
    """Given if it is a plain word, of `width` bits."""
    width: int = 0
    is_signed: bool = False
    moves: bool = False
    """Its address depends on a register, and `home` is only where it was at first."""


class Word(NamedTuple):
    get: Callable[[], int]
    put: Callable[[int], None]
    home: Home


Variables = dict[str, Variable]

_BIT = ("0", "1")
_SYNONYMS = {"zero": "chop", "single": "24", "double": "53", "extended": "64"}
_ALIASES = {"st": "st0", "fctrl": "control", "fstat": "status", "ftag": "tags"}


def find(variables: Variables, name: str) -> Variable:
    if variable := variables.get(_plain(name)):
        return variable
    raise unknown("register or setting", _plain(name), variables)


def is_known(variables: Variables, name: str) -> bool:
    return _plain(name) in variables


def _plain(name: str) -> str:
    """`$st0` and `ST(0)` are `st0`, and gdb's names for the three words will do."""
    name = re.sub(r"[$%()]", "", name.lower())
    return _ALIASES.get(name, name)


def of_fpu(stack: RegisterStack) -> Variables:
    control = Word(lambda: stack.control, stack.load_control, InWords(control=0xFFFF))
    status = Word(lambda: stack.status, partial(setattr, stack, "status"), InWords(status=0xFFFF))
    tags = Word(lambda: stack.tags, partial(setattr, stack, "tags"), InWords(tags=True))
    status_bits = values.FLAGS | values.CONDITION_CODES
    return {
        **{f"st{i}": _register(stack, i, physical=False) for i in range(8)},
        **{f"r{number}": _register(stack, number, physical=True) for number in range(8)},
        "control": _hex_word(control),
        "status": _hex_word(status),
        "tags": _hex_word(tags),
        "rounding": _field(control, ROUNDING_FIELD, values.ROUNDINGS),
        "precision": _field(control, PRECISION_FIELD, ("24", "reserved", "53", "64")),
        "infinity": _field(control, AFFINE, ("projective", "affine")),
        "mask": _masks(control, masking=True),
        "unmask": _masks(control, masking=False),
        "top": _field(status, TOP_FIELD, [str(top) for top in range(8)]),
        **{name.lower(): _field(status, bit, _BIT) for name, bit in status_bits.items()},
    }


def of_cpu_flags(cpu: Cpu) -> Variables:
    """SF is the FPU's stack fault, so the CPU's is `sign`."""
    eflags = Word(lambda: cpu.eflags, partial(setattr, cpu, "eflags"), InCpu())
    flags = {
        "sign" if name == "SF" else name.lower(): _field(eflags, bit, _BIT)
        for name, bit in values.CPU_FLAGS.items()
    }
    return {"eflags": _hex_word(eflags, 32), **flags}


def integer(word: Word, width: int) -> Variable:
    def write(text: str) -> None:
        with suppress(AssemblyError):
            if -(1 << width - 1) <= (number := parse_integer(text.lower())) < 1 << width:
                return word.put(number % (1 << width))
        raise Error(f"give an integer of up to {width} bits, such as 42 or 0x2a")

    return Variable(
        lambda: integer_text(word.get()),
        write,
        word.home,
        number=lambda: signed(word.get(), width),
        integer=word.get,
        width=width,
        is_signed=True,
    )


def integer_text(number: int) -> str:
    return f"{number:#x} ({number})"


def _register(stack: RegisterStack, number: int, physical: bool) -> Variable:
    def place() -> int:
        return number - stack.top if physical else number

    def read() -> str:
        if stack.read(place()) is None:
            return "empty"
        bits = stack.contents(place())
        return f"{values.decimal(bits)} ({values.class_of(bits, stack.chip)}, 0x{bits:020X})"

    def write(text: str) -> None:
        if text.lower() == "empty":
            stack.empty[stack.physical(place())] = 1
        else:
            stack.write(place(), parse_register_value(text))

    def value() -> Float80 | None:
        return None if stack.read(place()) is None else Float80.from_bits(stack.contents(place()))

    return Variable(read, write, InStack(number, physical), number=value, real=extended)


def _hex_word(word: Word, width: int = 16) -> Variable:
    def write(text: str) -> None:
        word.put(parse_word(text, width))

    get = word.get
    return Variable(lambda: f"{get():04X}", write, word.home, number=get, integer=get, width=width)


def _field(word: Word, mask: int, names: Sequence[str]) -> Variable:
    unit = mask & -mask

    def write(text: str) -> None:
        name = text.lower().removesuffix("-bit")
        name = _SYNONYMS.get(name, name)
        if name not in names:
            raise Error(f"choose from {', '.join(names)}")
        word.put(word.get() & ~mask | names.index(name) * unit)

    def read() -> str:
        return names[(word.get() & mask) // unit]

    def number() -> int | None:
        return int(text) if (text := read()).isdigit() else None

    home = word.home
    if isinstance(home, InWords):
        home = InWords(home.control & mask, home.status & mask)
    return Variable(read, write, home, names, number if names[0].isdigit() else None)


def _masks(control: Word, masking: bool) -> Variable:
    choices = (*values.flag_names(EXCEPTIONS), "all")

    def read() -> str:
        chosen = control.get() if masking else ~control.get()
        return " ".join(values.flag_names(chosen & EXCEPTIONS)) or "none"

    def write(text: str) -> None:
        flags = 0
        for name in text.replace(",", " ").split():
            flag = EXCEPTIONS if name.lower() == "all" else values.find_flag(name) & EXCEPTIONS
            if not flag:
                raise unknown("exception", name, choices)
            flags |= flag
        control.put(control.get() | flags if masking else control.get() & ~flags)

    return Variable(read, write, InWords(control=EXCEPTIONS), choices)
