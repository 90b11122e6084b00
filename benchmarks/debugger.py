"""Times the debugger, `diff` and `--trace` against `run`. See docs/performance.md.

Usage: python benchmarks/debugger.py [KERNEL...]
"""

import os
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import closing, nullcontext, suppress
from pathlib import Path

from kernels import ROUNDS, Kernel

from emu87 import native
from emu87.debugger.commands.debug_shell import DebugShell
from emu87.debugger.control.session import Session
from emu87.debugger.diff.comparison import Request, compare
from emu87.debugger.diff.results import Scope
from emu87.debugger.trace import tracing
from emu87.machines.launch import Launch
from emu87.machines.loader import load
from emu87.machines.watchdog import TimeLimit

REPEATS = 3
# None of them is met, though the watched memory lies in a page that the program keeps writing.
STOP_POINTS = {
    "`break`": ["break *0x10", "break fbld"],
    "`catch`": ["catch SF ZE nan"],
    "`watch` memory": ["watch *(char*)$sp+1"],
    "`watch` chip": ["watch infinity"],
}


def least(measure: Callable[..., float], *arguments: object) -> float:
    """A slow one is measured once."""
    first = measure(*arguments)
    return min([first, *(measure(*arguments) for _ in range((REPEATS - 1) * (first < 2)))])


def timed(work: Callable[[], object]) -> float:
    start = time.process_time()
    work()
    return time.process_time() - start


def run(launch: Launch) -> float:
    with closing(load(launch)) as machine:
        return timed(machine.run)


def proceed(launch: Launch, commands: list[str]) -> float:
    with closing(Session(launch)) as session:
        shell = DebugShell(session)
        if session.program.files:  # so that the watched byte is near the kernel's own variables
            commands = ["tbreak main", "continue", *commands]
        for command in commands:
            shell.perform(
                command.replace("nan", "inf") if "missing" in launch.arguments else command
            )
        seconds = timed(lambda: shell.perform("continue"))
        if session.machine.exit_code != 0:
            sys.exit(f"{commands} has stopped {launch.program} early")
        return seconds


def diff(launch: Launch) -> float:
    """The same chip twice, so that the runs agree to the end."""
    request = Request([launch, launch], Scope.VALUES_AND_FLAGS, None, None)
    start = time.process_time()
    outcome = compare(request, lambda: nullcontext(id))
    if not outcome.are_alike:
        sys.exit(f"the two runs of {launch.program} differ")
    return time.process_time() - start


def trace(launch: Launch) -> float:
    """Microseconds for each x87 instruction."""
    with closing(load(launch)) as machine:
        start = time.process_time()
        with suppress(TimeLimit), tracing(machine, Path(os.devnull)):
            machine.run(timeout=2)
        return 1e6 * (time.process_time() - start) / sum(machine.coprocessor.core.executed[:-1])


def main(chosen: list[str]) -> None:
    shrink = 1 if native.is_in_use() else 100
    print(f"| Kernel | `run`, s | {' | '.join(STOP_POINTS)} | `diff` | `--trace`, us |")
    print("|---" + "|--:" * (len(STOP_POINTS) + 3) + "|")
    with tempfile.TemporaryDirectory() as folder, open(os.devnull, "r+b") as nowhere:
        streams = dict.fromkeys(("stdin", "stdout"), nowhere.fileno())
        for name, rounds in ROUNDS.items():
            if chosen and name not in chosen:
                continue
            # Under the debugger, Python serves each of its calls.
            rounds = 1 if name == "characters" else max(rounds // shrink, 1)
            kernel = Kernel(name, rounds, Path(folder))
            launch = kernel.launch._replace(**streams)
            base = least(run, launch)
            times = [least(proceed, launch, commands) for commands in STOP_POINTS.values()]
            cells = [f"{seconds / base:.1f}" for seconds in (*times, least(diff, launch))]
            cells.append(
                "" if name in ("integers", "registers", "characters") else f"{trace(launch):.0f}"
            )
            print(f"| {name} | {base:.2f} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
