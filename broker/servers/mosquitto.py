"""Finding Mosquitto, and the text of its three files, for version 2.0 and later."""

import hashlib
import os
import secrets
import shutil
from base64 import b64encode
from collections.abc import Mapping

from ...wire.codec import MAX_PAYLOAD
from ...wire.errors import BrokerError
from ...wire.topics import Rights

MAX_PACKET = MAX_PAYLOAD + 1024  # bytes, with the topic and the header
_SBIN = ("/usr/local/sbin", "/usr/sbin", "/sbin", "/opt/homebrew/sbin")  # seldom on a user's PATH
_ROUNDS = 101  # as mosquitto_passwd 2.0 uses; our passwords are random, so more would only slow the start


def find_mosquitto() -> str | None:
    return shutil.which("mosquitto") or shutil.which("mosquitto", path=os.pathsep.join(_SBIN))


def password_text(passwords: Mapping[str, str]) -> str:
    """The password file: for each user a PBKDF2-SHA512 hash, with a fresh salt."""
    lines = []
    for user, password in passwords.items():
        if ":" in user:
            raise BrokerError(f"user name {user!r}: Mosquitto does not allow ':' in it")
        salt = secrets.token_bytes(12)
        digest = hashlib.pbkdf2_hmac("sha512", password.encode(), salt, _ROUNDS)
        lines.append(f"{user}:$7${_ROUNDS}${b64encode(salt).decode()}${b64encode(digest).decode()}")
    return _file(lines)


def acl_text(rights: Mapping[str, Rights]) -> str:
    """The access list. Whatever it does not name is denied."""
    lines = []
    for user, allowed in rights.items():
        lines.append(f"user {user}")
        lines += [f"topic read {topic}" for topic in allowed.read]
        lines += [f"topic write {topic}" for topic in allowed.write]
    return _file(lines)


def config_text(
    *,
    address: str,
    port: int,
    password_file: str | os.PathLike[str],
    acl_file: str | os.PathLike[str],
    user: str | None = None,
    unix_socket: str | None = None,
) -> str:
    """The configuration. Started as root, Mosquitto becomes `user` (or else `mosquitto`) before it reads the files."""
    return _file(
        [
            *([f"user {user}"] if user else []),
            "allow_anonymous false",
            f"password_file {os.fspath(password_file)}",
            f"acl_file {os.fspath(acl_file)}",
            "persistence false",
            "set_tcp_nodelay true",
            f"max_packet_size {MAX_PACKET}",
            "max_queued_messages 10000",
            f"memory_limit {1 << 30}",  # at QoS 0 a queue is bounded in messages, whatever their size
            "sys_interval 0",
            "connection_messages false",
            "log_dest stderr",
            "log_type error",
            "log_type warning",
            *([f"listener 0 {unix_socket}"] if unix_socket else []),
            f"listener {port} {address}",
        ]
    )


def _file(lines: list[str]) -> str:
    for line in lines:
        if "\n" in line or "\r" in line:
            raise BrokerError("a user name, topic or path for Mosquitto holds a line break: remove it")
    return "".join(f"{line}\n" for line in lines)
