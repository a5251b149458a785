"""Lockstep, over a real broker and with real processes, writes the trace that offline does."""

import random

import pytest

from droopless.lab import inject, run
from droopless.lab.scenario.events import EVENT_TYPES
from support import is_running, wait_until
from support.runs import background, event, pids, read_events, scenario_file, wait_for_event

BUSES = [1, 2, 3, 6, 8]
RING = [[1, 2], [2, 3], [3, 8], [8, 6], [6, 1]]


def mix(seed):
    """Every event type, at times and places drawn from the seed."""
    draw = random.Random(seed)
    killed, unplugged, liar, rated, _ = order = draw.sample(BUSES, 5)
    line = draw.choice([[7, 8], [2, 4], [6, 13]]) if seed else [7, 8]
    link = {"link": draw.choice(RING), "one_way": draw.random() < 0.5}
    pairs = [
        ("agent_kill", "agent_restart", {"bus": killed}),
        ("unplug", "plug", {"bus": unplugged}),
        ("line_open", "line_close", {"line": line}),
        ("link_down", "link_up", link),
        ("partition", "heal", {"groups": [order[::2], order[1::2]]}),
    ]
    events = [
        event(draw.uniform(0, 0.3), "load_step", bus=draw.randint(1, 14), p_mw=15, q_mvar=5),
        event(draw.uniform(0, 1), "link_impair", jitter_s=0.1, loss=draw.uniform(0, 0.5), duplicate=0.3),
        event(draw.uniform(0, 3), "link_impair", link=draw.choice(RING), delay_s=0.07, burst_s=0.1),
        event(draw.uniform(0, 3), "set_nominal", bus=rated, p_mw=50),
        event(draw.uniform(0, 2), "false_data", bus=liar, bias=[0.05, -0.02], scale=1.1, until_s=2.5),
        event(draw.uniform(0, 3), "false_data", link=draw.choice(RING), freeze=True),
    ]
    for fault, repair, keys in pairs:
        at_s = draw.uniform(0, 1.5)
        events += [event(at_s, fault, **keys), event(at_s + draw.uniform(0.4, 1.4), repair, **keys)]
    events += [
        event(draw.uniform(0, 3), "link_weight", link=draw.choice(RING), weight=0.5),
        event(draw.uniform(1, 3), "set_sending", period_s=0.05, threshold=0.002),
        event(draw.uniform(0, 3), "set_parameters", bus=rated, parameters={"level_rate_per_s": 0.5}),
    ]
    events += [
        event(draw.uniform(0, 3), "short_circuit", bus=draw.randint(9, 14), impedance_pu=[1, 3], for_s=0.1),
        event(draw.uniform(0, 1), "load_step", bus=9, p_mw=3, for_s=0.1, every_s=0.33),
        event(2.5, "stop_repeats"),
    ]
    assert {each["type"] for each in events} == set(EVENT_TYPES)
    return events


def assert_equal_modes(tmp_path, events, broker="auto", **changes):
    path = scenario_file(tmp_path, events, **{"duration_s": 3.2, "control": {"watchdog_s": 0.6}} | changes)
    offline, lockstep = (
        run(path, mode=mode, broker=broker, out=tmp_path / mode, report=False) for mode in ("offline", "lockstep")
    )
    assert (offline.summary.status, lockstep.summary.status) == ("completed",) * 2, lockstep.summary.reason
    traces = [(each.folder / "trace.csv").read_bytes().split(b"\n") for each in (offline, lockstep)]
    assert traces[0] == traces[1]
    assert offline.summary.final == lockstep.summary.final
    assert offline.summary.messages == lockstep.summary.messages
    return offline


@pytest.mark.slow
def test_agents_are_killed_and_restarted_by_events_that_overlap_and_repeat(tmp_path):
    events = [
        event(0.1, "load_step", bus=10, p_mw=15),
        event(0.2, "agent_kill", bus=3, until_s=1.5, every_s=1.5),
        event(0.4, "agent_kill", bus=3, until_s=0.5),
        event(0.6, "agent_restart", bus=3, until_s=1.2),
        event(0.8, "agent_restart", bus=3, until_s=1.0),
    ]
    offline = assert_equal_modes(tmp_path, events, control={"watchdog_s": 0.6, "law": "guarded"})
    assert [x["t_s"] for x in read_events(offline.folder) if x["type"] == "agent_resumed"] == [0.6, 1.5, 3.0]


@pytest.mark.parametrize(("seed", "period_s"), [(0, None), (1, 0.1), (2, 0.02)])
def test_a_mix_of_every_fault(tmp_path, seed, period_s):
    tertiary = {"enabled": True, "period_s": period_s} if period_s else {}
    changes = {"seed": seed, "tertiary": tertiary, "control": {"watchdog_s": 0.6, "law": "guarded"}}
    offline = assert_equal_modes(tmp_path, mix(seed), "auto" if seed else "embedded", **changes)
    assert {each["type"] for each in read_events(offline.folder)} >= set(EVENT_TYPES) - {"link_up"}


@pytest.mark.slow
def test_faults_at_the_edges(tmp_path):
    """The first and last ticks, two events at one tick, total loss, and a time with no agent or inverter at all."""
    events = [
        event(0, "agent_kill", bus=1),
        event(0, "load_step", bus=10, p_mw=30),
        event(0.1, "agent_kill", bus=2),
        event(0.1, "agent_restart", bus=2),
        event(0.2, "link_impair", loss=1),
        event(0.4, "link_impair", loss=0, delay_s=0.1),
        event(0.5, "unplug", bus=3),
        event(0.5, "plug", bus=3),
        *(event(0.7, "unplug", bus=bus) for bus in BUSES[1:]),
        *(event(0.9, "plug", bus=bus) for bus in BUSES[1:]),
        event(1.2, "agent_restart", bus=1),
        event(1.2, "agent_kill", bus=8),
    ]
    changes = {"grid": {"load_model": "constant_impedance"}, "tertiary": {"enabled": True, "period_s": 0.06}}
    assert_equal_modes(tmp_path, events, duration_s=1.2, **changes)


def test_agent_kill_ends_the_process_and_restart_starts_another(tmp_path):
    path, out = scenario_file(tmp_path, duration_s=float("inf"), control={"watchdog_s": 0.2}), tmp_path / "run"
    with background("run", path, "--mode", "lockstep", "--out", out, "--no-report"):
        wait_for_event(out, "started")
        before = pids(out)
        name = next(name for name in before if name.endswith("6"))
        inject(out, {"type": "agent_kill", "bus": 6})
        wait_until(lambda: not is_running(before[name]))
        wait_for_event(out, "tripped")
        assert all(is_running(pid) for other, pid in before.items() if other != name)
        inject(out, {"type": "agent_restart", "bus": 6})
        inject(out, {"type": "unplug", "bus": 1})  # at a later tick, so the new agent has answered
        assert pids(out)[name] != before[name]
        assert is_running(pids(out)[name])
