"""Graphs, sparse messages, varying delays, retuning and signals: in scenarios, across the modes, and live."""

import shlex
import signal
from types import SimpleNamespace

import numpy as np
import pytest

from droopless.lab import InputError, load_run, load_scenario, run
from droopless.lab.cli import injecting
from droopless.lab.scenario.delays import read_delays
from support.runs import background, event, scenario_file, wait_for_event, wait_for_ticks
from support.survival import LOAD_STEP, PATIENT, assert_equals_offline, small_scenario

LAW = """
from droopless.agents import Consensus

class Probe(Consensus):
    every: int = 1
    scale: float = 1.0

    def __post_init__(self):
        if self.scale <= 0:
            raise ValueError("scale must be above 0")
        self.inverse, self.steps = 1 / self.scale, 0

    def should_send(self, own):
        return own.tick % self.every == 0

    def control(self, own, neighbours):
        self.steps += 1
        self.record(steps=self.steps, inverse=self.inverse)
        if neighbours:
            self.record(weight=sum(other.weight for other in neighbours))
        omega, ramp = super().control(own, neighbours)
        return self.scale * omega, ramp
"""
LINKS = [{"from": 1, "to": 2, "weight": 2.0}, {"from": 2, "to": 3, "one_way": True}, {"from": 3, "to": 1, "down": True}]


def probe_scenario(folder, events=(), *, law=LAW, control=(), **changes):
    (folder / "probe.py").write_text(law)
    control = PATIENT | {"law": "probe.py", **dict(control)}
    return small_scenario(folder, [LOAD_STEP, *events], control=control, **{"duration_s": 2.0} | changes)


def play(path, mode="offline"):
    result = run(path, mode=mode, out=path.with_name(mode), report=False, overwrite=True)
    assert result.summary.status == "completed", result.summary.reason
    return load_run(result.folder)


def everything(folder):
    (folder / "delays.csv").write_text("t_s;delay_ms\n0;20,5\n0,3;90\n0,6;0\n")
    events = [
        event(0.1, "set_parameters", parameters={"every": 2}),  # before the laws start
        event(0.5, "link_up", link=[1, 3]),
        event(0.6, "set_parameters", bus=2, parameters={"scale": 0.5}),
        event(0.7, "link_weight", link=[2, 3], weight=3.0),
        event(0.8, "set_sending", period_s=0.1),
        event(0.9, "link_impair", link=[1, 2], delay_file="delays.csv"),
        event(1.0, "agent_kill", bus=2),
        event(1.2, "agent_restart", bus=2),
        event(1.5, "partition", groups=[[1], [2, 3]]),
    ]
    wave = {"delay_s": 0.05, "delay_amplitude_s": 0.04, "delay_period_s": 0.3}
    network = {"links": LINKS, "period_s": 0.05, "loss": 0.2, "burst_s": 0.1, "duplicate": 0.2, **wave}
    tertiary = {"enabled": True, "period_s": 0.1}
    return probe_scenario(folder, events, control={"start_s": 0.3}, network=network, tertiary=tertiary)


@pytest.mark.slow
def test_lockstep_equals_offline_with_everything_at_once(tmp_path):
    path = everything(tmp_path)
    offline, lockstep = play(path), play(path, "lockstep")
    assert offline.summary.messages == lockstep.summary.messages and offline.summary.messages.lost > 0
    (tmp_path / "delays.csv").unlink()
    play(tmp_path / "lockstep" / "scenario.toml")  # from the run's own copies
    for name in ("trace.csv", "signals.csv"):
        assert len({(tmp_path / each / name).read_bytes() for each in ("offline", "lockstep", "lockstep/offline")}) == 1


@pytest.mark.slow
def test_in_real_time_it_starts_retunes_records_and_counts(tmp_path):
    events = [event(1.0, "set_parameters", parameters={"scale": 0.5})]
    path = probe_scenario(tmp_path, events, control={"start_s": 0.5}, network={"period_s": 0.5}, step_s=0.1)
    played = play(path, "realtime")
    inverse = played.signals["inverse"]
    assert np.isnan(inverse[:5]).all() and np.nanmax(inverse[:10]) == 1 and np.nanmin(inverse[10:]) == 2
    assert 12 <= played.summary.messages.sent <= 6 * 4 and played.summary.messages.until_s == 2.0


@pytest.mark.slow
def test_injected_changes_take_effect_and_are_replayed(tmp_path):
    (tmp_path / "live.csv").write_text("time_ms,delay_s\n0,0.05\n100,0.01\n")
    path, out = probe_scenario(tmp_path, duration_s=float("inf"), network={"links": LINKS}), tmp_path / "run"

    def command(line):
        injecting.inject(SimpleNamespace(args=[*shlex.split(line), "--run", str(out)]))
        wait_for_ticks(out)

    with background("run", path, "--mode", "lockstep", "--out", out, "--no-report") as process:
        wait_for_event(out, "started")
        command("set-parameters scale=0.25 every=3 --bus 2")
        command("link-weight 2 3 --weight 4")
        command(f"link-impair --delay-file {tmp_path / 'live.csv'}")
        command("link-impair 1 2 --delay-s 0.1 --delay-amplitude-s 0.05 --delay-period-s 1 --delay-file off")
        command("set-sending --period-s 0.1")
        with pytest.raises(InputError, match="scale must be above 0"):
            command("set-parameters scale=-1")
        with pytest.raises(InputError, match="would go below 0"):
            command("link-impair --delay-s 0")
        process.send_signal(signal.SIGINT)
        process.communicate(timeout=60)
    (tmp_path / "live.csv").unlink()
    signals = load_run(out).signals
    assert signals["inverse"][-1].tolist() == [1, 4, 1] and signals["weight"][-1].tolist() == [2, 2, 4]
    assert_equals_offline(out)


def test_new_parameters_reach_one_running_law_which_keeps_its_state_and_outlast_a_restart(tmp_path):
    events = [event(0.5, "set_parameters", bus=2, parameters={"scale": 0.25})]
    events += [event(1.0, "unplug", bus=2), event(1.2, "plug", bus=2)]
    played = play(probe_scenario(tmp_path, events))
    steps, inverse = played.signals["steps"][:, 1], played.signals["inverse"]
    assert inverse[[24, 25, -1]].tolist() == [[1, 1, 1], [1, 4, 1], [1, 4, 1]]
    assert steps[:50].tolist() == list(range(1, 51)) and np.isnan(steps[50:60]).all() and steps[60] == 1


def test_a_law_that_never_sends_is_never_heard(tmp_path):
    played = play(probe_scenario(tmp_path, law=LAW.replace("own.tick % self.every == 0", "False")))
    assert played.summary.messages.sent == 0 and "weight" not in played.signals


@pytest.mark.parametrize("law", ["consensus", "guarded"])
def test_doubling_every_weight_is_doubling_every_gain(tmp_path, law):
    changes = {"duration_s": 4.0, "control": {"law": law}, "limits": {"voltage_pu": [0.99, 1.041]}}
    path = scenario_file(tmp_path, [LOAD_STEP], **changes)
    inverters = load_scenario(path).document.inverters
    doubled = {f"inverter.{n}.gain": (2 * np.array(each.gain)).tolist() for n, each in enumerate(inverters, 1)}
    by_gain = load_run(run(load_scenario(path, doubled), mode="offline", out=tmp_path / "gain", report=False).folder)
    plain = play(path)
    by_weight = play(scenario_file(tmp_path, [LOAD_STEP, event(0, "link_weight", weight=2)], **changes))
    gap, effect = (np.abs(by_weight.q_share - other.q_share).max() for other in (by_gain, plain))
    assert gap < (1e-12 if law == "consensus" else 0.1 * effect)  # guarded's level also reads the gain


@pytest.mark.parametrize(
    ("recorded", "words"),
    [
        ("x=float('nan')", "x = nan, but it must be one finite number"),
        ("x='high'", "x = 'high', but it must be one finite number"),
        ("**{'=1+1,': 1}", "letters, digits"),
        ("**{f'x{own.tick}': 1}", "at most 32 names"),
    ],
)
def test_a_signal_that_cannot_be_kept_fails_the_run(tmp_path, recorded, words):
    path = probe_scenario(tmp_path, law=LAW.replace("steps=self.steps, inverse=self.inverse", recorded))
    summary = run(path, mode="offline", out=tmp_path / "run", report=False).summary
    assert summary.status == "failed" and words in summary.reason and "probe.py" in summary.reason


def test_a_damaged_file_of_signals_is_named(tmp_path):
    play(probe_scenario(tmp_path))
    path = tmp_path / "offline" / "signals.csv"
    path.write_bytes(path.read_bytes().replace(b"0,2,steps", b"0,9,steps", 1))
    with pytest.raises(InputError, match=r"signals\.csv: line 5 is damaged"):
        load_run(path.parent)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"network": {"links": [{"from": 1, "too": 2}]}}, "item 1 of links: unknown key 'too'"),
        ({"network": {"links": [[2, 3], {"from": 1}]}}, "item 2 of links: to is missing"),
        ({"network": {"links": [{"from": 1, "to": 2, "weight": 0}]}}, "weight is 0, but must be above 0"),
        ({"network": {"links": [[1, 2], {"from": 2, "to": 1, "one_way": True}]}}, "link 2-1 is listed twice"),
        ({"network": {"delay_s": 0.1, "delay_amplitude_s": 0.1}}, "needs delay_period_s"),
        ({"network": {"delay_amplitude_s": 0.1, "delay_period_s": 1}}, "would go below 0"),
        ({"network": {"delay_file": "absent.csv"}}, "network: delay_file: .*absent.csv"),
        ({"control": {"start_s": 3.0}}, "start_s = 3 is after the run ends"),
        ({"events": [event(1, "set_parameters", parameters={"scal": 2})]}, "event 2: parameters: unknown key 'scal'"),
        ({"events": [event(1, "set_parameters", parameters={"scale": 0})]}, "event 2: parameters: scale must be above"),
        ({"events": [event(1, "link_impair", delay_series=[[1, 0], [1, 0]])]}, "item 2: the time 1 s is not after"),
        (
            {"network": {"links": LINKS}, "events": [event(1, "link_down", link=[3, 2], one_way=True)]},
            "works only from 2 to 3",
        ),
    ],
)
def test_a_mistake_is_named_with_its_place(tmp_path, changes, words):
    with pytest.raises(InputError, match=words):
        load_scenario(probe_scenario(tmp_path, **changes))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("t_s,delay_ms\n", "it holds no delay"),
        ("t_s,delay\n0,20\n", "titled delay_s or delay_ms"),
        ("t_s,delay_ms\n0,20\n1,\n", "line 3: '' is not a number"),
        ("t_s,delay_ms\n0,20\n1,-5\n", "line 3: the delay is -0.005 s"),
        ("t_s,delay_ms\n0,20,5\n", "line 2: it has more cells"),
        ("t_s,delay_ms\n1700000000,20\n", "line 2: the first time is"),
    ],
)
def test_a_mistake_in_a_file_of_delays_is_named_with_its_line(tmp_path, text, words):
    (tmp_path / "delays.csv").write_text(text)
    with pytest.raises(InputError, match=f"delays.csv: .*{words}"):
        load_scenario(probe_scenario(tmp_path, network={"delay_file": "delays.csv"}))


def test_delays_are_read_as_a_logger_writes_them(tmp_path):
    (tmp_path / "ping.csv").write_text("Probe 7\n\nHost;Time [ms];Delay (ms)\na;0;20,5\na;1500;180\n", "utf-16")
    assert read_delays(tmp_path / "ping.csv") == ((0.0, 0.0205), (1.5, 0.18))


@pytest.mark.slow
def test_on_the_dynamic_plant_droop_acts_alone_until_the_law_starts(tmp_path):
    changes = {"duration_s": 1.5, "plant.model": "dynamic"}
    changes |= {"control.parameters": {}, "control.start_s": 0.5, "network.period_s": 0.05}
    (tmp_path / "probe.py").write_text(LAW.replace("self.scale * omega, ramp", "0.1 * self.scale, 0.0"))
    changes |= {"control.law": str(tmp_path / "probe.py")}
    changes["event"] = [event(1.0, "set_parameters", parameters={"scale": 2.0})]
    scenario = load_scenario("three-inverters", changes)
    played = load_run(run(scenario, mode="offline", out=tmp_path / "run", report=False).folder)
    before, first, second = (played.f_hz[np.searchsorted(played.t_s, at_s)].mean() for at_s in (0.49, 0.99, 1.5))
    assert before == pytest.approx(played.f_hz[0].mean(), abs=1e-4)
    assert (first - before, second - first) == pytest.approx((0.1 / (2 * np.pi),) * 2, rel=0.02)
