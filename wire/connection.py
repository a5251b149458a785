"""One process's connection to the broker. It reconnects and resubscribes by itself, and queues nothing for long."""

import asyncio
import contextlib
import os
import ssl
from collections.abc import AsyncIterator, Callable, Iterable, Iterator, Sequence
from time import monotonic

from .clients import client_class
from .clients.interface import Client
from .codec import decode, encode
from .endpoint import Endpoint
from .errors import DROP_REASONS, BadMessageError, BrokerError, LoginRefusedError
from .messages import Message
from .remedies import remedy_for

CONNECT_TIMEOUT_S = 5.0
_DIAGNOSIS_S = 2.0
_FIRST_RETRY_S = 0.1
LONGEST_RETRY_S = 1.0  # the plant's watchdog excuses everyone for this long after an outage
_STEADY_S = 2.0  # a connection that lasted this long starts the backoff afresh

Handler = Callable[[str, Message], None]


def retry_delays_s() -> Iterator[float]:
    """They double up to a limit. Each is cut by up to half at random, so that a fleet does not return all at once."""
    delay_s = _FIRST_RETRY_S
    while True:
        yield delay_s * (1 - os.urandom(1)[0] / 510)
        delay_s = min(2 * delay_s, LONGEST_RETRY_S)


class Connection:
    """`handle(topic, message)` gets each sound message. It may raise BadMessageError to have one counted.

    The endpoint names the client that carries the bytes. Decoding, counting and reconnecting are the same for all.
    """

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
        self._client_class = client_class(endpoint.client)
        self._dotted_prefixes = _dotted_prefixes(filters)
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
            for as_levels, prefix in self._dotted_prefixes:
                if topic.startswith(as_levels):
                    topic = prefix + topic[len(prefix) :]
            self.handle(topic, decode(payload))
        except BadMessageError as error:
            self.dropped[error.reason] += 1

    async def maintain(self) -> None:
        """Stays connected until cancelled. Only a refused first login, or a handler's exception, is raised."""
        was_connected, reported = False, False
        delays_s = retry_delays_s()
        while True:
            try:
                client = await self._open(first=not was_connected)
            except BrokerError as error:
                if isinstance(error, LoginRefusedError) and not was_connected:
                    raise
                if not reported:
                    self._on_change(error)
                reported = True
            else:
                self.reconnects += was_connected
                was_connected = reported = True
                opened_at = monotonic()
                async with self._using(client):
                    self._on_change(None)
                    await client.watch()
                self._on_change(self._lost())
                if monotonic() - opened_at > _STEADY_S:
                    delays_s = retry_delays_s()
            await asyncio.sleep(next(delays_s))

    @contextlib.asynccontextmanager
    async def once(self) -> AsyncIterator[None]:
        """Connects for a short exchange, and never again. Raises BrokerError with the reason if it cannot."""
        async with self._using(await self._open(first=True)):
            yield

    async def wait(self, answered: asyncio.Event, most_s: float) -> bool:
        """Within `once`: returns whether `answered` was set in time. Raises BrokerError if the broker is lost first."""
        assert self._client
        watching = asyncio.create_task(self._client.watch(), name="watch")
        waiting = asyncio.create_task(answered.wait(), name="answer")
        try:
            await asyncio.wait([watching, waiting], timeout=most_s, return_when=asyncio.FIRST_COMPLETED)
            if watching.done() and not answered.is_set():
                watching.result()
                raise self._lost()
            return answered.is_set()
        finally:
            watching.cancel()
            waiting.cancel()

    async def probe(self) -> None:
        """Connects, subscribes and leaves. Raises BrokerError with the reason if it cannot."""
        async with self.once():
            pass

    @contextlib.asynccontextmanager
    async def _using(self, client: Client) -> AsyncIterator[None]:
        self._client = client
        try:
            yield
        finally:
            self._client = None
            await client.close()

    def _lost(self) -> BrokerError:
        return BrokerError(f"lost the broker at {self.endpoint.url}")

    async def _open(self, *, first: bool) -> Client:
        client = self._client_class(self.endpoint, self._tls, self._receive)
        client_id = f"droopless{os.urandom(7).hex()}"  # never shared, so a second agent cannot evict the first
        try:
            async with asyncio.timeout(CONNECT_TIMEOUT_S):
                await client.open(client_id, self.filters)
        except OSError as error:
            raise await self._explain(error, thoroughly=first) from None
        return client

    async def _explain(self, error: OSError, *, thoroughly: bool) -> BrokerError:
        endpoint = self.endpoint
        port_may_be_open = isinstance(error, ConnectionError | TimeoutError | ssl.SSLError)
        if thoroughly and port_may_be_open and not isinstance(error, ConnectionRefusedError):
            from .diagnosis import diagnose

            if refusal := await diagnose(endpoint, min(_DIAGNOSIS_S, CONNECT_TIMEOUT_S)):
                return refusal
        cause = f"no answer in {CONNECT_TIMEOUT_S:g} s" if isinstance(error, TimeoutError) else error.strerror
        remedy = remedy_for(error, "check that it is running, and its address and scheme")
        return BrokerError(f"cannot reach a broker at {endpoint.url} ({cause or 'it closed the connection'}): {remedy}")


def _dotted_prefixes(filters: Sequence[str]) -> list[tuple[str, str]]:
    """RabbitMQ delivers each dot in a topic as a level. For a run's name with dots: how it arrives, and how it is."""
    prefixes = {"/".join(each.split("/")[:2]) + "/" for each in filters}
    return [(prefix.replace(".", "/"), prefix) for prefix in prefixes if "." in prefix]
