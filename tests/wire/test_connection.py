"""Our MQTT clients against real brokers, with aiomqtt (paho) at the other end."""

import asyncio
import contextlib
import itertools
import os
import signal
import socket
import subprocess
import time
from dataclasses import replace

import msgpack
import psutil
import pytest

from droopless.broker.servers.mosquitto import acl_text, config_text, password_text
from droopless.broker.servers.private import PrivateBroker
from droopless.wire.codec import encode
from droopless.wire.connection import LONGEST_RETRY_S, Connection, retry_delays_s
from droopless.wire.endpoint import Endpoint, parse_endpoint
from droopless.wire.errors import BrokerError, LoginRefusedError
from droopless.wire.messages import Failure, Setpoint, Tick, Welcome
from droopless.wire.topics import Rights
from support import eventually, require, wait_until
from support.brokers import mosquitto_for
from support.mqtt import connected, next_message, peer

RIGHTS = {"ours": Rights(("in/+",), ("out",)), "peer": Rights(("out",), ("in/+",))}


@pytest.fixture
async def broker(broker_kind, client):
    async with PrivateBroker(broker_kind, RIGHTS) as started:
        private = started.endpoint
        started.endpoint = lambda user: replace(private(user), client=client)
        yield started


def idle(endpoint):
    return Connection(endpoint, ["in/+"], lambda *_: None)


async def exchange(connection, received, other_endpoint):
    messages = [Tick(1, 0), *(Welcome("s", "x" * size, {}) for size in (200, 20_000, 3_000_000)), Tick(2, 0)]
    received.clear()
    async with peer(other_endpoint) as other:
        await other.subscribe("out")
        connection.send("out", messages[0])
        connection.send_all(("out", message) for message in messages[1:])
        for message in messages:
            assert await next_message(other) == ("out", encode(message))
            await other.publish("in/é", encode(message), qos=1)
        await eventually(lambda: len(received) >= len(messages))
    assert received == [("in/é", message) for message in messages]


async def test_messages_pass_both_ways_before_and_after_a_broker_restart(broker):
    async with connected(broker.endpoint("ours"), ["in/+"]) as (connection, received):
        await exchange(connection, received, broker.endpoint("peer"))
        os.kill(broker.pid, signal.SIGKILL)
        await eventually(lambda: not connection.connected)
        connection.send("out", Tick(99, 0))
        await broker.restart()
        await eventually(lambda: connection.connected)
        await exchange(connection, received, broker.endpoint("peer"))
        assert (connection.reconnects, connection.shed) == (1, 1)


async def test_bad_messages_are_counted_and_the_next_arrives(broker):
    bad = [b"", b"\xc1", msgpack.packb([2, "tick"]), encode(Setpoint(1, float("nan"), 1, 50))]
    async with connected(broker.endpoint("ours"), ["in/+"]) as (ours, received), peer(broker.endpoint("peer")) as other:
        for payload in (*bad, encode(Failure("s", "x" * 9000)), encode(Tick(1, 0))):
            await other.publish("in/a", payload)
        assert await eventually(lambda: received) == [("in/a", Tick(1, 0))]
        assert ours.dropped == {"malformed": 2, "wrong_version": 1, "non_finite": 1, "oversized": 1, "replayed": 0}


async def test_retained_message_is_dropped_as_replayed(client):
    require("mosquitto")
    async with PrivateBroker("mosquitto", RIGHTS) as broker, peer(broker.endpoint("peer")) as other:
        await other.publish("in/a", encode(Tick(1, 0)), qos=1, retain=True)
        async with connected(replace(broker.endpoint("ours"), client=client), ["in/+"]) as (connection, received):
            await eventually(lambda: connection.dropped["replayed"])
            assert not received


async def test_what_is_sent_just_before_leaving_arrives(broker):
    async with connected(broker.endpoint("peer"), ["out"]) as (_, received):
        async with connected(broker.endpoint("ours"), ["in/+"]) as (connection, _):
            connection.send_all(("out", Tick(tick, 0)) for tick in range(300))
        await eventually(lambda: len(received) >= 300)
        assert [message.tick for _, message in received] == list(range(300))


async def test_sending_to_a_stalled_broker_sheds(broker):
    async with connected(broker.endpoint("ours"), ["in/+"]) as (connection, _):
        os.kill(broker.pid, signal.SIGSTOP)
        for _ in range(100):
            connection.send("out", Welcome("s", "x" * 1_000_000, {}))
        assert 50 < connection.shed < 100


async def test_wrong_or_missing_login_is_refused_without_showing_the_password(broker):
    right = broker.endpoint("ours")
    await idle(right).probe()
    for change in ({"password": "s3cret"}, {"password": None}, {"username": "peer"}, {"username": None}):
        with pytest.raises(LoginRefusedError, match="DROOPLESS_PASSWORD") as caught:
            await asyncio.wait_for(idle(replace(right, **change)).maintain(), 30)
        assert "s3cret" not in str(caught.value) and right.password not in str(caught.value)


async def test_handlers_exception_ends_the_connection(broker):
    connection = Connection(broker.endpoint("ours"), ["in/+"], lambda *_: 1 / 0)
    task = asyncio.create_task(connection.maintain())
    await eventually(lambda: connection.connected)
    async with peer(broker.endpoint("peer")) as other:
        await other.publish("in/a", encode(Tick(1, 0)))
    with pytest.raises(ZeroDivisionError):
        await asyncio.wait_for(task, 30)


@pytest.mark.parametrize("turns", range(4))
async def test_cancelling_as_the_broker_goes_still_ends_the_connection(turns, client):
    async with PrivateBroker("auto", RIGHTS) as broker:
        connection = idle(replace(broker.endpoint("ours"), client=client))
        task = asyncio.create_task(connection.maintain())
        await eventually(lambda: connection.connected)
        if client == "lean":
            connection._client.transport.abort()
        else:
            connection._client._socket.shutdown(socket.SHUT_RDWR)
        for _ in range(turns):
            await asyncio.sleep(0)
        task.cancel()
        await eventually(task.done, timeout=10)
        assert task.cancelled()


@pytest.mark.parametrize("listening", [False, True], ids=["closed", "silent"])
async def test_port_without_a_broker_is_named(listening, monkeypatch, client):
    monkeypatch.setattr("droopless.wire.connection.CONNECT_TIMEOUT_S", 0.2)
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        if listening:
            held.listen()
        endpoint = Endpoint(*held.getsockname(), client=client)
        with pytest.raises(BrokerError, match=f"cannot reach a broker at {endpoint.url}"):
            await idle(endpoint).probe()


def test_retries_back_off_to_a_limit_and_are_spread():
    delays_s = list(itertools.islice(retry_delays_s(), 100))
    for delay_s, longest_s in zip(delays_s, [0.1, 0.2, 0.4, 0.8, *[LONGEST_RETRY_S] * 96], strict=True):
        assert longest_s / 2 <= delay_s <= longest_s
    assert len(set(delays_s[4:])) > 20


async def test_broker_that_keeps_hanging_up_is_tried_ever_more_slowly_and_nothing_leaks(client):
    arrivals = []

    async def accept_and_hang_up(reader, writer):
        arrivals.append(time.monotonic())
        for answer in (b"\x20\x02\x00\x00", b"\x90\x03\x00\x01\x00"):  # CONNACK and SUBACK
            await reader.read(1000)
            writer.write(answer)
        await eventually(lambda: connection.connected)
        writer.close()

    async with await asyncio.start_server(accept_and_hang_up, "127.0.0.1", 0) as server:
        connection = idle(Endpoint(*server.sockets[0].getsockname(), client=client))
        open_before = psutil.Process().num_fds()
        task = asyncio.create_task(connection.maintain())
        await eventually(lambda: connection.reconnects == 4 and not connection.connected)
        task.cancel()
        await eventually(lambda: task.done() and psutil.Process().num_fds() <= open_before)
    gaps_s = [later - earlier for earlier, later in itertools.pairwise(arrivals)]
    assert all(gap_s >= least_s for gap_s, least_s in zip(gaps_s, (0.05, 0.1, 0.2, 0.4), strict=True))


@pytest.fixture
def tls_endpoint(tmp_path, certificates, client):
    """A Mosquitto whose certificate is for 127.0.0.1 alone."""
    with socket.create_server(("127.0.0.1", 0)) as free:
        host, port = free.getsockname()
    config = config_text(address=host, port=port, password_file="passwords", acl_file="acl", user="root")
    (tmp_path / "conf").write_text(config + f"certfile {certificates}/broker.pem\nkeyfile {certificates}/broker.key\n")
    (tmp_path / "passwords").write_text(password_text(dict.fromkeys(RIGHTS, "pässword")))
    (tmp_path / "acl").write_text(acl_text(RIGHTS))

    def listens():
        with contextlib.suppress(ConnectionRefusedError), socket.create_connection((host, port)):
            return True

    with subprocess.Popen([require("mosquitto"), "-c", "conf"], cwd=tmp_path) as process:
        try:
            wait_until(listens)
            yield Endpoint(host, port, True, "ours", "pässword", str(certificates / "ca.pem"), client=client)
        finally:
            process.kill()


async def test_tls_works_with_its_own_authority(tls_endpoint):
    async with connected(tls_endpoint, ["in/+"]) as (connection, received):
        await exchange(connection, received, replace(tls_endpoint, username="peer"))


async def test_tls_refuses_an_unknown_authority_and_another_host_name(tls_endpoint):
    for change in ({"ca_file": None}, {"host": "localhost"}):
        with pytest.raises(LoginRefusedError, match="not trusted"):
            await idle(replace(tls_endpoint, **change)).probe()
    with pytest.raises(BrokerError, match="scheme"):
        await idle(replace(tls_endpoint, tls=False)).probe()


@pytest.mark.slow
@pytest.mark.parametrize("scheme", ["ws", "wss"])
async def test_websockets_carry_bursts_and_large_messages_in_order(tmp_path, certificates, scheme):
    messages = [*(Tick(tick, 0) for tick in range(500)), Welcome("s", "x" * 200_000, {}), Tick(500, 0)]
    with contextlib.closing(mosquitto_for(scheme, tmp_path, certificates).start()) as broker:
        endpoint = parse_endpoint(broker.url, certificates / "ca.pem" if scheme == "wss" else None)
        async with connected(endpoint, ["echo"]) as (connection, received):
            connection.send_all(("echo", message) for message in messages)
            await eventually(lambda: len(received) == len(messages))
    assert [message for _, message in received] == messages
