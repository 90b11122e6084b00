"""The calls that are under way, as their author knows them."""

from collections.abc import Iterator, Sequence
from itertools import islice
from typing import NamedTuple

from emu87.debugger.program import spelling
from emu87.debugger.program.debug_info import Scope
from emu87.debugger.program.frame import Frame
from emu87.debugger.program.location import Location
from emu87.debugger.program.program import NEAREST, Program
from emu87.debugger.program.source import Line


class Call(NamedTuple):
    """A frame, or a function that was inlined into one."""

    place: Location
    function: str
    line: Line | None
    library: str
    is_inlined: bool


def calls_in(program: Program, instruction: int | None = None) -> Iterator[Call]:
    """From the innermost outwards. That one is at IP, or else at this linear address."""
    for depth, frame in enumerate(program.frames()):
        if depth or instruction is None:
            yield from _calls_at(program, frame, frame.address, is_stop=not depth)
        else:
            yield from _calls_at(program, frame, instruction, is_stop=False)


def nearest_calls(program: Program, instruction: int | None = None, beyond: int = 0) -> list[Call]:
    """As far as the user's own code, and so many beyond. Each may cost the reading of a unit."""
    calls, found = calls_in(program, instruction), []
    for call in islice(calls, NEAREST):
        found.append(call)
        if call.line and not call.line.is_systems:
            return [*found, *islice(calls, beyond)]
    return found


def users_call(calls: Sequence[Call]) -> Call | None:
    """The innermost that has a line; if it can be had, one that is not in a system's header."""
    with_lines = [call for call in calls if call.line]
    own = (call for call in with_lines if call.line and not call.line.is_systems)
    return next(own, with_lines[0] if with_lines else None)


def _calls_at(program: Program, frame: Frame, address: int, is_stop: bool) -> Iterator[Call]:
    place = program.place(frame.segment, frame.base, frame.ip)
    file, symbol = program.file_at(address), program.symbol_at(address)
    library = file.name if file and file is not program.files[0] else ""
    name = spelling.short_name(symbol.name) if symbol else ""
    distance = place.linear - symbol.address if symbol else 0
    scopes = program.scopes(address, is_stop) or [Scope("", None)]
    for number, (function, line) in enumerate(scopes, 1):
        function = function or (f"{name}+{distance}" if distance and not line else name)
        yield Call(place, function, line, library, is_inlined=number < len(scopes))
