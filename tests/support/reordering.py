"""A proxy in front of a broker that holds back each topic by its own delay, as MQTT allows."""

import asyncio
import contextlib
import socket

PUBLISH = 3


async def read_packet(reader):
    """The bytes of one MQTT packet, and its topic if it has one."""
    head, size, shift = await reader.readexactly(1), 0, 0
    while shift == 0 or head[-1] & 0x80:
        head += await reader.readexactly(1)
        size, shift = size | (head[-1] & 0x7F) << shift, shift + 7
    body = await reader.readexactly(size)
    return head + body, body[2 : 2 + int.from_bytes(body[:2])].decode() if head[0] >> 4 == PUBLISH else None


@contextlib.asynccontextmanager
async def reordering(broker, delay_s):
    """Yields the proxy's address. `delay_s(topic)` is how long a message to a client waits; a topic keeps its order."""

    async def upstream(reader, writer):
        while data := await reader.read(1 << 16):
            writer.write(data)

    async def lane(queue, writer):
        while True:
            due, packet = await queue.get()
            await asyncio.sleep(due - asyncio.get_running_loop().time())
            writer.write(packet)

    async def downstream(reader, writer, tasks):
        queues = {}
        while True:
            packet, topic = await read_packet(reader)
            if topic not in queues:
                queues[topic] = asyncio.Queue()
                tasks.append(asyncio.create_task(lane(queues[topic], writer)))
            queues[topic].put_nowait((asyncio.get_running_loop().time() + (delay_s(topic) if topic else 0), packet))

    async def serve(from_client, to_client):
        from_broker, to_broker = await asyncio.open_connection(broker.host, broker.port)
        for writer in (to_client, to_broker):
            writer.get_extra_info("socket").setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        tasks = [asyncio.create_task(upstream(from_client, to_broker))]
        tasks.append(asyncio.create_task(downstream(from_broker, to_client, tasks)))
        await asyncio.wait(tasks[:2], return_when=asyncio.FIRST_COMPLETED)
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)
        to_client.close()
        to_broker.close()

    async with await asyncio.start_server(serve, "127.0.0.1", 0) as server:
        yield f"mqtt://127.0.0.1:{server.sockets[0].getsockname()[1]}"
