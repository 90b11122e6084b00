"""Which files, among the paths that were given, hold vectors."""

import os
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

from emu87.conformance import testfloat
from emu87.conformance.runners.dos import DOS
from emu87.conformance.runners.linux import LINUX
from emu87.conformance.runners.records import RESULTS_NAME, VECTORS_NAME
from emu87.errors import Error

STANDARD_INPUT = Path("-")

_RUNNERS_FILES = (VECTORS_NAME, DOS.program_name, LINUX.program_name)


class Found(NamedTuple):
    files: list[Path]
    passed_over: int
    """How many files in folders are not named like vectors."""


def find_files(paths: Iterable[Path]) -> Found:
    files, passed_over = [], 0
    for path in paths:
        if path == STANDARD_INPUT or not path.is_dir():
            if path != STANDARD_INPUT:
                path.stat()  # a missing file is better reported before a long run than after it
            files.append(path)
            continue
        inside = sorted(_walk(path))
        chosen = [file for file in inside if _is_named_like_vectors(file.name)]
        if not chosen:
            kinds = f"*.jsonl, TestFloat output for the x87 or {RESULTS_NAME}"
            raise Error(f"{path} holds no vector files ({kinds})")
        files += chosen
        passed_over += sum(file.name not in _RUNNERS_FILES for file in inside) - len(chosen)
    return Found(files, passed_over)


def _walk(folder: Path) -> Iterator[Path]:
    def refuse(error: OSError) -> None:
        raise error

    for parent, folders, names in os.walk(folder, onerror=refuse):
        folders[:] = (name for name in folders if not name.startswith("."))
        yield from (Path(parent, name) for name in names if not name.startswith("."))


def _is_named_like_vectors(name: str) -> bool:
    is_testfloat = testfloat.function_in(name) in testfloat.FUNCTIONS
    return is_testfloat or is_json(name) or _plain(name) == RESULTS_NAME.lower()


def is_json(name: str) -> bool:
    return _plain(name).endswith((".jsonl", ".ndjson"))


def _plain(name: str) -> str:
    return name.lower().removesuffix(".gz")
