"""A broker for one run: on a free loopback port, with random passwords and an access list."""

import asyncio
import contextlib
import errno
import json
import os
import re
import secrets
import shutil
import signal
import socket
import sys
import tempfile
from asyncio.subprocess import DEVNULL, PIPE, Process
from collections.abc import Mapping
from pathlib import Path
from typing import Literal, Self

from ...wire.connection import Connection
from ...wire.endpoint import Endpoint
from ...wire.errors import BrokerError, LoginRefusedError
from ...wire.remedies import remedy_for
from ...wire.topics import Rights
from .mosquitto import acl_text, config_text, find_mosquitto, password_text

_HOST = "127.0.0.1"
_LOG = "broker.log"
_START_TIMEOUT_S = 30.0
_LONGEST_SOCKET_PATH = 100  # bytes; systems allow 104 or 108
_PORT_ATTEMPTS = 3  # another program may take a free port before the broker binds it
_TMPDIR = "check that TMPDIR names a folder with free space"
_REMEDY = {"mosquitto": "use --broker embedded", "embedded": "install Mosquitto, or name a broker with --broker"}


class PrivateBroker:
    """Accepts logins on entry. On exit, or if this process is killed, the broker ends and `folder` is removed.

    `auto` takes Mosquitto if it is installed and starts, and else amqtt. `description` says which, and why.
    """

    kind: Literal["mosquitto", "embedded"]
    description: str
    folder: Path  # only its owner can enter it
    pid: int  # of the broker itself
    _supervisor: Process
    _port: int

    def __init__(self, choice: Literal["auto", "embedded", "mosquitto"], rights: Mapping[str, Rights]) -> None:
        if not rights:
            raise BrokerError("a private broker needs at least one user")
        self._choice, self._rights = choice, dict(rights)
        self._passwords = {user: secrets.token_urlsafe(24) for user in rights}
        self._command: list[str] = []
        self._unix_socket: str | None = None
        self._ended: asyncio.Task[bytes] | None = None

    def endpoint(self, user: str) -> Endpoint:
        password = self._passwords[user]
        return Endpoint(
            _HOST, self._port, username=user, password=password, client="lean", unix_socket=self._unix_socket
        )

    def output(self) -> bytes:
        """What the broker has printed since it last started."""
        try:
            return (self.folder / _LOG).read_bytes()
        except OSError:
            return b""

    async def __aenter__(self) -> Self:
        program = None if self._choice == "embedded" else find_mosquitto()
        if self._choice == "mosquitto" and not program:
            raise BrokerError("Mosquitto is not installed: install the package mosquitto, or use --broker embedded")
        async with contextlib.AsyncExitStack() as cleanup:
            try:
                self.folder = Path(tempfile.mkdtemp(prefix="droopless-"))
                cleanup.callback(shutil.rmtree, self.folder, ignore_errors=True)
                # Before any secret is written, and in its own session, where Ctrl-C does not reach.
                self._supervisor = await asyncio.create_subprocess_exec(
                    *_module("supervisor", self.folder, self.folder / _LOG),
                    stdin=PIPE,
                    stdout=PIPE,
                    start_new_session=True,
                )
                cleanup.push_async_callback(self._stop)
                await self._start_either(program)
            except OSError as error:
                remedy = remedy_for(error, _TMPDIR) if error.errno not in (errno.ENOSPC, errno.EACCES) else _TMPDIR
                raise BrokerError(f"cannot set up a broker ({error.strerror}): {remedy}") from None
            self._cleanup = cleanup.pop_all()
        return self

    async def __aexit__(self, *_: object) -> None:
        await self._cleanup.aclose()

    async def wait(self) -> None:
        """Returns when the broker has died."""
        if self._ended:
            await asyncio.shield(self._ended)

    async def restart(self) -> None:
        """Ends the broker if it still runs, and starts it again with the same port and passwords."""
        await self._launch()

    async def _start_either(self, program: str | None) -> None:
        note = ""
        if program:
            try:
                self.kind, self.description = "mosquitto", await _mosquitto_name(program)
                await self._start(program)
                return
            except BrokerError:
                if self._choice == "mosquitto":
                    raise
                note = " (Mosquitto is installed but did not start: --broker mosquitto shows why)"
        self.kind, self.description = "embedded", f"embedded amqtt{note}"
        await self._start(None)

    async def _start(self, program: str | None) -> None:
        for attempts_left in reversed(range(_PORT_ATTEMPTS)):
            with socket.socket() as probe:
                probe.bind((_HOST, 0))
                self._port = probe.getsockname()[1]
            self._command = self._configure_mosquitto(program) if program else self._configure_embedded()
            try:
                await self._launch()
                return
            except BrokerError as error:
                if not attempts_left or "in use" not in str(error):
                    raise

    def _configure_mosquitto(self, program: str) -> list[str]:
        path = os.fspath(self.folder / "mqtt.sock")
        fits = len(os.fsencode(path)) <= _LONGEST_SOCKET_PATH and " " not in path  # Mosquitto cuts it at a space
        self._unix_socket = path if fits else None
        config = config_text(
            address=_HOST,
            port=self._port,
            password_file=self._write("mosquitto.passwd", password_text(self._passwords)),
            acl_file=self._write("mosquitto.acl", acl_text(self._rights)),
            user="root" if os.geteuid() == 0 else None,  # as any other user, it could not enter the folder
            unix_socket=self._unix_socket,
        )
        return [program, "-c", str(self._write("mosquitto.conf", config))]

    def _configure_embedded(self) -> list[str]:
        self._unix_socket = None
        rights = {user: (allowed.read, allowed.write) for user, allowed in self._rights.items()}
        settings = {"bind": f"{_HOST}:{self._port}", "passwords": self._passwords, "rights": rights}
        return _module("embedded", self._write("embedded.json", json.dumps(settings)))

    def _write(self, name: str, text: str) -> Path:
        path = self.folder / name
        path.touch(0o600)
        path.write_text(text, encoding="utf-8")
        return path

    async def _launch(self) -> None:
        commands, answers = self._supervisor.stdin, self._supervisor.stdout
        assert commands and answers
        if not commands.is_closing():
            commands.write(json.dumps(self._command).encode() + b"\n")
        try:
            async with asyncio.timeout(_START_TIMEOUT_S):
                await self.wait()
                answer = (await answers.readline()).decode().strip()
                if not answer.isdigit():
                    raise self._failure(answer.removeprefix("error ") or "the process that keeps it has ended")
                self.pid = int(answer)
                self._ended = asyncio.create_task(answers.readline(), name="broker-exit")
                while not await self._accepts_logins():
                    if self._ended.done():
                        raise self._failure(self._last_words() or self._ended.result().decode().strip())
                    await asyncio.sleep(0.02)
        except TimeoutError:
            raise self._failure(f"no answer in {_START_TIMEOUT_S:g} s") from None

    async def _accepts_logins(self) -> bool:
        user, allowed = next(iter(self._rights.items()))
        try:
            await Connection(self.endpoint(user), allowed.read or ["droopless"], lambda *_: None).probe()
        except LoginRefusedError:
            raise self._failure("its port is in use by another broker, or it refuses its own passwords") from None
        except BrokerError:
            return False
        return True

    def _last_words(self) -> str:
        lines = self.output().decode(errors="replace").splitlines()
        return "; ".join(re.sub(r"^\d+: ", "", line).strip(" .") for line in lines[-2:])

    def _failure(self, cause: str) -> BrokerError:
        return BrokerError(f"{self.description} did not start ({cause}): {_REMEDY[self.kind]}")

    async def _stop(self) -> None:
        assert self._supervisor.stdin and self._supervisor.stdout
        self._supervisor.stdin.close()
        with contextlib.suppress(TimeoutError):
            await asyncio.wait_for(self._supervisor.wait(), 5)
        if self._supervisor.returncode != 0:  # it was killed or is stuck, and may have left the broker in its group
            with contextlib.suppress(ProcessLookupError, PermissionError):
                os.killpg(self._supervisor.pid, signal.SIGKILL)
            await self._supervisor.wait()
        await self.wait()
        await self._supervisor.stdout.read()


def _module(name: str, *paths: Path) -> list[str]:
    return [sys.executable, "-P", "-m", f"droopless.broker.servers.{name}", *map(str, paths)]


async def _mosquitto_name(program: str) -> str:
    try:
        process = await asyncio.create_subprocess_exec(program, "-h", stdin=DEVNULL, stdout=PIPE, stderr=DEVNULL)
    except OSError as error:
        raise BrokerError(f"{program} cannot be run ({error.strerror}): {_REMEDY['mosquitto']}") from None
    found = re.search(r"version (\d+)(\.[\d.]+)", (await process.communicate())[0].decode(errors="replace"))
    if found and int(found[1]) < 2:
        raise BrokerError(f"Mosquitto {found[1]}{found[2]} is too old: install 2.0 or later, or {_REMEDY['mosquitto']}")
    return f"Mosquitto {found[1]}{found[2]}" if found else "Mosquitto"
