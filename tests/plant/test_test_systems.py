"""The field's two test systems, against rows, figures and simulators that this plant had no part in."""

import json
import os
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest

from droopless.lab import run
from droopless.plant.dynamic import stepper
from droopless.plant.records import CollapseError
from support import spice
from support.plants import Held
from support.runs import event, read_trace

REFERENCE = np.loadtxt(Path(__file__).parents[1] / "reference/three-inverters.csv", delimiter=",", skiprows=1)


@pytest.mark.parametrize("dense_below", [stepper.DENSE_BELOW, 0], ids=["dense", "sparse"])
def test_three_inverters_follows_its_reference_at_every_row(tmp_path, monkeypatch, dense_below):
    monkeypatch.setattr(stepper, "DENSE_BELOW", dense_below)
    trace = read_trace(run("three-inverters", mode="offline", out=tmp_path, report=False).folder)
    ours = np.column_stack([trace[f"{name}_{bus}"] for bus in (1, 2, 3) for name in ("p_mw", "q_mvar", "f_hz")])
    error = np.abs(ours - REFERENCE[:, 1:]).max(axis=0).reshape(3, 3)
    assert (error < [10e-6, 10e-6, 2e-4]).all()


def test_the_error_falls_with_the_physics_step():
    output_mva = Held("three-inverters", {"plant.step_s": 1e-4, "duration_s": 0.8}).output_mva
    assert np.abs(output_mva.real - REFERENCE[:81, 1::3]).max() < 1e-6


def test_four_inverters_rests_at_the_steady_state_of_gridkit():
    """The figures are MATLAB's, as ORNL's GridKit gives them. It has 10 kΩ more at each bus, which is 0.06 %."""
    held = Held("four-inverters")
    for row in (0, -1):
        assert 1e6 * held.output_mva[row].real == pytest.approx([22975, 22976, 17278, 17277], rel=0.002)
        assert 1e6 * held.output_mva[row].imag == pytest.approx([12753, 8742, 16494, 9182], rel=0.002)
        assert 380 * held.source_pu[row] == pytest.approx([363.42, 368.64, 355.26, 366.23], abs=0.02)
        assert held.frequency_hz[row] == pytest.approx(49.656, abs=0.001)
    assert np.abs(held.output_mva - held.output_mva[0]).max() < 0.1e-6


def swing_grows(name, overrides):
    step = [event(0.0, "load_step", bus=1, p_kw=0.01)]
    try:
        held = Held(name, overrides | {"event": step, "duration_s": 3.0})
    except CollapseError:
        return True
    power = held.output_mva.real
    early, late = (np.ptp(power[held.between(at_s, at_s + 1)], axis=0).max() for at_s in (1, 2))
    return late > early and late > 1e-9


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "inner", "limit_hz"),
    [
        ("three-inverters", True, 0.291),
        ("three-inverters", False, 0.545),
        ("four-inverters", True, 1.006),
        ("four-inverters", False, 1.813),
    ],
)
def test_bisecting_runs_finds_the_droop_limit(name, inner, limit_hz):
    changes = {} if inner else {"inverter.*.hardware.inner": "none"}
    low, high = 0.8 * limit_hz, 1.3 * limit_hz
    for _ in range(6):
        middle = (low + high) / 2
        low, high = (low, middle) if swing_grows(name, changes | {"hardware.droop_hz": middle}) else (middle, high)
    assert (low, high) == pytest.approx((limit_hz, limit_hz), rel=0.02)


def test_a_phasor_network_hides_that_limit():
    droop = {"hardware.droop_hz": 0.9}
    assert swing_grows("three-inverters", droop)
    assert not swing_grows("three-inverters", droop | {"plant.model": "phasor"})


@pytest.mark.slow
def test_a_load_step_and_a_short_circuit_at_the_limit_match_ngspice(tmp_path):
    """ngspice starts cold, so the first half second is left to it."""
    shunts = [(1, spice.VOLTS**2 / 3800, 0.55, 9.0), (3, 1.0, 0.65, 0.7)]
    rated_a = abs(10e3 + 10e3j) / spice.VOLTS
    time_s, power_w, current_a = spice.simulate(tmp_path, shunts=shunts, until_s=0.8, limit_a=2 * rated_a)
    events = [
        event(0.55, "load_step", bus=1, p_kw=3.8),
        event(0.65, "short_circuit", bus=3, impedance_ohm=[1.0, 0.0], until_s=0.7),
    ]
    changes = {"event": events, "duration_s": 0.8, "step_s": 0.002, "hardware.current_limit_pu": 2}
    held = Held("three-inverters", changes)

    def error(ours, theirs, from_s, to_s):
        sampled = np.array([np.interp(held.time_s, time_s, each) for each in theirs]).T
        return np.abs(ours - sampled)[held.between(from_s, to_s)].max()

    assert error(1e6 * held.output_mva, power_w, 0.5, 0.65) < 30
    assert held.limited_s.sum(axis=0) == pytest.approx(0.05, abs=0.003)
    assert error(held.current_pu, current_a / rated_a, 0.66, 0.7) < 0.002
    assert error(1e6 * held.output_mva, power_w, 0.5, 0.8) < 500  # of swings of 30 kW


@pytest.mark.slow
def test_the_steady_state_matches_the_inverter_of_dpsim(tmp_path):
    """That inverter has lags of its own, so only the steady state can agree."""
    if os.environ.get("CI") != "true" and not find_spec("dpsimpy"):
        pytest.skip("DPsim is not installed")
    peer = Path(__file__).parents[2] / "benchmarks/peers/dpsim_emt.py"
    printed = subprocess.run([sys.executable, peer, "2.2"], cwd=tmp_path, check=True, capture_output=True).stdout
    theirs = json.loads(printed.splitlines()[-1])
    changes = {
        "grid.line": [{"buses": [1, 3], "r_ohm": 0.35, "x_ohm": 0.58}],
        "inverter": [{"bus": bus, "p_kw": 10, "q_kvar": 10} for bus in (1, 3)],
        "duration_s": 2.0,
    }
    held = Held("three-inverters", changes)
    assert 1e6 * held.output_mva[-1].real == pytest.approx(theirs["p_w"], abs=2)
    assert 1e6 * held.output_mva[-1].imag == pytest.approx(theirs["q_var"], abs=2)
    assert held.frequency_hz[-1] == pytest.approx(theirs["frequency_hz"], abs=5e-4)
