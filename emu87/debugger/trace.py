"""`run --trace`: a line of JSON for each x87 instruction."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import count
from pathlib import Path

from emu87.debugger.step import Step, observer
from emu87.debugger.views import records
from emu87.errors import Error
from emu87.files import atomic_write
from emu87.machines.machine import Machine


class _CannotWrite(Error):
    pass


@contextmanager
def tracing(machine: Machine, path: Path) -> Iterator[None]:
    """However the guest ends, the trace is kept. Only a failure to write it leaves the old file."""
    if path.exists() and path.samefile(machine.launch.program):
        raise Error(f"{path} is the program, which the trace would replace")
    numbers = count(1)
    ending: BaseException | None = None
    with atomic_write("/dev/stdout" if path == Path("-") else path) as file:

        def write(step: Step) -> None:
            record = {"version": records.VERSION, "n": next(numbers), **records.step_record(step)}
            try:
                file.write(f"{json.dumps(record, separators=(',', ':'))}\n".encode())
            except BrokenPipeError:
                raise
            except OSError as error:
                raise _CannotWrite(f"cannot write {path}: {error.strerror}") from None

        core = machine.coprocessor.core
        core.observer = observer(core, machine.memory.read_up_to, write)
        try:
            yield
        except _CannotWrite:
            raise
        except (Error, OSError, KeyboardInterrupt) as error:
            ending = error
    if ending:
        raise ending
