"""An address, with the segment through which it was reached."""

from typing import TYPE_CHECKING, NamedTuple

from emu87.errors import Error
from emu87.isa.addresses import by_selector

if TYPE_CHECKING:  # `eval` has no descriptors, and starts without Unicorn
    from emu87.debugger.program.descriptors import Descriptor


class Location(NamedTuple):
    offset: int
    segment: int | None = None
    """In a DOS program."""
    descriptor: "Descriptor | None" = None
    """Given if the segment is a selector."""

    @property
    def linear(self) -> int:
        if not self.descriptor:
            return 16 * (self.segment or 0) + self.offset
        if self.descriptor.base is None:
            raise Error(f"the program has no segment with the selector {self.segment:04X} now")
        return (self.descriptor.base + self.offset) % 2**32

    @property
    def goal(self) -> int:
        """What a run to here looks out for."""
        return by_selector(self.segment or 0, self.offset) if self.descriptor else self.linear

    def plus(self, distance: int) -> "Location":
        return self._replace(offset=self.offset + distance)

    def __str__(self) -> str:
        if self.segment is None:
            return f"{self.offset:#x}"
        return f"{self.segment:04X}:{self.offset:0{8 if self.descriptor else 4}X}"
