"""Where a broker is, and how to log in to it."""

import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING
from urllib.parse import unquote, urlsplit

from .errors import BrokerError

if TYPE_CHECKING:
    import ssl


@dataclass(frozen=True)
class Endpoint:
    host: str
    port: int
    tls: bool = False
    username: str | None = None
    password: str | None = field(default=None, repr=False)
    ca_file: str | None = None

    @property
    def url(self) -> str:
        """The address, with no credentials."""
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"{'mqtts' if self.tls else 'mqtt'}://{host}:{self.port}"

    def tls_context(self) -> "ssl.SSLContext | None":
        if not self.tls:
            return None
        import ssl

        try:
            return ssl.create_default_context(cafile=self.ca_file)
        except OSError as error:
            raise BrokerError(f"{self.ca_file}: not a readable PEM certificate ({error.strerror})") from None

    def environment(self) -> dict[str, str]:
        """The variables from which `parse_endpoint` rebuilds this login in another process."""
        return {
            "DROOPLESS_USERNAME": self.username or "",
            "DROOPLESS_PASSWORD": self.password or "",
            "DROOPLESS_PASSWORD_FILE": "",
            "DROOPLESS_CA_FILE": self.ca_file or "",
        }


def parse_endpoint(url: str, ca_file: str | os.PathLike[str] | None = None) -> Endpoint:
    """Reads mqtt[s]://[user@]host[:port], with the rest of the login from the environment.

    The messages never repeat `url`, in case it holds a password.
    """
    form = "write mqtt://host:port or mqtts://host:port"
    try:
        parts = urlsplit(url)
        port = parts.port
        (parts.hostname or "").encode("idna")
    except ValueError:
        raise BrokerError(f"the broker's address has a bad host or port: {form}") from None
    surplus = parts.path.strip("/") or parts.query or parts.fragment
    if parts.scheme not in ("mqtt", "mqtts") or not parts.hostname or port == 0 or surplus:
        raise BrokerError(f"the broker's address is not understood: {form}")
    if parts.password is not None:
        raise BrokerError(
            "the broker's address holds a password, which other users can read in the process list: "
            "put it in DROOPLESS_PASSWORD, or in a file named by DROOPLESS_PASSWORD_FILE"
        )
    tls = parts.scheme == "mqtts"
    if ca_file and not tls:
        raise BrokerError("a CA file needs a broker address that starts with mqtts://")
    authority = ca_file or os.environ.get("DROOPLESS_CA_FILE")
    return Endpoint(
        host=parts.hostname,
        port=port or (8883 if tls else 1883),
        tls=tls,
        username=unquote(parts.username or "") or os.environ.get("DROOPLESS_USERNAME") or None,
        password=_password(),
        ca_file=os.path.abspath(authority) if authority and tls else None,
    )


def _password() -> str | None:
    path = os.environ.get("DROOPLESS_PASSWORD_FILE")
    if not path:
        return os.environ.get("DROOPLESS_PASSWORD") or None
    try:
        return Path(path).read_text(encoding="utf-8").rstrip("\r\n")
    except (OSError, UnicodeError):
        raise BrokerError(f"{path}: cannot read this file, which DROOPLESS_PASSWORD_FILE names") from None
