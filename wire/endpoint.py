"""Where a broker is, and how to log in to it."""

import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Literal
from urllib.parse import unquote, urlsplit

from .errors import BrokerError

if TYPE_CHECKING:
    import ssl

ClientChoice = Literal["auto", "aiomqtt", "lean"]
FilePath = str | os.PathLike[str]

DEFAULT_PORTS = {"mqtt": 1883, "mqtts": 8883, "ws": 80, "wss": 443}
DEFAULT_WEBSOCKET_PATH = "/mqtt"


@dataclass(frozen=True)
class Endpoint:
    host: str
    port: int
    tls: bool = False
    username: str | None = None
    password: str | None = field(default=None, repr=False)
    ca_file: str | None = None
    cert_file: str | None = None
    key_file: str | None = None
    websocket_path: str | None = None  # None for MQTT straight over TCP
    client: str = "aiomqtt"  # the one of CLIENTS that carries the bytes
    unix_socket: str | None = None  # a shorter way to the same broker, which the lean client takes

    @property
    def scheme(self) -> str:
        return ("ws" if self.websocket_path else "mqtt") + ("s" if self.tls else "")

    @property
    def url(self) -> str:
        """The address, with no credentials."""
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"{self.scheme}://{host}:{self.port}{self.websocket_path or ''}"

    def tls_context(self) -> "ssl.SSLContext | None":
        if not self.tls:
            return None
        import ssl

        try:
            context = ssl.create_default_context(cafile=self.ca_file)
        except OSError as error:
            raise BrokerError(f"{self.ca_file}: not a readable PEM certificate ({error.strerror})") from None
        if self.cert_file:
            _load_client_certificate(context, self.cert_file, self.key_file)
        return context

    def environment(self) -> dict[str, str]:
        """The variables from which `parse_endpoint` rebuilds this login in another process."""
        return {
            "DROOPLESS_USERNAME": self.username or "",
            "DROOPLESS_PASSWORD": self.password or "",
            "DROOPLESS_PASSWORD_FILE": "",
            "DROOPLESS_CA_FILE": self.ca_file or "",
            "DROOPLESS_CERT_FILE": self.cert_file or "",
            "DROOPLESS_KEY_FILE": self.key_file or "",
        }


def parse_endpoint(
    url: str,
    ca_file: FilePath | None = None,
    *,
    cert_file: FilePath | None = None,
    key_file: FilePath | None = None,
    client: ClientChoice = "auto",
) -> Endpoint:
    """Reads mqtt[s]://[user@]host[:port] or ws[s]://[user@]host[:port][/path]; the rest comes from the environment.

    The messages never repeat `url`, in case it holds a password.
    """
    form = "write mqtt://host:port, mqtts://host:port, ws://host:port/path or wss://host:port/path"
    try:
        parts = urlsplit(url)
        port = parts.port
        (parts.hostname or "").encode("idna")
    except ValueError:
        raise BrokerError(f"the broker's address has a bad host or port: {form}") from None
    tls, websockets = parts.scheme in ("mqtts", "wss"), parts.scheme in ("ws", "wss")
    path_is_sound = all("!" <= each <= "~" for each in parts.path) if websockets else not parts.path.strip("/")
    surplus = not path_is_sound or parts.query or parts.fragment
    if parts.scheme not in DEFAULT_PORTS or not parts.hostname or port == 0 or surplus:
        raise BrokerError(f"the broker's address is not understood: {form}")
    if parts.password is not None:
        raise BrokerError(
            "the broker's address holds a password, which other users can read in the process list: "
            "put it in DROOPLESS_PASSWORD, or in a file named by DROOPLESS_PASSWORD_FILE"
        )
    if websockets and client == "lean":
        raise BrokerError("the lean client does not speak websockets: leave out --client, or use an mqtt:// address")
    if not tls and (ca_file or cert_file or key_file):
        what = "a CA file" if ca_file else "a client certificate"
        raise BrokerError(f"{what} needs a broker address that starts with mqtts:// or wss://")

    def tls_file(given: FilePath | None, variable: str) -> str | None:
        path = given or os.environ.get(variable)
        return os.path.abspath(path) if path and tls else None

    endpoint = Endpoint(
        host=parts.hostname,
        port=port or DEFAULT_PORTS[parts.scheme],
        tls=tls,
        username=unquote(parts.username or "") or os.environ.get("DROOPLESS_USERNAME") or None,
        password=_password(),
        ca_file=tls_file(ca_file, "DROOPLESS_CA_FILE"),
        cert_file=tls_file(cert_file, "DROOPLESS_CERT_FILE"),
        key_file=tls_file(key_file, "DROOPLESS_KEY_FILE"),
        websocket_path=(parts.path or DEFAULT_WEBSOCKET_PATH) if websockets else None,
        client="aiomqtt" if client == "auto" else client,
    )
    if endpoint.key_file and not endpoint.cert_file:
        raise BrokerError(f"{endpoint.key_file}: a key needs its certificate: name that with --cert-file")
    return endpoint


def _load_client_certificate(context: "ssl.SSLContext", cert_file: str, key_file: str | None) -> None:
    def refuse_passphrase() -> str:  # OpenSSL would ask on the terminal, in every process
        raise BrokerError(
            f"{key_file or cert_file}: this key has a passphrase: name a copy without one, made with `openssl pkey`"
        )

    for path in filter(None, (cert_file, key_file)):
        try:
            Path(path).read_bytes()
        except OSError as error:
            raise BrokerError(f"{path}: cannot read this file ({error.strerror}): correct its path") from None
    try:
        context.load_cert_chain(cert_file, key_file, refuse_passphrase)
    except OSError:
        if key_file:
            raise BrokerError(
                f"{cert_file} and {key_file} are not a PEM certificate and its own key: "
                "check --cert-file and --key-file"
            ) from None
        raise BrokerError(
            f"{cert_file}: it does not hold both a PEM certificate and its key: name the key with --key-file"
        ) from None


def _password() -> str | None:
    path = os.environ.get("DROOPLESS_PASSWORD_FILE")
    if not path:
        return os.environ.get("DROOPLESS_PASSWORD") or None
    try:
        return Path(path).read_text(encoding="utf-8").rstrip("\r\n")
    except (OSError, UnicodeError):
        raise BrokerError(f"{path}: cannot read this file, which DROOPLESS_PASSWORD_FILE names") from None
