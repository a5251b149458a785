"""Why a port that is open does not take our connection: it speaks another scheme, or a certificate is wrong.

A broker answers most such mistakes by hanging up, so the port is greeted in each scheme. No greeting holds a password.
"""

import asyncio
import contextlib
import os
import socket
import ssl
from base64 import b64encode
from dataclasses import replace

from . import packets
from .endpoint import DEFAULT_WEBSOCKET_PATH, Endpoint
from .errors import LoginRefusedError

_ALERT_S = 0.3  # in TLS 1.3, the refusal of a client's certificate comes just after the handshake
_CERTIFICATE_WANTED = ("CERTIFICATE_REQUIRED", "ALERT_HANDSHAKE_FAILURE")
_CERTIFICATE_REFUSED = ("ALERT_UNKNOWN_CA", "ALERT_BAD_CERTIFICATE", "ALERT_CERTIFICATE_", "ALERT_DECRYPT_ERROR")

Answer = bytes | OSError


async def diagnose(endpoint: Endpoint, patience_s: float) -> LoginRefusedError | None:
    """The cause and its remedy, if it is one that trying again will not mend."""
    own_answer = await asyncio.to_thread(_greet, endpoint, endpoint.tls_context(), patience_s)
    if _understands(endpoint, own_answer):
        return None
    if problem := _certificate_problem(endpoint, own_answer):
        return problem
    others = _other_schemes(endpoint)
    trusting = endpoint.tls_context() or ssl.create_default_context()
    trusting.check_hostname, trusting.verify_mode = False, ssl.CERT_NONE  # only to learn the scheme
    greetings = [asyncio.to_thread(_greet, other, trusting if other.tls else None, patience_s) for other in others]
    answers = await asyncio.gather(*greetings)
    for other, answer in zip(others, answers, strict=True):
        if _understands(other, answer):
            return LoginRefusedError(
                f"the broker at {endpoint.url} speaks {_words(other)}: change the scheme, to {other.url}"
            )
    if not endpoint.tls and any(map(_certificate_problem, others, answers)):
        secure = replace(endpoint, tls=True)
        return LoginRefusedError(
            f"the broker at {endpoint.url} speaks TLS, and wants a client certificate: "
            f"use {secure.url}, with --cert-file and --key-file"
        )
    if endpoint.websocket_path and isinstance(own_answer, bytes) and own_answer.startswith(b"HTTP/1.1 4"):
        status = own_answer[9:12].decode(errors="replace")
        return LoginRefusedError(f"{endpoint.url} answers with HTTP status {status}: check the path in the address")
    return None


def _certificate_problem(endpoint: Endpoint, answer: Answer) -> LoginRefusedError | None:
    if isinstance(answer, ssl.SSLCertVerificationError):
        return LoginRefusedError(
            f"the certificate of {endpoint.url} is not trusted ({answer.verify_message}): "
            "name its authority with --ca-file, and use the host name that it was issued to"
        )
    alert = getattr(answer, "reason", None) or ""
    if not any(each in alert for each in (*_CERTIFICATE_WANTED, *_CERTIFICATE_REFUSED)):
        return None
    if not endpoint.cert_file:
        return LoginRefusedError(
            f"the broker at {endpoint.url} wants a client certificate: give one with --cert-file and --key-file"
        )
    cause = alert.partition("ALERT_")[2].replace("_", " ").lower()
    return LoginRefusedError(
        f"the broker at {endpoint.url} refuses the certificate {endpoint.cert_file} ({cause}): "
        "use one that is still valid, from an authority that the broker trusts"
    )


def _other_schemes(endpoint: Endpoint) -> list[Endpoint]:
    paths = None, endpoint.websocket_path or DEFAULT_WEBSOCKET_PATH
    every = [replace(endpoint, tls=tls, websocket_path=path) for tls in (False, True) for path in paths]
    return [each for each in every if each != endpoint]


def _words(endpoint: Endpoint) -> str:
    return f"{'websockets' if endpoint.websocket_path else 'plain MQTT'} {'with' if endpoint.tls else 'without'} TLS"


def _greet(endpoint: Endpoint, tls: ssl.SSLContext | None, patience_s: float) -> Answer:
    """The first bytes that the broker sends back, or what went wrong."""
    try:
        with contextlib.ExitStack() as stack:
            stream = stack.enter_context(socket.create_connection((endpoint.host, endpoint.port), patience_s))
            if tls:
                stream = stack.enter_context(tls.wrap_socket(stream, server_hostname=endpoint.host))
                stream.settimeout(_ALERT_S)
                with contextlib.suppress(TimeoutError):  # writing first would have the alert lost in a reset
                    return stream.recv(64)
                stream.settimeout(patience_s)
            stream.sendall(_greeting(endpoint))
            return stream.recv(64)
    except OSError as error:
        return error


def _greeting(endpoint: Endpoint) -> bytes:
    if not endpoint.websocket_path:
        return packets.connect(f"droopless{os.urandom(7).hex()}", None, None, 10)
    lines = [
        f"GET {endpoint.websocket_path} HTTP/1.1",
        f"Host: {endpoint.host}:{endpoint.port}",
        "Upgrade: websocket",
        "Connection: Upgrade",
        f"Sec-WebSocket-Key: {b64encode(os.urandom(16)).decode()}",
        "Sec-WebSocket-Version: 13",
        "Sec-WebSocket-Protocol: mqtt",
    ]
    return "".join(f"{line}\r\n" for line in [*lines, ""]).encode()


def _understands(endpoint: Endpoint, answer: Answer) -> bool:
    expected = b"HTTP/1.1 101" if endpoint.websocket_path else bytes([packets.CONNACK << 4, 2])
    return isinstance(answer, bytes) and answer.startswith(expected)
