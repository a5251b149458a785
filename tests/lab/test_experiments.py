"""Each example in examples/experiments shows what its comment says."""

from pathlib import Path

import numpy as np
import pytest

from droopless.lab import load_run, load_scenario, run

EXAMPLES = Path(__file__).parents[2] / "examples" / "experiments"
RING = [[1, 2], [2, 3], [3, 8], [8, 6], [6, 1]]


@pytest.fixture
def play(tmp_path):
    def play(name, overrides=None, *, report=False):
        scenario = load_scenario(EXAMPLES / f"{name}.toml" if name != "paper-load-step" else name, overrides)
        result = run(scenario, mode="offline", out=tmp_path / "run", overwrite=True, report=report)
        assert result.summary.status == "completed"
        return load_run(result.folder)

    return play


def error_at(played, time_s, inverters=slice(None)):
    return np.ptp(played.p_share[np.searchsorted(played.t_s, time_s), inverters])


def settling_s(played):
    return played.summary.events[0].settling_s


def test_switch_on(play):
    played = play("switch-on")
    held = played.t_s <= 3.0
    assert np.ptp(played["v_pu_6"][held]) < 1e-12 and np.ptp(played["theta_deg_6"][held]) < 1e-9
    assert played["theta_deg_6"][held.sum()] != pytest.approx(played["theta_deg_6"][0], abs=1e-4)
    assert error_at(played, 2.99) > 0.1 and played.summary.met
    started = played.summary.events[-1]
    assert (started.type, started.at_s) == ("control_started", 3.0) and 0 < started.settling_s < 2
    assert played.summary.messages.sent == 10 * 701


def test_retuning(play):
    played = play("retuning")
    for row, droop_hz in ((999, 0.1), (-1, 0.2)):
        wanted_hz = -droop_hz * (played.p_mw[row].sum() / 270 - 1)
        assert abs(wanted_hz) > 0.005
        assert played.f_hz[row] - 50 == pytest.approx(np.full(5, wanted_hz), rel=0.01)


def test_directed_graph(play):
    played = play("directed-graph")
    assert np.ptp(played["v_pu_1"]) < 1e-12 and np.ptp(played["f_hz_1"]) < 1e-9
    assert error_at(played, 1.0) > 0.1 and error_at(played, 10.0) < 1e-3
    assert played.summary.met and played.summary.messages.sent == 4 * 1001


def test_weighted_graph(play):
    weighted, plain = play("weighted-graph"), play("weighted-graph", {"network.links": RING})
    assert weighted.summary.met and settling_s(weighted) < settling_s(plain) / 2


def test_switching_graph(play):
    played = play("switching-graph")
    assert error_at(played, 3.99, [0, 1, 2, 4]) < 0.01 < error_at(played, 3.99)
    assert error_at(played, 10.0) < 1e-3 and played.summary.met
    assert played.summary.messages.lost == 4 * 400 + 2 * 601


def test_slow_messages(play):
    played = play("slow-messages")
    assert played.summary.met and played.summary.messages.sent == 10 * 101


def test_event_triggered(play):
    triggered, paper = play("event-triggered"), play("paper-load-step", {"network.threshold": 0.001})
    assert np.array_equal(triggered.table, paper.table)
    assert play("paper-load-step").summary.messages.sent == 10 * 2001
    assert paper.summary.messages.sent < 0.2 * 10 * 2001
    assert paper.summary.met and "at_rest" in paper.summary.objectives


def test_own_trigger(play, tmp_path):
    played = play("own-trigger", report=True)
    sends = played.signals["moved"] >= played.signals["allowed"]
    assert played.summary.messages.sent == 2 * sends.sum() < 0.2 * 10 * 1001
    assert sends[100:200].sum() > 0.5 * sends.sum()
    assert played.summary.met
    assert "Recorded: allowed" in (tmp_path / "run" / "report.html").read_text()


def test_delay_wave(play):
    waving, steady = play("delay-wave"), play("delay-wave", {"network.delay_amplitude_s": 0.0})
    assert waving.summary.met
    assert np.abs(waving.p_share - steady.p_share).max() > 1e-3


def test_delay_file(play, tmp_path):
    (tmp_path / "calm.csv").write_text("t_s,delay_ms\n0,20\n")
    congested = play("delay-file")
    gains = {
        f"inverter.{number}.gain": inverter.gain
        for number, inverter in enumerate(load_scenario(tmp_path / "run").document.inverters, 1)
    }
    calm = play("delay-file", {"network.delay_file": str(tmp_path / "calm.csv"), **gains})
    assert congested.summary.met and settling_s(congested) > settling_s(calm)


def test_own_signals(play):
    played = play("own-signals")
    ring = played.p_share[:, [0, 1, 2, 4, 3]]
    expected = 2 * ring - np.roll(ring, 1, axis=1) - np.roll(ring, -1, axis=1)
    assert played.signals["disagreement_p"][:, [0, 1, 2, 4, 3]] == pytest.approx(expected, abs=1e-9)
    reactive = played.signals["disagreement_q"]
    assert np.abs(reactive[100]).max() > 0.5 and np.abs(reactive[-1]).max() < 1e-6
    assert np.abs(reactive.sum(axis=1)).max() < 1e-9


@pytest.mark.slow
def test_event_figures(play):
    played = play("event-figures")
    started, step = played.summary.events
    assert played.summary.met and (started.type, step.type) == ("control_started", "load_step")
    assert started.frequency_nadir_hz == pytest.approx(50 - 0.15 * played.p_share[0, 0], abs=1e-3)
    assert step.frequency_nadir_hz == pytest.approx(played.f_hz[played.t_s >= 8].min())
    assert step.frequency_nadir_hz < 49.98 and 0 < step.settling_s < step.frequency_settling_s


@pytest.mark.slow
def test_line_dynamics(play):
    dynamic, phasor = play("line-dynamics").summary, play("line-dynamics", {"plant.model": "phasor"}).summary
    assert "a swing is growing" in dynamic.rest.text and "unstable" in dynamic.warnings[0]
    assert phasor.objectives["at_rest"] and phasor.objectives["active_sharing"]
