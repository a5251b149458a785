"""An agent made from docs/protocol.md, with an MQTT client and msgpack and nothing of ours."""

import asyncio
import json
import math
import socket
import subprocess

import aiomqtt
import msgpack
import pytest

from droopless.lab import load_scenario, run
from droopless.lab.folder.saving import save_scenario
from support import eventually, require, wait_until
from support.runs import background, event, scenario_file

TAU = 6.283185307179586


class Foreigner:
    def __init__(self, client, name, bus):
        self.client, self.prefix, self.bus, self.epoch = client, f"droopless/{name}", bus, ""
        self.tick = self.since = -1

    async def send(self, topic, *items):
        await self.client.publish(f"{self.prefix}/{topic}", msgpack.packb([1, *items]))

    async def heartbeat(self):
        while True:
            await self.send(f"hello/agent-{self.bus}", "hello", "foreign", self.epoch, 0, 0)
            await asyncio.sleep(0.5)

    async def serve(self):
        for topic in (f"control/agent-{self.bus}", f"measurement/{self.bus}", f"inbox/{self.bus}"):
            await self.client.subscribe(f"{self.prefix}/{topic}")
        beating = asyncio.create_task(self.heartbeat())
        async for message in self.client.messages:
            _, kind, *fields = msgpack.unpackb(message.payload)
            if kind == "dismiss":
                break
            await getattr(self, kind)(*fields)
        beating.cancel()
        return fields[1]

    async def welcome(self, session, epoch, settings):
        self.epoch, self.settings = epoch, settings

    async def measurement(self, tick, since, p_mw, q_mvar, angle, voltage, nominal_p, nominal_q, *_):
        if since != self.since:
            self.since, self.held, self.expires = since, {}, {}
        if tick > self.tick:
            self.tick, self.setpoint = tick, None
            self.p, self.q, self.angle, self.voltage = p_mw / nominal_p, q_mvar / nominal_q, angle, voltage
        await self.send(f"outbox/{self.bus}", "share", self.bus, tick, self.p, self.q, {})
        if self.setpoint:
            await self.send(f"setpoint/{self.bus}", "setpoint", *self.setpoint)

    async def inbox(self, tick, shares, gone, offset):
        if tick != self.tick or self.setpoint:
            return
        s = self.settings
        for bus, sent, p, q, *_ in shares:
            if bus in s["neighbours"] and (bus not in self.held or sent > self.held[bus][0]):
                self.held[bus] = sent, p, q
                self.expires[bus] = tick + math.floor(s["stale_after_s"] / s["step_s"] + 1e-9)
        self.expires |= dict.fromkeys(gone, -1)
        ep, eq = offset or (0, 0)
        for bus, (_, p, q) in sorted(self.held.items()):
            if tick <= self.expires[bus]:
                ep, eq = ep + (self.p - p), eq + (self.q - q)
        limits = TAU * s["frequency_limit_hz"], s["ramp_pu_per_s"]
        omega, ramp = (min(max(a * ep + b * eq, -most), most) for (a, b), most in zip(s["gain"], limits, strict=True))
        step_s = s["step_s"]
        self.setpoint = tick, self.angle + step_s * omega, self.voltage + step_s * ramp, s["frequency_hz"] + omega / TAU
        await self.send(f"setpoint/{self.bus}", "setpoint", *self.setpoint)


@pytest.fixture
def port(tmp_path):
    """Of a Mosquitto that stands for the user's own."""
    with socket.create_server(("127.0.0.1", 0)) as free:
        number = free.getsockname()[1]
    config = tmp_path / "mosquitto.conf"
    config.write_text(f"listener {number} 127.0.0.1\nallow_anonymous true\nset_tcp_nodelay true\n")

    def listening():
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", number)) == 0

    with subprocess.Popen([require("mosquitto"), "-c", config]) as broker:
        try:
            wait_until(listening)
            yield number
        finally:
            broker.terminate()


async def test_an_agent_written_from_the_manual_gives_the_same_trace(tmp_path, port):
    events = [
        event(0.1, "load_step", bus=10, p_mw=30, q_mvar=10),
        event(0.3, "link_down", link=[3, 8]),
        event(0.8, "link_up", link=[3, 8]),
        event(1.0, "unplug", bus=6),
        event(1.2, "unplug", bus=8),
        event(1.3, "plug", bus=6),
        event(1.4, "plug", bus=8),
    ]
    network = {"jitter_s": 0.06, "loss": 0.2, "duplicate": 0.2, "stale_after_s": 0.1}
    path = scenario_file(tmp_path, events, duration_s=2.0, network=network, limits={"frequency_hz": 0.003})
    ours, theirs = run(path, mode="offline", out=tmp_path / "ours", report=False).folder, tmp_path / "theirs"
    external = save_scenario(load_scenario(path, {"inverter.5.external": True}), tmp_path)
    with background(
        "run", external, "--mode=lockstep", f"--broker=mqtt://127.0.0.1:{port}", "--out", theirs
    ) as process:
        await eventually((theirs / "live.json").exists)
        no_delay = socket.IPPROTO_TCP, socket.TCP_NODELAY, 1
        async with asyncio.timeout(60), aiomqtt.Client("127.0.0.1", port, socket_options=[no_delay]) as client:
            assert (
                await Foreigner(client, json.loads((theirs / "live.json").read_text())["name"], 8).serve() == "finished"
            )
        assert process.wait(60) == 0
    assert (theirs / "trace.csv").read_bytes() == (ours / "trace.csv").read_bytes()
