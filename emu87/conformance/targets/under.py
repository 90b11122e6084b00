"""The x87 that our Linux runner meets when another command runs it."""

import io
import os
import shlex
import subprocess
from collections import Counter
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from emu87.conformance.runners.linux import LINUX, MARK, order_for
from emu87.conformance.runners.records import END
from emu87.conformance.targets.child import Child, Hang, Silence
from emu87.conformance.vector import State, Target, Vector, instruction_of
from emu87.errors import Error

_TRIAL = Vector("fld1", "modern", 32, b"\xd9\xe8", State())
_MOST_HANGS = 2  # for each instruction, since every one costs the whole time limit
_TAIL_SIZE = 1000


@contextmanager
def running_under(command: str, timeout: float) -> Iterator[Target]:
    with (
        TemporaryDirectory(prefix="emu87-") as folder,
        closing(_Under(command, timeout, Path(folder))) as target,
    ):
        target.start()
        yield target


class _Under:
    """An emulator that dies or hangs fails that vector, and is started again for the next."""

    def __init__(self, command: str, timeout: float, folder: Path) -> None:
        self._command, self._timeout = command.strip(), timeout
        self._program = LINUX.install(folder)
        self._log = folder / "stderr"
        self._child: Child | None = None
        self._hangs: Counter[str] = Counter()

    def __call__(self, vector: Vector) -> State:
        mnemonic = instruction_of(vector).opcode.mnemonic
        if self._hangs[mnemonic] >= _MOST_HANGS:
            return State(trap=f"not tried, since the emulator hangs on {mnemonic}")
        child = self._child or self.start()
        try:
            return LINUX.outcome(child.ask(_record(vector)))
        except Silence as silence:
            self._child = None
            self._hangs[mnemonic] += isinstance(silence, Hang)
            return State(trap=f"the emulator {silence}{self._last_words()}")

    def start(self) -> Child:
        join = subprocess.list2cmdline if os.name == "nt" else shlex.join
        line = f"{self._command} {join([str(self._program), '-'])}"
        with self._log.open("wb") as log:
            self._child = child = Child(line, _next_slot, self._timeout, log)
        try:
            problem = _objection(LINUX.outcome(child.ask(LINUX.header() + _record(_TRIAL))))
        except Silence as silence:
            problem = f"{silence}{self._last_words()}"
        if problem:
            raise Error(f"{self._command!r} cannot run a static i386 Linux program: it {problem}")
        return child

    def close(self) -> None:
        if self._child:
            self._child.close(farewell=END)

    def _last_words(self) -> str:
        with self._log.open("rb") as log:
            log.seek(max(self._log.stat().st_size - _TAIL_SIZE, 0))
            lines = log.read().decode(errors="replace").strip().splitlines()
        return f", saying {lines[-1].strip()!r}" if lines else ""


def _objection(trial: State) -> str:
    if trial.trap:
        return f"answered FRSTOR, FLD1 and FNSAVE with {trial.trap}"
    return "" if any(trial.st) else "saved no number after FRSTOR, FLD1 and FNSAVE"


def _record(vector: Vector) -> bytes:
    return LINUX.record(order_for(vector), vector.initial)


def _next_slot(output: io.BufferedReader) -> bytes:
    """Passes over the runner's echoes, and over anything that the emulator prints."""
    seen = b""
    while seen != MARK:
        if not (byte := output.read(1)):
            return b""
        seen = (seen + byte)[-len(MARK) :]
    slot = MARK + output.read(LINUX.slot.size - len(MARK))
    return slot if len(slot) == LINUX.slot.size else b""
