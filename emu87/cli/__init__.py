"""The `emu87` command: finds the subcommand, and turns every failure into a line of text."""

import atexit
import errno
import gc
import io
import os
import sys
from contextlib import suppress
from importlib import import_module
from typing import NoReturn

import click

from emu87 import __version__, native
from emu87.errors import Error
from emu87.machines.watchdog import Terminated, ending_tidily

COMMANDS = ("run", "debug", "gdbserver", "diff", "eval", "inspect", "conform", "vectors")
USAGE_ERROR = 2
TIME_LIMIT = 124
INTERRUPTED = 130
CLOSED_PIPE = 141
_OBJECTS_BETWEEN_COLLECTIONS = 50_000


class LazyGroup(click.Group):
    """Imports only the command that is used, for a quick start."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        command: click.Command = import_module(f"emu87.cli.{cmd_name}").command
        return command

    def invoke(self, ctx: click.Context) -> None:
        try:
            try:
                with ending_tidily():
                    super().invoke(ctx)
            finally:
                sys.stdout.flush()
        except Terminated as ending:
            fail(str(ending), ending.exit_code)
        except KeyboardInterrupt:
            fail("interrupted", INTERRUPTED)
        except OSError as error:
            discard_output()
            if _is_closed_pipe(error):
                fail("the output pipe was closed", CLOSED_PIPE)
            fail(describe(error), USAGE_ERROR)
        except MemoryError:
            fail("out of memory", USAGE_ERROR)
        except Error as error:
            fail(str(error), USAGE_ERROR)


def _is_closed_pipe(error: OSError) -> bool:
    on_windows = os.name == "nt" and error.errno == errno.EINVAL and not error.filename
    return on_windows or isinstance(error, BrokenPipeError)


def describe(error: OSError) -> str:
    cause = error.strerror or str(error)
    return f"{os.fsdecode(error.filename)}: {cause}" if error.filename else cause


def discard_output() -> None:
    """Keep Python from failing again, with a traceback, when it flushes the stream at exit."""
    sys.stdout = open(os.devnull, "w")  # noqa: SIM115


def fail(cause: str, exit_code: int) -> NoReturn:
    with suppress(OSError):  # after a hang-up there is no terminal
        click.echo(f"emu87: {cause}", err=True)
    sys.exit(exit_code)


def show_version(ctx: click.Context, _: click.Parameter, wanted: bool) -> None:
    if wanted:
        reason = "EMU87_PURE is set" if native.is_built() else "the C extension is not built"
        engine = "native engine" if native.is_in_use() else f"Python engine: {reason}"
        click.echo(f"emu87 {__version__} ({engine})")
        ctx.exit()


@click.group(cls=LazyGroup, context_settings={"help_option_names": ["-h", "--help"]})
@click.option(
    "--version",
    is_flag=True,
    is_eager=True,
    expose_value=False,
    callback=show_version,
    help="Show the version, and the engine in use.",
)
def cli() -> None:
    """The bits that a real 8087, 80287, 80387 or later x87 gives.

    \b
    Example:
      emu87 run --model 8087 sample:unnormal
    """


def main() -> None:
    # Searching the modules for garbage, as they load and at exit, is a tenth of a short run.
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)
    if sys.stdout is None:  # it was closed before we started
        discard_output()
    elif isinstance(sys.stdout, io.TextIOWrapper) and sys.stdout.encoding != "utf-8":
        # A name may not fit the encoding: on Windows a pipe or a file has an 8-bit code page.
        sys.stdout.reconfigure(errors="backslashreplace")
    cli(prog_name="emu87")
