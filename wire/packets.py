"""The few MQTT 3.1.1 packets that a QoS 0 client needs (OASIS standard, sections 2 and 3).

A tick's cost is mostly the client's, and a general client costs several times this: see docs/performance.md.
"""

from collections.abc import Iterable

CONNACK, PUBLISH, SUBACK = 2, 3, 9
PING, DISCONNECT = b"\xc0\x00", b"\xe0\x00"


def text(value: str) -> bytes:
    data = value.encode()
    return len(data).to_bytes(2) + data


def _packet(first_byte: int, body: bytes) -> bytes:
    size = len(body)
    head = bytearray([first_byte])
    while size > 127:
        head.append(size & 127 | 128)
        size >>= 7
    return b"%b%c%b" % (bytes(head), size, body)


_PUBLISH_HEADS = [_packet(0x30, bytes(size)).removesuffix(bytes(size)) for size in range(1024)]  # of a tick's messages


def connect(client_id: str, username: str | None, password: str | None, keepalive_s: int) -> bytes:
    flags, login = 0x02, b""  # a clean session
    if username is not None:
        flags, login = flags | 0x80, text(username)
        if password is not None:
            flags, login = flags | 0x40, login + text(password)
    return _packet(0x10, text("MQTT") + bytes([4, flags]) + keepalive_s.to_bytes(2) + text(client_id) + login)


def subscribe(filters: Iterable[str]) -> bytes:
    return _packet(0x82, b"\x00\x01" + b"".join(text(each) + b"\x00" for each in filters))


def publish(topic: bytes, payload: bytes) -> bytes:
    """`topic` is already encoded by `text`."""
    size = len(topic) + len(payload)
    if size < len(_PUBLISH_HEADS):
        return _PUBLISH_HEADS[size] + topic + payload
    return _packet(0x30, topic + payload)


class Splitter:
    """Cuts a byte stream into (first byte, body). A body over `limit` is skipped unread, and given as None."""

    def __init__(self, limit: int) -> None:
        self._limit = limit
        self._held = bytearray()
        self._wanted = 0  # bytes that the held packet needs in all
        self._skip = 0

    def feed(self, data: bytes) -> list[tuple[int, bytes | None]]:
        if self._skip:
            data, self._skip = data[self._skip :], max(0, self._skip - len(data))
        if self._held:
            self._held += data
            if len(self._held) < self._wanted:
                return []
            data, self._wanted = bytes(self._held), 0
            self._held.clear()
        packets: list[tuple[int, bytes | None]] = []
        start, end = 0, len(data)
        while start + 1 < end:
            size, body = data[start + 1], start + 2
            if size > 127 and body < end and data[body] < 128:
                size, body = size - 128 + 128 * data[body], body + 1
            elif size > 127:
                size, body = _long_size(data, start + 1)
                if size < 0:
                    break
            if size > self._limit:
                packets.append((data[start], None))
                self._skip = max(0, body + size - end)
            elif body + size > end:
                self._wanted = body + size - start
                break
            else:
                packets.append((data[start], data[body : body + size]))
            start = body + size
        if start < end:
            self._held += data[start:]
        return packets


def _long_size(data: bytes, start: int) -> tuple[int, int]:
    """A remaining length of several bytes, and where it ends; -1 while it is incomplete."""
    size = 0
    for place, byte in enumerate(data[start : start + 4]):
        size |= (byte & 127) << 7 * place
        if byte < 128 or place == 3:
            return size, start + place + 1
    return -1, start
