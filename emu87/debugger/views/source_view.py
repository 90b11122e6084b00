"""Source lines, and the calls under way."""

from collections.abc import Iterable, Sequence
from itertools import islice

from emu87.debugger.program.calls import Call, users_call
from emu87.debugger.program.source import Line, text_of
from emu87.debugger.views.terminal import WIDTH, accented, faint, fitted, printable, strong

_LONGEST_NAME = 40


def backtrace_lines(calls: Iterable[Call], indent: int = 0) -> list[str]:
    lines = []
    for number, call in enumerate(calls):
        label = f"{'':{indent}}{f'#{number}':3} "
        margin = len(f"{label}{call.place}  ")
        function = fitted(printable(call.function), _LONGEST_NAME)
        ending = f"at {call.line}" if call.line else call.library and f"in {call.library}"
        where = f"{function} {printable(ending)}".strip() + ", inlined" * call.is_inlined
        lines.append(
            f"{label}{accented(str(call.place))}  {fitted(where, WIDTH - margin)}".rstrip()
        )
        if call.line and (text := call.line.text):
            lines.append(" " * margin + faint(fitted(printable(text.strip()), WIDTH - margin)))
    return lines


def position_lines(calls: Sequence[Call]) -> list[str]:
    """The line under way, and where that is not the user's own, the call that led to it."""
    here, user = calls[0], users_call(calls)
    lines = [line_text(here.line)] if here.line else []
    if user and user.line and user is not here:
        lines.append(line_text(user.line, "called from "))
    return lines


def line_text(line: Line, label: str = "", width: int = WIDTH) -> str:
    head = fitted(f"{label}{printable(str(line))}", width - 2)
    text = fitted(printable((line.text or "").strip()), width - len(head) - 2)
    return f"{accented(head)}  {text}".rstrip()


def listing_lines(first: Line, count: int, current: Line | None) -> list[str]:
    lines: list[str] = []
    for number, text in islice(enumerate(text_of(first.file), 1), first.number - 1, None):
        if len(lines) == count:
            break
        is_current = Line(first.file, number) == current
        shown = fitted(printable(text), WIDTH - 9)
        head = f"{'=>' if is_current else '':2} {accented(f'{number:4}')}"
        lines.append(f"{head}  {strong(shown) if is_current else shown}".rstrip())
    return lines
