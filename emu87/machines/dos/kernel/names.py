"""DOS's file names: eight characters and three, in either of their two forms."""

import re

_DEVICES = frozenset(
    ["CON", "NUL", "AUX", "PRN", "CLOCK$", "LPT1", "LPT2", "LPT3", "COM1", "COM2", "COM3", "COM4"]
)

_LETTER = rb'[^\x00-\x20."/\\\[\]:|<>+=;,]'
_FCB_NAME = re.compile(rb"[ \t]*(?:([A-Za-z]):)?(%s*)(?:\.(%s*))?" % (_LETTER, _LETTER))
_FORBIDDEN = re.compile(rb'[\x00-\x20\x7f."\\\[\]:|<>+=;,*?]')


def device(name: bytes) -> str | None:
    """A device is in every directory, and has every extension."""
    stem = name.upper().partition(b".")[0].decode("latin-1")
    return stem if stem in _DEVICES else None


def shorten(name: bytes) -> bytes:
    """DOS drops blanks, and whatever does not fit."""
    stem, _, extension = name.partition(b".")
    stem, extension = stem[:8].rstrip(), extension[:3].rstrip()
    return stem + b"." + extension if extension else stem


def is_short(name: bytes) -> bool:
    stem, _, extension = name.partition(b".")
    return bool(stem) and shorten(name) == name and not _FORBIDDEN.search(stem + extension)


def is_legal(name: bytes) -> bool:
    """Whether DOS would make a file of this shortened name. It lets blanks pass."""
    return is_short(name.replace(b" ", b"_"))


def alias(name: bytes, number: int) -> bytes:
    """A short name for a long one, such as BEAMLO~1.DAT."""
    stem, _, extension = name.rpartition(b".") if b"." in name[1:] else (name, b"", b"")
    tail = b"~%d" % number
    stem = _FORBIDDEN.sub(b"", stem)[: 8 - len(tail)]
    return shorten(stem + tail + b"." + _FORBIDDEN.sub(b"", extension)).upper()


def padded(name: bytes) -> bytes:
    """The eleven bytes of a directory entry or an FCB, with `*` spelled out as `?`."""
    if name in (b".", b".."):
        return name.ljust(11)
    stem, _, extension = name.upper().partition(b".")
    return _field(stem, 8) + _field(extension, 3)


def dotted(field: bytes) -> bytes:
    return shorten(field[:8] + b"." + field[8:])


def matches(pattern: bytes, name: bytes) -> bool:
    """The pattern is padded."""
    return all(wanted in (ord("?"), got) for wanted, got in zip(pattern, padded(name), strict=True))


def renamed(name: bytes, pattern: bytes) -> bytes:
    """The new name that a padded pattern gives: where it has `?`, the old letter stays."""
    pairs = zip(padded(name), pattern, strict=True)
    return dotted(bytes(old if new == ord("?") else new for old, new in pairs))


def parse(text: bytes) -> tuple[int, bytes, int]:
    """The drive (0 for none) and padded name that a text starts with, and their length in it."""
    match = _FCB_NAME.match(text)
    assert match  # every part of it is optional
    drive = match[1].upper()[0] - ord("A") + 1 if match[1] else 0
    return drive, _field(match[2].upper(), 8) + _field((match[3] or b"").upper(), 3), match.end()


def _field(text: bytes, width: int) -> bytes:
    text, star, _ = text.partition(b"*")
    return text[:width].ljust(width, b"?" if star else b" ")
