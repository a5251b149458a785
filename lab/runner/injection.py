"""Sending an event to a run that is going on."""

import asyncio
import os
import secrets
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from ...wire.connection import Connection
from ...wire.endpoint import Endpoint
from ...wire.errors import BrokerError, LoginRefusedError
from ...wire.messages import Command, Message, Reply
from ...wire.topics import Topics
from ..errors import InputError
from ..scenario.events import Event
from ..scenario.validate import Problems
from .live import find_run
from .run import in_thread

_TIMEOUT_S = 15.0
_REPEAT_S = 2.0


class Injected(NamedTuple):
    """When an event took effect."""

    tick: int
    time_s: float


def inject(run: str | os.PathLike[str], event: Mapping[str, Any]) -> Injected:
    """Applies `event`, an [[event]] table without `at_s`, to the run that is writing to the folder `run`.

    Raises InputError with the reason if it did not take effect.
    """
    try:
        return inject_at(*find_run(Path(run)), event)
    except BrokerError as error:
        raise InputError(str(error)) from None


def inject_at(endpoint: Endpoint, name: str, event: Mapping[str, Any]) -> Injected:
    checked = _check(event)
    table = checked.self_contained().model_dump(exclude={"at_s"}, exclude_unset=True)
    command = Command(secrets.token_hex(8), table)
    try:
        reply = in_thread(lambda: asyncio.run(_ask(endpoint, Topics(name), command)))
    except LoginRefusedError as error:
        raise InputError(str(error)) from None
    except BrokerError as error:
        raise InputError(f"{error}, and check that the run is going on") from None
    except TimeoutError:
        raise InputError(
            f"run {name} did not answer in {_TIMEOUT_S:g} s: it has ended, or is waiting for a process. "
            "If it goes on it may yet apply the event: see its events.jsonl"
        ) from None
    if reply.refusal:
        raise InputError(f"{checked} had no effect: {reply.refusal}")
    return Injected(reply.tick, reply.time_s)


def _check(event: Mapping[str, Any]) -> Event:
    problems = Problems()
    checked = problems.event({**event, "at_s": 0.0}, "")
    if "at_s" in event:
        problems.add("", "an injected event takes effect at the next tick: leave out at_s")
    if problems.found or not checked:
        raise InputError(*problems.found)
    return checked


async def _ask(endpoint: Endpoint, topics: Topics, command: Command) -> Reply:
    replies: list[Reply] = []
    answered = asyncio.Event()

    def take(topic: str, message: Message) -> None:
        if isinstance(message, Reply) and message.id == command.id:
            replies.append(message)
            answered.set()

    connection = Connection(endpoint, [topics.reply], take)
    async with asyncio.timeout(_TIMEOUT_S), connection.once():
        while not replies:  # the plant applies a command once, however often it comes
            connection.send(topics.command, command)
            await connection.wait(answered, _REPEAT_S)
    return replies[0]
