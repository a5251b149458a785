"""A denial is silent, so each test follows it with an allowed message: the first to arrive must be that one."""

import asyncio
import os
import signal
import socket
import subprocess
import sys
from pathlib import Path

import aiomqtt
import psutil
import pytest

from droopless.broker.servers import private
from droopless.broker.servers.mosquitto import MAX_PACKET, acl_text, find_mosquitto, password_text
from droopless.broker.servers.private import PrivateBroker
from droopless.wire import packets
from droopless.wire.errors import BrokerError
from droopless.wire.messages import Tick, Welcome
from droopless.wire.topics import Rights, Topics
from support import eventually, is_running, require, wait_until
from support.mqtt import connected, next_message, peer

TOPICS = Topics("test")
RIGHTS = {**TOPICS.rights(range(1, 201)), "observer": Rights(read=("#",), write=())}


@pytest.fixture
async def broker(broker_kind):
    async with PrivateBroker(broker_kind, RIGHTS) as started:
        assert started.kind == broker_kind
        yield started


async def test_agent_reads_only_its_own_measurement(broker):
    theirs, own = TOPICS.measurement(2), TOPICS.measurement(1)
    async with peer(broker.endpoint("plant")) as plant, peer(broker.endpoint("agent-2")) as owner:
        await owner.subscribe(theirs)
        await plant.publish(theirs, b"retained", qos=1, retain=True)
        async with peer(broker.endpoint("agent-1")) as agent:
            for wanted in (theirs, TOPICS.measurement("+"), "#", own):
                await agent.subscribe(wanted)
            await plant.publish(theirs, b"live", qos=1)
            await plant.publish(own, b"own", qos=1)
            assert await next_message(agent) == (own, b"own")
        assert [await next_message(owner) for _ in range(2)] == [(theirs, b"retained"), (theirs, b"live")]


async def test_agent_writes_neither_anothers_topics_nor_commands(broker):
    owners = {
        TOPICS.setpoint(2): "agent-2",
        TOPICS.outbox(2): "agent-2",
        TOPICS.hello("agent-2"): "agent-2",
        TOPICS.inbox(1): "switchboard",
        TOPICS.measurement(1): "plant",
        TOPICS.command: "operator",
    }
    async with peer(broker.endpoint("observer")) as observer, peer(broker.endpoint("agent-1")) as agent:
        await observer.subscribe("#")
        for topic, owner in owners.items():
            await agent.publish(topic, b"denied", qos=1)
            await agent.publish(TOPICS.setpoint(1), b"own", qos=1)
            assert await next_message(observer) == (TOPICS.setpoint(1), b"own")
            async with peer(broker.endpoint(owner)) as client:
                await client.publish(topic, b"allowed", qos=1)
            assert await next_message(observer) == (topic, b"allowed")


async def test_will_does_not_pass_the_access_list(broker):
    async with peer(broker.endpoint("plant")) as plant, peer(broker.endpoint("operator")) as operator:
        await plant.subscribe(TOPICS.command)
        agent = broker.endpoint("agent-1")
        client = peer(agent, will=aiomqtt.Will(TOPICS.command, b"will"))
        async with client:
            client._client.socket().shutdown(socket.SHUT_WR)  # no DISCONNECT, as if the agent had crashed
            with pytest.raises(aiomqtt.MqttError):
                await next_message(client)
        await operator.publish(TOPICS.command, b"allowed", qos=1)
        assert await next_message(plant) == (TOPICS.command, b"allowed")


async def test_oversized_packet_ends_only_its_senders_connection(broker):
    async with (
        connected(broker.endpoint("plant"), [TOPICS.setpoint("+")]) as (plant, received),
        connected(broker.endpoint("agent-1"), [TOPICS.inbox(1)]) as (agent, _),
    ):
        agent._client.transport.write(packets.publish(packets.text(TOPICS.setpoint(1)), bytes(MAX_PACKET + 1)))
        await eventually(lambda: agent.reconnects)
        agent.send(TOPICS.setpoint(1), Tick(1, 0))
        await eventually(lambda: received)
        assert (plant.reconnects, sum(plant.dropped.values())) == (0, 0)


@pytest.mark.slow
async def test_client_that_does_not_read_cannot_fill_the_brokers_memory(broker):
    async with (
        connected(broker.endpoint("switchboard"), [TOPICS.tick]) as (stalled, _),
        connected(broker.endpoint("observer"), [TOPICS.tick]) as (_, received),
        connected(broker.endpoint("plant"), [TOPICS.command]) as (plant, _),
    ):
        stalled._client.transport.pause_reading()
        before = psutil.Process(broker.pid).memory_info().rss
        for _ in range(60):  # 210 MB in all
            plant.send_all([(TOPICS.tick, Welcome("s", "x" * 5000, {}))] * 700)
            await eventually(lambda: len(received) == 700)
            received.clear()
        assert psutil.Process(broker.pid).memory_info().rss - before < 100e6
        stalled._client.transport.abort()


async def test_broker_is_private_and_leaves_nothing(broker_kind):
    async with PrivateBroker(broker_kind, RIGHTS) as broker:
        process, passwords = psutil.Process(broker.pid), {broker.endpoint(user).password for user in RIGHTS}
        supervisor = process.parent()
        assert len(passwords) == len(RIGHTS)
        assert broker.folder.stat().st_mode & 0o777 == 0o700
        assert os.getsid(broker.pid) != os.getsid(0)
        assert {each.laddr.ip for each in process.net_connections()} == {"127.0.0.1"}
        shown = f"{process.cmdline()} {supervisor.cmdline()} {(broker.folder / 'broker.log').read_text()}"
        assert not any(password in shown for password in passwords)
    assert not (is_running(broker.pid) or is_running(supervisor.pid) or broker.folder.exists())


async def test_wait_returns_on_death_and_restart_keeps_the_logins(broker):
    endpoint, first = broker.endpoint("agent-200"), broker.pid
    with pytest.raises(TimeoutError):
        await asyncio.wait_for(broker.wait(), 0.05)
    os.kill(first, signal.SIGKILL)
    await asyncio.wait_for(broker.wait(), 30)
    await broker.restart()
    async with peer(endpoint):
        assert broker.pid != first and is_running(broker.pid)


def test_killing_the_owner_leaves_no_process_and_no_secret(broker_kind):
    code = f"""
import asyncio, sys
from droopless.broker.servers.private import PrivateBroker
from droopless.wire.topics import Topics

async def main():
    async with PrivateBroker({broker_kind!r}, Topics("test").rights()) as broker:
        print(broker.folder, flush=True)
        sys.stdin.read()

asyncio.run(main())
"""
    with subprocess.Popen([sys.executable, "-c", code], stdin=subprocess.PIPE, stdout=subprocess.PIPE) as owner:
        folder = Path(owner.stdout.readline().decode().strip())
        family = psutil.Process(owner.pid).children(recursive=True)
        assert len(family) == 2 and any(folder.iterdir())
        owner.kill()
    wait_until(lambda: not any(is_running(each.pid) for each in family))
    assert not folder.exists()


async def test_killing_the_supervisor_leaves_no_broker_after_exit():
    async with PrivateBroker("auto", RIGHTS) as broker:
        psutil.Process(broker.pid).parent().kill()
    await eventually(lambda: not is_running(broker.pid))
    assert not broker.folder.exists()


async def test_auto_finds_mosquitto_off_the_path(monkeypatch):
    require("mosquitto")
    if not Path(find_mosquitto()).parent.match("sbin"):
        monkeypatch.setattr("droopless.broker.servers.mosquitto._SBIN", [str(Path(find_mosquitto()).parent)])
    monkeypatch.setenv("PATH", "")
    async with PrivateBroker("auto", RIGHTS) as broker:
        assert broker.description.startswith("Mosquitto 2.")


@pytest.mark.parametrize(
    ("script", "complaint"),
    [(None, "not installed"), ("echo mosquitto version 1.6.9", "too old"), ("echo Error: broken; exit 3", "broken")],
)
async def test_unusable_mosquitto_is_an_error_if_asked_for_and_else_replaced(script, complaint, monkeypatch, tmp_path):
    program = tmp_path / "mosquitto"
    program.write_text(f"#!/bin/sh\n{script}\n")
    program.chmod(0o755)
    monkeypatch.setattr(private, "find_mosquitto", lambda: script and str(program))
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    with pytest.raises(BrokerError, match=f"{complaint}.*--broker embedded"):
        await PrivateBroker("mosquitto", RIGHTS).__aenter__()
    assert list(tmp_path.iterdir()) == [program]
    async with PrivateBroker("auto", RIGHTS) as broker:
        assert broker.kind == "embedded"
        assert ("did not start" in broker.description) == bool(script)


def test_names_cannot_add_lines_to_mosquittos_files():
    with pytest.raises(BrokerError, match="line break"):
        acl_text({"a\ntopic #": Rights((), ())})
    with pytest.raises(BrokerError, match="':'"):
        password_text({"a:b": "password"})
