"""The packets of gdb's remote protocol, over a pair of file descriptors."""

import os
import re
import socket
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from emu87.errors import Error
from emu87.machines.host import is_ready

LONGEST_PACKET = 0x8000

_LOOPBACK = "127.0.0.1"
_INTERRUPT = b"\x03"
_PACKET = re.compile(rb"\$([^$#]*)#(..)", re.DOTALL)
_NEEDS_ESCAPE = re.compile(rb"[#$}*]")


class Closed(Exception):
    """The other side has gone."""


def escaped(data: bytes) -> bytes:
    return _NEEDS_ESCAPE.sub(lambda match: bytes([ord("}"), match[0][0] ^ 0x20]), data)


def unescaped(data: bytes) -> bytes:
    return re.sub(rb"(?s)}(.)", lambda match: bytes([match[1][0] ^ 0x20]), data)


class Connection:
    def __init__(self, incoming: int, outgoing: int) -> None:
        self._incoming, self._outgoing = incoming, outgoing
        self._received = self._last_sent = b""
        self._is_closed = False
        self.acknowledges = True

    def receive(self) -> bytes:
        """The next packet that is whole and sound."""
        while True:
            between, dollar, rest = self._received.partition(b"$")
            if b"-" in between and self.acknowledges:
                self._write(self._last_sent)
            # A Ctrl-C between two quick steps is meant for the next one.
            interrupt = _INTERRUPT * (_INTERRUPT in between)
            self._received = interrupt + dollar + rest
            if packet := _PACKET.search(self._received):
                self._received = interrupt + self._received[packet.end() :]
                if not self._last_sent:  # gdb repeats its first packet while a slow host starts us
                    self._received = self._received.replace(packet[0], b"")
                is_sound = packet[2].lower() == _checksum(packet[1])
                if self.acknowledges:
                    self._write(b"+" if is_sound else b"-")
                if is_sound:
                    return packet[1]
            elif len(self._received) > 2 * LONGEST_PACKET:
                raise Error("what has come is not gdb's remote protocol")
            elif not self._read():
                raise Closed

    def send(self, payload: bytes) -> None:
        self._last_sent = b"$%s#%s" % (payload, _checksum(payload))
        self._write(self._last_sent)

    def is_interrupted(self) -> bool:
        """While the program runs: whether gdb has sent Ctrl-C, or has gone."""
        if len(self._received) < LONGEST_PACKET and is_ready(self._incoming, False, 0):
            self._read()
        between, dollar, rest = self._received.partition(b"$")
        self._received = between.replace(_INTERRUPT, b"") + dollar + rest
        return _INTERRUPT in between or self._is_closed

    def _read(self) -> bool:
        try:
            data = os.read(self._incoming, LONGEST_PACKET)
        except ConnectionError:
            data = b""
        self._received += data
        self._is_closed = not data
        return bool(data)

    def _write(self, data: bytes) -> None:
        try:
            while data:
                data = data[os.write(self._outgoing, data) :]
        except ConnectionError:
            raise Closed from None


def _checksum(payload: bytes) -> bytes:
    return b"%02x" % (sum(payload) % 256)


def over_standard_streams() -> Connection:
    """Nothing else can then reach them: output goes to standard error, and input is empty."""
    connection = Connection(os.dup(0), os.dup(1))
    with open(os.devnull, "rb") as nothing:
        os.dup2(nothing.fileno(), 0)
    os.dup2(2, 1)
    return connection


@contextmanager
def over_loopback(port: int, announce: Callable[[str], None]) -> Iterator[Connection]:
    """Waits for one client. The protocol has no password, so no other host is let in."""
    try:
        listener = socket.create_server((_LOOPBACK, port))
    except OSError as error:
        raise Error(f"cannot listen on port {port}: {os.strerror(error.errno or 0)}") from None
    with listener:
        announce(f"{_LOOPBACK}:{listener.getsockname()[1]}")
        client, _ = listener.accept()
    with client:
        client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, True)
        yield Connection(client.fileno(), client.fileno())
