"""Starting in any order, and restarts of the broker and the switchboard."""

import contextlib
import os
import signal

import numpy as np
import pytest

from droopless.lab.runner.injection import inject
from droopless.wire.codec import decode, encode
from droopless.wire.endpoint import parse_endpoint
from droopless.wire.messages import Hello, Inbox
from support import wait_until
from support.mqtt import next_message, peer
from support.runs import pids, read_events, read_trace, wait_for_event, wait_for_ticks
from support.survival import (
    PATIENT,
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

ROUGH = {"delay_s": 0.04, "jitter_s": 0.06, "loss": 0.2, "duplicate": 0.1}


def test_broker_may_start_last_and_total_loss_does_not_stall_lockstep(tmp_path, out, stack):
    broker = stack.enter_context(contextlib.closing(OutsideBroker(tmp_path)))
    scenario = small_scenario(tmp_path, duration_s=2.0, network={"loss": 1.0})
    processes = by_hand(stack, broker.url, scenario, out, "--mode", "lockstep")
    for process in processes.values():
        assert any("cannot reach a broker" in line for line in process.stdout)
    broker.start()
    for process in processes.values():
        finish(process, 0)
    assert len(whole_trace(out)["t_s"]) == 101
    assert_equals_offline(out)


def test_plant_may_start_first_and_the_switchboard_last(tmp_path, out, stack, open_broker):
    scenario = small_scenario(tmp_path, duration_s=1.0)
    plant = stack.enter_context(member(open_broker.url, "plant", scenario, "--out", out))
    wait_until((out / "trace.csv").exists)
    agents = [stack.enter_context(member(open_broker.url, "agent", "--bus", bus)) for bus in (3, 1, 2)]
    for agent in agents:
        assert any("joined run manual" in line for line in agent.stdout)
    assert "started" not in kinds(out)
    for process in (stack.enter_context(member(open_broker.url, "switchboard")), plant, *agents):
        finish(process, 0)
    assert len(whole_trace(out)["t_s"]) == 51


@pytest.mark.parametrize(("broker_kind", "client"), [("auto", "lean"), ("auto", "aiomqtt"), ("embedded", "lean")])
def test_lockstep_equals_offline_after_broker_restarts(tmp_path, out, broker_kind, client):
    scenario = small_scenario(tmp_path, network=ROUGH)
    with running(scenario, out, "--mode", "lockstep", "--broker", broker_kind, "--client", client) as launcher:
        inject(out, {"type": "link_down", "link": [1, 2]})
        for count in (1, 2):
            os.kill(old := pids(out)["broker"], signal.SIGKILL)
            wait_for_event(out, "broker_back", count)
            wait_until(lambda: pids(out)["broker"] != old)
            inject(out, {"type": "load_step", "bus": 9, "p_mw": 5, "q_mvar": 1})
            wait_for_ticks(out)
        interrupt(launcher)
    assert_equals_offline(out)


def test_real_time_keeps_faults_and_inverters_through_restarts_and_a_broker_stall(tmp_path, out, client):
    def others_act_while_3_is_cut_off():
        tick = inject(out, {"type": "load_step", "bus": 2, "p_mw": 5, "q_mvar": 1}).tick
        wait_until(lambda: np.count_nonzero(read_trace(out)["f_hz_1"][tick:] != 50) > 10)

    with running(small_scenario(tmp_path, control=PATIENT | {"watchdog_s": 3}), out, "--client", client) as launcher:
        cut = inject(out, {"type": "partition", "groups": [[1, 2], [3]]}).tick
        wait_for_ticks(out, 40)
        os.kill(pids(out)["switchboard"], signal.SIGKILL)
        wait_for_event(out, "joined")
        others_act_while_3_is_cut_off()
        os.kill(old := pids(out)["broker"], signal.SIGKILL)
        wait_for_event(out, "broker_back")
        wait_until(lambda: pids(out)["broker"] != old)
        others_act_while_3_is_cut_off()
        with suspended(pids(out)["broker"]):
            wait_for_ticks(out, 200)  # longer than the watchdog
            assert any(each.get("member") == "broker" for each in read_events(out))
        others_act_while_3_is_cut_off()
        healed = inject(out, {"type": "heal"}).tick
        wait_until(lambda: (read_trace(out)["f_hz_3"][healed:] != 50).any())
        interrupt(launcher)
    trace = whole_trace(out)
    assert (trace["f_hz_3"][cut + 40 : healed] == 50).all()
    assert all(trace[f"online_{bus}"].all() for bus in (1, 2, 3))
    assert not {"agent_lost", "tripped"} & set(kinds(out))


@pytest.mark.parametrize("network", [{"loss": 0.2}, ROUGH], ids=["stateless", "shares-in-flight"])
def test_lockstep_takes_a_new_switchboard_only_if_no_state_is_lost(tmp_path, out, stack, open_broker, network):
    scenario = small_scenario(tmp_path, network=network)
    processes = by_hand(stack, open_broker.url, scenario, out, "--mode", "lockstep")
    wait_for_ticks(out)
    processes["switchboard"].kill()
    stack.enter_context(member(open_broker.url, "switchboard"))
    if network is ROUGH:
        assert "switchboard was replaced by a new process" in finish(processes["plant"], 1)
    else:
        wait_for_ticks(out, 600)  # more than can have been waiting to be written
        processes["plant"].terminate()
        finish(processes["plant"], 0)
    assert_equals_offline(out)


async def test_lockstep_finishes_a_tick_whose_switchboard_served_only_one_agent(tmp_path, out, stack, open_broker):
    url, scenario = open_broker.url, small_scenario(tmp_path, duration_s=0.5, network={"loss": 1.0})
    async with peer(parse_endpoint(url)) as dying:
        for topic in ("control/switchboard", "outbox/1", "setpoint/1"):
            await dying.subscribe(f"droopless/manual/{topic}")
        for bus in (1, 2, 3):
            agent = stack.enter_context(member(url, "agent", "--bus", bus))
        plant = stack.enter_context(member(url, "plant", scenario, "--out", out, "--mode", "lockstep"))
        assert any("joined run manual" in line for line in agent.stdout)
        hello = "droopless/manual/hello/switchboard"
        await dying.publish(hello, encode(Hello("old", "", 0, 0)))
        epoch = decode((await next_message(dying))[1]).epoch
        while "started" not in kinds(out):
            await dying.publish(hello, encode(Hello("old", epoch, 1, 0)), qos=1)
        assert (await next_message(dying))[0].endswith("outbox/1")
        await dying.publish("droopless/manual/inbox/1", encode(Inbox(0, (), (), None)))
        while not (await next_message(dying))[0].endswith("setpoint/1"):
            pass
    stack.enter_context(member(url, "switchboard"))
    finish(plant, 0)
    assert_equals_offline(out)
