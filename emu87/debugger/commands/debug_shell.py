"""The commands of `debug` that move a program, and the screen at each stop."""

from collections.abc import Callable

from emu87.debugger.commands.program_shell import ProgramShell
from emu87.debugger.commands.shell import command
from emu87.debugger.parsing import parse_count
from emu87.debugger.program.calls import nearest_calls
from emu87.debugger.step import Step
from emu87.debugger.views import cpu_view, source_view
from emu87.debugger.views.fpu_view import effect_lines, fpu_lines
from emu87.debugger.views.terminal import alarming, faint, paragraph, printable, rule, strong
from emu87.errors import Error
from emu87.isa.disassembler import disassemble
from emu87.machines.machine import Crash
from emu87.machines.watchdog import Terminated

_LONGEST_TITLE = 50


class DebugShell(ProgramShell):
    def attach(self) -> None:
        self.session.load_libraries()
        super().attach()

    def change(self, make: Callable[[], None]) -> list[str]:
        return self._move(lambda: self.session.change(make))

    def screen(self, step: Step | None = None, with_cpu: bool = False) -> list[str]:
        """The line, the next instruction and the FPU, after the x87 instruction that ran last."""
        session, here = self.session, self.locations.here()
        file = session.program.file_at(here.linear) or self.machine.launch.program
        name = printable(self.locations.name_of(here) or file.name)
        lines = [rule(f"{strong(name[-_LONGEST_TITLE:])} on the {self.stack.chip.name} model")]
        is_alive = self.machine.exit_code is None
        if is_alive and session.program.has_lines:
            calls = nearest_calls(session.program, session.culprit_address)
            lines += source_view.position_lines(calls)
        if step:
            text = disassemble(step.instruction)
            lines.append(cpu_view.instruction_line("", step.where, step.instruction.code, text))
            if str(here.plus(-len(step.instruction.code))) != step.where:
                lines.append(faint("   ..."))
        if is_alive:
            lines += self.instructions(here, 1)
        lines += fpu_lines(self.stack, self.earlier)
        if step:
            lines += effect_lines(step._replace(ax=None, eflags=None) if with_cpu else step)
        if with_cpu:
            now = cpu_view.registers(self.machine)
            lines += cpu_view.change_lines(now, self.earlier_registers)
        return lines

    def _move(
        self, act: Callable[[], object], forwards: bool = True, far: bool = False, count: int = 0
    ) -> list[str]:
        """Let the session act, and show where that led. A far move changes most CPU registers."""
        machine, session = self.machine, self.session
        earlier, registers = self.stack.snapshot(), cpu_view.registers(machine)
        time, events = session.runner.time, machine.irreversible_events
        try:
            act()
            news = [strong(line) for line in self.hit_lines(session.hits)]
            session.stop_points.drop_spent(session.hits)
            if session.boundary:
                undone = time - session.runner.time
                text = f"Went back only {undone:,} of {count:,}" if count else "Stopped going back"
                news += map(strong, paragraph(f"{text}: {session.boundary}."))
        except Terminated:
            raise
        except KeyboardInterrupt:
            news = ["", strong("Interrupted.")]
        except Crash as crash:
            cause = f"The program cannot go on: {printable(str(crash))}"
            news = [alarming(line) for line in paragraph(cause)]
        if forwards and machine.exit_code is not None:
            news.append(strong(f"The program exited with code {machine.exit_code}."))
        news += self.notice_lines()
        self.earlier = session.chip_before(earlier)
        self.earlier_registers, self.next_line = registers, None
        step = self.last_step if forwards and session.runner.last_x87_time > time else None
        # The guest may have left the cursor in the middle of a line.
        fresh_line = [] if machine.irreversible_events == events else [""]
        return fresh_line + news + self.screen(step, with_cpu=not far)

    @command("step [N]", "s", "si", "stepi", repeats=True)
    def _step(self, text: str) -> list[str]:
        """Run N instructions."""
        count = parse_count(text)
        return self._move(lambda: self.session.step(count))

    @command("next [N]", "n", "ni", "nexti", repeats=True)
    def _next(self, text: str) -> list[str]:
        """Like step, but over calls, interrupts and REP."""
        count = parse_count(text)
        return self._move(lambda: self.session.step_over(count))

    @command("fstep [N]", "f", "fs", repeats=True)
    def _fstep(self, text: str) -> list[str]:
        """Run until N more x87 instructions are done."""
        count = parse_count(text)
        return self._move(lambda: self.session.proceed(count), far=True)

    @command("continue", "c", "run", "r", repeats=True)
    def _continue(self, text: str) -> list[str]:
        """Run to a stop point, or to the end.

        Ctrl-C returns to the prompt.
        """
        if text:
            raise Error(
                "continue takes no argument; the program's follow its name on the command line"
            )
        return self._move(self.session.proceed, far=True)

    @command("finish", repeats=True)
    def _finish(self, text: str) -> list[str]:
        """Run until the current function has returned."""
        if text:
            raise Error("finish takes no argument")
        return self._move(lambda: self.session.run_in_frame(lambda _: False), far=True)

    @command("until [WHERE]", "u", repeats=True)
    def _until(self, text: str) -> list[str]:
        """Run to a place in this function, or out of it.

        Alone, it runs to any later address, and so to the end of a loop.
        """
        start = self.machine.cpu.linear_ip
        goals = {place.linear for place in self.locations.find_code(text)} if text else None

        def is_goal(address: int) -> bool:
            return address > start if goals is None else address in goals

        return self._move(lambda: self.session.run_in_frame(is_goal), far=True)

    @command("back [N]", "rs", "rsi", "reverse-step", "reverse-stepi", repeats=True)
    def _back(self, text: str) -> list[str]:
        """Undo N instructions, memory included.

        A `set` counts as one. Input and output cannot be undone.
        """
        count, history = parse_count(text), self.session.history
        if not history.newest:
            return [strong(f"Cannot go back: {history.boundary}.")]
        return self._move(lambda: self.session.back(count), forwards=False, count=count)

    @command("reverse-continue", "rc", repeats=True)
    def _reverse_continue(self, text: str) -> list[str]:
        """Go back to a stop point, or as far as possible."""
        if text:
            raise Error("reverse-continue takes no argument")
        return self._move(self.session.back_to_a_stop, forwards=False, far=True)

    @command("restart")
    def _restart(self, text: str) -> list[str]:
        """Begin the program again, with the same stop points.

        It also works after the exit. Files that the program has written stay so.
        """
        if text:
            raise Error("restart takes no argument; the program's stay as they were")
        self.session.restart()
        self.attach()
        return self.screen()
