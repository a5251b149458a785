"""Others on a run's broker: a second run, a second agent, and bad messages."""

import asyncio
import json
import random

import msgpack
import pytest

from droopless.lab.runner.injection import inject
from droopless.wire.codec import encode
from droopless.wire.endpoint import parse_endpoint
from droopless.wire.messages import Command, Failure, Hello, Setpoint
from droopless.wire.topics import Topics
from support.mqtt import next_message, peer
from support.runs import background, droopless, read_summary, wait_for_event, wait_for_ticks
from support.survival import assert_equals_offline, interrupt, kinds, running, small_scenario

pytestmark = pytest.mark.slow


def run_name(out):
    return json.loads((out / "live.json").read_text())["name"]


def test_two_runs_share_a_broker_and_a_second_agent_is_refused(tmp_path, stack, open_broker):
    scenario, launchers = small_scenario(tmp_path, network={"loss": 0.3}), {}
    first, second = tmp_path / "first", tmp_path / "second"
    for seed, out in enumerate((first, second)):
        options = "--mode", "lockstep", "--broker", open_broker.url, "--seed", seed
        launchers[out] = stack.enter_context(running(scenario, out, *options))
    inject(first, {"type": "unplug", "bus": 3})
    for bus, why in ((2, "already has a running agent-2: stop that first"), (9, "has no place for agent-9")):
        extra = droopless("agent", "--bus", bus, "--broker", open_broker.url, "--name", run_name(first))
        assert extra.returncode == 2 and why in extra.stderr
    interrupt(launchers[first])
    wait_for_ticks(second, 300)
    interrupt(launchers[second])
    assert kinds(first).count("refused") == 2 and not {"refused", "unplug"} & set(kinds(second))
    assert_equals_offline(first)
    assert_equals_offline(second)


async def test_bad_and_replayed_messages_are_counted_and_change_nothing(tmp_path, out, stack, open_broker, client):
    scenario, sent = small_scenario(tmp_path, network={"delay_s": 0.04, "loss": 0.1}), 0
    async with peer(parse_endpoint(open_broker.url)) as other:
        await other.subscribe("droopless/#")
        options = "--out", out, "--mode", "lockstep", "--broker", open_broker.url, "--client", client
        launcher = stack.enter_context(background("run", scenario, *options))
        recorded = [await next_message(other) for _ in range(300)]
        while not any("/setpoint/" in topic for topic, _ in recorded):
            recorded += [await next_message(other) for _ in range(300)]
    await asyncio.to_thread(wait_for_ticks, out, 600)
    topics = Topics(run_name(out))
    recorded = [each for each in recorded if topics.run in each[0]]  # and not the launcher's probe
    listened = [topics.tick, topics.command, topics.offsets, topics.hello("agent-1"), topics.control("agent-1")]
    listened += [each(1) for each in (topics.measurement, topics.setpoint, topics.outbox, topics.inbox)]
    bad = [
        *(b"", b"\xc1", random.Random(1).randbytes(64), encode(Setpoint(1, 0.0, 1.0, 50.0))[:-3]),
        *(msgpack.packb([2, "tick", 1, 1]), encode(Setpoint(1, float("nan"), 1.0, 50.0))),
        encode(Failure("s", "x" * 9000)),
    ]
    command = encode(Command("once", {"type": "load_step", "bus": 9, "p_mw": 5.0, "q_mvar": 1.0}))
    async with peer(parse_endpoint(open_broker.url)) as other:
        for topic, payload in [
            *((topic, payload) for topic in listened for payload in bad),
            *((topic, bytes(9 << 20)) for topic in (topics.setpoint(1), topics.inbox(1))),
            (topics.hello("x" * (65535 - len(topics.hello("")))), encode(Hello("s", "", 0, 0))),
            (topics.setpoint(1), encode(Setpoint(1 << 60, 0.0, 1.0, 50.0))),
            *[(topics.command, command)] * 2,
        ]:
            await other.publish(topic, payload, qos=1)
            sent += 1
        sent -= 1  # the first command is sound
        for topic, payload in recorded:
            await other.publish(topic, payload, qos=1)
            sent += topic.split("/")[2] in ("measurement", "setpoint", "outbox", "inbox") or b"\xa4tick" in payload
        await other.subscribe(topics.hello("+"))
        beats = dict.fromkeys(("switchboard", "agent-1", "agent-2", "agent-3"), 0)
        await asyncio.to_thread(inject, out, {"type": "link_down", "link": [1, 2]})
        await asyncio.to_thread(wait_for_ticks, out, 300)
        await other.publish(topics.hello("mark"), b"")  # heartbeats after this one carry the whole count
        sent += 1
        while not (await next_message(other))[0].endswith("mark"):
            pass
        while min(beats.values()) < 2:
            beats[(await next_message(other))[0].rpartition("/")[2]] += 1
    await asyncio.to_thread(wait_for_event, out, "load_step", 2)
    interrupt(launcher)
    assert read_summary(out)["dropped_messages"] >= sent  # more, if a slow tick was sent twice
    assert kinds(out).count("load_step") == 2
    assert_equals_offline(out)
