"""The CON device, and the three standard streams that it stands for."""

from emu87.machines.dos.bios.keyboard import END_OF_FILE, Keyboard, edit_line
from emu87.machines.dos.bios.screen import Screen
from emu87.machines.dos.host.streams import Stream
from emu87.machines.dos.kernel.files import IS_DEVICE, NOT_AT_END, RAW, OpenFile
from emu87.machines.machine import Machine

_IS_CONSOLE = 0x8013  # standard input and output, and served by INT 29h
_LONGEST_LINE = 127


class Console:
    def __init__(self, machine: Machine) -> None:
        self.output = Stream(machine.launch.stdout, machine.watchdog)
        self._errors = Stream(machine.launch.stderr, machine.watchdog)
        self.screen = Screen(machine.memory, self.output)
        self.keyboard = Keyboard(machine, self.screen.update_to_cursor)
        self._unread = b""

    def write_error(self, data: bytes) -> None:
        if self._errors.is_terminal and self.output.is_terminal:
            self.screen.teletype(data)
        else:
            self.screen.update_to_cursor()
            self._errors.write(data)

    def read(self, count: int, raw: bool) -> bytes:
        if count and not self._unread:
            if not self.keyboard.stream.is_terminal:
                self._unread = self.keyboard.read_piped(count)
            elif raw:
                self._unread = bytes([self.take_character()])
            else:
                self._unread = self._typed_line()
        data, self._unread = self._unread[:count], self._unread[count:]
        return data

    def has_input(self) -> bool:
        return bool(self._unread) or self.keyboard.peek() is not None

    def take_character(self) -> int:
        """A key with no character comes as 0, and then its scan code."""
        if rest := self._unread.removeprefix(b"\n"):
            self._unread = rest[1:]
            return rest[0]
        self._unread = b""
        scan_code, character = divmod(self.keyboard.take(), 0x100)
        if character == 0 and scan_code:
            self.keyboard.put_back(scan_code)
        return character

    def _typed_line(self) -> bytes:
        echo = self.screen.teletype if self.output.is_terminal else self.write_error
        line, ending = edit_line(self.take_character, echo, _LONGEST_LINE)
        echo(b"\r\n")
        return line if ending == END_OF_FILE else line + b"\r\n"


class ConsoleFile(OpenFile):
    def __init__(self, console: Console, is_for_errors: bool = False) -> None:
        super().__init__()
        self.information = _IS_CONSOLE | IS_DEVICE | NOT_AT_END
        self._console = console
        self._write = console.write_error if is_for_errors else console.screen.teletype

    def read(self, count: int) -> bytes:
        return self._console.read(count, raw=bool(self.information & RAW))

    def write(self, data: bytes) -> int:
        self._write(data)
        return len(data)

    def has_input(self) -> bool:
        return self._console.has_input()
