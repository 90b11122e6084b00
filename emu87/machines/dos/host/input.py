"""Where keys come from: a terminal, the window, or redirected input."""

import re
import time
from collections import deque

from emu87.machines.dos.hardware import keyboard as keys
from emu87.machines.dos.hardware.keyboard import Stroke, key_of, special_key
from emu87.machines.dos.host.display import Display
from emu87.machines.dos.host.encodings import Converter, to_dos
from emu87.machines.dos.host.streams import Stream

ENTER, END_OF_FILE, BACKSPACE, ESCAPE = 0x0D, 0x1A, 0x08, 0x1B

_SYNONYMS = {0x0A: ENTER, 0x7F: BACKSPACE, 0x04: END_OF_FILE}
# These are compiled only for a program that reads keys.
_SEQUENCE = rb"\x1b(?:\[([0-9]*)(?:;([0-9]+))?([~A-Z]|\[[A-E])|O([A-DFHP-S]))"
_TYPED_KEY = _SEQUENCE + rb"|\x1b([0-9a-z])|."
_REDIRECTED_KEY = _SEQUENCE + rb"|\0(.)|\r\n|."
_UNFINISHED_KEY = rb"\r|\0|\x1b(O|\[[0-9;\[]*)?"
_MODIFIERS = {b"2": keys.SHIFT, b"3": keys.ALT, b"5": keys.CTRL}
_NAMED_KEYS = {
    **dict(zip(b"A B C D".split(), (keys.UP, keys.DOWN, keys.RIGHT, keys.LEFT), strict=True)),
    **dict.fromkeys(b"H 1~ 7~".split(), keys.HOME),
    **dict.fromkeys(b"F 4~ 8~".split(), keys.END),
    b"2~": keys.INSERT,
    b"3~": keys.DELETE,
    b"5~": keys.PAGE_UP,
    b"6~": keys.PAGE_DOWN,
    b"Z": keys.TAB,
    **{
        name: code
        for names in (b"P Q R S", b"[A [B [C [D [E", b"11~ 12~ 13~ 14~ 15~ 17~ 18~ 19~ 20~ 21~")
        for code, name in enumerate(names.split(), keys.F1)
    },
}


class Input:
    def __init__(self, stream: Stream, display: Display) -> None:
        self.stream = stream
        self.typed: deque[int] = display.keys
        self.redirected = bytearray()
        self._display = display
        self._converter = Converter()
        self.is_exhausted = False
        """Standard input has come to its end."""

    @property
    def has_ended(self) -> bool:
        """No more can come."""
        return self.is_exhausted and not self._display.waits_for_keys

    def receive(self, patience: float = 0) -> None:
        """Take in what there is, or what comes within so many seconds."""
        self._display.refresh()
        if self.is_exhausted:
            time.sleep(patience)
        elif self.stream.is_readable(patience):
            data = self.stream.read()
            self.is_exhausted = not data
            if self.stream.is_terminal:
                self._type(to_dos(data.decode(self.stream.encoding, "replace")))
            else:
                self.redirected += self._converter.convert(data)

    def _type(self, data: bytes) -> None:
        for match in re.finditer(_TYPED_KEY, data, re.DOTALL):
            if match[5]:
                self.typed.append(special_key(key_of(match[5][0]) >> 8, keys.ALT))
            elif len(match[0]) == 1:
                self.typed.append(key_of(_SYNONYMS.get(match[0][0], match[0][0])))
            elif key := _named_key(match):
                self.typed.append(key)

    def next_stroke(self, may_be_redirected: bool) -> Stroke | None:
        if self.typed:
            return Stroke(self.typed.popleft())
        if not (may_be_redirected and self.redirected):
            return None
        if re.fullmatch(_UNFINISHED_KEY, self.redirected):
            self.receive()
        match = re.match(_REDIRECTED_KEY, bytes(self.redirected[:16]), re.DOTALL)
        assert match
        text = match[0]
        if match[5]:
            key = match[5][0] << 8
        elif not (key := _named_key(match)):
            text = text if text == b"\r\n" else text[:1]
            key = key_of(ENTER if text == b"\n" else text[0])
        del self.redirected[: len(text)]
        return Stroke(key, text)


def _named_key(match: re.Match[bytes]) -> int:
    """The key that a terminal's escape sequence stands for, or 0."""
    number, modifier, last = match[1], match[2], match[3] or match[4]
    code = _NAMED_KEYS.get(number + last if last == b"~" else last)
    return special_key(code, _MODIFIERS.get(modifier)) if code else 0
