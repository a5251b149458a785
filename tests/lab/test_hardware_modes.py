"""Real inverters in every mode."""

import pytest

from droopless.lab import load_scenario, run
from support.runs import event

EVENTS = [
    event(0.1, "load_step", bus=10, p_mw=20),
    event(0.2, "short_circuit", bus=4, impedance_pu=[0.01, 0.05], until_s=0.24),
    event(0.3, "unplug", bus=8),
    event(0.5, "plug", bus=8),
]


def scenario(model):
    hardware = {"preset": "typical", "noise_pu": 0.002, "clock_spread_ppm": 50, "droop_hz": 0.05}
    changes = {"plant.model": model, "hardware": hardware, "event": EVENTS, "duration_s": 1.0, "step_s": 0.02}
    return load_scenario("demo", changes)


@pytest.mark.parametrize("model", ["phasor", "dynamic"])
def test_lockstep_equals_offline_with_noise_and_drift(tmp_path, model):
    runs = [run(scenario(model), mode=mode, out=tmp_path / mode, report=False) for mode in ("offline", "lockstep")]
    assert [each.summary.status for each in runs] == ["completed"] * 2
    offline, lockstep = ((each.folder / "trace.csv").read_bytes() for each in runs)
    assert offline == lockstep
    assert b"e_pu_1,i_pu_1" in offline


@pytest.mark.slow
def test_the_dynamic_plant_runs_in_real_time(tmp_path):
    summary = run(scenario("dynamic"), mode="realtime", out=tmp_path, report=False).summary
    assert (summary.status, summary.timing.ticks) == ("completed", 51)
