"""The sequences are those of ECMA-48 and of xterm's list of control sequences."""

import pytest

from emu87.machines.escapes import EscapeFilter

BEYOND_THE_SCREEN = {
    "title": "\x1b]0;title\a",
    "title, ended by ST": "\x1b]2;title\x1b\\",
    "title of screen": "\x1bktitle\x1b\\",
    "clipboard": "\x1b]52;c;aGk=\a",
    "report of the title": "\x1b[21t",
    "window size": "\x1b[8;1;1t",
    "report of the cursor": "\x1b[6n",
    "device attributes": "\x1b[c\x1bZ",
    "answerback": "\x05",
    "printer": "\x1b[5i",
    "mouse reports": "\x1b[?1000h",
    "modified keys": "\x1b[>4;2m",
    "ANSI.SYS key": "\x1b[0;59;13p",
    "device control": "\x1bP$qm\x1b\\",
    "scrollback": "\x1b[3J",
    "reset": "\x1bc",
    "C1 controls": "\x9d\udc9b",
}
DRAWING = "é\t\b\a\r\n\x1b[1;31mred\x1b[0m\x1b[2J\x1b[10;20H\x1b[K\x1b[3A\x1b7\x1b8"


@pytest.mark.parametrize("name", BEYOND_THE_SCREEN)
def test_only_drawing_passes_however_it_is_split(name):
    text = DRAWING + BEYOND_THE_SCREEN[name] + DRAWING
    for split in range(len(text)):
        escapes = EscapeFilter()
        assert escapes.filter(text[:split]) + escapes.filter(text[split:]) == 2 * DRAWING
        assert escapes.undoing() == ""


def test_what_is_dropped_does_not_join_its_neighbours_into_a_sequence():
    assert EscapeFilter().filter("\x1b\x1b[6n]0;title\x1b[\x0521t") == "]0;title21t"


def test_a_string_that_never_ends_costs_only_its_line():
    assert EscapeFilter().filter("\x1b]0;title\nresult") == "\nresult"


def test_lasting_settings_are_undone():
    escapes = EscapeFilter()
    escapes.filter("\x1b[?25l\x1b[8m\x1b[?7l\x1b[?7h")
    assert escapes.undoing() == "\x1b[m\x1b[?25h"
