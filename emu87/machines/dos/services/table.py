"""How services are declared."""

from collections.abc import Callable
from typing import NamedTuple

from emu87.machines.dos.pc import Pc
from emu87.machines.dos.registers import Registers

Handler = Callable[[Pc, Registers], None]
Call = tuple[int, ...]
"""A vector, then AH and AL as far as they matter."""

VIDEO, SYSTEM, DOS = 0x10, 0x15, 0x21


class Service(NamedTuple):
    handler: Handler
    is_reversible: bool
    """It changes nothing but registers and memory, and a replay would give the same answer."""


class Services(dict[Call, Service]):
    def __call__(self, *call: int, reversible: bool = False) -> Callable[[Handler], Handler]:
        """A decorator, which can be stacked."""

        def register(handler: Handler) -> Handler:
            self[call] = Service(handler, reversible)
            return handler

        return register

    def ignore(self, *calls: Call) -> None:
        """Calls to which no change of any register is the right answer."""
        for call in calls:
            self[call] = Service(lambda pc, r: None, is_reversible=True)
