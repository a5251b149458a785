"""Which broker and client a run is to use, and whether the user's own broker will carry it."""

import asyncio
import secrets
from typing import Literal, NamedTuple, get_args

from ...broker.servers.mosquitto import find_mosquitto
from ...wire.connection import CONNECT_TIMEOUT_S, Connection
from ...wire.endpoint import ClientChoice, Endpoint, FilePath, parse_endpoint
from ...wire.errors import BrokerError
from ...wire.messages import Tick
from ...wire.topics import Topics
from ..errors import InputError, suggest

PrivateKind = Literal["auto", "embedded", "mosquitto"]


class Private(NamedTuple):
    """A broker that the run starts for itself."""

    kind: PrivateKind
    client: str


BrokerChoice = Private | Endpoint


def choose_broker(
    broker: str,
    *,
    client: ClientChoice = "auto",
    ca_file: FilePath | None = None,
    cert_file: FilePath | None = None,
    key_file: FilePath | None = None,
) -> BrokerChoice:
    """Raises InputError with the cause, if the run could not use it. It runs an event loop of its own."""
    if client not in get_args(ClientChoice):
        raise InputError(f"unknown client {client!r}: {suggest(client, get_args(ClientChoice))}")
    if broker == "mosquitto" and not find_mosquitto():
        raise InputError("Mosquitto is not installed: install it, or use --broker embedded")
    for kind in get_args(PrivateKind):
        if broker == kind:
            if cert_file or key_file:
                raise InputError("a client certificate is for your own broker: name that with --broker mqtts://…")
            return Private(kind, "lean" if client == "auto" else client)
    if "://" not in broker:
        raise InputError(
            "unknown broker: use auto, embedded, mosquitto, or an address such as mqtt://host:port "
            "(also mqtts://, ws:// and wss://)"
        )
    try:
        endpoint = parse_endpoint(broker, ca_file, cert_file=cert_file, key_file=key_file, client=client)
        asyncio.run(_require_echo(endpoint))
    except BrokerError as error:
        raise InputError(str(error)) from None
    return endpoint


async def _require_echo(endpoint: Endpoint) -> None:
    """An access list denies in silence, so only a message that comes back shows that we may use the topics."""
    topic, echoed = Topics(f"run-{secrets.token_hex(6)}").tick, asyncio.Event()
    connection = Connection(endpoint, [topic], lambda *_: echoed.set())
    remedy = f"let {endpoint.username or 'anonymous users'} read and write droopless/# in its access list"
    async with connection.once():
        connection.send(topic, Tick(0, 0))
        try:
            if await connection.wait(echoed, CONNECT_TIMEOUT_S):
                return
        except BrokerError as error:
            raise BrokerError(f"{error} at our first message: check that it still runs, and {remedy}") from None
    raise BrokerError(f"the broker at {endpoint.url} takes the login, but passes no message on: {remedy}")
