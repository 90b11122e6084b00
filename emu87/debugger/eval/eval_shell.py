"""The language of `eval`, where a statement is assembly unless it is a command."""

from collections.abc import Callable, Iterable
from difflib import get_close_matches
from itertools import groupby

from emu87.debugger.commands.fpu_shell import FpuShell
from emu87.debugger.commands.shell import command
from emu87.debugger.eval.calculator import Calculator
from emu87.debugger.parsing import parse_count
from emu87.debugger.program.locations import Locations
from emu87.debugger.step import Step
from emu87.debugger.views import terminal
from emu87.debugger.views.fpu_view import effect_lines, fpu_lines
from emu87.errors import AssemblyError, Error
from emu87.isa.assembler import MNEMONICS, split_statements


class EvalShell(FpuShell):
    def __init__(self, calculator: Calculator) -> None:
        locations = Locations(calculator.cpu, calculator.bits)
        super().__init__(calculator.stack, calculator.read, locations)
        self._calculator = calculator
        self.prompt = f"({calculator.stack.chip.name}) "
        self.has_run = False
        """The latest code reached the chip, or changed it by a command."""

    @property
    def last_step(self) -> Step | None:
        return self._calculator.last_step

    def change(self, make: Callable[[], None]) -> list[str]:
        make()
        self._calculator.remember()
        self.has_run = True
        return []

    def completions(self, words: list[str]) -> Iterable[str]:
        return [*super().completions(words), *(() if words else MNEMONICS)]

    def perform(self, line: str) -> list[str]:
        try:
            self.run(line, terminal.show)
        finally:
            if self.has_run:
                terminal.show(self.state_lines())
        return []

    def run(self, code: str, answer: Callable[[list[str]], None]) -> None:
        earlier, self.has_run = self.stack.snapshot(), False
        self._calculator.writers.clear()
        try:
            for are_commands, group in groupby(split_statements(code), self._is_command):
                if are_commands:
                    for statement in group:
                        answer(super().perform(statement))
                else:
                    self._execute("\n".join(group))
        finally:
            if self.has_run:
                self.earlier = earlier

    def state_lines(self) -> list[str]:
        """The chip, and what the latest code changed."""
        effects = (
            line for step in self._calculator.writers.values() for line in effect_lines(step)
        )
        return [*fpu_lines(self.stack, self.earlier), *effects]

    def _is_command(self, statement: str) -> bool:
        """A word that is nearly a command is one, so that it gets the right suggestion."""
        word = self.split(statement)[0].lower()
        if self.find(word) is not None:
            return not (len(word) == 2 and set(word) <= set("0123456789abcdef"))
        names = [known.name for known in self.commands]
        guesses = get_close_matches(word[:40], [*names, *MNEMONICS], n=1)
        return bool(guesses) and guesses[0] in names

    def _execute(self, assembly: str) -> None:
        had_run, self.has_run = self.has_run, True
        try:
            self._calculator.execute(assembly)
        except AssemblyError:
            self.has_run = had_run
            raise

    @command("back [N]", repeats=True)
    def _back(self, text: str) -> list[str]:
        """Undo the last N instructions or settings."""
        if not self._calculator.back(parse_count(text)):
            raise Error("there is nothing to undo")
        self.has_run = True
        return []
