"""Whole runs on brokers that the run did not start."""

import asyncio
import contextlib
import json
import math

import pytest

from droopless.plant.roundtrip import NO_DELAY_REMEDY
from support import wait_until
from support.brokers import OPEN, Nats, mosquitto_for
from support.reordering import read_packet, reordering
from support.runs import background, droopless, read_events, read_summary, read_trace, wait_for_event, wait_for_ticks
from support.survival import (
    OutsideBroker,
    assert_equals_offline,
    by_hand,
    finish,
    interrupt,
    kinds,
    member,
    running,
    small_scenario,
    suspended,
    whole_trace,
)

pytestmark = pytest.mark.slow

ROUGH = {"jitter_s": 0.04, "loss": 0.2}


def started(stack, broker):
    return stack.enter_context(contextlib.closing(broker)).start()


def the_event(out, kind):
    (found,) = [each for each in read_events(out) if each["type"] == kind]
    return found


def test_run_and_inject_over_secure_websockets_with_a_certificate_outlive_a_restart(tmp_path, out, stack, certificates):
    broker = started(stack, mosquitto_for("wss", tmp_path, certificates, client_certificate=True))
    files = "--ca-file", "ca.pem", "--cert-file", "client.pem", "--key-file", "client.key"
    options = "--mode", "lockstep", "--broker", broker.url, "--no-report", *files
    with running(small_scenario(tmp_path, network=ROUGH), out, *options, cwd=certificates) as launcher:
        broker.close()
        wait_for_event(out, "broker_lost")
        broker.start()
        assert "took effect" in droopless("inject", "unplug", 3, "--run", out).stdout
        name = json.loads((out / "live.json").read_text())["name"]
        by_address = droopless("inject", "plug", 3, "--broker", broker.url, "--name", name, *files, cwd=certificates)
        assert "took effect" in by_address.stdout
        wait_for_ticks(out)
        interrupt(launcher)
    assert read_summary(out)["run"] | {"broker": f"{broker.url}/mqtt", "client": "aiomqtt"} == read_summary(out)["run"]
    assert "slow_broker" not in kinds(out)
    assert_equals_offline(out)


def test_lockstep_equals_offline_on_nats_which_names_a_dot_as_the_cause(tmp_path, out, stack, client):
    broker, scenario = started(stack, Nats(tmp_path)), small_scenario(tmp_path, duration_s=1.0, network=ROUGH)
    options = "--broker", broker.url, "--client", client
    done = droopless("run", scenario, "--mode", "lockstep", "--out", out, "--no-report", *options)
    assert done.returncode == 0, done.stdout + done.stderr
    assert read_summary(out)["run"]["client"] == client and len(whole_trace(out)["t_s"]) == 51
    assert_equals_offline(out)
    with background("switchboard", "--name", "bench.2", *options) as switchboard:  # NATS takes dots since 2.10
        first_line = switchboard.stdout.readline()
    assert "choose a name without a dot" in first_line or "connected to" in first_line


async def test_name_with_dots_runs_on_a_broker_that_delivers_them_as_levels(tmp_path, out, stack, open_broker):
    async def copy(reader, writer, *, dots_as_levels):
        with contextlib.closing(writer), contextlib.suppress(OSError, EOFError):
            while True:
                packet, topic = await read_packet(reader)
                if topic and dots_as_levels:
                    packet = packet.replace(topic.encode(), topic.replace(".", "/").encode(), 1)
                writer.write(packet)

    async def as_rabbitmq(from_client, to_client):
        from_broker, to_broker = await asyncio.open_connection(open_broker.host, open_broker.port)
        up, down = copy(from_client, to_broker, dots_as_levels=False), copy(from_broker, to_client, dots_as_levels=True)
        await asyncio.gather(up, down)

    async with await asyncio.start_server(as_rabbitmq, "127.0.0.1", 0) as proxy:
        url, scenario = (
            f"mqtt://127.0.0.1:{proxy.sockets[0].getsockname()[1]}",
            small_scenario(tmp_path, duration_s=0.5),
        )
        for process in by_hand(stack, url, scenario, out, "--mode", "lockstep", name="lab.v1.2").values():
            await asyncio.to_thread(finish, process, 0)
    assert read_summary(out)["run"]["client"] == "aiomqtt"
    assert_equals_offline(out)


def test_broker_without_tcp_nodelay_is_named_before_the_run_and_when_ticks_overrun(tmp_path, out, stack):
    broker = started(stack, OutsideBroker(tmp_path, no_delay=False))
    with running(small_scenario(tmp_path, step_s=0.002), out, "--broker", broker.url, "--no-report") as launcher:
        wait_for_event(out, "step_too_short")
        output = " ".join(interrupt(launcher).split())
    assert kinds(out).index("slow_broker") < kinds(out).index("started")
    assert NO_DELAY_REMEDY in the_event(out, "step_too_short")["text"] and "use Mosquitto" not in output
    assert NO_DELAY_REMEDY in read_summary(out)["warnings"][0]


async def run_through_proxy(scenario, out, broker, delay_s):
    async with reordering(broker, lambda topic: delay_s(topic.split("/")[2])) as url:
        done = await asyncio.to_thread(droopless, "run", scenario, "--broker", url, "--out", out, "--no-report")
    assert done.returncode == 0, done.stdout + done.stderr


async def test_distant_broker_is_timed_and_not_taken_for_one_without_tcp_nodelay(tmp_path, out, open_broker):
    await run_through_proxy(small_scenario(tmp_path, duration_s=0.2, step_s=0.1), out, open_broker, lambda _: 0.03)
    slow = the_event(out, "slow_broker")
    assert slow["round_trip_ms"] >= 29 and "use a nearer or quicker broker" in slow["text"]


async def test_in_real_time_an_inbox_that_overtakes_its_measurement_is_used(tmp_path, out, open_broker):
    """The switchboard stops waiting at half a step, and sends the bulletins of the tick before."""
    scenario = small_scenario(tmp_path, duration_s=3.0, step_s=0.2)
    await run_through_proxy(scenario, out, open_broker, lambda kind: 0.13 * (kind == "measurement"))
    trace = read_trace(out)
    assert all((trace[f"f_hz_{bus}"][3:] != 50).sum() >= 6 for bus in (1, 2, 3))


def test_broker_that_dies_during_joining_is_blamed(tmp_path, out, stack, open_broker):
    scenario = small_scenario(tmp_path, control={"stall_s": 3})
    scenario.write_text(scenario.read_text().replace("bus = 3\n", "bus = 3\nexternal = true\n"))
    launcher = stack.enter_context(background("run", scenario, "--out", out, "--broker", open_broker.url))
    wait_for_event(out, "round_trip")
    open_broker.close()
    finish(launcher, 1)
    reason = f"the broker was gone for 3 s while the processes were joining: lost the broker at {open_broker.url}"
    assert read_summary(out)["reason"] == reason


def test_second_plant_of_a_name_is_refused_and_a_successor_is_not(tmp_path, out, stack, open_broker):
    url, second, successor = open_broker.url, tmp_path / "second", tmp_path / "successor"
    scenario = small_scenario(tmp_path, network=ROUGH)
    processes = by_hand(stack, url, scenario, out, "--mode", "lockstep")
    wait_for_ticks(out)
    refused = stack.enter_context(member(url, "plant", scenario, "--out", second))
    assert "a plant named manual is already running" in finish(refused, 2)
    assert read_summary(second)["timing"]["ticks"] == 0
    wait_for_ticks(out, 300)
    processes["plant"].terminate()
    finish(processes["plant"], 0)
    assert_equals_offline(out)
    short = small_scenario(tmp_path, duration_s=0.5)
    finish(stack.enter_context(member(url, "plant", short, "--out", successor, "--mode", "lockstep")), 0)
    assert_equals_offline(successor)


def test_plants_that_could_not_hear_each_other_both_fail(tmp_path, out, stack, open_broker):
    url, second, scenario = open_broker.url, tmp_path / "second", small_scenario(tmp_path, duration_s=math.inf)
    first = by_hand(stack, url, scenario, out)["plant"]
    wait_for_ticks(out)
    with suspended(first.pid):
        usurper = stack.enter_context(member(url, "plant", scenario, "--out", second))
        wait_for_ticks(second)
    for plant in (first, usurper):
        assert "a second plant named manual ran" in finish(plant, 1)


def test_access_list_without_the_claim_topic_is_a_warning(tmp_path, out, stack):
    (tmp_path / "acl").write_text("topic deny droopless/+/claim\ntopic readwrite droopless/#\n")
    broker = started(stack, OutsideBroker(tmp_path, f"{OPEN}acl_file {tmp_path}/acl\n"))
    stack.enter_context(member(broker.url, "plant", small_scenario(tmp_path), "--out", out))
    wait_until(lambda: "claim_unheard" in kinds(out))
    assert "let it read and write droopless/manual/claim" in the_event(out, "claim_unheard")["text"]
