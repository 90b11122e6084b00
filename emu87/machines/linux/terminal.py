"""The ioctl requests of a terminal: whether it is one, its size, line editing and echo."""

import errno
import os
import termios
from contextlib import suppress
from typing import Any

from emu87.machines.host import LOCAL_MODES, SPECIAL_KEYS
from emu87.machines.linux.address_space import AddressSpace
from emu87.machines.linux.calls import failure, serves
from emu87.machines.linux.descriptors import Descriptors

_GET_MODES, _SET_MODES, _GET_SIZE = 0x5401, (0x5402, 0x5403, 0x5404), 0x5413
_MODES = "4Ix19s"
_USUAL_MODES = 0x0500, 0x0005, 0x00BF
_USUAL_LOCAL_MODES = 0x8A31
_USUAL_KEYS = bytes.fromhex("031c7f1504 0001 0011131a00120f1716000000")
# The guest may change only these, so that Ctrl-C always works.
_HOST_FLAGS = {0x2: termios.ICANON, 0x8: termios.ECHO}
_HOST_KEYS = {5: termios.VTIME, 6: termios.VMIN}


class Terminal:
    def __init__(self, space: AddressSpace, descriptors: Descriptors) -> None:
        self._space, self._descriptors = space, descriptors
        self._original: dict[int, list[Any]] = {}

    def restore(self) -> None:
        while self._original:
            host, modes = self._original.popitem()
            with suppress(termios.error):
                termios.tcsetattr(host, termios.TCSANOW, modes)

    @serves(54)
    def ioctl(self, number: int, request: int, address: int) -> None:
        host = self._descriptors[number].host
        if not os.isatty(host):
            raise failure(errno.ENOTTY)
        try:
            if request == _GET_MODES:
                self._get_modes(host, address)
            elif request in _SET_MODES:
                self._set_modes(host, address)
            elif request == _GET_SIZE:
                self._space.pack("2H4x", address, *termios.tcgetwinsize(host))
            else:
                raise failure(errno.ENOTTY)
        except termios.error:
            raise failure(errno.EIO) from None

    def _get_modes(self, host: int, address: int) -> None:
        local = termios.tcgetattr(host)[LOCAL_MODES]
        flags = sum(flag for flag, host_flag in _HOST_FLAGS.items() if local & host_flag)
        self._space.pack(_MODES, address, *_USUAL_MODES, _USUAL_LOCAL_MODES | flags, _USUAL_KEYS)

    def _set_modes(self, host: int, address: int) -> None:
        *_, local, keys = self._space.unpack(_MODES, address)
        self._original.setdefault(host, termios.tcgetattr(host))
        modes = termios.tcgetattr(host)
        for flag, host_flag in _HOST_FLAGS.items():
            modes[LOCAL_MODES] = modes[LOCAL_MODES] & ~host_flag | (
                host_flag if local & flag else 0
            )
        for key, host_key in _HOST_KEYS.items():
            modes[SPECIAL_KEYS][host_key] = keys[key]
        termios.tcsetattr(host, termios.TCSANOW, modes)
