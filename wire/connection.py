"""One process's connection to the broker. It reconnects and resubscribes by itself, and queues nothing for long."""

import asyncio
import os
import ssl
from collections.abc import Callable, Iterable, Sequence

from .clients import client_class
from .clients.interface import Client
from .codec import decode, encode
from .endpoint import Endpoint
from .errors import DROP_REASONS, BadMessageError, BrokerError, LoginRefusedError
from .messages import Message

CONNECT_TIMEOUT_S = 5.0
_RETRY_S = 0.2

Handler = Callable[[str, Message], None]


class Connection:
    """`handle(topic, message)` gets each sound message. It may raise BadMessageError to have one counted.

    `client` names the one of CLIENTS that carries the bytes. Decoding, counting and reconnecting are the same for all.
    """

    def __init__(
        self,
        endpoint: Endpoint,
        filters: Sequence[str],
        handle: Handler,
        on_change: Callable[[BrokerError | None], None] = lambda error: None,
        *,
        client: str = "lean",
    ) -> None:
        self.endpoint, self.filters, self.handle = endpoint, filters, handle
        self.dropped = dict.fromkeys(DROP_REASONS, 0)
        self.shed = 0
        self.reconnects = 0
        self._on_change = on_change
        self._tls = endpoint.tls_context()
        self._client_class = client_class(client)
        self._client: Client | None = None

    @property
    def connected(self) -> bool:
        return self._client is not None

    def send(self, topic: str, message: Message) -> None:
        payload = encode(message)
        if self._client is None or not self._client.publish(topic, payload):
            self.shed += 1

    def send_all(self, messages: Iterable[tuple[str, Message]]) -> None:
        """Sends them together, which costs less than one by one."""
        encoded = [(topic, encode(message)) for topic, message in messages]
        if self._client is None or not self._client.publish_all(encoded):
            self.shed += len(encoded)

    def _receive(self, topic: str, payload: bytes | None, retained: bool) -> None:
        try:
            if payload is None:
                raise BadMessageError("oversized")
            if retained:  # we never ask for that, so it is left from another time
                raise BadMessageError("replayed")
            self.handle(topic, decode(payload))
        except BadMessageError as error:
            self.dropped[error.reason] += 1

    async def maintain(self) -> None:
        """Stays connected until cancelled. Only a refused first login, or a handler's exception, is raised."""
        was_connected, reported = False, False
        while True:
            try:
                client = await self._open()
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
            self._client = client
            try:
                self._on_change(None)
                await client.watch()
            finally:
                self._client = None
                await client.close()
            self._on_change(BrokerError(f"lost the broker at {self.endpoint.url}"))

    async def probe(self) -> None:
        """Connects, subscribes and leaves. Raises BrokerError with the reason if it cannot."""
        await (await self._open()).close()

    async def _open(self) -> Client:
        endpoint = self.endpoint
        client = self._client_class(endpoint, self._tls, self._receive)
        client_id = f"droopless{os.urandom(7).hex()}"  # never shared, so a second agent cannot evict the first
        try:
            async with asyncio.timeout(CONNECT_TIMEOUT_S):
                await client.open(client_id, self.filters)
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
        return client
