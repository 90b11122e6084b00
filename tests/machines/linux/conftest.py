from functools import cache
from pathlib import Path

import pytest

from tests.tools import compile_program

SOURCES = Path(__file__).with_name("programs")


@pytest.fixture(scope="session")
def build(tmp_path_factory):
    """Compiles one of programs/, or skips the test where the host cannot."""

    @cache
    def build(source, options):
        path = SOURCES / source
        program = tmp_path_factory.mktemp("built") / path.stem
        return compile_program(path, program, "-O1", *options.split())

    return build
