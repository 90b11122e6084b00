"""`run --trace`: a line of JSON for each x87 instruction."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from emu87.debugger.control.recorder import Recorder
from emu87.debugger.step import observer
from emu87.debugger.views.trace_lines import TraceLines
from emu87.errors import Error
from emu87.files import atomic_write
from emu87.hook.probes import Probes
from emu87.machines.machine import Machine


class _CannotWrite(Error):
    pass


@contextmanager
def tracing(machine: Machine, path: Path) -> Iterator[None]:
    """However the guest ends, the trace is kept. Only a failure to write it leaves the old file."""
    if path.exists() and path.samefile(machine.launch.program):
        raise Error(f"{path} is the program, which the trace would replace")
    probes, core = Probes(machine.cpu), machine.coprocessor.core
    recorder = Recorder(probes)
    lines = TraceLines(machine.chip, recorder.stack_of)
    ending: BaseException | None = None
    with atomic_write("/dev/stdout" if path == Path("-") else path) as file:

        def write() -> None:
            count = len(recorder.log)
            text = "".join(map(lines.of, recorder.entries(0, count)))
            recorder.drop(count)
            try:
                file.write(text.encode())
            except BrokenPipeError:
                raise
            except OSError as error:
                raise _CannotWrite(f"cannot write {path}: {error.strerror}") from None

        def before_run() -> None:
            write()
            probes.prepare(None)

        core.observer = observer(core, machine.memory.read_up_to, recorder.add)
        machine.request_stop, machine.before_run = probes.state.cut_short, before_run
        try:
            yield
        except _CannotWrite:
            raise
        except (Error, OSError, KeyboardInterrupt) as error:
            ending = error
        write()
    if ending:
        raise ending
