"""The client that stands on aiomqtt and paho. It speaks MQTT over TCP and over websockets, with or without TLS.

aiomqtt logs in, subscribes, reads and keeps the connection alive. Its `publish` is a coroutine that takes several
turns of the event loop for each message, and it cannot abandon a connection or tune one under websockets. For those
jobs this file reaches the paho client inside it, so pyproject.toml keeps both below their next major version.
"""

import asyncio
import contextlib
import logging
import socket
from collections.abc import Callable, Sequence
from ssl import SSLContext
from typing import Any

import aiomqtt
from paho.mqtt.client import _WebsocketWrapper

from ..endpoint import Endpoint
from .batching import BatchingStream
from .interface import FAREWELL_S, MAX_UNSENT, Receiver, login_refused, subscription_refused

_KEEPALIVE_S = 15  # paho pings after this much silence, and gives the broker up after as much again
_OPEN_S = 5.0
_LOGIN_REFUSED = (134, 135)  # paho's codes for a bad user name or password, and for not authorised
_SUBSCRIPTION_REFUSED = 0x80

_quiet = logging.getLogger("droopless.aiomqtt")  # a Connection reports each failure once, in its own words
_quiet.disabled = True


class AiomqttClient:
    _stream: BatchingStream

    def __init__(self, endpoint: Endpoint, tls: SSLContext | None, receive: Receiver) -> None:
        self._endpoint, self._tls, self._receive = endpoint, tls, receive
        self._loop = asyncio.get_running_loop()
        self._call_soon: Callable[[Callable[[], None]], object] = self._loop.call_soon_threadsafe  # while it connects
        self._lost = asyncio.Event()
        self._crash: Exception | None = None
        self._socket: socket.socket | None = None  # our own handle on the TCP socket beneath TLS and websockets
        self._unsent_bytes = 0
        self._awaits_room = self._abandoned = False

    async def open(self, client_id: str, filters: Sequence[str]) -> None:
        self._prepare(client_id)
        entering = asyncio.create_task(self._enter(filters), name="login")
        # aiomqtt would wait on, if the broker hung up without an answer.
        losing = asyncio.create_task(self._lost.wait(), name="login-lost")
        try:
            await asyncio.wait([entering, losing], return_when=asyncio.FIRST_COMPLETED)
            answer = self._client._connected
            if not entering.done() and not (answer.done() and answer.exception()):
                raise ConnectionError
            await entering
        except BaseException:
            entering.cancel()
            self._abandon()
            raise
        finally:
            losing.cancel()
        self._call_soon = self._loop.call_soon

    def _prepare(self, client_id: str) -> None:
        endpoint, deliver = self._endpoint, self._deliver

        class Intake(asyncio.Queue[aiomqtt.Message]):
            """Hands each message on as it is read, so that none waits in a queue without bound."""

            def put_nowait(self, item: aiomqtt.Message) -> None:
                deliver(item)

        self._client = aiomqtt.Client(
            endpoint.host,
            endpoint.port,
            username=endpoint.username,
            password=endpoint.password,
            identifier=client_id,
            keepalive=_KEEPALIVE_S,
            queue_type=Intake,
            logger=_quiet,
        )
        self._client._disconnected.add_done_callback(self._disconnected)
        self._paho = self._client._client
        self._paho.disable_logger()
        self._paho.on_publish = None  # at QoS 0 there is nothing to confirm
        self._paho._create_socket = self._connect  # type: ignore[method-assign, assignment]
        self._paho.on_socket_close = self._socket_closed
        self._paho.on_socket_register_write = self._flush_soon
        self._paho.on_socket_unregister_write = None

    async def _enter(self, filters: Sequence[str]) -> None:
        try:
            await self._client.__aenter__()
            codes = await self._client.subscribe([(each, 0) for each in filters])
        except aiomqtt.MqttCodeError as error:
            if getattr(error.rc, "value", error.rc) in _LOGIN_REFUSED:
                raise login_refused(self._endpoint) from None
            raise ConnectionError(0, str(error)) from None
        except aiomqtt.MqttError as error:
            cause = error.__context__  # aiomqtt keeps only the text of the system's error
            raise (cause if isinstance(cause, OSError) else ConnectionError(0, str(error))) from None
        if any(getattr(code, "value", code) == _SUBSCRIPTION_REFUSED for code in codes):
            raise subscription_refused(self._endpoint, filters)

    def _connect(self) -> BatchingStream:
        """Runs in aiomqtt's thread, in place of paho's own, which sets no TCP_NODELAY and leaks a failed socket."""
        endpoint = self._endpoint
        with contextlib.ExitStack() as on_failure:
            stream: Any = on_failure.enter_context(socket.create_connection((endpoint.host, endpoint.port), _OPEN_S))
            stream.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)  # or each tick waits 40 ms
            if self._abandoned:
                raise ConnectionAbortedError
            handle = stream.dup()
            handle.setblocking(False)
            self._socket = handle
            if self._tls:
                stream = on_failure.enter_context(self._tls.wrap_socket(stream, server_hostname=endpoint.host))
            if path := endpoint.websocket_path:
                stream = _WebsocketWrapper(stream, endpoint.host, endpoint.port, endpoint.tls, path, None)
            on_failure.pop_all()
        self._stream = BatchingStream(stream)
        return self._stream

    def _socket_closed(self, paho: Any, userdata: Any, closing: Any) -> None:
        self._client._on_socket_close(paho, userdata, closing)
        self._lost.set()

    def _disconnected(self, ending: "asyncio.Future[None]") -> None:
        if not ending.cancelled():
            ending.exception()  # or the loop would log it
        self._lost.set()

    def _deliver(self, message: aiomqtt.Message) -> None:
        try:
            if not self._crash:
                self._receive(message.topic.value, message.payload, message.retain)
        except Exception as error:  # aiomqtt would take it for a lost connection, so `watch` raises it
            self._crash = error
            self._lost.set()

    def publish(self, topic: str, payload: bytes) -> bool:
        return self.publish_all([(topic, payload)])

    def publish_all(self, messages: Sequence[tuple[str, bytes]]) -> bool:
        if self._lost.is_set() or self._unsent_bytes > MAX_UNSENT:
            return False
        for topic, payload in messages:
            self._paho.publish(topic, payload)  # it only queues, and asks for one `_flush`
            self._unsent_bytes += len(topic) + len(payload)
        return True

    def _flush_soon(self, *_: object) -> None:
        self._call_soon(self._flush)

    def _flush(self) -> None:
        if not self._socket:
            return
        self._paho.loop_write()
        try:
            self._stream.flush()
        except OSError:
            self._lost.set()
        self._unsent_bytes = len(self._stream.unsent)
        is_behind = self._unsent_bytes > 0 and not self._lost.is_set()
        if is_behind and not self._awaits_room:
            self._loop.add_writer(self._socket.fileno(), self._flush)
        elif self._awaits_room and not is_behind:
            self._loop.remove_writer(self._socket.fileno())
        self._awaits_room = is_behind

    async def watch(self) -> None:
        await self._lost.wait()
        if self._crash:
            raise self._crash

    async def close(self) -> None:
        """Reads on until the broker hangs up. Closing on unread bytes would reset the connection, and lose ours."""
        try:
            if self._socket and not self._lost.is_set():
                with contextlib.suppress(OSError):  # a timeout too
                    async with asyncio.timeout(FAREWELL_S):
                        while self._unsent_bytes and not self._lost.is_set():
                            await asyncio.sleep(0.001)
                        self._paho.disconnect()
                        await self._lost.wait()
                        while await self._loop.sock_recv(self._socket, 1 << 16):
                            pass
        finally:
            self._abandon()

    def _abandon(self) -> None:
        paho, self._abandoned = self._paho, True
        paho.on_socket_open = lambda _, __, opened: opened.close()  # the thread may still be connecting
        paho.on_socket_close = paho.on_socket_register_write = None
        paho.on_message = paho.on_connect = None
        self._loop.call_soon(self._release)  # after what aiomqtt has asked the loop to do with the socket

    def _release(self) -> None:
        opened = self._paho.socket()
        if opened and opened.fileno() >= 0:
            self._client._on_socket_close(self._paho, None, opened)
            opened.close()
        if self._socket:
            self._loop.remove_writer(self._socket.fileno())
            with contextlib.suppress(OSError):  # which also frees a thread that waits in a handshake
                self._socket.shutdown(socket.SHUT_RDWR)
            self._socket.close()
            self._socket = None
