"""The commands of `debug` that concern a program, and the screen at each stop."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from itertools import islice, takewhile

from emu87.debugger.commands.fpu_shell import FpuShell
from emu87.debugger.commands.gdb_gaps import refuse_if_lacking
from emu87.debugger.commands.shell import command
from emu87.debugger.control import stop_points
from emu87.debugger.control.session import Session
from emu87.debugger.parsing import parse_count
from emu87.debugger.program import variables
from emu87.debugger.program.locations import Location, Locations
from emu87.debugger.step import Step
from emu87.debugger.views import cpu_view
from emu87.debugger.views.fpu_view import effect_lines, fpu_lines
from emu87.debugger.views.terminal import alarming, faint, paragraph, printable, rule, strong
from emu87.errors import Error
from emu87.isa.assembler import MNEMONICS
from emu87.isa.disassembler import disassemble
from emu87.machines.machine import Crash
from emu87.machines.watchdog import Terminated

_LISTED = 10
_LONGEST_LISTING = 1000
_LONGEST_TITLE = 50


class DebugShell(FpuShell):
    def __init__(self, session: Session) -> None:
        self._session = session
        self._machine = machine = session.machine
        self._points = session.stop_points
        locations = Locations(machine.cpu, machine.cpu.bits, machine.symbols)
        super().__init__(machine.coprocessor.stack, machine.memory.read_up_to, locations)
        self.variables |= cpu_view.register_variables(machine)
        self.topics |= {
            "registers": self._info_registers,
            "all-registers": lambda: self._info_registers() + self._info_float(),
            "breakpoints": self._info_breakpoints,
        }
        self._earlier_registers = cpu_view.registers(machine)

    @property
    def last_step(self) -> Step | None:
        return self._session.history.last_step

    def perform(self, line: str) -> list[str]:
        refuse_if_lacking(self.split(line)[0])
        return super().perform(line)

    def change(self, make: Callable[[], None]) -> list[str]:
        return self._move(lambda: self._session.change(make))

    def completions(self, words: list[str]) -> Iterable[str]:
        match words:
            case ["break" | "tbreak"]:
                return [*MNEMONICS, *self.locations.symbols]
            case ["disassemble" | "until"] | ["x", _]:
                return self.locations.symbols
            case ["catch", *_]:
                return stop_points.CATCHABLE
        return super().completions(words)

    def screen(self, step: Step | None = None, with_cpu: bool = False) -> list[str]:
        """The next instruction and the FPU, after the x87 instruction that has just run."""
        here = self.locations.here()
        name = self.locations.name_of(here) or printable(self._machine.launch.program.name)
        lines = [rule(f"{strong(name[-_LONGEST_TITLE:])} on the {self.stack.chip.name} model")]
        if step:
            text = disassemble(step.instruction)
            lines.append(cpu_view.instruction_line("", step.where, step.instruction.code, text))
            if str(here.plus(-len(step.instruction.code))) != step.where:
                lines.append(faint("   ..."))
        if self._machine.exit_code is None:
            lines += self.instructions(here, 1)
        lines += fpu_lines(self.stack, self.earlier)
        if step:
            lines += effect_lines(step._replace(ax=None, eflags=None) if with_cpu else step)
        if with_cpu:
            now = cpu_view.registers(self._machine)
            lines += cpu_view.change_lines(now, self._earlier_registers)
        return lines

    def instructions(self, start: Location, count: int) -> list[str]:
        listing = cpu_view.listing(self._machine, self.locations, start)
        return [line for _, line in islice(listing, count)] or [f"There is no memory at {start}."]

    def _move(
        self, act: Callable[[], object], forwards: bool = True, far: bool = False
    ) -> list[str]:
        """Let the session act, and show where that led. A far move changes most CPU registers."""
        machine, session = self._machine, self._session
        earlier, registers = self.stack.snapshot(), cpu_view.registers(machine)
        last_step, events = self.last_step, machine.irreversible_events
        try:
            act()
            news = [strong(line) for item in session.news for line in item.splitlines()]
        except Terminated:
            raise
        except KeyboardInterrupt:
            news = ["", strong("Interrupted.")]
        except Crash as crash:
            cause = f"The program cannot go on: {printable(str(crash))}"
            news = [alarming(line) for line in paragraph(cause)]
        self._points.drop_spent()
        if forwards and machine.exit_code is not None:
            news.append(strong(f"The program exited with code {machine.exit_code}."))
        self.earlier = session.culprit.before if session.culprit else earlier
        self._earlier_registers = registers
        step = self.last_step if forwards and self.last_step is not last_step else None
        # The guest may have left the cursor in the middle of a line.
        fresh_line = [] if machine.irreversible_events == events else [""]
        return fresh_line + news + self.screen(step, with_cpu=not far)

    # Running.

    @command("step [N]", "s", "si", "stepi", repeats=True)
    def _step(self, text: str) -> list[str]:
        """Run N instructions."""
        count = parse_count(text)
        return self._move(lambda: self._session.step(count))

    @command("next [N]", "n", "ni", "nexti", repeats=True)
    def _next(self, text: str) -> list[str]:
        """Like step, but over calls, interrupts and REP."""
        count = parse_count(text)
        return self._move(lambda: self._session.step_over(count))

    @command("fstep [N]", "f", "fs", repeats=True)
    def _fstep(self, text: str) -> list[str]:
        """Run until N more x87 instructions are done."""
        count = parse_count(text)
        return self._move(lambda: self._session.proceed(count), far=True)

    @command("continue", "c", "run", "r", repeats=True)
    def _continue(self, text: str) -> list[str]:
        """Run to a stop point, or to the end.

        Ctrl-C returns to the prompt.
        """
        if text:
            raise Error(
                "continue takes no argument; the program's follow its name on the command line"
            )
        return self._move(self._session.proceed, far=True)

    @command("finish", repeats=True)
    def _finish(self, text: str) -> list[str]:
        """Run until the current function has returned."""
        if text:
            raise Error("finish takes no argument")
        return self._move(lambda: self._session.run_in_frame(lambda _: False), far=True)

    @command("until [WHERE]", "u", repeats=True)
    def _until(self, text: str) -> list[str]:
        """Run to an address in this function, or out of it.

        Alone, it runs to any later address, and so to the end of a loop.
        """
        start = self._machine.cpu.linear_ip
        goal = self.locations.find(text, is_code=True).linear if text else None

        def is_goal(address: int) -> bool:
            return address > start if goal is None else address == goal

        return self._move(lambda: self._session.run_in_frame(is_goal), far=True)

    @command("back [N]", "rs", "rsi", "reverse-step", "reverse-stepi", repeats=True)
    def _back(self, text: str) -> list[str]:
        """Undo N instructions, memory included.

        A `set` counts as one. Input and output cannot be undone.
        """
        count, history = parse_count(text), self._session.history
        if not history.newest:
            return [strong(f"Cannot go back: {history.boundary}.")]
        return self._move(lambda: self._session.back(count), forwards=False)

    @command("reverse-continue", "rc", repeats=True)
    def _reverse_continue(self, text: str) -> list[str]:
        """Go back to a stop point, or as far as possible."""
        if text:
            raise Error("reverse-continue takes no argument")
        return self._move(self._session.back_to_a_stop, forwards=False, far=True)

    # Stopping.

    @command("break [WHERE]", "b")
    def _break(self, text: str) -> list[str]:
        """Stop before an address, symbol or x87 mnemonic.

        break *0x8049000
        break main+12
        break 0200:0105         in real mode; a bare offset lies in CS
        break fdiv              also stops at fdivp, fdivr and fdivrp
        break *fabs             the symbol, where a mnemonic has the same name
        """
        return [self._points.add(self._breakpoint(text))]

    @command("tbreak [WHERE]", "tb")
    def _tbreak(self, text: str) -> list[str]:
        """Like break, but it stops only once."""
        return [self._points.add(replace(self._breakpoint(text), is_temporary=True))]

    def _breakpoint(self, text: str) -> stop_points.Breakpoint:
        if "if" in text.split():
            raise Error("a breakpoint takes no condition; `watch` and `catch` stop on a change")
        if mnemonics := stop_points.mnemonics_like(text):
            return stop_points.Breakpoint(", ".join(mnemonics), None, mnemonics)
        place = self.locations.find(text, is_code=True) if text else self.locations.here()
        name = self.locations.name_of(place)
        description = f"{place} <{name}>" if name else str(place)
        if not self.read(place.linear, 1):
            description += ", where there is no memory yet"
        return stop_points.Breakpoint(description, place.linear)

    @command("catch [EXCEPTION]...")
    def _catch(self, text: str) -> list[str]:
        """Stop after an exception, even a masked one.

        catch ZE OE             IE, DE, ZE, OE, UE, PE, or SF for a stack fault
        catch nan               a NaN appears in a register; likewise inf
        catch                   any exception but PE
        """
        return [self._points.add(stop_points.catchpoint(text.replace(",", " ").split()))]

    @command("watch NAME")
    def _watch(self, name: str) -> list[str]:
        """Stop when a register, flag or mode changes.

        It takes the names that `set` does. ST(0) changes at every push and pop; r0 to
        r7 stay in place. Watching one of the CPU's registers or flags is slow.
        """
        if not name:
            raise Error("watch what? For example: watch st0")
        variable = variables.find(self.variables, name)
        return [self._points.add(stop_points.Watchpoint(name, variable))]

    @command("delete [NUMBER]...", "d")
    def _delete(self, text: str) -> list[str]:
        """Remove stop points; all of them if none is named."""
        numbers = [parse_count(word) for word in text.split()] or list(self._points.points)
        self._points.delete(numbers)
        return [f"Deleted {', '.join(map(str, numbers)) or 'nothing'}."]

    # Looking.

    @command("disassemble [WHERE]", "disas")
    def _disassemble(self, text: str) -> list[str]:
        """List the next instructions, or a whole symbol's."""
        start = self.locations.find(text, is_code=True) if text else self.locations.here()
        end = self.locations.next_symbol(start) if text in self.locations.symbols else None
        if end is None:
            return self.instructions(start, _LISTED)
        listing = cpu_view.listing(self._machine, self.locations, start)
        function = takewhile(lambda entry: entry[0].linear < end, listing)
        return [line for _, line in islice(function, _LONGEST_LISTING)]

    def _info_registers(self) -> list[str]:
        now = cpu_view.registers(self._machine)
        return cpu_view.register_lines(now, self._earlier_registers, self.locations.here())

    def _info_breakpoints(self) -> list[str]:
        return [self._points.line(number) for number in self._points.points] or ["There are none."]
