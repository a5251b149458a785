"""A plant's claim to the name of its run. Two plants of one name would command the same agents, and spoil both runs."""

import asyncio
import contextlib
from time import monotonic

from ..wire.connection import Connection
from ..wire.messages import Claim
from ..wire.topics import Topics

_POLL_S = 0.1
_LISTEN_POLLS = 7  # a plant that holds the name answers at once, and its members say hello every 0.5 s
_PATIENT_POLLS = 30  # if the members have served another plant, which may be busy or reconnecting
_REPEAT_S = 0.5
_ECHO_S = 2.0


class NameClaim:
    """A new plant first listens, and takes no members. It holds the name once no other plant has answered."""

    def __init__(self, connection: Connection, topics: Topics, epoch: str) -> None:
        self.holds = False
        self._connection, self._topics, self._epoch = connection, topics, epoch
        self._polls_needed = _LISTEN_POLLS
        self._sent = 0
        self._echoed = asyncio.Event()

    def expect_rival(self) -> None:
        self._polls_needed = _PATIENT_POLLS

    async def listen(self) -> None:
        """Polls are counted, so that time without the broker, or suspended, is not taken for silence."""
        polls = 0
        while polls < self._polls_needed:
            self._send()
            await asyncio.sleep(_POLL_S)
            polls = polls + 1 if self._connection.connected else 0

    async def defend(self) -> None:
        """Repeats the claim for ever, for a rival that took the name while one of the two was cut off."""
        while True:
            await asyncio.sleep(_REPEAT_S)
            self._send()

    async def echo_s(self, count: int) -> float | None:
        """The time until `count` claims, sent together, have all come back. None if they did not."""
        self._echoed.clear()
        sent_at = monotonic()
        self._send(count)
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(_ECHO_S):
                await self._echoed.wait()
                return monotonic() - sent_at
        return None

    def take(self, claim: Claim) -> str:
        """Returns why this plant must end, or "" if it may go on."""
        if claim.epoch == self._epoch:
            if claim.number == self._sent:
                self._echoed.set()
            return ""
        name, broker = self._topics.run, self._connection.endpoint.url
        if self.holds:
            self._send()
            if claim.holds:
                return f"a second plant named {name} ran on {broker} at the same time: give each run its own --name"
        elif claim.holds or claim.epoch < self._epoch:  # of two that start together, one stays
            return f"a plant named {name} is already running on {broker}: stop that first, or choose another --name"
        return ""

    def _send(self, count: int = 1) -> None:
        if self._connection.connected:
            numbers = range(self._sent + 1, self._sent + count + 1)
            self._sent += count
            self._connection.send_all((self._topics.claim, Claim(self._epoch, self.holds, n)) for n in numbers)
