import warnings

import pytest

from emu87.errors import ChipWarning

from .guests import Computer


@pytest.fixture
def pc(tmp_path):
    """A warning that a test does not expect is a failure."""
    computer = Computer(tmp_path)
    with computer.cleanup, warnings.catch_warnings():
        warnings.simplefilter("error", ChipWarning)
        yield computer


@pytest.fixture
def dos(pc):
    return pc.caller()
