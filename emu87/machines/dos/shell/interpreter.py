"""Carries out command lines: redirection, programs, batch files and the commands that steer."""

import os
import re
from collections.abc import Callable, Generator, Iterator
from contextlib import ExitStack, closing, suppress
from functools import partial

from emu87.machines.dos.errors import Code, DosError
from emu87.machines.dos.kernel.drive import Place
from emu87.machines.dos.kernel.files import MemoryFile, OpenFile
from emu87.machines.dos.kernel.handles import STANDARD_ERROR, STANDARD_INPUT, STANDARD_OUTPUT
from emu87.machines.dos.kernel.processes import LONGEST_TAIL, Command
from emu87.machines.dos.pc import Pc
from emu87.machines.dos.shell import file_commands
from emu87.machines.dos.shell.lines import (
    SEPARATORS,
    Batch,
    Refusal,
    Stage,
    first_word,
    pipeline,
    words,
)
from emu87.machines.dos.shell.session import Session

Steps = Iterator[None]
"""At each, the guest runs: a child to its end, or the shell's own program once round."""

_KEPT_PARAGRAPHS = 0x40
_DEEPEST_CALL = 32
_EXTENSIONS = b".COM", b".EXE", b".BAT"
_BUILT_IN = re.compile(rb'([A-Za-z]+)(?=[%s/.\\+\[\]"(]|$)(.*)' % SEPARATORS, re.DOTALL)
_PROGRAM = re.compile(rb"(.[^%s/]*)(.*)" % SEPARATORS, re.DOTALL)
_COMPARISON = re.compile(rb"\s*([^\s=]+)\s*==\s*([^%s]+)(.*)" % SEPARATORS, re.DOTALL)
_LOOP = re.compile(rb"\s*(%.)\s+in\s*\((.*?)\)\s*do\s(.*)", re.DOTALL | re.IGNORECASE)
_MESSAGES = {
    Code.FILE_NOT_FOUND: "File not found",
    Code.PATH_NOT_FOUND: "Path not found",
    Code.NOT_ENOUGH_MEMORY: "Program too big to fit in memory",
    Code.INVALID_FORMAT: "Error in EXE file",
}


class _Exit(Exception):
    pass


class Shell:
    def __init__(self, pc: Pc) -> None:
        self._pc = pc
        pc.arena.resize(pc.dos.process, _KEPT_PARAGRAPHS)
        pc.registers.sp = _KEPT_PARAGRAPHS << 4
        self._session = Session(pc)
        self._batch: Batch | None = None
        self._depth = self._error_level = 0
        self._commands: dict[bytes, Callable[[bytes], Steps | None]] = {
            b"CALL": partial(self._run_command, returns=True),
            b"EXIT": self._exit,
            b"FOR": self._for,
            b"GOTO": self._goto,
            b"IF": self._if,
            b"LH": self._run_command,
            b"LOADHIGH": self._run_command,
            b"SHIFT": self._shift,
            **self._session.commands,
            **{name: partial(run, self._session) for name, run in file_commands.COMMANDS.items()},
        }

    def work(self) -> Generator[None, None, None]:
        tail = self._pc.processes.current.tail
        switch = re.search(rb"/([CK])(.*)", tail[1:][: tail[0]], re.IGNORECASE | re.DOTALL)
        with suppress(_Exit):
            if switch:
                yield from self._run_line(switch[2])
            while not (switch and switch[1] in b"Cc") and (line := self._session.ask()) is not None:
                yield from self._run_line(line)
                yield
        self._pc.dos.return_code = self._error_level

    def _run_line(self, line: bytes) -> Steps:
        if first_word(line)[0].upper() == b"REM":
            return
        stages, piped = pipeline(line), None
        try:
            for position, stage in enumerate(stages, 1):
                source = MemoryFile(bytes(piped.contents)) if piped else None
                piped = MemoryFile() if position < len(stages) else None
                with ExitStack() as redirections:
                    self._redirect(redirections, stage, source, piped)
                    yield from self._run_command(stage.text)
        except Refusal as refusal:
            self._session.say(str(refusal).encode(), STANDARD_ERROR)
        except DosError as error:
            self._session.say(_MESSAGES.get(error.code, "Access denied").encode(), STANDARD_ERROR)

    def _redirect(
        self, stack: ExitStack, stage: Stage, source: OpenFile | None, sink: OpenFile | None
    ) -> None:
        pc = self._pc
        if stage.input is not None:
            source = pc.open(pc.drive.locate(stage.input), os.O_RDONLY)
        if source:
            stack.enter_context(pc.handles.redirected(STANDARD_INPUT, source))
        if stage.output is not None:
            flags = os.O_RDWR | os.O_CREAT | (0 if stage.appends else os.O_TRUNC)
            sink = pc.open(pc.drive.locate(stage.output), flags)
            sink.position = max(sink.size() - 1, 0)
            if sink.size() and sink.read(1) == file_commands.END_OF_TEXT:
                sink.position -= 1
        if sink:
            stack.enter_context(pc.handles.redirected(STANDARD_OUTPUT, sink))

    def _run_command(self, text: bytes, returns: bool = False) -> Steps:
        text = text.lstrip(SEPARATORS + b"@")
        if (match := _BUILT_IN.match(text)) and match[1].upper() in self._commands:
            yield from self._commands[match[1].upper()](match[2]) or ()
        elif re.fullmatch(rb"[A-Za-z]:\\?\s*", text):
            if text[:1] not in b"Cc":
                raise Refusal("Invalid drive specification")
        elif match := _PROGRAM.match(text):
            yield from self._run_program(match[1], match[2], returns)

    def _run_program(self, name: bytes, tail: bytes, returns: bool) -> Steps:
        pc, place = self._pc, self._find_program(name)
        if place is None and name.upper() == b"MORE":  # it is no part of the shell, but is expected
            self._session.copy_input()
        elif place is None:
            raise Refusal(f"Bad command or file name - {name.decode('ascii', 'ignore')}")
        elif not place.parts[-1].endswith(b".BAT"):
            program = pc.read_program(place)
            pc.processes.start(program, Command.typed(place.dos_path, tail[:LONGEST_TAIL]))
            yield
            self._error_level = pc.dos.return_code & 0xFF
        else:
            batch = Batch(partial(self._read_batch, place), [name, *words(tail)])
            if self._batch and not returns:
                self._batch = batch
            else:
                yield from self._run_batch(batch)

    def _find_program(self, name: bytes) -> Place | None:
        folders = [b""]
        if not re.search(rb"[\\:]", name):
            path = self._session.variables().get(b"PATH", b"")
            folders += [folder.rstrip(b"\\") + b"\\" for folder in path.split(b";") if folder]
        has_extension = name.upper().endswith(_EXTENSIONS)
        for folder in folders:
            for extension in (b"",) if has_extension else _EXTENSIONS:
                with suppress(DosError):
                    place = self._pc.drive.locate(folder + name + extension)
                    if self._pc.exists(place) and not place.device:
                        return place
        return None

    def _read_batch(self, place: Place) -> bytes:
        try:
            with closing(self._pc.open(place, os.O_RDONLY)) as file:
                return file.read(file.size())
        except DosError:
            raise Refusal("Batch file missing") from None

    def _run_batch(self, batch: Batch) -> Steps:
        if self._depth == _DEEPEST_CALL:
            raise Refusal("Batch files are nested too deeply")
        session, outer = self._session, self._batch
        self._batch, self._depth = batch, self._depth + 1
        try:
            while (line := self._batch.next_line(session.variables())) is not None:
                if session.echoes and line.lstrip()[:1] not in (b"@", b""):
                    session.say(session.prompt() + line)
                yield from self._run_line(line)
                yield
        finally:
            self._batch, self._depth = outer, self._depth - 1
        session.echoes |= outer is None

    def _exit(self, _: bytes) -> None:
        raise _Exit

    def _goto(self, text: bytes) -> None:
        if self._batch:
            self._batch.go_to(first_word(text)[0])

    def _shift(self, _: bytes) -> None:
        if self._batch:
            del self._batch.parameters[:1]

    def _if(self, text: bytes) -> Steps:
        word, rest = first_word(text)
        negated = word.upper() == b"NOT"
        if negated:
            text, (word, rest) = rest, first_word(rest)
        operand, command = first_word(rest)
        if word.upper() == b"ERRORLEVEL" and operand.isdigit():
            holds = self._error_level >= int(operand[:9])
        elif word.upper() == b"EXIST":
            holds = file_commands.exists(self._pc, operand)
        elif match := _COMPARISON.match(text):
            holds, command = match[1] == match[2], match[3]
        else:
            raise Refusal("Syntax error")
        if holds != negated:
            yield from self._run_command(command)

    def _for(self, text: bytes) -> Steps:
        if not (match := _LOOP.match(text)):
            raise Refusal("Syntax error")
        variable, members, command = match.groups()
        for member in words(members):
            for value in file_commands.expand(self._pc, member):
                yield from self._run_command(command.replace(variable, value))
