"""What the agents, the switchboard and the coordinator have in common: joining a plant, and leaving it."""

import asyncio
import contextlib
import logging
import os
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from typing import Any

from .connection import Connection
from .endpoint import Endpoint
from .errors import BadMessageError, BrokerError
from .messages import Dismiss, Failure, Hello, Message, Traffic, Welcome
from .metrics import Metric, connection_metrics
from .text import legible
from .topics import Rights, Topics

HEARTBEAT_S = 0.5
EXIT_FAILED, EXIT_REFUSED, EXIT_KILLED = 1, 2, 75

log = logging.getLogger("droopless")


class Member(ABC):
    def __init__(self, name: str, endpoint: Endpoint, topics: Topics, rights: Rights) -> None:
        self.name, self.topics = name, topics
        self.connection = Connection(endpoint, rights.read, self._receive, self._connection_changed)
        self.epoch = ""
        self._session = os.urandom(8).hex()  # as `secrets` does, whose imports would add 1 MB to an agent
        self._past_epochs: set[str] = set()
        self._control = topics.control(name)
        self._stopped = asyncio.Event()
        self._serving = True  # until stopped; quicker to ask than the event
        self._status = 0

    @abstractmethod
    def join(self, settings: Mapping[str, Any]) -> None:
        """Starts afresh under a plant that has welcomed this process."""

    @abstractmethod
    def handle(self, topic: str, message: Message) -> None:
        """Takes a message that arrives after joining."""

    def revision(self) -> int:
        return 0

    def traffic(self) -> Traffic | None:
        return None

    def metrics(self) -> Iterator[Metric]:
        yield from connection_metrics(self.connection)

    async def run(self) -> int:
        """Serves until dismissed or stopped, and returns the exit status."""
        connecting = asyncio.create_task(self.connection.maintain(), name="connection")
        connecting.add_done_callback(lambda _: self.stop())
        self._beat()
        try:
            await self._stopped.wait()
        finally:
            self._next_beat.cancel()
        connecting.cancel()
        with contextlib.suppress(asyncio.CancelledError):
            await connecting
        return self._status

    def _beat(self) -> None:
        self._next_beat = asyncio.get_running_loop().call_later(HEARTBEAT_S, self._beat)
        self.say_hello()

    def stop(self, status: int = 0) -> None:
        if not self._stopped.is_set():
            self._status, self._serving = status, False
            self._stopped.set()

    def fail(self, text: str) -> None:
        """Tells the plant why this process cannot go on, and ends it."""
        log.error("%s", text)
        self.connection.send(self.topics.hello(self.name), Failure(self._session, legible(text)[:1500]))
        self.stop(EXIT_FAILED)

    def say_hello(self) -> None:
        if self.connection.connected:
            dropped = sum(self.connection.dropped.values())
            hello = Hello(self._session, self.epoch, self.revision(), dropped, self.traffic())
            self.connection.send(self.topics.hello(self.name), hello)

    def _connection_changed(self, error: BrokerError | None) -> None:
        if error:
            log.warning("%s; trying again", error)
        else:
            log.info("connected to %s", self.connection.endpoint.url)
            self.say_hello()

    def _receive(self, topic: str, message: Message) -> None:
        if not self._serving:
            return
        if topic != self._control:
            if self.epoch:
                self.handle(topic, message)
        elif isinstance(message, Welcome):
            self._welcomed(message)
        elif not isinstance(message, Dismiss):
            raise BadMessageError("malformed")
        elif message.session == self._session:
            self._dismissed(message)

    def _welcomed(self, welcome: Welcome) -> None:
        if not welcome.session and not self.epoch:  # a new plant calls the roll
            self.say_hello()
        if welcome.session != self._session or welcome.epoch == self.epoch:
            return
        if welcome.epoch in self._past_epochs:
            raise BadMessageError("replayed")
        self.join(welcome.settings)
        if not self._stopped.is_set():
            self.epoch = welcome.epoch
            self._past_epochs.add(welcome.epoch)
            log.info("joined run %s", self.topics.run)
            self.say_hello()

    def _dismissed(self, dismiss: Dismiss) -> None:
        log.log(logging.ERROR if dismiss.cause == "refused" else logging.INFO, "%s", dismiss.text)
        if dismiss.cause == "interrupted":  # a plant in a container may be started again
            self.epoch = ""
        else:
            self.stop({"finished": 0, "refused": EXIT_REFUSED, "killed": EXIT_KILLED}[dismiss.cause])
