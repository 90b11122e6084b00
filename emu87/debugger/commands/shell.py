"""Commands by name, and their help."""

import inspect
import re
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple, TypeVar

import click

from emu87.debugger.parsing import unknown
from emu87.debugger.views import terminal
from emu87.errors import Error

Method = TypeVar("Method", bound=Callable[[Any, str], list[str]])

_HELP_INDENT = 28


class Command(NamedTuple):
    name: str
    arguments: str
    aliases: tuple[str, ...]
    repeats: bool
    """An empty line at the prompt runs it again."""


_COMMANDS: dict[object, Command] = {}


def command(usage: str, *aliases: str, repeats: bool = False) -> Callable[[Method], Method]:
    """Marks a method that takes the rest of the line and returns the lines to show.

    Its docstring is its help.
    """
    name, _, arguments = usage.partition(" ")

    def register(method: Method) -> Method:
        _COMMANDS[method] = Command(name, arguments, aliases, repeats)
        return method

    return register


class Shell:
    prompt = "(emu87) "

    def __init__(self) -> None:
        self.is_done = False
        self.has_failed = False
        """A scripted command was refused."""
        self.commands = {
            _COMMANDS[method]: getattr(self, name)
            for owner in type(self).__mro__
            for name, method in vars(owner).items()
            if inspect.isfunction(method) and method in _COMMANDS
        }

    def perform(self, line: str) -> list[str]:
        word, rest = self.split(line)
        found = self.find(word)
        if found is None:
            raise unknown("command", word, (known.name for known in self.commands))
        lines: list[str] = self.commands[found](rest)
        return lines

    @staticmethod
    def split(line: str) -> tuple[str, str]:
        """The command's name also ends at the slash of `x/4`."""
        word, rest = re.findall(r"(?s)\s*(.[^\s/]*)\s*(.*)", line)[0]
        return word, rest.strip()

    def find(self, word: str) -> Command | None:
        """By its name, an alias, or a beginning that it shares with no other."""
        word = word.lower()
        matches = [known for known in self.commands if word in (known.name, *known.aliases)]
        matches = matches or [known for known in self.commands if known.name.startswith(word)]
        return matches[0] if len(matches) == 1 else None

    def completions(self, words: list[str]) -> Iterable[str]:
        """What may follow these words."""
        wants_command = not words or words == ["help"]
        return [known.name for known in self.commands] if wants_command else []

    def run_script(self, lines: Iterable[str]) -> None:
        """Each command is echoed, so that the output reads as a session does."""
        remaining = iter(lines)
        while not self.is_done and (line := next(remaining, None)) is not None:
            if line := line.partition("#")[0].strip():
                terminal.show([terminal.accented(self.prompt) + terminal.printable(line)])
                self.has_failed |= not self.attempt(line)

    def attempt(self, line: str) -> bool:
        try:
            terminal.show(self.perform(line))
        except Error as error:
            click.echo(f"emu87: {terminal.printable(str(error))}", err=True)
            return False
        return True

    @command("help [COMMAND]", "h", "?")
    def _help(self, topic: str) -> list[str]:
        """List the commands, or describe one."""
        if not topic:
            return [line for known in self.commands for line in self._summary(known)]
        if (found := self.find(self.split(topic)[0])) is None:
            raise unknown("command", topic, (known.name for known in self.commands))
        aliases = terminal.faint(f"  (also {', '.join(found.aliases)})") if found.aliases else ""
        usage = terminal.strong(f"{found.name} {found.arguments}".rstrip())
        text = inspect.getdoc(self.commands[found]) or ""
        return [usage + aliases, *(f"  {line}" for line in text.splitlines())]

    def _summary(self, known: Command) -> list[str]:
        first_line = (inspect.getdoc(self.commands[known]) or "").partition("\n")[0]
        label = f"  {terminal.strong(known.name)} {known.arguments}"
        return terminal.paragraph(first_line, label, _HELP_INDENT)

    @command("quit", "q", "exit")
    def _quit(self, _: str) -> list[str]:
        """Leave. So does Ctrl-D."""
        self.is_done = True
        return []
