"""A shell's variables, prompt and echo, with the commands that work on them and on the console."""

import re
from collections.abc import Callable
from contextlib import suppress

from emu87.machines.dos.errors import DosError
from emu87.machines.dos.kernel.arena import paragraphs
from emu87.machines.dos.kernel.handles import STANDARD_INPUT, STANDARD_OUTPUT
from emu87.machines.dos.kernel.processes import Variables, pack_variables
from emu87.machines.dos.pc import Pc
from emu87.machines.dos.shell.lines import SEPARATORS, Refusal

_SPARE_ROOM = 2048
_PROMPT_CODES = {b"G": b">", b"L": b"<", b"B": b"|", b"Q": b"=", b"$": b"$", b"N": b"C"}
_PROMPT_CODES |= {b"_": b"\r\n", b"E": b"\x1b", b"H": b"\b \b"}


class Session:
    def __init__(self, pc: Pc) -> None:
        self.pc = pc
        self.echoes = True
        # The variables stay in the guest's memory, where programs look for them and change them.
        strings, process = pack_variables(self.variables()), pc.processes.current
        self._room = len(strings) + _SPARE_ROOM
        process.environment = pc.arena.allocate(paragraphs(self._room), process.segment).segment
        pc.memory.write(process.environment << 4, strings)
        self.commands: dict[bytes, Callable[[bytes], None]] = {
            b"CLS": self._clear_screen,
            b"ECHO": self._echo,
            b"PATH": self._path,
            b"PAUSE": self._pause,
            b"PROMPT": lambda text: self._assign(b"PROMPT", text.lstrip(SEPARATORS)),
            b"SET": self._set,
            b"VER": lambda _: self.say(b"\r\nemu87's DOS, version 5.00"),
            **dict.fromkeys([b"BREAK", b"REM", b"VERIFY"], lambda _: None),
        }

    def write(self, data: bytes, handle: int = STANDARD_OUTPUT) -> None:
        with suppress(DosError):
            if data:
                self.pc.handles[handle].write(data)

    def say(self, line: bytes, handle: int = STANDARD_OUTPUT) -> None:
        self.write(line + b"\r\n", handle)

    def copy_input(self) -> None:
        while data := self.pc.handles[STANDARD_INPUT].read(0x1000):
            self.write(data)

    def ask(self) -> bytes | None:
        """A command from the user, or None at the end of input."""
        self.write(self.prompt() * self.echoes)
        return self.read_line()

    def read_line(self) -> bytes | None:
        line = b""
        while (character := self.pc.handles[STANDARD_INPUT].read(1)) not in (b"", b"\n"):
            line += character
        return line.rstrip(b"\r") if line or character else None

    def prompt(self) -> bytes:
        codes = _PROMPT_CODES | {b"P": self.pc.drive.current.dos_path}
        template = self.variables().get(b"PROMPT", b"$N$G")
        return b"\r\n" + re.sub(rb"\$(.)", lambda code: codes.get(code[1].upper(), b""), template)

    def variables(self) -> Variables:
        strings = (string.partition(b"=") for string in self.pc.processes.variables().split(b"\0"))
        return {name: value for name, _, value in strings if name}

    def _assign(self, name: bytes, value: bytes) -> None:
        variables = self.variables()
        variables.pop(name, None)
        strings = pack_variables(variables | {name: value} if value else variables)
        if len(strings) > self._room:
            raise Refusal("Out of environment space")
        self.pc.memory.write(self.pc.processes.current.environment << 4, strings)

    def _set(self, text: bytes) -> None:
        name, equals, value = text.lstrip(b" \t").partition(b"=")
        if name and equals:
            self._assign(name.upper(), value)
        elif name or equals:
            raise Refusal("Syntax error")
        else:
            for name, value in self.variables().items():
                self.say(name + b"=" + value)

    def _path(self, text: bytes) -> None:
        if path := text.strip(b" \t=").upper():
            self._assign(b"PATH", path.strip(b";"))
        else:
            self.say(b"PATH=" + self.variables().get(b"PATH", b""))

    def _echo(self, text: bytes) -> None:
        setting = text.strip().upper()
        if setting in (b"ON", b"OFF"):
            self.echoes = setting == b"ON"
        else:
            self.say(text[1:] if setting else b"ECHO is on" if self.echoes else b"ECHO is off")

    def _pause(self, _: bytes) -> None:
        self.write(b"Press any key to continue . . .")
        if self.pc.take_character() == 0:
            self.pc.take_character()
        self.say(b"")

    def _clear_screen(self, _: bytes) -> None:
        self.pc.screen.clear()
