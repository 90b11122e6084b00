"""What `print`, `set`, `watch`, `origin` and conditions take: registers, globals and memory."""

import re
from collections.abc import Callable

from emu87.debugger.parsing import unknown
from emu87.debugger.program import variables
from emu87.debugger.program.homes import InMemory, Scalar
from emu87.debugger.program.locations import Locations
from emu87.debugger.program.memory_values import REALS, Writer, in_memory
from emu87.debugger.program.variables import Variable, Variables
from emu87.debugger.step import Reader
from emu87.errors import Error

_POINTER = re.compile(r"\*\s*(?:\(([\w ]+?)\s*\*\s*\))?\s*(?:\((.+)\)|(.+))")
_FIXED = {True: re.compile(r"0x\w+|&\w+"), False: re.compile(r"[0-9]\w*:[0-9]\w*")}
"""The addresses that no register has a part in, in protected mode and in real mode."""
_ELEMENT = re.compile(r"([^\[\]]+?)\s*\[\s*([0-9]{1,18})\s*\]")


_CASTS = {
    **{name: Scalar(4, True) for name in ("float", "m32fp")},
    **{name: Scalar(8, True) for name in ("double", "m64fp")},
    **{name: Scalar(10, True) for name in ("long double", "extended", "m80fp")},
    "char": Scalar(1, False, True),
    **{name: Scalar(2, False, True) for name in ("short", "m16int")},
    **{name: Scalar(4, False, True) for name in ("int", "m32int")},
    **{name: Scalar(8, False, True) for name in ("long long", "m64int")},
}


class Expressions:
    def __init__(self, known: Variables, locations: Locations, read: Reader) -> None:
        self.known, self.locations, self.read = known, locations, read
        self.write: Writer | None = None

    def variable(self, text: str) -> Variable | None:
        """None for an address or a sum, and for a symbol whose type is not known."""
        if pointer := _POINTER.fullmatch(text):
            return self._pointed_at(pointer[1], pointer[2] or pointer[3])
        is_name = re.fullmatch(r"(?i)[$%]?[a-z_][\w()]*", text)
        is_register = bool(is_name) and variables.is_known(self.known, text)
        element = _ELEMENT.fullmatch(text)
        symbol = self.locations.symbol(element[1] if element else text, exactly=is_register)
        program = self.locations.program
        if symbol and program and (scalar := program.scalar_of(symbol)):
            count = max(symbol.size // scalar.size, 1)
            if not element:
                return self._at(InMemory(symbol.address, count * scalar.size, scalar))
            if (index := int(element[2])) >= count:
                raise Error(f"{element[1]} has {count:,} elements, which are numbered from 0")
            return self._at(InMemory(symbol.address + index * scalar.size, scalar.size, scalar))
        if symbol and element:
            raise Error(f"the type of {element[1]} is not known; write *(double*)({element[1]}+8)")
        if is_register and not symbol:
            return variables.find(self.known, text)
        if is_name and not symbol:
            raise self._unknown(text)
        return None

    def thing(self, text: str) -> Variable:
        """Also what lies at a symbol or an address: a whole variable, or else eight bytes."""
        name = text.removeprefix("&")
        symbol = self.locations.symbol(name)
        if variable := self.variable(name if symbol else text):
            return variable
        if symbol and symbol.size:
            return self._at(InMemory(symbol.address, symbol.size))
        address = self.locations.find(text, is_code=False).linear
        return self._at(self._part_of_global(address) or InMemory(address, 8))

    def _at(self, home: InMemory, find: Callable[[], int] | None = None) -> Variable:
        return in_memory(home, self.read, self.write, find)

    def _unknown(self, name: str) -> Error:
        if not (program := self.locations.program):
            return unknown("register or setting", name, self.known)
        if program.is_local(name):
            return Error(f"{name} is a local variable; gdb knows those, through `emu87 gdbserver`")
        return unknown("register or global", name, [*self.known, *program.names(is_data=True)])

    def _pointed_at(self, cast: str | None, address: str) -> Variable:
        """Without a cast it is what the program has there, or as in gdb an int."""
        find = self.locations.finder(address, is_code=False)
        is_fixed = _FIXED[self.locations.cpu.is_protected].fullmatch(address.strip())
        follow = None if is_fixed and not find().descriptor else lambda: find().linear
        if cast is None:
            if known := self._part_of_global(find().linear):
                return self._at(known, follow)
            scalar = Scalar(2 if self.locations.bits == 16 else 4, is_real=False)
        else:
            name = " ".join(cast.split())
            if (signed := _CASTS.get(name.removeprefix("unsigned "))) is None:
                raise unknown("type", name, _CASTS)
            scalar = signed._replace(is_signed=name in _CASTS)
        return self._at(InMemory(find().linear, scalar.size, scalar), follow)

    def _part_of_global(self, address: int) -> InMemory | None:
        program = self.locations.program
        if not program or not (symbol := program.symbol_at(address)):
            return None
        scalar = program.scalar_of(symbol)
        if scalar and (address - symbol.address) % scalar.size == 0:
            return InMemory(address, scalar.size, scalar)
        is_one_number = symbol.address == address and symbol.size in REALS
        return InMemory(address, symbol.size) if is_one_number else None
