"""The text of `origin`."""

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import groupby

from emu87.alu.words import PE
from emu87.debugger.control.session import Session
from emu87.debugger.explain.flags import flag_rows, is_stack_fault
from emu87.debugger.explain.operation import Operation
from emu87.debugger.explain.story import operand_text, row_lines
from emu87.debugger.origin.spots import Store
from emu87.debugger.origin.trail import Ending, Link, Tracker, Trail
from emu87.debugger.program.calls import users_call
from emu87.debugger.program.homes import InMemory
from emu87.debugger.program.memory_values import text_of
from emu87.debugger.program.variables import Variable
from emu87.debugger.views.source_view import backtrace_lines
from emu87.debugger.views.terminal import (
    WIDTH,
    accented,
    faint,
    fitted,
    paragraph,
    printable,
    rule,
    strong,
)
from emu87.errors import Error

_NOUNS = {"nan": "NaN", "inf": "infinity", "": "value"}
_MOST_ROWS = 12
_MOST_CALLERS = 6
_PLACE_COLUMN = 27
_TEXT_COLUMN = 33
_GAP = faint("  ... the same way again")


def origin_lines(session: Session, name: str, variable: Variable) -> list[str]:
    tracker, machine, home = Tracker(session), session.machine, variable.home
    spot = tracker.spot_of(home)
    if spot.store is Store.STACK and not spot.read(machine):
        raise Error(f"{name} is empty")
    value = variable.read()
    if isinstance(home, InMemory) and home.scalar and not home.is_one_number:
        name += f"[{(spot.number - home.address) // home.scalar.size}]"
        value = text_of(spot.read(machine), home.scalar)
    with machine.watchdog.watching():
        trail = tracker.follow(spot)
        is_leak = not trail.kind or machine.coprocessor.stack.is_full()
        push = tracker.push_of(spot) if spot.store is Store.STACK and is_leak else None
    lines = paragraph(printable(f"{name} = {value}"))
    if push:
        lines += _instruction_lines("Its register was pushed", push, with_operands=False)
    return [*lines, *_trail_lines(trail, f"The {_NOUNS[trail.kind]}", push)]


def _trail_lines(trail: Trail, subject: str, push: Link | None = None) -> Iterator[str]:
    links = trail.links
    if links:
        verb = "born" if trail.kind else "made"
        title = f"{subject} was {verb if trail.ending is Ending.BIRTH else 'first seen'}"
        has_same_callers = push and _lines_of(push) == _lines_of(links[-1])
        yield from _instruction_lines(title, links[-1], True, with_callers=not has_same_callers)
    if ending := _ending_text(trail):
        yield from row_lines("before", ending) if links else paragraph(ending)
    if len(links) > 1:
        yield rule(strong("Its trail since"))
        yield from _brief(links[::-1])
    if trail.cause:
        cause = replace(trail.cause, links=trail.cause.links[-1:])
        yield from _trail_lines(cause, "The infinity behind it")


def _lines_of(link: Link) -> list[object]:
    return [call.line or call.place for call in link.calls]


def _instruction_lines(
    title: str, link: Link, with_operands: bool, with_callers: bool = True
) -> Iterator[str]:
    age = f"{link.age:,} instruction{'s' * (link.age != 1)} ago"
    yield rule(f"{strong(title)} {age}")
    yield from row_lines("by", f"{printable(link.text)} at {link.place}")
    if with_operands:
        for label, text in _operand_rows(link):
            yield from row_lines(label, text)
    calls = link.calls if users_call(link.calls) else link.calls[:_MOST_CALLERS]
    if with_callers and (len(calls) > 1 or calls[0].function):
        yield from backtrace_lines(calls, indent=2)


def _operand_rows(link: Link) -> Iterator[tuple[str, str]]:
    yield from (("operand", text) for text in link.operands)
    if link.operands:
        yield "note", "This is SSE arithmetic, which Unicorn does, and not the x87."
    if step := link.step:
        operation = Operation(step)
        yield from (("operand", operand_text(operand)) for operand in operation.operands)
        yield from flag_rows(Operation(step._replace(raised=step.raised & ~PE)))
        if is_stack_fault(operation) and step.before.is_full():
            yield (
                "note",
                "`catch SF` stops there, and `origin st7` then tells who filled the stack.",
            )


def _ending_text(trail: Trail) -> str:
    place = printable(trail.start)
    match trail.ending:
        case Ending.CONSTANT:
            return f"It has been in {place} since the program was loaded."
        case Ending.OUTSIDE:
            return f"Input, a system call, an interrupt or `set` put it in {place}."
        case Ending.LOST:
            stop = f"catch {trail.kind}" if trail.kind else f"watch {place}"
            return (
                f"The trail leaves the history in {place}: {trail.reason}. "
                f"To catch the birth, use `{stop}`, `restart` and `continue`."
            )
    return ""


def _brief(links: list[Link]) -> list[str]:
    """A loop is shown once. If it is long, the last step of each line stands for the others."""
    firsts = {link.place: link for link in reversed(links)}
    is_repeat = [firsts[link.place] is not link for link in links[:-1]] + [False]
    rows: list[str] = []
    for repeats, pairs in groupby(zip(is_repeat, links, strict=True), key=lambda pair: pair[0]):
        run = [link for _, link in pairs]
        if repeats:
            rows.append(_GAP)
        elif len(firsts) > _MOST_ROWS:
            rows += (_row([*group][-1]) for _, group in groupby(run, _place_text))
        else:
            rows += map(_row, run)
    if len(rows) > _MOST_ROWS + 1:
        rows[_MOST_ROWS // 2 : -_MOST_ROWS // 2] = [faint("  ...")]
    return rows


def _place_text(link: Link) -> str:
    call = link.calls[0]
    if call.line and (user := users_call(link.calls)):
        return f"{user.line} {user.function}"
    return re.sub(r"\+[0-9]+$", "", call.function) or call.library or str(link.place)


def _row(link: Link) -> str:
    place = fitted(printable(_place_text(link)), _PLACE_COLUMN)
    text = fitted(printable(link.text), _TEXT_COLUMN)
    target = fitted(f"to {printable(link.target)}", WIDTH - _PLACE_COLUMN - _TEXT_COLUMN - 4)
    return f"  {accented(f'{place:{_PLACE_COLUMN}}')} {text:{_TEXT_COLUMN}} {faint(target)}"
