"""The commands that look at a program or say where it is to stop. gdb's `monitor` has them too."""

import re
from collections.abc import Callable, Iterable
from itertools import islice, takewhile

from emu87.debugger.commands.fpu_shell import FpuShell
from emu87.debugger.commands.gdb_gaps import refuse_if_lacking
from emu87.debugger.commands.shell import command
from emu87.debugger.control import stop_points
from emu87.debugger.control.session import Session
from emu87.debugger.control.stop_points import Breakpoint, Hit, Watchpoint
from emu87.debugger.parsing import parse_count
from emu87.debugger.program.calls import calls_in
from emu87.debugger.program.homes import InMemory
from emu87.debugger.program.location import Location
from emu87.debugger.program.locations import NotFound
from emu87.debugger.program.source import Line
from emu87.debugger.step import Step
from emu87.debugger.views import cpu_view, source_view
from emu87.debugger.views.terminal import paragraph, printable
from emu87.errors import Error
from emu87.isa.syntax.intel import MNEMONICS
from emu87.machines.statistics import SSE_NOTICE

_LISTED = 10
_LONGEST_LISTING = 1000
_CALLS_SHOWN = 50


class ProgramShell(FpuShell):
    def __init__(self, session: Session) -> None:
        machine = session.machine
        super().__init__(machine.coprocessor.stack, machine.memory.read_up_to, session.locations)
        self.topics |= {
            "registers": self._info_registers,
            "all-registers": lambda: self._info_registers() + self._info_float(),
            "breakpoints": self._info_breakpoints,
        }
        self.session, self._points = session, session.stop_points
        self._has_told_of_sse = False
        self.attach()

    def attach(self) -> None:
        """To the session's machine, which is a new one after a restart."""
        session, self.machine = self.session, self.session.machine
        self.stack, self.read = self.machine.coprocessor.stack, self.machine.memory.read_up_to
        self.locations, self.expressions = session.locations, session.expressions
        self.variables = session.expressions.known
        self.earlier = self.stack.snapshot()
        self.earlier_registers = cpu_view.registers(self.machine)
        self.next_line: Line | None = None
        """Where `list` goes on."""

    @property
    def last_step(self) -> Step | None:
        return self.session.last_step

    def perform(self, line: str) -> list[str]:
        refuse_if_lacking(self.split(line)[0])
        return super().perform(line)

    def change(self, make: Callable[[], None]) -> list[str]:
        self.session.change(make)
        return []

    def completions(self, words: list[str]) -> Iterable[str]:
        match words:
            case ["break" | "tbreak"]:
                return [*MNEMONICS, *self.locations.names()]
            case ["disassemble" | "until" | "list"] | ["x", _]:
                return self.locations.names()
            case ["print" | "watch" | "origin"]:
                return [*self.variables, *self.session.program.names(is_data=True)]
            case ["catch", *_]:
                return stop_points.CATCHABLE
        return super().completions(words)

    def instructions(self, start: Location, count: int) -> list[str]:
        listing = cpu_view.listing(self.machine, self.locations, start)
        return [line for _, line in islice(listing, count)] or [f"There is no memory at {start}."]

    def hit_lines(self, hits: Iterable[Hit]) -> list[str]:
        lines = (line for hit in hits for line in self._points.line(hit).split("\n"))
        return [part for line in lines for part in paragraph(printable(line))]

    def notice_lines(self) -> list[str]:
        """What is said once, as soon as it is so."""
        if self._has_told_of_sse or not self.machine.cpu.sse.has_computed:
            return []
        self._has_told_of_sse = True
        return paragraph(SSE_NOTICE)

    # Stopping.

    @command("break [WHERE] [if TEST]", "b")
    def _break(self, text: str) -> list[str]:
        """Stop before a line, function, address or mnemonic.

        break bug.c:11          or just 11, in the current file
        break norm              also geo::Vec::norm, scale(int) or m::f
        break *0x8049000
        break main+12
        break 0200:0105         in real mode; a bare offset lies in CS
        break fdiv              also stops at fdivp, fdivr and fdivrp
        break *fabs             the symbol, where a mnemonic has the same name
        break fsqrt if st0 < 0  compare what `print` knows, and join by && or ||
        break 17 if total == nan
        """
        return self._add(self._breakpoint(text))

    @command("tbreak [WHERE] [if TEST]", "tb")
    def _tbreak(self, text: str) -> list[str]:
        """Like break, but it stops only once."""
        point = self._breakpoint(text)
        point.is_temporary = True
        return self._add(point)

    def _breakpoint(self, text: str) -> Breakpoint:
        where, *condition = re.split(r"(?:^|\s+)if\b\s*", text, maxsplit=1)
        if condition == [""]:
            raise Error("if what? For example: break fsqrt if st0 < 0")
        if mnemonics := stop_points.mnemonics_like(where):
            point = Breakpoint(", ".join(mnemonics), mnemonics=mnemonics)
        else:
            point = self._breakpoint_at(where)
        if condition:
            point.condition = condition[0]
            point.description += f" if {point.condition}"
        return point

    def _breakpoint_at(self, where: str) -> Breakpoint:
        program = self.session.program
        try:
            places = self.locations.find_code(where) if where else [self.locations.here()]
        except NotFound:
            if not program.may_load_more:
                raise
            return Breakpoint(f"{where}, once a library that has it is loaded", name=where)
        first, is_function = places[0], bool(where and program.entries(where))
        if first.descriptor:
            return Breakpoint(str(first), frozenset([first.goal]))
        name = where if is_function else self.locations.name_of(first)
        description = f"{first} <{name}>" if name else str(first)
        lines = [scope.line for scope in program.scopes(first.linear) if scope.line]
        if line := min(lines, key=lambda line: line.is_systems, default=None):
            description += f" at {line}"
        if len(places) > 1:
            description += f", and {len(places) - 1} more"
        if not self.read(first.linear, 1):
            description += ", where there is no memory yet"
        addresses = frozenset(place.linear for place in places)
        return Breakpoint(
            description, addresses, name=where if is_function or (":" in where and line) else ""
        )

    def _add(self, point: stop_points.StopPoint) -> list[str]:
        self._points.add(point)
        return self.hit_lines([Hit(point, point.description)])

    @command("catch [EXCEPTION]...")
    def _catch(self, text: str) -> list[str]:
        """Stop after an exception, even a masked one.

        catch ZE OE             IE, DE, ZE, OE, UE, PE, or SF for a stack fault
        catch nan               a NaN appears in a register; likewise inf
        catch                   any exception but PE
        """
        return self._add(stop_points.catchpoint(text.replace(",", " ").split()))

    @command("watch WHAT")
    def _watch(self, text: str) -> list[str]:
        """Stop when memory, a register or a mode changes.

        watch total             a global, or one element: table[2]
        watch *(double*)0x1000  without the cast, an int
        watch 0x1000            eight bytes, or the global's element that is there
        watch rounding          any name that `set` takes

        ST(0) changes at every push and pop; r0 to r7 stay in place. Watching the
        CPU's flags, IP or a segment register is slow.
        """
        if not text:
            raise Error("watch what? For example: watch st0")
        variable = self.expressions.thing(text)
        if isinstance(variable.home, InMemory):
            variable.read()  # refuses memory that is not there
        return self._add(Watchpoint(text, variable.home))

    @command("delete [NUMBER]...", "d")
    def _delete(self, text: str) -> list[str]:
        """Remove stop points; all of them if none is named."""
        numbers = [parse_count(word) for word in text.split()] or list(self._points.numbered)
        self._points.delete(numbers)
        return [f"Deleted {', '.join(map(str, numbers)) or 'nothing'}."]

    # Looking.

    @command("origin [WHAT]", "o")
    def _origin(self, text: str) -> list[str]:
        """Follow a value back to where it was made.

        origin st0              a register; if it was left on the stack, also its push
        origin total            a global; of an array, the first NaN or infinity
        origin $esp+8           an address
        origin                  what the last x87 instruction stored, or else ST(0)

        It follows loads, stores, copies and arithmetic on NaNs and infinities, and
        looks back past input and output. The program stays where it is.
        """
        from emu87.debugger.origin.report import origin_lines

        step = None if text else self.last_step
        if step and step.stored and (kind := step.instruction.opcode.memory).real:
            text = f"*({kind.name}*){step.address}"
        elif not text and self.stack.read(0) is None:
            raise Error("the origin of what? The stack is empty; name a global or an address")
        return origin_lines(self.session, text or "st0", self.expressions.thing(text or "st0"))

    @command("backtrace [N]", "bt", "where")
    def _backtrace(self, text: str) -> list[str]:
        """Show the calls that are under way."""
        if self.machine.exit_code is not None:
            raise Error("the program has exited")
        most = parse_count(text) if text else _CALLS_SHOWN
        calls = list(islice(calls_in(self.session.program, self.session.culprit_address), most + 1))
        more = [f"More calls follow; `backtrace {10 * most}` shows them."] * (len(calls) > most)
        return source_view.backtrace_lines(calls[:most]) + more

    @command("list [WHERE]", "l", repeats=True)
    def _list(self, text: str) -> list[str]:
        """Show the source around a line or function."""
        program = self.session.program
        middle = current = program.current_line()
        if text:
            middle = program.line_at(self.locations.find_code(text)[0].linear)
        if not middle:
            raise Error("no source line is known there; build with -g, or use `disassemble`")
        if middle.text is None:
            raise Error(f"cannot read line {middle.number} of {middle.file}")
        first = middle._replace(number=max(middle.number - _LISTED // 2, 1))
        if self.next_line and not text:
            first = self.next_line
        self.next_line = first._replace(number=first.number + _LISTED)
        return source_view.listing_lines(first, _LISTED, current) or ["That was the last line."]

    @command("disassemble [WHERE]", "disas")
    def _disassemble(self, text: str) -> list[str]:
        """List the next instructions, or a whole function's."""
        start = self.locations.find_code(text)[0] if text else self.locations.here()
        symbol, file = self.locations.symbol(text), self.session.program.file_at(start.linear)
        if not (symbol and file and symbol.address == start.linear):
            return self.instructions(start, _LISTED)
        listing, end = cpu_view.listing(self.machine, self.locations, start), file.end_of(symbol)
        function = takewhile(lambda entry: entry[0].linear < end, listing)
        return [line for _, line in islice(function, _LONGEST_LISTING)]

    def _info_registers(self) -> list[str]:
        now = cpu_view.registers(self.machine)
        return cpu_view.register_lines(now, self.earlier_registers, self.locations.here())

    def _info_breakpoints(self) -> list[str]:
        hits = (Hit(point, point.description) for point in self._points.numbered.values())
        return self.hit_lines(hits) or ["There are none."]
