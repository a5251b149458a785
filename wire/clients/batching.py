"""A stream for paho that reads and writes many packets in one system call.

Beside being quicker, that keeps a tick's messages in one TLS record. Given several records at once over websockets,
Mosquitto 2.0 leaves all but the first unread for 0.1 s.
"""

import contextlib
import ssl
from typing import Any

_CHUNK = 1 << 16


class BatchingStream:
    """It has what paho uses of a socket. `stream` is a socket, with or without TLS, or paho's websocket."""

    def __init__(self, stream: Any) -> None:
        self.unsent = bytearray()
        self._unread = bytearray()
        self._stream = stream
        self._decrypted = getattr(stream, "pending", lambda: 0)
        self.fileno, self.setblocking = stream.fileno, stream.setblocking

    def recv(self, most: int) -> bytes:
        if not self._unread:
            self._unread += self._stream.recv(_CHUNK)
        data = bytes(self._unread[:most])
        del self._unread[:most]
        return data

    def pending(self) -> int:
        """Bytes that wait here, of which the event loop cannot know."""
        return len(self._unread) or self._decrypted()

    def send(self, data: bytes) -> int:
        self.unsent += data
        return len(data)

    def flush(self) -> None:
        """Sends as much as there is room for. Raises OSError if the connection is lost."""
        with contextlib.suppress(BlockingIOError, ssl.SSLWantWriteError, ssl.SSLWantReadError):
            while self.unsent and (sent := self._stream.send(self.unsent[:_CHUNK])):
                del self.unsent[:sent]

    def close(self) -> None:
        with contextlib.suppress(OSError):  # paho closes as soon as it has handed over its farewell
            self.flush()
        self._stream.close()
