"""What a guest may do with a terminal: draw on it, ask its size, and set editing and echo."""

import codecs
import errno
import os
import termios
from contextlib import suppress
from typing import Any

from emu87.machines.escapes import EscapeFilter
from emu87.machines.host import LOCAL_MODES, SPECIAL_KEYS, failure
from emu87.machines.linux.address_space import AddressSpace
from emu87.machines.linux.calls import Int, serves
from emu87.machines.linux.descriptors import Descriptors, OpenFile

_GET_MODES, _SET_MODES, _GET_SIZE = 0x5401, (0x5402, 0x5403, 0x5404), 0x5413
_MODES = "4Ix19s"
_USUAL_MODES = 0x0500, 0x0005, 0x00BF
_USUAL_LOCAL_MODES = 0x8A31
_USUAL_KEYS = bytes.fromhex("031c7f1504 0001 0011131a00120f1716000000")
# The guest may change only these, so that Ctrl-C always works.
_HOST_FLAGS = {0x2: termios.ICANON, 0x8: termios.ECHO}
_HOST_KEYS = {5: termios.VTIME, 6: termios.VMIN}


class _Screen:
    def __init__(self, host: int) -> None:
        self._host, self._encoding = host, os.device_encoding(host) or "utf-8"
        self._decoder = codecs.getincrementaldecoder(self._encoding)("surrogateescape")
        self._escapes = EscapeFilter()

    def show(self, data: bytes) -> None:
        self._write(self._escapes.filter(self._decoder.decode(data)))

    def restore(self) -> None:
        with suppress(OSError):  # the terminal may have hung up
            self._write(self._escapes.undoing())

    def _write(self, text: str) -> None:
        data = text.encode(self._encoding, "surrogateescape")
        while data:
            with suppress(BlockingIOError):
                data = data[os.write(self._host, data) :]


class Terminal:
    def __init__(self, space: AddressSpace, descriptors: Descriptors) -> None:
        self._space, self._descriptors = space, descriptors
        self._original: dict[int, list[Any]] = {}
        self._screens: dict[int, _Screen] = {}

    def show(self, file: OpenFile, data: bytes) -> int:
        if file.host not in self._screens:
            self._screens[file.host] = _Screen(file.host)
        self._screens[file.host].show(data)
        return len(data)

    def restore(self) -> None:
        while self._screens:
            self._screens.popitem()[1].restore()
        while self._original:
            host, modes = self._original.popitem()
            with suppress(termios.error):
                termios.tcsetattr(host, termios.TCSANOW, modes)

    @serves("ioctl")
    def ioctl(self, number: Int, request: Int, address: int) -> None:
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
