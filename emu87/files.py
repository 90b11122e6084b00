"""Writing an output file without ever leaving it half-written over a good one."""

import os
import stat
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

_STANDARD_STREAMS = (1, 2)


@contextmanager
def atomic_write(path: str | os.PathLike[str]) -> Iterator[BinaryIO]:
    """Yield a binary file whose contents replace `path` only if the block ends without raising.

    A symbolic link stays, and its target is replaced. Devices, pipes and this process's own
    standard streams cannot be replaced, so they are written as they are.
    """
    try:
        existing = os.stat(path)
    except FileNotFoundError:
        existing = None
    if existing and (stream := _standard_stream(existing)):
        opened = os.fdopen(os.dup(stream), "wb")
    elif existing and not stat.S_ISREG(existing.st_mode):
        opened = open(path, "wb")  # noqa: SIM115
    else:
        with _replacement(path, existing) as file:
            yield file
        return
    with opened:
        yield opened


def _standard_stream(status: os.stat_result) -> int | None:
    """Reopening /dev/stdout would truncate a file that the shell opened for appending."""
    for descriptor in _STANDARD_STREAMS:
        try:
            if os.path.samestat(status, os.fstat(descriptor)):
                return descriptor
        except OSError:
            continue  # that stream is closed
    return None


@contextmanager
def _replacement(
    path: str | os.PathLike[str], existing: os.stat_result | None
) -> Iterator[BinaryIO]:
    target = Path(os.path.realpath(path))
    draft = target.with_name(f".emu87-{os.urandom(6).hex()}.tmp")
    if existing:
        os.close(os.open(path, os.O_WRONLY))  # a read-only file is refused, not renamed over
    try:
        with open(draft, "xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        if existing:
            draft.chmod(stat.S_IMODE(existing.st_mode))
        draft.replace(target)
    except OSError as error:
        if error.filename == str(draft):
            error.filename = os.fspath(path)
        raise
    finally:
        draft.unlink(missing_ok=True)
