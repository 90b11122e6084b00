"""Sets up two runs that cannot tell their surroundings apart, and follows them in step."""

import os
import sys
import time
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, ExitStack
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

from emu87.debugger.diff.private_folder import private_copy
from emu87.debugger.diff.probe import end_of_probe
from emu87.debugger.diff.results import Scope, differences, rules_for, shows_the_chip, stack_values
from emu87.debugger.diff.run import Ending, InputWanted, Run
from emu87.debugger.step import Step
from emu87.errors import Error
from emu87.machines.entries import remove_contents
from emu87.machines.launch import Launch
from emu87.machines.sandbox import check_folder
from emu87.machines.watchdog import TimeLimit

Progress = Callable[[], AbstractContextManager[Callable[[str], None]]]
"""Opens a display for the latest news."""

_LONGEST_INPUT = 256 << 20
_BETWEEN_NEWS = 0.1  # seconds
_LONGEST_DETOUR = 64


class Request(NamedTuple):
    launches: Sequence[Launch]
    scope: Scope
    start: str | None
    """Where in the program to begin comparing."""
    timeout: float | None


class Outcome(NamedTuple):
    names: tuple[str, str]
    agreed: int
    """How many instructions came before."""
    detours: int
    """How often the paths parted over a control or status word, and met again."""
    sides: tuple[Step | Ending, Step | Ending]
    differing: list[str]
    """Given if both sides ran the same instruction."""
    last_hint: tuple[Step, Step] | None
    """The latest instruction that let the program tell the chips apart."""
    end_of_probe: str | None = None
    """Where to begin again, if the difference looks like a run-time's test for the chip."""
    uses_sse: bool = False

    @property
    def are_alike(self) -> bool:
        return isinstance(self.sides[0], Ending) and self.sides[0] == self.sides[1]

    @property
    def both_crash(self) -> bool:
        """In the same way, so that the rest of the program went uncompared."""
        return self.are_alike and isinstance(self.sides[0], Ending) and self.sides[0].is_crash


def compare(request: Request, progress: Progress) -> Outcome:
    """Both runs need the whole input, but most programs read none, and a pipe may never end.

    So the runs begin with a decoy, and begin again if a guest touches it. They leave no trace.
    """
    with TemporaryDirectory(prefix="emu87-") as scratch:
        recording = Path(scratch, "input")
        recording.write_bytes(b"\n")
        try:
            return _compare(request, recording, progress, decoy=True)
        except InputWanted:
            source = request.launches[0].stdin
            if os.isatty(source):
                print("The program reads input. Type it all, then Ctrl-D.", file=sys.stderr)
            _record(source, recording)
            return _compare(request, recording, progress, decoy=False)


def _record(source: int, recording: Path) -> None:
    with recording.open("wb") as file:
        while data := os.read(source, 1 << 16):
            if file.tell() + len(data) > _LONGEST_INPUT:
                raise Error(f"the input is longer than {_LONGEST_INPUT >> 20} MiB")
            file.write(data)


def _compare(request: Request, recording: Path, progress: Progress, decoy: bool) -> Outcome:
    start = time.time_ns()
    with ExitStack() as cleanup:
        scratch = Path(cleanup.enter_context(TemporaryDirectory(dir=recording.parent)))
        cleanup.callback(remove_contents, scratch)  # which, unlike its owner, manages any depth
        nowhere = cleanup.enter_context(open(os.devnull, "wb")).fileno()
        runs = []
        for name, launch in zip("ab", request.launches, strict=True):
            check_folder(launch.directory)
            surroundings = launch._replace(
                directory=private_copy(launch.directory, scratch / name),
                stdin=cleanup.enter_context(recording.open("rb")).fileno(),
                stdout=nowhere,
                stderr=nowhere,
            )
            runs.append(Run(surroundings, start, decoy))
            cleanup.callback(runs[-1].machine.close)
        left, right = runs
        for run in runs:
            cleanup.enter_context(run.machine.running(request.timeout))
        left.check = right.check
        tell = cleanup.enter_context(progress())
        try:
            if request.start is not None:
                for run in runs:
                    run.skip_to(request.start)
                left.clock.now = right.clock.now = max(left.clock.now, right.clock.now)
            outcome = _follow(left, right, request.scope, tell)
            uses_sse = any(run.machine.cpu.sse.has_computed for run in runs)
            return outcome._replace(end_of_probe=end_of_probe(left, right), uses_sse=uses_sse)
        except TimeLimit:
            raise TimeLimit(
                f"no difference within the time limit of {request.timeout:g} s"
            ) from None


def _follow(left: Run, right: Run, scope: Scope, tell: Callable[[str], None]) -> Outcome:
    names, last_hint, agreed, detours = (left.name, right.name), None, 0, 0
    rules, told = rules_for((left.machine.chip, right.machine.chip), scope), time.monotonic()
    while True:
        if time.monotonic() - told > _BETWEEN_NEWS:
            tell(f"{agreed:,} x87 instructions agree")
            told = time.monotonic()
        if count := left.count_agreeing(right, rules):
            if rules.last_hint >= 0:
                last_hint = left.step(rules.last_hint), right.step(rules.last_hint)
            left.pass_over(count)
            right.pass_over(count)
            agreed += count
            continue
        a, b = left.peek(), right.peek()
        if isinstance(a, Ending) or isinstance(b, Ending):
            return Outcome(names, agreed, detours, (a, b), [], last_hint)
        if a.where != b.where:
            if not (last_hint and _rejoin(left, right)):
                return Outcome(names, agreed, detours, (a, b), [], last_hint)
            detours += 1
            continue
        if differing := differences(a, b, scope):
            return Outcome(names, agreed, detours, (a, b), differing, last_hint)
        if shows_the_chip(a, b):
            last_hint = a, b
        left.pass_over(1)
        right.pass_over(1)
        agreed += 1


def _rejoin(left: Run, right: Run) -> bool:
    """Pass over a run-time's test of which chip it has, if the paths meet again after it.

    They must meet with the same values, and neither may have stored a number on the way.
    """
    ours, theirs = (_meeting_points(run.ahead(_LONGEST_DETOUR)) for run in (left, right))
    common = min(ours.keys() & theirs, key=lambda point: ours[point] + theirs[point], default=None)
    if common:
        left.pass_over(ours[common])
        right.pass_over(theirs[common])
    return common is not None


def _meeting_points(steps: list[Step]) -> dict[object, int]:
    points: dict[object, int] = {}
    for distance, step in enumerate(steps):
        points.setdefault((step.where, *stack_values(step.before)), distance)
        if step.stored and not step.instruction.opcode.is_control:
            break
    return points
