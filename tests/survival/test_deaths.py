"""Processes that die or stall unasked."""

import json
import os
import re
import signal
from pathlib import Path

import psutil
import pytest

from droopless.lab.errors import InputError
from droopless.lab.runner.injection import inject
from support import wait_until
from support.runs import event, pids, read_events, read_summary, read_trace, ticks_done, wait_for_event, wait_for_ticks
from support.survival import (
    assert_equals_offline,
    family,
    finish,
    interrupt,
    kinds,
    running,
    small_scenario,
    suspended,
    wait_for_end,
    whole_trace,
)

pytestmark = pytest.mark.slow


@pytest.mark.parametrize(
    ("name", "how", "client"),
    [
        ("agent-2", "SIGKILL", "aiomqtt"),
        ("agent-2", "SIGSTOP", "lean"),
        ("switchboard", "SIGKILL", "lean"),
        ("broker", "SIGSTOP", "lean"),
        ("broker", "SIGSTOP", "aiomqtt"),
        ("plant", "SIGSTOP", "lean"),
    ],
)
def test_lockstep_ends_naming_the_process_and_the_tick(tmp_path, out, name, how, client):
    scenario = small_scenario(tmp_path, control={"stall_s": 3})
    with running(scenario, out, "--mode", "lockstep", "--client", client) as launcher:
        everyone = family(launcher)
        os.kill(pids(out)[name], signal.Signals[how])
        output = finish(launcher, 1)
    summary, rows = read_summary(out), ticks_done(out)
    expected = {
        "plant": rf"the plant did not answer for 3 s \(control.stall_s\); the trace ends at tick {rows - 1}",
        "broker": rf"at tick {rows}, the broker at \S+ did not answer for 3 s \(control.stall_s\)",
    }.get(name, rf"at tick {rows}, {name} did not answer for 3 s \(control.stall_s\)")
    assert summary["status"] == "failed" and re.fullmatch(expected, summary["reason"])
    assert summary["reason"] in " ".join(output.split())
    wait_for_end(everyone)
    assert_equals_offline(out)


def test_real_time_records_a_lost_agent_and_takes_it_back(tmp_path, out, client):
    def acts_again(count):
        wait_for_event(out, "agent_resumed", count)
        tick = [each["tick"] for each in read_events(out) if each["type"] == "agent_resumed"][-1]
        wait_until(lambda: (read_trace(out)["f_hz_2"][tick:] != 50).any())

    with running(small_scenario(tmp_path, control={"watchdog_s": 2}), out, "--client", client) as launcher:
        with suspended(pids(out)["agent-2"]):
            wait_for_event(out, "tripped")
            wait_for_ticks(out, 10)
        acts_again(1)
        os.kill(pids(out)["agent-2"], signal.SIGKILL)
        wait_for_event(out, "tripped", 2)
        inject(out, {"type": "agent_restart", "bus": 2})
        acts_again(2)
        assert "agent-2 was ended by SIGKILL" in interrupt(launcher)
    story = [each for each in read_events(out) if each["type"] in ("agent_lost", "tripped", "agent_resumed")]
    assert [(x["type"], x["bus"]) for x in story] == [("agent_lost", 2), ("tripped", 2), ("agent_resumed", 2)] * 2
    online = whole_trace(out)["online_2"]
    switched = (online[1:] != online[:-1]).nonzero()[0] + 1
    assert switched.tolist() == [each["tick"] for each in story if each["type"] != "agent_lost"]
    assert read_summary(out)["timing"]["late_ticks"] > 0


@pytest.mark.parametrize(("broker_kind", "client"), [("auto", "lean"), ("embedded", "aiomqtt")])
def test_killed_launcher_leaves_no_orphan_and_a_readable_folder(tmp_path, out, broker_kind, client):
    with running(small_scenario(tmp_path), out, "--broker", broker_kind, "--client", client) as launcher:
        everyone, live = family(launcher), json.loads((out / "live.json").read_text())
        assert set(live["pids"].values()) < set(everyone)
        launcher.kill()
        wait_for_end(everyone)
    assert read_summary(out)["status"] == "interrupted" and kinds(out)[-1] == "ended"
    whole_trace(out)
    assert not Path(live["password_file"]).parent.exists()
    with pytest.raises(InputError, match="no run is going on"):
        inject(out, {"type": "heal"})


def test_suspended_launcher_keeps_the_verdict_of_a_run_that_ended_meanwhile(tmp_path, out):
    # Enough remarks to fill the pipe, so that the summary cannot follow them.
    steps = [event(2.0, "load_step", bus=9, p_mw=0.00123456, q_mvar=0.00123456)] * 500
    with running(small_scenario(tmp_path, steps), out) as launcher:
        plant = pids(out)["plant"]
        with suspended(launcher.pid):
            wait_for_event(out, "load_step", len(steps))
            os.kill(plant, signal.SIGTERM)
            wait_for_end([plant])
        finish(launcher, 130)
    assert read_summary(out)["status"] == "interrupted" and read_summary(out)["final"]


def test_killed_plant_fails_the_run_and_keeps_what_was_written(tmp_path, out):
    with running(small_scenario(tmp_path), out) as launcher:
        everyone = family(launcher)
        with suspended(pids(out)["agent-1"]):
            wait_for_ticks(out, 30)
        os.kill(pids(out)["plant"], signal.SIGKILL)
        finish(launcher, 1)
    wait_for_end(everyone)
    summary, last = read_summary(out), len(whole_trace(out)["t_s"]) - 1
    assert summary["reason"] == f"the plant was ended by SIGKILL; the trace ends at tick {last}"
    assert summary["status"] == "failed" and not any(summary["objectives"].values())
    assert summary["timing"]["late_ticks"] >= 10
    assert read_events(out)[-1]["text"] == summary["reason"]
    assert not (out / "live.json").exists() and not (out / ".reserve").exists()


def test_killed_spawner_fails_the_run_and_leaves_no_orphan(tmp_path, out):
    with running(small_scenario(tmp_path), out) as launcher:
        everyone = family(launcher)
        psutil.Process(pids(out)["plant"]).parent().kill()
        finish(launcher, 1)
    wait_for_end(everyone)
    assert read_summary(out)["reason"].startswith("the parent of the run's processes was ended by SIGKILL")
    whole_trace(out)
