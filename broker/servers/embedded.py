"""The broker for a machine without Mosquitto: amqtt, with passwords, an access list and bounded memory.

    python -P -m droopless.broker.servers.embedded SETTINGS.json

amqtt 0.12 keeps the logins, subscriptions and packet flows. Its forwarding is replaced, because it lets wills and
retained messages past the access list, queues without bound, and loses what a client sends just before it leaves.
Here a message goes out at once, at QoS 0, or not at all: nothing is retained, and no will or session is kept.
"""

import asyncio
import contextlib
import json
import logging
import secrets
import sys
from collections.abc import Callable, Mapping
from functools import lru_cache
from pathlib import Path
from typing import Any

import uvloop
from amqtt.adapters import StreamReaderAdapter, StreamWriterAdapter
from amqtt.broker import Broker
from amqtt.errors import BrokerError

from ...wire import packets
from ...wire.topics import Rights
from .mosquitto import MAX_PACKET

_MAX_QUEUED = 4 * MAX_PACKET  # bytes held for a client that does not read


class _Reader(StreamReaderAdapter):  # type: ignore[misc]
    async def read(self, n: int = -1) -> bytes:
        if n > MAX_PACKET:
            raise ConnectionAbortedError("oversized packet")
        try:
            data: bytes = await super().read(n)
        except (EOFError, OSError):
            await asyncio.sleep(0)  # amqtt would cancel the handlers of the packets that it has just read
            raise
        return data


class _Writer(StreamWriterAdapter):  # type: ignore[misc]
    def offer(self, packet: bytes) -> None:
        transport = self._writer.transport
        if not (self.is_closed or transport.is_closing()) and transport.get_write_buffer_size() < _MAX_QUEUED:
            transport.write(packet)


class _Intake(asyncio.Queue[Any]):
    """Stands in for a session's queue of published messages, and hands each on at once."""

    def __init__(self, forward: Callable[[Any], None]) -> None:
        super().__init__()
        self._forward = forward

    def put_nowait(self, item: Any) -> None:
        self._forward(item)


class _GuardedBroker(Broker):  # type: ignore[misc]
    def __init__(self, bind: str, passwords: Mapping[str, str], rights: Mapping[str, Rights]) -> None:
        super().__init__({"listeners": {"default": {"type": "tcp", "bind": bind}}, "plugins": {}})
        self._passwords, self._rights = passwords, rights
        self._writers: dict[str, _Writer] = {}
        self._routes = lru_cache(maxsize=1 << 14)(self._find_routes)

    async def stream_connected(
        self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter, listener_name: str
    ) -> None:
        try:  # the loop has set TCP_NODELAY
            with contextlib.suppress(OSError):
                await self.external_connected(_Reader(reader), _Writer(writer), listener_name)
        finally:
            writer.transport.abort()

    async def _handle_client_session(self, reader: _Reader, writer: _Writer, session: Any, *rest: Any) -> None:
        key = session.client_id = secrets.token_hex(16)  # so that no client can name, and take over, another's session
        session.delivered_message_queue = _Intake(lambda message: self._forward(session.username, message))
        self._writers[key] = writer
        try:
            await super()._handle_client_session(reader, writer, session, *rest)
        finally:
            await self._delete_session(key)
            del self._writers[key]

    async def _authenticate(self, session: Any, _: Any) -> bool:
        expected = self._passwords.get(session.username)
        return expected is not None and secrets.compare_digest(expected.encode(), (session.password or "").encode())

    async def add_subscription(self, subscription: tuple[str, int], session: Any) -> int:
        """Grants any filter, as Mosquitto does: the access list is applied to each message."""
        code: int = await super().add_subscription((subscription[0], 0), session)
        self._routes.cache_clear()
        return code

    def _del_subscription(self, a_filter: str, session: Any) -> int:
        self._routes.cache_clear()
        deleted: int = super()._del_subscription(a_filter, session)
        return deleted

    def _forward(self, sender: str, message: Any) -> None:
        packet = packets.publish(packets.text(message.topic), bytes(message.data))
        for writer in self._routes(sender, message.topic):
            writer.offer(packet)

    def _find_routes(self, sender: str, topic: str) -> set[_Writer]:
        if "+" in topic or "#" in topic or not self._covers(self._rights[sender].write, topic):
            return set()
        return {
            self._writers[session.client_id]
            for wanted, subscribers in self.subscriptions.items()
            if self._matches(topic, wanted)
            for session, _ in subscribers
            if self._covers(self._rights[session.username].read, topic)
        }

    def _covers(self, filters: tuple[str, ...], topic: str) -> bool:
        return any(self._matches(topic, each) for each in filters)

    async def _broadcast_message(self, *_: Any) -> None:
        """Only wills still come this way."""

    async def retain_message(self, *_: Any) -> None:
        """Nothing is retained."""


async def _serve(settings: Mapping[str, Any]) -> None:
    rights = {user: Rights(tuple(read), tuple(write)) for user, (read, write) in settings["rights"].items()}
    await _GuardedBroker(settings["bind"], settings["passwords"], rights).start()
    await asyncio.Event().wait()


if __name__ == "__main__":
    logging.disable()  # amqtt's messages may quote a client's packets
    try:
        uvloop.run(_serve(json.loads(Path(sys.argv[1]).read_text(encoding="utf-8"))))
    except BrokerError as error:
        sys.exit(str(error))
