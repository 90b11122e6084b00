"""The BIOS's count of the timer's ticks since midnight."""

from emu87.machines.dos.bios import firmware
from emu87.machines.dos.hardware.timer import LONGEST_PERIOD, Timer
from emu87.machines.dos.layout import BiosData

TIMER = 0x08
_TICKS_A_DAY = 0x1800B0


class Ticks:
    def __init__(self, timer: Timer, bios: BiosData) -> None:
        self._timer, self._bios = timer, bios
        self._counted = bios.ticks = timer.ticks()

    def count(self, in_handler: bool = False) -> None:
        """Catch up with the timer, for interrupts are lost while the host is busy.

        But a program that has sped the timer up passes on only the ticks that should count.
        """
        previous, self._counted = self._counted, self._timer.ticks()
        new = self._counted - previous
        if self._timer.period != LONGEST_PERIOD and firmware.program_handler(
            self._bios.memory, TIMER
        ):
            new = in_handler
        days, self._bios.ticks = divmod(self._bios.ticks + new, _TICKS_A_DAY)
        if days:
            self._bios.past_midnight = 1
