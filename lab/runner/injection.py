"""Sending an event to a run that is going on."""

import asyncio
import contextlib
import os
import secrets
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import aiomqtt

from ...wire.codec import decode, encode
from ...wire.endpoint import Endpoint
from ...wire.errors import BadMessageError, BrokerError
from ...wire.messages import Command, Reply
from ...wire.topics import Topics
from ..errors import InputError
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
    problems = Problems()
    checked = problems.event({**event, "at_s": 0.0}, "")
    if "at_s" in event:
        problems.add("", "an injected event takes effect at the next tick: leave out at_s")
    if problems.found or not checked:
        raise InputError(*problems.found)
    command = Command(secrets.token_hex(8), checked.self_contained().model_dump(exclude={"at_s"}, exclude_unset=True))
    try:
        reply = in_thread(lambda: asyncio.run(_ask(endpoint, Topics(name), command)))
    except aiomqtt.MqttError as error:
        raise InputError(
            f"cannot use the broker at {endpoint.url} ({error}): check that the run is going on, "
            "and DROOPLESS_PASSWORD if the broker is your own"
        ) from None
    except TimeoutError:
        raise InputError(
            f"run {name} did not answer in {_TIMEOUT_S:g} s: it has ended, or is waiting for a process. "
            "If it goes on it may yet apply the event: see its events.jsonl"
        ) from None
    if reply.refusal:
        raise InputError(f"{checked} had no effect: {reply.refusal}")
    return Injected(reply.tick, reply.time_s)


async def _ask(endpoint: Endpoint, topics: Topics, command: Command) -> Reply:
    client = aiomqtt.Client(
        endpoint.host,
        endpoint.port,
        username=endpoint.username,
        password=endpoint.password,
        tls_context=endpoint.tls_context(),
        identifier=f"droopless{secrets.token_hex(7)}",
        timeout=5,
    )

    async def listen() -> Reply:
        async for message in client.messages:
            with contextlib.suppress(BadMessageError):
                reply = decode(message.payload)
                if isinstance(reply, Reply) and reply.id == command.id:
                    return reply
        raise TimeoutError

    async with asyncio.timeout(_TIMEOUT_S), client:
        await client.subscribe(topics.reply)
        listening = asyncio.create_task(listen(), name="replies")
        try:
            while not listening.done():  # the plant applies a command once, however often it comes
                await client.publish(topics.command, encode(command))
                await asyncio.wait([listening], timeout=_REPEAT_S)
            return listening.result()
        finally:
            listening.cancel()
