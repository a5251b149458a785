"""Runs that a verdict could flatter."""

from pathlib import Path

import numpy as np
import pytest

from droopless.agents.agent import Agent
from droopless.lab import load_scenario, report, run, sweep
from droopless.lab.folder.summary import Timing
from droopless.lab.verdict.envelope import Envelope
from droopless.lab.verdict.words import findings, headline, remarks
from support.runs import event, read_trace, scenario_file

INPUTS = Path(__file__).parents[1] / "inputs" / "verdicts"
STEP = event(0.2, "load_step", bus=10, p_mw=30, q_mvar=10)


def offline(source, tmp_path, overrides=None):
    return run(load_scenario(source, overrides or {}), mode="offline", out=tmp_path / "run", report=False)


def test_a_growing_oscillation_is_neither_shared_nor_settled_nor_at_rest(tmp_path):
    summary = offline(INPUTS / "growing-oscillation.toml", tmp_path).summary
    assert summary.final.reactive_error <= 0.01  # at the very last tick
    assert not summary.objectives["reactive_sharing"]
    assert not summary.objectives["at_rest"]
    assert "is growing" in summary.rest.text
    assert [each.settling_s for each in summary.events] == [None]
    assert summary.warnings
    assert any("held for only" in line.text for line in findings(summary))


def test_a_drift_is_given_with_its_rate(tmp_path):
    result = offline(INPUTS / "drifting-voltage.toml", tmp_path)
    trace, summary = read_trace(result.folder), result.summary
    buses = [name.removeprefix("online_") for name in trace if name.startswith("online_")]
    rate = max(abs(np.polyfit(trace["t_s"][-100:], trace[f"v_pu_{bus}"][-100:], 1)[0]) for bus in buses)
    assert [name for name, met in summary.objectives.items() if not met] == ["at_rest"]
    assert summary.rest.drift_pu_per_s == pytest.approx(rate, rel=0.05)


def test_a_graph_with_a_leader_is_one_part(tmp_path):
    summary = offline(INPUTS / "leader.toml", tmp_path).summary
    assert len(summary.final.parts) == 1
    assert not [span for span in summary.spans if span.kind == "split"]


def test_frequency_is_that_of_the_angle(tmp_path, monkeypatch):
    honest = Agent.act

    def turn_at_52_hz(agent):
        setpoint = honest(agent)
        return setpoint._replace(angle_rad=setpoint.angle_rad + 2 * np.pi * 2 * 0.02, frequency_hz=50.0)

    monkeypatch.setattr(Agent, "act", turn_at_52_hz)
    result = offline(scenario_file(tmp_path, duration_s=2.0), tmp_path)
    assert read_trace(result.folder)["f_hz_1"] == pytest.approx(52)
    assert not result.summary.objectives["frequency"]


@pytest.mark.parametrize("name", ["paper-load-step", "cigre-lv", "baran-wu"])
def test_loss_and_jitter_raise_no_false_alarm(tmp_path, name):
    faults = {"network.loss": 0.2, "network.jitter_s": 0.04, "network.delay_s": 0.02, "step_s": 0.02}
    assert offline(name, tmp_path, faults).summary.objectives["at_rest"]


def test_rest_is_left_out_under_a_profile(tmp_path):
    summary = offline(Path(__file__).parents[2] / "examples" / "profile.toml", tmp_path, {"duration_s": 6.0}).summary
    assert "at_rest" not in summary.objectives
    assert any("a profile keeps disturbing" in line for line in remarks(summary))


def test_only_a_disturbance_ends_a_settling_window(tmp_path):
    alone = offline(scenario_file(tmp_path, [STEP]), tmp_path / "alone").summary.events[0].settling_s
    events = [STEP, event(1.0, "link_impair", link=[1, 2], duplicate=0.5)]
    assert offline(scenario_file(tmp_path, events), tmp_path / "link").summary.events[0].settling_s == alone > 1
    events[1] = event(1.0, "load_step", bus=9, p_mw=1, q_mvar=0)
    assert offline(scenario_file(tmp_path, events), tmp_path / "load").summary.events[0].settling_s is None


def test_a_watchdog_trip_has_its_own_settling_time(tmp_path):
    events = [event(1.0, "agent_kill", bus=1)]
    kill, trip = offline(scenario_file(tmp_path, events, duration_s=30.0), tmp_path).summary.events
    assert (kill.settling_s, trip.type, trip.at_s) == (0, "tripped", 3.0)
    assert trip.settling_s > 1


def test_hold_s_can_be_set(tmp_path):
    path = scenario_file(tmp_path, [STEP], duration_s=10.0)
    assert offline(path, tmp_path / "short").summary.met
    assert not offline(path, tmp_path / "long", {"limits.hold_s": 5.0}).summary.met


def test_warnings_reach_the_summary_the_report_and_a_sweep(tmp_path):
    path = scenario_file(tmp_path, [event(0.1, "plug", bus=1)], duration_s=0.4)
    result = offline(path, tmp_path)
    assert any("already plugged in" in text for text in result.summary.warnings)
    assert "already plugged in" in report(result.folder).read_text().partition("Warnings")[2]
    assert "already plugged in" in sweep(path, tmp_path / "sweep", seeds=1).rows[0]["warnings"]


@pytest.mark.parametrize(("late_ticks", "late_bulletins", "kept_up"), [(5, 25, True), (6, 0, False), (0, 26, False)])
def test_over_five_percent_late_is_not_trusted(tmp_path, late_ticks, late_bulletins, kept_up):
    timing = Timing(ticks=100, late_ticks=late_ticks, bulletins=500, late_bulletins=late_bulletins)
    summary = offline(scenario_file(tmp_path, duration_s=0.1), tmp_path).summary
    summary = summary.model_copy(update={"timing": timing, "trusted": timing.kept_up})
    assert summary.met == kept_up == ("not to be trusted" not in headline(summary))


def test_the_envelope_keeps_extremes_in_bounded_memory():
    signal, envelope = np.random.default_rng(0).normal(size=(6144, 2)), Envelope()
    for block in np.array_split(signal, 50):
        envelope.add(block)
    ticks, highest, lowest = envelope.last_parts(3, 3)
    assert ticks == 2048
    assert (highest == signal.reshape(3, -1, 2).max(axis=1)).all()
    assert (lowest == signal.reshape(3, -1, 2).min(axis=1)).all()
