"""The x87s that vectors can be run on."""

from functools import cache

from emu87.conformance.targets.emulated import Emulated
from emu87.conformance.vector import Target

EMU87, UNICORN, HOST = "emu87", "unicorn", "host"


@cache
def open_target(name: str) -> Target:
    if name == UNICORN:
        from emu87.conformance.targets.unicorn_fpu import UnicornFpu

        return UnicornFpu()
    if name == HOST:
        from emu87.conformance.targets.host import Host

        return Host()
    return Emulated()
