"""Instruction-level vectors that any x87 can be held to."""

from emu87.conformance.judging import check
from emu87.conformance.suites import read_vectors
from emu87.conformance.vector import State, Vector

__all__ = ["State", "Vector", "check", "read_vectors"]
