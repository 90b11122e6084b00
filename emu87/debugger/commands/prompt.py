"""The interactive prompt, with history and completion."""

import re
from collections.abc import Iterator
from itertools import islice

from prompt_toolkit import PromptSession
from prompt_toolkit.completion import CompleteEvent, Completer, Completion
from prompt_toolkit.document import Document
from prompt_toolkit.shortcuts import CompleteStyle

from emu87.debugger.commands.shell import Shell
from emu87.debugger.views import terminal
from emu87.machines.watchdog import Terminated

_MOST_COMPLETIONS = 500


class _ShellCompleter(Completer):
    def __init__(self, shell: Shell) -> None:
        self._shell = shell

    def get_completions(self, document: Document, _: CompleteEvent) -> Iterator[Completion]:
        statement = document.text_before_cursor.rpartition(";")[2].lstrip()
        *words, start = re.split(r"[\s/]+", statement)
        if words and (known := self._shell.find(words[0])):
            words[0] = known.name
        fitting = (
            word
            for word in self._shell.completions(words)
            if word.lower().startswith(start.lower()) and word.isprintable()
        )
        for word in islice(sorted(fitting), _MOST_COMPLETIONS):
            yield Completion(f"{word} ", -len(start), display=word)


def converse(shell: Shell) -> None:
    session: PromptSession[str] = PromptSession(
        [("ansicyan" if terminal.wants_colour() else "", shell.prompt)],
        completer=_ShellCompleter(shell),
        complete_style=CompleteStyle.READLINE_LIKE,
    )
    repeatable = ""
    while not shell.is_done:
        try:
            if line := session.prompt().strip() or repeatable:
                known = shell.find(shell.split(line)[0])
                repeatable = line if known and known.repeats else ""
                shell.attempt(line)
        except Terminated:
            raise
        except KeyboardInterrupt:
            continue
        except EOFError:
            return
