"""A name for an address."""

from enum import Enum, auto
from typing import NamedTuple


class Kind(Enum):
    LABEL = auto()
    DATA = auto()
    FUNCTION = auto()
    CHOOSER = auto()
    """It returns the function to call, which depends on the CPU."""


class Symbol(NamedTuple):
    name: str
    address: int
    size: int = 0
    kind: Kind = Kind.LABEL
    is_local: bool = False
