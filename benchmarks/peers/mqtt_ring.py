"""Lockstep ring over MQTT: one plant, N agent processes, a private mosquitto on loopback.

    python mqtt_ring.py N TICKS [--client paho|bare]

Each tick an agent takes its measurement and its two neighbours' states of the
previous tick, and returns a setpoint. helics_ring.py and mosaik_ring.py run the
same law, so all three print the same checksum. The last line is ticks/s.

A relay process sends each agent one batch of its neighbours' states per tick.

Needs mosquitto, paho-mqtt>=2, msgpack and uvloop.
"""

import argparse
import asyncio
import multiprocessing
import shutil
import socket
import subprocess
import tempfile
import time
from collections import defaultdict
from pathlib import Path

import paho.mqtt.client as mqtt
import uvloop
from msgpack import packb, unpackb
from workload import TIME_LIMIT, WARMUP, control, end_processes, neighbours

from droopless.wire import packets

HOST = "127.0.0.1"


class PahoClient:
    """paho driven from the event loop. `handle(topic, payload)` returns what to publish."""

    async def start(self, port, name, topics, handle):
        self.loop = asyncio.get_running_loop()
        self.writing = False
        subscribed = self.loop.create_future()
        self.client = client = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2, client_id=name)

        def on_message(_client, _userdata, message):
            for topic, payload in handle(message.topic, message.payload):
                client.publish(topic, payload)  # only queued inside a callback

        client.on_message = on_message
        client.on_connect = lambda *_: client.subscribe([(topic, 0) for topic in topics])
        client.on_subscribe = lambda *_: subscribed.set_result(None)
        client.connect(HOST, port, keepalive=2 * TIME_LIMIT)
        client.socket().setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.fd = client.socket().fileno()
        self.loop.add_reader(self.fd, self.read)
        await asyncio.wait_for(subscribed, TIME_LIMIT)

    def read(self):
        if self.client.loop_read():
            self.loop.remove_reader(self.fd)
        else:
            self.flush()

    def flush(self):
        if self.client.want_write():
            self.client.loop_write()
        if self.client.want_write() != self.writing:
            self.writing = not self.writing
            if self.writing:
                self.loop.add_writer(self.fd, self.flush)
            else:
                self.loop.remove_writer(self.fd)

    def publish(self, messages):
        for topic, payload in messages:
            self.client.publish(topic, payload)
        self.flush()


class BareClient(asyncio.Protocol):
    """droopless's own packets, with no keepalive, reconnection or checks of the payload."""

    async def start(self, port, name, topics, handle):
        loop = asyncio.get_running_loop()
        self.topics, self.handle, self.splitter = topics, handle, packets.Splitter(1 << 20)
        self.subscribed = loop.create_future()
        self.transport, _ = await loop.create_connection(lambda: self, HOST, port)
        self.transport.write(packets.connect(name, None, None, 0))
        await asyncio.wait_for(self.subscribed, TIME_LIMIT)

    def data_received(self, data):
        replies = []
        for first_byte, body in self.splitter.feed(data):
            kind = first_byte >> 4
            if kind == packets.PUBLISH:
                payload = 2 + int.from_bytes(body[:2])
                replies += self.handle(body[2:payload].decode(), body[payload:])
            elif kind == packets.CONNACK:
                self.transport.write(packets.subscribe(self.topics))
            elif kind == packets.SUBACK:
                self.subscribed.set_result(None)
        if replies:
            self.publish(replies)

    def publish(self, messages):
        self.transport.write(b"".join([packets.publish(packets.text(t), p) for t, p in messages]))


CLIENTS = {"paho": PahoClient, "bare": BareClient}


async def serve(args, ready, name, topics, handle):
    client = CLIENTS[args.client]()
    await client.start(args.port, name, topics, handle)
    ready.release()
    await asyncio.sleep(TIME_LIMIT)


async def agent(args, ready, i):
    tick, x, measured = 0, 0.0, {}
    heard = defaultdict(list, {-1: [0.0, 0.0]})

    def handle(topic, payload):
        nonlocal tick, x
        k, value, *batch = unpackb(payload)
        if topic.startswith("meas/"):
            measured[k] = value
        else:
            heard[k] += [value, *batch]
        if tick not in measured or len(heard[tick - 1]) < 2:
            return []
        x = control(x, measured.pop(tick), heard.pop(tick - 1))
        message = packb([tick, x])
        tick += 1
        return [(f"out/{i}", message), (f"set/{i}", message)]

    await serve(args, ready, f"agent{i}", [f"meas/{i}", f"in/{i}"], handle)


async def relay(args, ready):
    pending = defaultdict(list)

    def handle(topic, payload):
        tick, x = unpackb(payload)
        full = []
        for j in neighbours(int(topic[4:]), args.n):
            pending[tick, j].append(x)
            if len(pending[tick, j]) == 2:
                full.append((f"in/{j}", packb([tick, *pending.pop((tick, j))])))
        return full

    await serve(args, ready, "relay", ["out/+"], handle)


async def plant(args):
    n = args.n
    y, x = [float(i) for i in range(n)], [0.0] * n
    answers, complete = 0, asyncio.Event()

    def handle(topic, payload):
        nonlocal answers
        x[int(topic[4:])] = unpackb(payload)[1]
        answers += 1
        if answers % n == 0:
            complete.set()
        return []

    client = CLIENTS[args.client]()
    await client.start(args.port, "plant", ["set/+"], handle)
    for tick in range(WARMUP + args.ticks):
        if tick == WARMUP:
            start = time.perf_counter()
        complete.clear()
        client.publish([(f"meas/{i}", packb([tick, y[i]])) for i in range(n)])
        await complete.wait()
        y = [0.9 * a + 0.1 * b for a, b in zip(y, x, strict=True)]
    return sum(v * v for v in y), args.ticks / (time.perf_counter() - start)


def run(role, *args):
    return uvloop.run(asyncio.wait_for(role(*args), TIME_LIMIT))


def wait_for_port(port):
    for _ in range(500):
        try:
            return socket.create_connection((HOST, port), 1).close()
        except OSError:
            time.sleep(0.01)
    raise SystemExit("mosquitto did not start")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("n", type=int)
    parser.add_argument("ticks", type=int)
    parser.add_argument("--client", choices=CLIENTS, default="paho")
    args = parser.parse_args()
    if args.n < 3 or args.ticks < 1:
        parser.error("needs N >= 3 and TICKS >= 1")
    with socket.create_server((HOST, 0)) as probe:
        args.port = probe.getsockname()[1]

    context = multiprocessing.get_context("spawn")
    ready = context.Semaphore(0)
    roles = [(agent, args, ready, i) for i in range(args.n)]
    roles.append((relay, args, ready))
    workers = [context.Process(target=run, args=role, daemon=True) for role in roles]
    with tempfile.TemporaryDirectory() as folder:
        config = Path(folder, "mosquitto.conf")
        config.write_text(f"listener {args.port} {HOST}\nallow_anonymous true\nset_tcp_nodelay true\nlog_dest none\n")
        broker = subprocess.Popen([shutil.which("mosquitto") or "/usr/sbin/mosquitto", "-c", config])
        try:
            wait_for_port(args.port)
            for worker in workers:
                worker.start()
            if not all(ready.acquire(timeout=TIME_LIMIT) for _ in workers):
                raise SystemExit("a worker did not connect")
            checksum, rate = run(plant, args)
        finally:
            end_processes(broker)
    print(f"checksum {checksum:.6f}\n{rate:.1f}")


if __name__ == "__main__":
    main()
