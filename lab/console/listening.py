"""The console's socket and address. They are made before the server is loaded, so the address is known at once."""

import secrets
import socket

from ..errors import InputError

LOOPBACK = "127.0.0.1"
TOKEN_VARIABLE = "DROOPLESS_CONSOLE_TOKEN"
_UNREAD_MS = 20_000


def new_token() -> str:
    return secrets.token_urlsafe(18)


def listen(port: int = 0, host: str = LOOPBACK) -> socket.socket:
    try:
        listener = socket.create_server((host, port))
    except OSError as error:
        raise InputError(f"cannot listen on port {port} ({error.strerror}): choose another --port") from None
    if hasattr(socket, "TCP_USER_TIMEOUT"):  # else what a dropped page has not read keeps its connection open
        listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_USER_TIMEOUT, _UNREAD_MS)
    return listener


def address_of(listener: socket.socket, token: str) -> str:
    """The token follows a #, so a browser puts it in no request, log or referrer."""
    return f"http://{LOOPBACK}:{listener.getsockname()[1]}/#token={token}"
