"""The client that speaks our own few packets. It hands a message on in the very call that reads it from the socket."""

import asyncio
import contextlib
from collections.abc import Sequence
from functools import lru_cache
from ssl import SSLContext
from time import monotonic
from typing import cast

from .. import packets
from ..codec import MAX_PAYLOAD
from ..endpoint import Endpoint
from .interface import FAREWELL_S, MAX_UNSENT, Receiver, login_refused, subscription_refused

_KEEPALIVE_S = 60
_PING_S = 5.0
_SILENCE_S = 20.0  # with no byte from the broker, not even the answer to a ping
_LOGIN_REFUSED = (4, 5)  # in a CONNACK: a bad user name or password, and not authorised
_SUBSCRIPTION_REFUSED = 0x80  # in a SUBACK

_topic = lru_cache(maxsize=1 << 15)(packets.text)


class LeanClient(asyncio.Protocol):
    """A Client on one TCP connection or Unix socket."""

    transport: asyncio.Transport

    def __init__(self, endpoint: Endpoint, tls: SSLContext | None, receive: Receiver) -> None:
        self._endpoint, self._tls, self._receive = endpoint, tls, receive
        self._splitter = packets.Splitter(MAX_PAYLOAD + 1024)
        self._answers: asyncio.Queue[bytes | None] = asyncio.Queue()
        self._closed = asyncio.Event()
        self._crash: Exception | None = None
        self._heard = True

    async def open(self, client_id: str, filters: Sequence[str]) -> None:
        loop, endpoint = asyncio.get_running_loop(), self._endpoint
        if endpoint.unix_socket:
            await loop.create_unix_connection(lambda: self, endpoint.unix_socket)
        else:  # the loop sets TCP_NODELAY, without which each tick waits 40 ms for an acknowledgement
            await loop.create_connection(lambda: self, endpoint.host, endpoint.port, ssl=self._tls)
        try:
            await self._log_in(client_id)
            await self._subscribe(filters)
        except BaseException:
            self.transport.abort()
            raise

    def publish(self, topic: str, payload: bytes) -> bool:
        return self._write(packets.publish(_topic(topic), payload))

    def publish_all(self, messages: Sequence[tuple[str, bytes]]) -> bool:
        frames = [packets.publish(_topic(topic), payload) for topic, payload in messages]
        return self._write(b"".join(frames))  # in one system call

    def _write(self, data: bytes) -> bool:
        transport = self.transport
        if transport.is_closing() or transport.get_write_buffer_size() > MAX_UNSENT:
            return False
        transport.write(data)
        return True

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self.transport = cast(asyncio.Transport, transport)

    def connection_lost(self, exc: Exception | None) -> None:
        self._answers.put_nowait(None)
        self._closed.set()

    def data_received(self, data: bytes) -> None:
        self._heard = True
        for first_byte, body in self._splitter.feed(data):
            try:
                if body is None:
                    self._receive("", None, False)
                elif first_byte >> 4 == packets.PUBLISH and len(body) >= 2:
                    topic_end = 2 + 256 * body[0] + body[1]
                    self._receive(body[2:topic_end].decode("utf-8", "replace"), body[topic_end:], first_byte & 1 == 1)
                elif first_byte >> 4 in (packets.CONNACK, packets.SUBACK):
                    self._answers.put_nowait(body)
            except Exception as error:  # the loop would only log it, so `watch` raises it
                self._crash = error
                self._closed.set()
                return

    async def _log_in(self, client_id: str) -> None:
        endpoint = self._endpoint
        answer = await self._ask(packets.connect(client_id, endpoint.username, endpoint.password, _KEEPALIVE_S))
        code = answer[-1]
        if code in _LOGIN_REFUSED:
            raise login_refused(endpoint)
        if code:
            raise ConnectionError(0, f"it answers with MQTT code {code}")

    async def _subscribe(self, filters: Sequence[str]) -> None:
        answer = await self._ask(packets.subscribe(filters))
        codes = answer[2:]  # one for each filter, after the packet's identifier
        if _SUBSCRIPTION_REFUSED in codes:
            raise subscription_refused(self._endpoint, filters)

    async def _ask(self, packet: bytes) -> bytes:
        if not self.transport.is_closing():
            self.transport.write(packet)
        answer = await self._answers.get()
        if not answer:
            raise ConnectionError
        return answer

    async def watch(self) -> None:
        """Pings until the connection is lost or silent."""
        last_heard = monotonic()
        while not self._closed.is_set():
            if self._heard:
                self._heard, last_heard = False, monotonic()
            elif monotonic() - last_heard > _SILENCE_S:
                return
            if not self.transport.is_closing():
                self.transport.write(packets.PING)
            await self._wait_closed(_PING_S)
        if self._crash:
            raise self._crash

    async def close(self) -> None:
        """Waits briefly for the broker to hang up, so that our last messages are read first."""
        try:
            if not self.transport.is_closing():
                self.transport.write(packets.DISCONNECT)
                await self._wait_closed(FAREWELL_S)
        finally:
            self.transport.abort()

    async def _wait_closed(self, most_s: float) -> None:
        # Not wait_for, which in Python 3.11 swallows a cancellation that comes as the connection closes.
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(most_s):
                await self._closed.wait()
