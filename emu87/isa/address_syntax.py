"""The old home of `parse_integer`."""

from emu87.isa.syntax.numbers import parse_integer

__all__ = ["parse_integer"]
