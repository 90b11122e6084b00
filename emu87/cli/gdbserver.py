"""`emu87 gdbserver`."""

import os
from contextlib import ExitStack
from typing import Any, BinaryIO

import click

from emu87.chips import Chip
from emu87.cli import options


@click.command("gdbserver", context_settings=options.GUEST_ARGUMENTS)
@options.model_option(default=options.MACHINES_MODEL)
@click.option(
    "--listen",
    "port",
    type=click.IntRange(0, 65535),
    metavar="PORT",
    help="Wait for gdb on this port of 127.0.0.1; 0 takes a free one.",
)
@options.guest_input_option
@options.program_options
def command(
    chip: Chip | None, port: int | None, guest_input: BinaryIO | None, **program: Any
) -> None:
    """Let gdb, or a front end that is built on it, debug a program on any chip.

    Without --listen it speaks on standard input and output, and the guest's output goes to
    standard error. In gdb, `monitor help` lists what emu87 adds, such as catch, explain and origin.

    \b
    Examples:
      gdb -ex "target remote | emu87 gdbserver ./a.out" ./a.out
      emu87 gdbserver --listen 1234 --model 8087 BEAM.EXE
    """
    from emu87.debugger.control.session import Session
    from emu87.debugger.gdb.connection import over_loopback, over_standard_streams
    from emu87.debugger.gdb.server import Server

    def announce(address: str) -> None:
        click.echo(f"emu87: waiting for gdb's `target remote {address}`", err=True)

    launch = options.build_launch(**program)._replace(chip=chip)
    if port is None and os.isatty(0):
        raise click.UsageError(
            "give --listen, or have gdb start it: target remote | emu87 gdbserver"
        )
    options.print_warnings()
    with ExitStack() as cleanup:
        streams = over_standard_streams() if port is None else None
        session = Session(launch._replace(stdin=guest_input.fileno()) if guest_input else launch)
        cleanup.callback(session.close)
        connection = streams or cleanup.enter_context(over_loopback(port or 0, announce))
        Server(session, connection).serve()
