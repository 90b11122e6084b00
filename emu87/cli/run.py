"""`emu87 run`."""

import os
import sys
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import click

from emu87.chips import Chip
from emu87.cli import TIME_LIMIT, describe, discard_output, fail, options
from emu87.errors import CANNOT_RUN, Error


def _picture_file(text: str) -> Path:
    """It is written at the end, which is too late to hear that it cannot be."""
    path = Path(text)
    if path.is_dir() or not os.access(path if path.exists() else path.parent, os.W_OK):
        raise ValueError(f"{text} cannot be written")
    return path


@click.command("run", context_settings=options.GUEST_ARGUMENTS)
@options.model_option(default=options.MACHINES_MODEL)
@click.option("--stats", is_flag=True, help="Report the x87 instructions that ran, and their time.")
@options.timeout_option("Stop the guest after this long.")
@click.option(
    "--trace",
    type=click.Path(path_type=Path, dir_okay=False, readable=False),
    metavar="FILE",
    help="Write a line of JSON for each x87 instruction; - is standard output.",
)
@click.option(
    "--screenshot",
    type=_picture_file,
    metavar="FILE.png",
    help="Save a DOS program's last graphics picture, or else its text screen.",
)
@options.program_options
def command(
    chip: Chip | None,
    stats: bool,
    timeout: float | None,
    trace: Path | None,
    screenshot: Path | None,
    **program: Any,
) -> None:
    """Run a DOS program or batch file, a Linux program or a flat binary.

    All that follows PROGRAM is the guest's. Exits with the guest's code, 124 at the time limit,
    and 125 if emu87 cannot run it.

    \b
    Example:
      emu87 run --model 8087 BEAM.EXE LOADS.DAT
    """
    from emu87.machines.loader import load
    from emu87.machines.machine import Crash
    from emu87.machines.watchdog import TimeLimit

    launch = options.build_launch(**program)._replace(
        chip=chip, screenshot=screenshot, opens_window=True
    )
    options.print_warnings()
    try:
        with ExitStack() as cleanup:
            machine = load(launch)
            cleanup.callback(machine.close)
            if stats:
                from emu87.machines.statistics import report

                core, sse = machine.coprocessor.core, machine.cpu.sse
                cleanup.callback(lambda: click.echo(report(core, sse.has_computed), err=True))
            if trace:
                from emu87.debugger.trace import tracing

                cleanup.enter_context(tracing(machine, trace))
            exit_code = machine.run(timeout)
        if launch.bits:
            from emu87.machines.flat import final_state

            click.echo(final_state(machine.coprocessor.stack))
    except TimeLimit as limit:
        fail(str(limit), TIME_LIMIT)
    except Error as error:
        fail(str(error), error.exit_code if isinstance(error, Crash) else CANNOT_RUN)
    except MemoryError:
        fail("out of memory", CANNOT_RUN)
    except BrokenPipeError:
        raise
    except OSError as error:  # the other commands' exit code could pass for the guest's
        discard_output()
        fail(describe(error), CANNOT_RUN)
    sys.exit(exit_code)
