"""Which Unicorn's insides emu87 knows. This is asked before anything that uses them is imported."""

import os
import sys

import unicorn

from emu87.errors import Error

KNOWN_VERSION = "2.1.4"
_REINSTALL = f"run `pip install --force-reinstall unicorn=={KNOWN_VERSION}`"


class UnknownUnicorn(Error):
    """Only its public API can be used."""

    def __init__(self, cause: str, remedy: str = _REINSTALL) -> None:
        super().__init__(cause)
        self.remedy = remedy


def check_release() -> None:
    if os.name == "nt":
        raise UnknownUnicorn("Unicorn for Windows hides its insides", "install emu87 under WSL")
    if sys.maxsize < 1 << 32:
        raise UnknownUnicorn("this Unicorn is a 32-bit one", "install a 64-bit Python")
    if unicorn.__version__ != KNOWN_VERSION:
        raise UnknownUnicorn(f"this Unicorn is {unicorn.__version__}, not {KNOWN_VERSION}")
