"""One process's connection to the broker. It reconnects and resubscribes by itself, and queues nothing for long."""

import asyncio
import contextlib
import os
import ssl
from collections.abc import Callable, Iterable, Sequence
from functools import lru_cache
from time import monotonic
from typing import cast

from . import packets
from .codec import MAX_PAYLOAD, decode, encode
from .endpoint import Endpoint
from .errors import DROP_REASONS, BadMessageError, BrokerError, LoginRefusedError
from .messages import Message

CONNECT_TIMEOUT_S = 5.0
_RETRY_S = 0.2
_PING_S = 5.0
_SILENCE_S = 20.0  # with no byte from the broker, not even the answer to a ping
_MAX_UNSENT = 4 << 20  # bytes; beyond it messages are shed, as QoS 0 allows

Handler = Callable[[str, Message], None]
_topic = lru_cache(maxsize=1 << 15)(packets.text)


class Connection:
    """`handle(topic, message)` gets each sound message. It may raise BadMessageError to have one counted."""

    def __init__(
        self,
        endpoint: Endpoint,
        filters: Sequence[str],
        handle: Handler,
        on_change: Callable[[BrokerError | None], None] = lambda error: None,
    ) -> None:
        self.endpoint, self.filters, self.handle = endpoint, filters, handle
        self.dropped = dict.fromkeys(DROP_REASONS, 0)
        self.shed = 0
        self.reconnects = 0
        self._on_change = on_change
        self._tls = endpoint.tls_context()
        self._transport: asyncio.Transport | None = None

    @property
    def connected(self) -> bool:
        return self._transport is not None

    def send(self, topic: str, message: Message) -> None:
        self._write(packets.publish(_topic(topic), encode(message)), 1)

    def send_all(self, messages: Iterable[tuple[str, Message]]) -> None:
        """Sends them in one system call."""
        frames = [packets.publish(_topic(topic), encode(message)) for topic, message in messages]
        self._write(b"".join(frames), len(frames))

    def _write(self, data: bytes, count: int) -> None:
        transport = self._transport
        if transport is None or transport.is_closing() or transport.get_write_buffer_size() > _MAX_UNSENT:
            self.shed += count
        else:
            transport.write(data)

    async def maintain(self) -> None:
        """Stays connected until cancelled. Only a refused first login, or a handler's exception, is raised."""
        was_connected, reported = False, False
        while True:
            try:
                session = await self._open()
            except BrokerError as error:
                if isinstance(error, LoginRefusedError) and not was_connected:
                    raise
                if not reported:
                    self._on_change(error)
                reported = True
                await asyncio.sleep(_RETRY_S)
                continue
            self.reconnects += was_connected
            was_connected = reported = True
            self._transport = session.transport
            try:
                self._on_change(None)
                await session.watch()
            finally:
                self._transport = None
                await session.close()
            self._on_change(BrokerError(f"lost the broker at {self.endpoint.url}"))

    async def probe(self) -> None:
        """Connects, subscribes and leaves. Raises BrokerError with the reason if it cannot."""
        await (await self._open()).close()

    async def _open(self) -> "_Session":
        endpoint, session = self.endpoint, _Session(self)
        try:
            async with asyncio.timeout(CONNECT_TIMEOUT_S):
                # The loop sets TCP_NODELAY, without which each tick waits 40 ms for an acknowledgement.
                await asyncio.get_running_loop().create_connection(
                    lambda: session, endpoint.host, endpoint.port, ssl=self._tls
                )
                try:
                    await session.log_in()
                except BaseException:
                    session.transport.abort()
                    raise
        except ssl.SSLCertVerificationError as error:
            raise LoginRefusedError(
                f"the certificate of {endpoint.url} is not trusted ({error.verify_message}): "
                "name its authority with --ca-file, and use the host name that it was issued to"
            ) from None
        except OSError as error:
            cause = f"no answer in {CONNECT_TIMEOUT_S:g} s" if isinstance(error, TimeoutError) else error.strerror
            raise BrokerError(
                f"cannot reach a broker at {endpoint.url} ({cause or 'it closed the connection'}): "
                "check that it is running, and its address and scheme"
            ) from None
        return session


class _Session(asyncio.Protocol):
    """One TCP connection, from login to loss."""

    transport: asyncio.Transport

    def __init__(self, owner: Connection) -> None:
        self._owner = owner
        self._splitter = packets.Splitter(MAX_PAYLOAD + 1024)
        self._answers: asyncio.Queue[bytes | None] = asyncio.Queue()
        self._closed = asyncio.Event()
        self._crash: Exception | None = None
        self._heard = True

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self.transport = cast(asyncio.Transport, transport)

    def connection_lost(self, exc: Exception | None) -> None:
        self._answers.put_nowait(None)
        self._closed.set()

    def data_received(self, data: bytes) -> None:
        owner, self._heard = self._owner, True
        for first_byte, body in self._splitter.feed(data):
            try:
                if body is None:
                    raise BadMessageError("oversized")
                if first_byte >> 4 == packets.PUBLISH:
                    if first_byte & 1:  # retained: we never ask for that, so it is left from another time
                        raise BadMessageError("replayed")
                    start = 2 + int.from_bytes(body[:2])
                    owner.handle(body[2:start].decode(errors="replace"), decode(body[start:]))
                elif first_byte >> 4 in (packets.CONNACK, packets.SUBACK):
                    self._answers.put_nowait(body)
            except BadMessageError as error:
                owner.dropped[error.reason] += 1
            except Exception as error:
                self._crash = error
                self._closed.set()
                return

    async def log_in(self) -> None:
        endpoint = self._owner.endpoint
        client_id = f"droopless{os.urandom(7).hex()}"  # never shared, so a second agent cannot evict the first
        code = (await self._ask(packets.connect(client_id, endpoint.username, endpoint.password, 60)))[-1]
        if code in (4, 5):
            raise LoginRefusedError(
                f"the broker at {endpoint.url} refuses {endpoint.username or 'anonymous users'}: "
                "check DROOPLESS_USERNAME and DROOPLESS_PASSWORD"
            )
        if code:
            raise ConnectionError(0, f"it answers with MQTT code {code}")
        if 0x80 in (await self._ask(packets.subscribe(self._owner.filters)))[2:]:
            raise LoginRefusedError(
                f"the broker at {endpoint.url} does not let {endpoint.username or 'anonymous users'} "
                f"subscribe to {', '.join(self._owner.filters)}: check its access list"
            )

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
                await self._wait_closed(0.5)
        finally:
            self.transport.abort()

    async def _wait_closed(self, most_s: float) -> None:
        # Not wait_for, which in Python 3.11 swallows a cancellation that comes as the connection closes.
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(most_s):
                await self._closed.wait()
