"""Clients for tests that talk to a real broker: ours, and aiomqtt as an independent peer."""

import asyncio
import contextlib

import aiomqtt

from droopless.wire.connection import Connection
from support import eventually


def peer(endpoint, **options):
    return aiomqtt.Client(
        endpoint.host,
        endpoint.port,
        username=endpoint.username,
        password=endpoint.password,
        tls_context=endpoint.tls_context(),
        **options,
    )


async def next_message(client):
    async with asyncio.timeout(30):
        message = await anext(client.messages)
    return message.topic.value, message.payload


@contextlib.asynccontextmanager
async def connected(endpoint, filters):
    """A maintained Connection, and the list of (topic, message) that it has received."""
    received = []
    connection = Connection(endpoint, filters, lambda *arrival: received.append(arrival))
    task = asyncio.create_task(connection.maintain())
    try:
        await eventually(lambda: connection.connected or task.done())
        if task.done():
            task.result()
        yield connection, received
    finally:
        task.cancel()
        with contextlib.suppress(asyncio.CancelledError):
            await task
