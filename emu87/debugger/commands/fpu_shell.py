"""The commands that `eval` and `debug` share: looking at the chip, and changing it."""

import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable

from emu87.debugger.commands.gdb_gaps import refuse_if_lacking
from emu87.debugger.commands.shell import Shell, command
from emu87.debugger.parsing import unknown
from emu87.debugger.program import variables
from emu87.debugger.program.expressions import Expressions
from emu87.debugger.program.location import Location
from emu87.debugger.program.locations import Locations
from emu87.debugger.step import Reader, Step
from emu87.debugger.views import examine, printing
from emu87.debugger.views.fpu_view import fpu_lines
from emu87.debugger.views.terminal import faint
from emu87.errors import Error
from emu87.regstack.stack import RegisterStack


class FpuShell(Shell, ABC):
    def __init__(self, stack: RegisterStack, read: Reader, locations: Locations) -> None:
        super().__init__()
        self.stack, self.read, self.locations = stack, read, locations
        self.variables = variables.of_fpu(stack) | variables.of_cpu_flags(locations.cpu)
        self.expressions = Expressions(self.variables, locations, read)
        self.topics: dict[str, Callable[[], list[str]]] = {"float": self._info_float}
        self.earlier = stack.snapshot()
        """The state against which changes are marked."""

    @property
    @abstractmethod
    def last_step(self) -> Step | None: ...

    @abstractmethod
    def change(self, make: Callable[[], None]) -> list[str]:
        """Make a change so that `back` can undo it."""

    def instructions(self, start: Location, count: int) -> list[str]:
        raise Error("there is no program here to disassemble")

    def completions(self, words: list[str]) -> Iterable[str]:
        match words:
            case ["set" | "print"]:
                return self.variables
            case ["set", name, *_] if name in self.variables:
                return self.variables[name].choices
            case ["info"]:
                return self.topics
            case ["x"]:
                return examine.TYPES
        return super().completions(words)

    @command("explain", "e")
    def _explain(self, _: str) -> list[str]:
        """Tell the story of the last x87 instruction.

        Its operands, the exact result, the bits that were dropped, the way it was
        rounded, the error in ulps, and why each flag was raised.
        """
        from emu87.debugger.explain.story import story

        if (step := self.last_step) is None:
            raise Error("no x87 instruction is on record; run one first")
        return story(step)

    @command("info TOPIC", "i")
    def _info(self, text: str) -> list[str]:
        """Show a part of the state.

        info float         all eight registers, the three words and the pointers
        info registers     the CPU's registers, when there is a program
        info registers eax only those that are named
        info all-registers the CPU's and the FPU's
        info breakpoints   the stop points
        """
        topic, *names = text.split() or [""]
        for name, describe in self.topics.items():
            if topic and name.startswith(topic.lower()):
                if names and not name.endswith("registers"):
                    raise Error(f"info {name} takes no argument")
                named = [f"{one} = {variables.find(self.variables, one).read()}" for one in names]
                return named or describe()
        refuse_if_lacking(f"info {topic}")
        if not topic:
            raise Error(f"info takes one of {', '.join(self.topics)}")
        raise unknown("topic", topic, self.topics)

    def _info_float(self) -> list[str]:
        stack = self.stack
        code = f"{stack.code_selector:04X}:{stack.code_offset:04X}"
        data = f"{stack.data_selector:04X}:{stack.data_offset:04X}"
        pointers = f"  last instruction {code}  opcode {stack.last_opcode:03X}  operand {data}"
        return [*fpu_lines(stack, self.earlier, in_full=True), faint(pointers)]

    @command("print [/F] WHAT", "p")
    def _print(self, text: str) -> list[str]:
        """Show anything that `set` can change, or a sum.

        print st0
        print/x $eax            gdb's formats x, d, u, o, t and c
        print total             a global number or array, if built with -g
        print table[2]          elements count from 0, in the order of memory
        print *(double*)$esp    memory; also float, long double, char, short, int
        print $esp+4            in a sum, a symbol stands for its address
        """
        return [printing.answer(text, self.expressions)]

    @command("set NAME VALUE")
    def _set(self, text: str) -> list[str]:
        """Change a register, a flag or a mode.

        set st0 0.1             also 0x1.8p3, inf, nan, empty, or raw bits as 0x and
                                20 hex digits; r0 to r7 are the physical registers
        set rounding up         nearest, down, up or chop
        set precision 53        24, 53 or 64
        set infinity affine     or projective; the 80387 and later ignore it
        set unmask ZE IE        or mask; `all` names all six
        set control 037F        or status, tags or eflags, in hex
        set ZE 0                any flag, C0 to C3, top, or the CPU's CF, ZF and so on
        set eax 0x10            the CPU's registers, when there is a program
        set total 1.5           and its globals and memory, as `print` names them
        """
        pattern = r"(?:var )?(\*\([^=]*?\*\s*\)\s*[^\s=]+|[^\s=]+)[\s=]+(\S.*)"
        if not (match := re.fullmatch(pattern, text)):
            raise Error("set takes a name and a value, such as: set st0 1.5")
        variable = self.expressions.thing(match[1])
        return self.change(lambda: variable.write(match[2]))

    @command("x [/N TYPE] [ADDRESS]")
    def _examine(self, text: str) -> list[str]:
        """Show memory; by default, the last x87 operand.

        x/3m64fp esp+8          m32fp, m64fp, m80fp, m16int, m32int, m64int, m80bcd
        x/2 double ds:0200      or float, double, extended, bcd
        x/16xb table            gdb's formats x, d, u, f, c, s and i, and its sizes
                                b, h, w and g, with t for ten bytes
        """
        count, layout, place = examine.parse(text)
        step = self.last_step
        if not place and not (step and step.memory):
            raise Error("give an address: the last x87 instruction had no memory operand")
        if step and not place:
            place, layout = (
                step.address,
                layout or examine.layout_of(step.instruction.opcode.memory),
            )
        start = self.locations.find(place, is_code=layout is examine.INSTRUCTIONS)
        if layout is examine.INSTRUCTIONS:
            return self.instructions(start, count or 1)
        return examine.lines(self.read, start, count, layout or examine.BYTES)
