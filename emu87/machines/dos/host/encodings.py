"""Text from the host's editors, as DOS wants it."""

import codecs

from emu87.files import encoding_of

CODE_PAGE = "cp437"

_MARKS = codecs.BOM_UTF8, codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE, codecs.BOM_UTF32_BE


def to_dos(text: str) -> bytes:
    return text.encode(CODE_PAGE, "replace")


def from_host_text(data: bytes) -> bytes:
    converter = Converter()
    return converter.convert(data) + converter.convert(b"")


class Converter:
    """Turns marked Unicode and UTF-16 into the code page as it arrives. The rest stays as it is."""

    def __init__(self) -> None:
        self._head: bytes | None = b""
        """What has come, until it tells the encoding."""
        self._decoder: codecs.IncrementalDecoder | None = None

    def convert(self, data: bytes) -> bytes:
        """No data means that the input has ended."""
        has_ended = not data
        if self._head is not None:
            data = self._head = self._head + data
            if not has_ended and any(mark.startswith(data) and mark != data for mark in _MARKS):
                return b""
            self._head = None
            if (data.startswith(_MARKS) or _is_utf16(data)) and (encoding := encoding_of(data)):
                self._decoder = codecs.getincrementaldecoder(encoding)("replace")
        return to_dos(self._decoder.decode(data, has_ended)) if self._decoder else data


def _is_utf16(data: bytes) -> bool:
    """With no mark, only a whole line can be told from binary data and from scan codes."""
    return any(
        b"\n" in low and 0 not in low and len(low) == len(high) and not any(high[: low.find(b"\n")])
        for low, high in ((data[::2], data[1::2]), (data[1::2], data[::2]))
    ) and data[:1] not in (b"\n", b"")
