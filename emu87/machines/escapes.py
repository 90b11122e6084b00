"""Keeps what a guest writes to a terminal from doing more than draw on its screen.

A terminal's other sequences set its title or clipboard, move its window, print, redefine keys or
make it type an answer, which the user's shell would read. Only what is known to draw gets through.
"""

import re

_LONGEST_SEQUENCE = 4096
# Undecodable bytes among the C1 controls arrive as surrogates.
_SEQUENCE = re.compile(
    r"\x1b[\]PX^_k][^\a\x18\x1a\x1b\n]*(?:\a|\x1b\\|(?P<open_string>\x1b?\Z))?"
    r"|\x1b(?:\[[0-?]*)?[ -/]*(?:[0-~]|(?P<open>\Z))?"
    r"|[\x05\x0e-\x1a\x1c-\x1f\x80-\x9f\udc80-\udc9f]"
)
_DRAWING = re.compile(
    r"\x1b\[[0-9;:]*[@A-IK-MPSTXZ`abdefmrsu]"  # the cursor, colours, inserting and scrolling
    r"|\x1b\[[012]?J"  # erasing, but not what has scrolled away
    r"|\x1b\[\?(?:7|25|1049)[hl]"  # wrapping, the cursor's showing, the alternate screen
    r"|\x1b[78DEM]|\x1b\([0B]"
)
# Sequences that outlast the guest, and what undoes each.
_LASTING = {
    re.compile(r"\x1b\[\?1049h"): "\x1b[?1049l",
    re.compile(r"\x1b\[[0-9;]*r"): "\x1b7\x1b[r\x1b8",
    re.compile(r"\x1b\[[0-9;:]*[1-9][0-9;:]*m"): "\x1b[m",
    re.compile(r"\x1b\[\?7l"): "\x1b[?7h",
    re.compile(r"\x1b\[\?25l"): "\x1b[?25h",
    re.compile(r"\x1b\(0"): "\x1b(B",
}
_UNDOINGS = {undoing: undoing for undoing in _LASTING.values()} | {"\x1b[0m": "\x1b[m"}


class EscapeFilter:
    """One for each stream. A sequence may be split among writes."""

    def __init__(self) -> None:
        self._unfinished = ""
        self._to_undo: set[str] = set()

    def filter(self, text: str) -> str:
        text, self._unfinished = self._unfinished + text, ""
        return _SEQUENCE.sub(self._judge, text)

    def undoing(self) -> str:
        """What to write last, to leave the terminal as the guest found it."""
        text = "".join(undoing for undoing in _LASTING.values() if undoing in self._to_undo)
        self._to_undo.clear()
        return text

    def _judge(self, match: re.Match[str]) -> str:
        sequence = match[0]
        if match.lastgroup and len(sequence) < _LONGEST_SEQUENCE:
            self._unfinished = sequence
        if not _DRAWING.fullmatch(sequence):
            return ""
        self._to_undo.discard(_UNDOINGS.get(sequence, ""))
        self._to_undo.update(undo for kind, undo in _LASTING.items() if kind.fullmatch(sequence))
        return sequence
