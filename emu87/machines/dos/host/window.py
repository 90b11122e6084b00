"""A window in the shape of a monitor, which also takes keys."""

import os
from collections.abc import Iterator

os.environ.setdefault("PYGAME_HIDE_SUPPORT_PROMPT", "1")
os.environ.setdefault("SDL_NO_SIGNAL_HANDLERS", "1")

import pygame

from emu87.machines.dos.hardware import keyboard as keys
from emu87.machines.dos.hardware.keyboard import key_of, special_key
from emu87.machines.dos.hardware.picture import Picture
from emu87.machines.dos.host.encodings import to_dos

_SMALLEST = 640, 480
_UNSEEN_DRIVERS = "dummy", "offscreen"
_MODIFIERS = {
    pygame.KMOD_LALT: keys.ALT,
    pygame.KMOD_CTRL: keys.CTRL,
    pygame.KMOD_SHIFT: keys.SHIFT,
}
_SPECIAL_KEYS = {
    **{pygame.K_F1 + number: keys.F1 + number for number in range(10)},
    pygame.K_UP: keys.UP,
    pygame.K_DOWN: keys.DOWN,
    pygame.K_LEFT: keys.LEFT,
    pygame.K_RIGHT: keys.RIGHT,
    pygame.K_HOME: keys.HOME,
    pygame.K_END: keys.END,
    pygame.K_PAGEUP: keys.PAGE_UP,
    pygame.K_PAGEDOWN: keys.PAGE_DOWN,
    pygame.K_INSERT: keys.INSERT,
    pygame.K_DELETE: keys.DELETE,
}


class Window:
    @classmethod
    def open(cls, title: str) -> "Window | None":
        """None if there is no display after all."""
        try:
            pygame.display.init()
            if pygame.display.get_driver() not in _UNSEEN_DRIVERS:
                return cls(title)
        except pygame.error:
            pass
        pygame.display.quit()
        return None

    def __init__(self, title: str) -> None:
        (width, height), desktop = _SMALLEST, pygame.display.get_desktop_sizes()[0]
        scale = max(min(desktop[0] // (width + 20), desktop[1] // (height + 20), 2), 1)
        self.set_title(title)
        pygame.display.set_mode((scale * width, scale * height), pygame.RESIZABLE)
        pygame.key.set_repeat(500, 50)
        self._image = pygame.Surface(_SMALLEST)

    def set_title(self, title: str) -> None:
        pygame.display.set_caption(title.encode(errors="replace").decode())

    def show(self, picture: Picture) -> None:
        image = pygame.image.frombytes(picture.pixels, (picture.width, picture.height), "P")
        image.set_palette([picture.palette[start : start + 3] for start in range(0, 3 * 256, 3)])
        self._image = image.convert(32)
        self._draw()

    def take_keys(self) -> Iterator[int]:
        for event in pygame.event.get():
            if event.type == pygame.QUIT:
                raise KeyboardInterrupt
            if event.type in (pygame.WINDOWEXPOSED, pygame.WINDOWSIZECHANGED):
                self._draw()
            elif event.type == pygame.KEYDOWN and (key := _key(event)):
                yield key

    def close(self) -> None:
        pygame.display.quit()

    def _draw(self) -> None:
        """Whole multiples keep thin lines even; only the rest of the way is smoothed."""
        surface = pygame.display.get_surface()
        assert surface
        area = pygame.Rect((0, 0), _SMALLEST).fit(surface.get_rect())
        sizes = zip(area.size, self._image.get_size(), strict=True)
        image = pygame.transform.scale(self._image, [-(-to // size) * size for to, size in sizes])
        surface.fill("black")
        surface.blit(pygame.transform.smoothscale(image, area.size), area)
        pygame.display.flip()


def _key(event: pygame.event.Event) -> int | None:
    modifier = next((code for bits, code in _MODIFIERS.items() if event.mod & bits), None)
    if event.key in _SPECIAL_KEYS:
        return special_key(_SPECIAL_KEYS[event.key], modifier)
    if event.key < 0x80 and (modifier == keys.ALT or (modifier and event.key == pygame.K_TAB)):
        return special_key(key_of(event.key) >> 8, modifier)
    return key_of(to_dos(event.unicode)[0]) if event.unicode else None
