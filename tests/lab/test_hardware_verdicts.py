"""The verdict on real inverters: limits and trips, clocks, noise, and events that repeat."""

from pathlib import Path

import numpy as np
import pytest

from droopless.lab import load_scenario, run
from droopless.lab.runner.offline import run_offline
from droopless.lab.verdict.drift import steady_drift
from droopless.lab.verdict.envelope import Envelope
from droopless.lab.verdict.words import findings, headline
from support.runs import event, read_trace, scenario_file

EXAMPLES = Path(__file__).parents[2] / "examples" / "experiments"
STEP = event(1.0, "load_step", bus=10, p_mw=30, q_mvar=10)


def judged(folder, events=(STEP,), **changes):
    return run_offline(load_scenario(scenario_file(folder, events, **changes)), None)


@pytest.mark.slow
def test_the_short_circuit_example_rides_through_the_first_and_trips_in_the_second(tmp_path):
    result = run(EXAMPLES / "short-circuit.toml", mode="offline", out=tmp_path, report=False)
    summary, trace = result.summary, read_trace(tmp_path)
    [trip], stress, time_s = summary.trips, summary.inverters[2], trace["t_s"]
    assert (trip.bus, trip.at_s) == (3, pytest.approx(2.65, abs=0.011))
    assert time_s[trace["online_3"] == 0][[0, -1]].tolist() == [trip.at_s, 4.495]
    assert f"Inverter 3 tripped at its current limit at {trip.at_s:g} s." in headline(summary)
    assert summary.warnings == () and summary.events[1].voltage_settling_s < 0.5

    first_s = trace["limited_s_3"][time_s < 2].sum()
    assert 0.05 < first_s < 0.07 and 0.15 <= stress.limited_s - first_s <= 0.155
    assert stress.peak_current_pu == summary.extremes["current_pu"].value == pytest.approx(trace["i_pu_3"].max())
    assert (stress.source_min_pu, stress.trips) == (pytest.approx(np.nanmin(trace["e_pu_3"])), 1)
    spans = [(x.groups, x.from_s) for x in summary.spans if x.kind == "at_current_limit"]
    assert spans == [(((3,),), 0.505), (((3,),), 2.505)]


def test_a_trip_alone_keeps_a_run_from_being_met(tmp_path):
    events = [event(0.5, "short_circuit", bus=15, impedance_ohm=[0.9, 0.3], for_s=0.1), event(0.7, "plug", bus=15)]
    hardware = {"preset": "typical", "clock_spread_ppm": 0.0, "current_limit_pu": 1.5, "trip_s": 1.0}
    limits = {"voltage_pu": [0.3, 1.5], "angle_deg": 90.0}
    path = scenario_file(tmp_path, events, base="cigre-lv", duration_s=12.0, limits=limits, hardware=hardware)
    rode = run_offline(load_scenario(path), None)
    assert rode.met and rode.objectives["ride_through"] and rode.inverters[1].limited_s > 0.05
    tripped = run_offline(load_scenario(path, {"inverter.2.hardware": {"trip_s": 0.05}}), None)
    assert [name for name, met in tripped.objectives.items() if not met] == ["ride_through"]
    assert not tripped.met and "tripped at its current limit" in headline(tripped)


def test_the_final_frequency_may_be_off_by_the_worst_clocks_error_and_the_verdict_says_so(tmp_path):
    summary = judged(tmp_path, hardware={"clock_ppm": -100.0})
    assert summary.final.frequency_offset_hz == pytest.approx(0.005, abs=1e-5)
    assert summary.objectives["frequency"] and summary.limits.clock_error_hz == pytest.approx(0.005)
    [line] = [each.text for each in findings(summary) if each.objective == "frequency"]
    assert "limit 6 mHz (widened by the worst clock's error of 5 mHz)" in line


def test_an_offset_beyond_the_clocks_error_is_still_a_miss(tmp_path):
    summary = judged(
        tmp_path, [], control={"law": "none"}, hardware={"clock_ppm": -100.0, "droop_hz": 0.0015}, duration_s=2.0
    )
    assert 0.006 < summary.final.frequency_offset_hz < 0.007 and not summary.objectives["frequency"]


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize(("noise_pu", "ppm", "at_rest"), [(0.002, 0.0, True), (0.0, 50.0, False), (0.002, 50.0, False)])
def test_noise_alone_is_at_rest_and_a_drift_from_clocks_is_not(tmp_path, seed, noise_pu, ppm, at_rest):
    hardware = {"noise_pu": noise_pu, "clock_spread_ppm": ppm}
    changes = {"base": "cigre-lv", "control": {"law": "consensus"}, "duration_s": 30.0, "seed": seed}
    summary = judged(tmp_path, [], hardware=hardware, **changes)
    assert summary.objectives["at_rest"] is at_rest
    assert (summary.rest.drift_pu_per_s is None) is at_rest


def drift_in(signal):
    envelope = Envelope()
    envelope.add(signal[:, None])
    return steady_drift(envelope, slice(None), 0.02, 4)


@pytest.mark.slow
def test_a_drift_is_told_from_a_random_walk_and_from_a_decay():
    draw, time_s = np.random.default_rng(0), 0.02 * np.arange(360)
    assert not any(drift_in(draw.normal(size=360).cumsum()) for _ in range(300))
    decays = [drift_in(50 * np.exp(-time_s / 5) + draw.normal(size=360)) for _ in range(300)]
    assert sum(map(bool, decays)) <= 3  # noise can hide the fall, so the test is right only with a high chance
    for _ in range(50):
        assert drift_in(-10 * time_s + draw.normal(size=360)).last_pu_per_s == pytest.approx(10, rel=0.1)


def test_denial_of_service_delays_sharing_and_leaves_rest_unjudged_while_it_lasts():
    path = EXAMPLES / "denial-of-service.toml"
    attacked = run_offline(load_scenario(path), None)
    sound = run_offline(load_scenario(path, {"event.1.times": 1, "duration_s": 6.0}), None)
    assert attacked.met and attacked.objectives["at_rest"]
    assert attacked.events[-1].settling_s > 2 * sound.events[-1].settling_s > 0
    assert attacked.messages.lost == 15 * 35 * 10  # attacks, their ticks, and directed links

    during = run_offline(load_scenario(path, {"duration_s": 5.9}), None)
    assert "at_rest" not in during.objectives
    assert during.rest.text == "a repeating link_impair keeps disturbing the grid"


def test_rest_is_judged_again_once_the_repeats_are_stopped(tmp_path):
    events = [event(0.0, "load_step", bus=10, p_mw=5, for_s=0.2, every_s=0.5), event(1.3, "stop_repeats")]
    assert judged(tmp_path, events).objectives["at_rest"]
