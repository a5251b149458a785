"""What a Connection needs of an MQTT client, and the refusals that every client words alike."""

from collections.abc import Callable, Sequence
from ssl import SSLContext
from typing import Protocol

from ..endpoint import Endpoint
from ..errors import LoginRefusedError

MAX_UNSENT = 4 << 20  # bytes; beyond it messages are shed, as QoS 0 allows
FAREWELL_S = 0.5  # that a client waits for the broker to read its last messages and hang up

# Takes a topic, its payload, and whether that was retained. The payload is None if it was too large to be read.
Receiver = Callable[[str, bytes | None, bool], None]


class Client(Protocol):
    """One session with a broker at QoS 0, from login to loss. Each attempt to connect makes a new one."""

    def __init__(self, endpoint: Endpoint, tls: SSLContext | None, receive: Receiver) -> None: ...

    async def open(self, client_id: str, filters: Sequence[str]) -> None:
        """Connects, logs in and subscribes. If it fails or is cancelled, it leaves nothing open.

        Raises LoginRefusedError if the broker refuses us, and OSError (such as ssl's errors) for any other failure.
        """

    def publish(self, topic: str, payload: bytes) -> bool:
        """Sends without waiting. Returns False if the message is shed, because the broker is gone or far behind."""

    def publish_all(self, messages: Sequence[tuple[str, bytes]]) -> bool:
        """Like `publish`, for pairs of topic and payload. They are all sent, in order, or all shed."""

    async def watch(self) -> None:
        """Returns when the broker is lost or silent. Raises whatever `receive` has raised."""

    async def close(self) -> None:
        """Leaves, after giving the broker a moment to read what was last published."""


def login_refused(endpoint: Endpoint) -> LoginRefusedError:
    return LoginRefusedError(
        f"the broker at {endpoint.url} refuses {endpoint.username or 'anonymous users'}: "
        "check DROOPLESS_USERNAME and DROOPLESS_PASSWORD"
    )


def subscription_refused(endpoint: Endpoint, filters: Sequence[str]) -> LoginRefusedError:
    has_dot = any("." in each for each in filters)
    or_rename = ", or choose a name without a dot, which some brokers refuse" if has_dot else ""
    return LoginRefusedError(
        f"the broker at {endpoint.url} does not let {endpoint.username or 'anonymous users'} "
        f"subscribe to {', '.join(filters)}: check its access list{or_rename}"
    )
