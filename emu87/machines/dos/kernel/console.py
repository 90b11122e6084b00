"""The CON device, and the three standard streams that it stands for."""

from collections.abc import Callable

from emu87.machines.dos.bios.keyboard import Keyboard
from emu87.machines.dos.bios.screen import Screen
from emu87.machines.dos.host.encodings import CODE_PAGE
from emu87.machines.dos.host.input import BACKSPACE, END_OF_FILE, ENTER, ESCAPE
from emu87.machines.dos.host.streams import Stream
from emu87.machines.dos.kernel.ansi import Ansi
from emu87.machines.dos.kernel.files import IS_DEVICE, NOT_AT_END, RAW, OpenFile
from emu87.native.pc import FOR_TEXT

_IS_CONSOLE = 0x8013  # standard input and output, and served by INT 29h
_LONGEST_LINE = 127


def edit_line(
    take: Callable[[], int], echo: Callable[[bytes], None], limit: int
) -> tuple[bytes, int]:
    """Let the user type a line. Returns it, and the character that ended it."""
    line = b""
    while (character := take()) not in (ENTER, END_OF_FILE):
        if character in (BACKSPACE, ESCAPE):
            kept = line[:-1] if character == BACKSPACE else b""
            echo(b"\b \b" * (len(line) - len(kept)))
            line = kept
        elif character == 0:
            take()  # the scan code of a key that has no character
        elif character != ord("\n") and len(line) < limit:
            line += bytes([character])
            echo(line[-1:])
    return line, character


class Console:
    def __init__(self, screen: Screen, keyboard: Keyboard, output: Stream, errors: Stream) -> None:
        self._screen, self._keyboard = screen, keyboard
        self._output, self._errors = output, errors
        self._ansi = Ansi()
        self._error_filter = None
        if errors.is_terminal and not output.is_terminal:
            from emu87.machines.escapes import EscapeFilter

            self._error_filter = EscapeFilter()
        self._unread = b""

    def write(self, data: bytes) -> None:
        self._screen.teletype(data, self._ansi.write)

    def expect_more(self, handle: int | None) -> None:
        """After a program's write to the screen, by a handle or by none."""
        if self._ansi.is_idle:
            self._screen.open_spool(FOR_TEXT, handle)

    def write_error(self, data: bytes) -> None:
        if self._errors.is_terminal and self._output.is_terminal:
            self.write(data)
            return
        self._screen.update_to_cursor()
        if self._error_filter:
            self._errors.add_text(self._error_filter.filter(data.decode(CODE_PAGE)))
            data = b""
        self._errors.write(data)

    def leave(self) -> None:
        self._screen.leave()
        if self._error_filter:
            self._errors.write(self._error_filter.undoing().encode())

    def read(self, count: int, raw: bool) -> bytes:
        if count and not self._unread:
            if not self._keyboard.is_line_typed():
                self._unread = self._keyboard.read_redirected(count)
            elif raw:
                character = self.take_character()
                self._unread = bytes([character]) + self._unread
            else:
                self._unread = self._typed_line()
        data, self._unread = self._unread[:count], self._unread[count:]
        return data

    def has_input(self) -> bool:
        return bool(self._unread) or self._keyboard.peek() is not None

    def take_character(self, can_restart: bool = False) -> int:
        """A key with no character comes as 0, and then its scan code."""
        if rest := self._unread.removeprefix(b"\n"):
            self._unread = rest[1:]
            return rest[0]
        self._unread = b""
        scan_code, character = divmod(self._keyboard.take(can_restart), 0x100)
        if character == 0 and scan_code:
            self._unread = bytes([scan_code])
        return character

    def _typed_line(self) -> bytes:
        echo = self.write if self._output.is_terminal else self._echo_aside
        line, ending = edit_line(self.take_character, echo, _LONGEST_LINE)
        echo(b"\r\n")
        return line if ending == END_OF_FILE else line + b"\r\n"

    def _echo_aside(self, data: bytes) -> None:
        """What is typed stays out of redirected output, unless only the window could show it."""
        (self.write_error if self._keyboard.is_at_terminal else self.write)(data)


class ConsoleFile(OpenFile):
    def __init__(self, console: Console, is_for_errors: bool = False) -> None:
        super().__init__()
        self.information = _IS_CONSOLE | IS_DEVICE | NOT_AT_END
        self._console = console
        self.is_for_errors = is_for_errors
        self._write = console.write_error if is_for_errors else console.write

    def read(self, count: int) -> bytes:
        return self._console.read(count, raw=bool(self.information & RAW))

    def write(self, data: bytes) -> int:
        self._write(data)
        return len(data)

    def has_input(self) -> bool:
        return self._console.has_input()
