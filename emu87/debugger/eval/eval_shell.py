"""The language of `eval`, where a statement is assembly unless it is a command."""

import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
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
from emu87.errors import Error
from emu87.isa.assembler import Program, Statement
from emu87.isa.syntax.intel import MNEMONICS


class EvalShell(FpuShell):
    def __init__(self, calculator: Calculator) -> None:
        locations = Locations(calculator.cpu, calculator.bits, lambda: calculator.labels)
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
        with self._showing_state():
            self.run(line, terminal.show)
        return []

    def run(self, code: str, answer: Callable[[list[str]], None]) -> None:
        """Nothing runs unless all of it can be assembled."""
        self.has_run = False
        program = self._assemble(code)
        if program.error:
            raise program.error
        self._calculator.load(program)
        self._run_parts([part for line in program.lines for part in line.parts], answer)

    def run_piped(self, passages: Iterable[list[str]]) -> None:
        """Each line is echoed, so that the output reads as a session does. A mistake ends it."""
        number = 1
        for passage in passages:
            program = self._assemble("\n".join(passage), number)
            number += len(passage)
            self._calculator.load(program)
            for line in program.lines:
                terminal.show([terminal.accented(self.prompt) + terminal.printable(line.text)])
                try:
                    with self._showing_state():
                        self._run_parts(line.parts, terminal.show)
                except Error as error:
                    raise Error(f"line {line.number}: {error}") from None
                if self.is_done:
                    return
            if program.error:
                raise program.error

    def _assemble(self, code: str, first_number: int | None = None) -> Program:
        calculator = self._calculator
        symbols = calculator.cpu.symbols
        return Program(code, calculator.bits, symbols, self._is_command, first_number)

    def _run_parts(self, parts: list[Statement | str], answer: Callable[[list[str]], None]) -> None:
        earlier, self.has_run = self.stack.snapshot(), False
        self._calculator.writers.clear()
        try:
            for is_command, group in groupby(parts, lambda part: isinstance(part, str)):
                if is_command:
                    for statement in group:
                        answer(super().perform(str(statement)))
                else:
                    self.has_run = True
                    self._calculator.run(part for part in group if isinstance(part, Statement))
        finally:
            if self.has_run:
                self.earlier = earlier

    @contextmanager
    def _showing_state(self) -> Iterator[None]:
        try:
            yield
        finally:
            if self.has_run:
                terminal.show(self.state_lines())

    def state_lines(self) -> list[str]:
        """The chip, and what the latest code changed."""
        effects = (
            line for step in self._calculator.writers.values() for line in effect_lines(step)
        )
        return [*fpu_lines(self.stack, self.earlier), *effects]

    def _is_command(self, statement: str, is_strict: bool) -> bool:
        """A word that is nearly a command is one, so that it gets the right suggestion."""
        word, rest = self.split(statement.lower())
        known = self.find(word)
        if is_strict:
            return bool(known and (rest or len(word) > 2) and self._suits(known.name, rest))
        names = [known.name for known in self.commands]
        guesses = get_close_matches(word[:40], [*names, *MNEMONICS], n=1)
        return bool(known) or (bool(guesses) and guesses[0] in names)

    def _suits(self, name: str, arguments: str) -> bool:
        """`; print st0` is a command, and `; print it` a comment."""
        first = re.split(r"[\s=]", arguments.removeprefix("var "))[0]
        if name in ("print", "set", "x"):
            is_name = first.lstrip("$") in map(str.lower, self.variables)
            return bool(re.match(r"/[0-9a-z]|0x", first)) or (is_name and name != "x")
        is_topic = any(topic.startswith(arguments) for topic in self.topics)
        return is_topic or arguments.isdecimal() or (name == "help" and bool(self.find(arguments)))

    @command("back [N]", repeats=True)
    def _back(self, text: str) -> list[str]:
        """Undo the last N instructions or settings."""
        if not self._calculator.back(parse_count(text)):
            raise Error("there is nothing to undo")
        self.has_run = True
        return []
