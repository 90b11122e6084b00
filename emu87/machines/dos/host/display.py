"""Lets the user see graphics: in a window, or in a file when the run ends."""

import os
import sys
import time
import warnings
from collections import deque
from pathlib import Path
from typing import TYPE_CHECKING

from emu87.errors import ChipWarning
from emu87.files import atomic_write
from emu87.machines.dos.hardware.picture import Picture, picture
from emu87.machines.dos.hardware.vga import Vga
from emu87.machines.launch import Launch

if TYPE_CHECKING:
    from emu87.machines.dos.host.window import Window

_FRAME = 0.04
"""In seconds."""
_MONITOR_INCHES = 10, 7.5


class Display:
    def __init__(self, launch: Launch, adapter: Vga) -> None:
        self._launch, self._adapter = launch, adapter
        self.keys: deque[int] = deque()
        self._window: Window | None = None
        self._has_seen_graphics = False
        self._next_frame = 0.0
        self._appearance: object = None
        self._kept_appearance: object = None
        self._last_graphics: Picture | None = None

    @property
    def waits_for_keys(self) -> bool:
        """A run that takes a screenshot is a script's, and ends with its input as any other."""
        return self._window is not None and not self._launch.screenshot

    def refresh(self) -> None:
        """For any moment, and often. Closing the window is like Ctrl-C."""
        if time.monotonic() < self._next_frame or not self._notice_graphics():
            return
        previous, self._appearance = self._appearance, self._adapter.appearance()
        if self._appearance == previous:
            self.keep_picture()
        elif self._window:
            self._window.show(picture(self._adapter))
        if self._window:
            self.keys += self._window.take_keys()
        self._next_frame = time.monotonic() + _FRAME

    def keep_picture(self) -> None:
        """The picture is complete. A blank one is none: programs clear the screen as they end."""
        if not (self._adapter.is_graphics and self._notice_graphics() and self._launch.screenshot):
            return
        if (appearance := self._adapter.appearance()) != self._kept_appearance:
            self._kept_appearance, latest = appearance, picture(self._adapter)
            if not latest.is_blank:
                self._last_graphics = latest

    def save(self) -> None:
        self.keep_picture()
        if self._launch.screenshot:
            _save(self._last_graphics or picture(self._adapter), self._launch.screenshot)

    def hold(self) -> bool:
        """Whether the window has a picture that would go with it. It then says how to close it."""
        if not (self._window and self.waits_for_keys and self._adapter.is_graphics):
            return False
        self._window.set_title(f"{self._launch.program.name} has ended: press a key")
        return True

    def close(self) -> None:
        if self._window:
            self._window.close()
            self._window = None

    def _notice_graphics(self) -> bool:
        """Whether there have been any. At the first, the user is given a way to see them."""
        if self._adapter.is_graphics and not self._has_seen_graphics:
            self._has_seen_graphics = True
            if self._launch.opens_window and _may_have_display():
                from emu87.machines.dos.host.window import Window

                self._window = Window.open(f"{self._launch.program.name} - emu87")
            if self._launch.opens_window and not (self._window or self._launch.screenshot):
                advice = "`run --screenshot FILE.png` saves the picture"
                message = f"the program draws graphics, and there is no display; {advice}"
                warnings.warn(message, ChipWarning, stacklevel=2)
        return self._has_seen_graphics


def _may_have_display() -> bool:
    return sys.platform == "darwin" or any(map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY")))


def _save(shown: Picture, path: Path) -> None:
    """With one pixel for each of the guest's. The resolution tells of their shape."""
    from PIL import Image

    image = Image.frombytes("P", (shown.width, shown.height), shown.pixels)
    image.putpalette(shown.palette)
    resolution = shown.width / _MONITOR_INCHES[0], shown.height / _MONITOR_INCHES[1]
    with atomic_write(path) as file:
        image.convert("RGB").save(file, "PNG", dpi=resolution)
