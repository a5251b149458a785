"""Whatever is switched, the dynamic plant comes to rest where the phasor plant is."""

import random

import numpy as np
import pytest

from droopless.lab import load_scenario
from droopless.plant.dynamic import stepper
from support.plants import Held
from support.runs import event

TYPICAL = {"hardware.preset": "typical", "hardware.clock_spread_ppm": 0, "step_s": 0.02, "duration_s": 3.0}


def with_resistance(q_mvar):
    """A pure inductor's offset current would take minutes to die away."""
    return {"p_mw": abs(q_mvar), "q_mvar": q_mvar}


def random_events(spec, draw):
    """They may leave islands and dark buses behind. Nothing plugs in, as it would take a passing voltage."""
    case, inverters = spec.case, list(spec.nominal_mva)
    size_mw, buses = sum(spec.nominal_mva.values()).real, list(case.node_of)
    first, second = ([line.from_bus, line.to_bus] for line in draw.sample([x for x in case.branches if x.closed], 2))
    fault = {"bus": draw.choice(buses), "impedance_pu": [draw.uniform(0, 0.2) * case.base_mva / size_mw] * 2}
    return [
        event(draw.uniform(0, 0.5), "load_step", bus=draw.choice(buses), p_mw=draw.uniform(-0.05, 0.05) * size_mw),
        event(
            draw.uniform(0, 0.5),
            "load_step",
            bus=draw.choice(buses),
            **with_resistance(draw.uniform(-0.05, 0.05) * size_mw),
        ),
        event(draw.uniform(0, 0.5), "unplug", bus=draw.choice(inverters)),
        event(draw.uniform(0, 0.5), "line_open", line=first),
        event(draw.uniform(0, 0.2), "line_open", line=second),
        event(draw.uniform(0.25, 0.5), "line_close", line=second),
        event(0.2, "short_circuit", **fault, until_s=0.24),
        event(draw.uniform(0, 0.5), "set_nominal", bus=draw.choice(inverters), p_mw=size_mw / 4),
    ]


@pytest.mark.parametrize("seed", [*range(3), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(3, 18))])
def test_random_switching_ends_in_the_phasor_solution(monkeypatch, seed):
    draw, grid = random.Random(seed), ("demo", "baran-wu", "cigre-lv")[seed % 3]
    monkeypatch.setattr(stepper, "DENSE_BELOW", draw.choice([0, stepper.DENSE_BELOW]))
    changes = TYPICAL | {
        "event": random_events(load_scenario(grid).spec, draw),
        "grid.load_scale": 0.4,
        "grid.load_model": draw.choice(["constant_power", "constant_impedance"]),
        "hardware.inner": draw.choice(["none", "typical"]),
        "hardware.current_limit_pu": 4,
    }
    phasor, dynamic = Held(grid, changes), Held(grid, changes | {"plant.model": "dynamic"})
    assert np.nansum(phasor.limited_s[-1]) == 0
    assert np.abs(dynamic.voltage[-1] - phasor.voltage[-1]).max() < 1e-5
    assert ((dynamic.voltage == 0) == (phasor.voltage == 0)).all()


@pytest.mark.slow
@pytest.mark.parametrize("load_model", ["constant_power", "constant_impedance"])
def test_a_profile_is_followed_with_the_lag_and_no_jolt(tmp_path, load_model):
    (tmp_path / "day.csv").write_text("t_s,p_mw_17,q_mvar_17,pv_mw_30\n0,0,0,0\n2,0.4,0.1,0.5\n")
    changes = TYPICAL | {"event": [], "profile": [{"file": str(tmp_path / "day.csv")}], "grid.load_model": load_model}
    phasor, dynamic = Held("baran-wu", changes), Held("baran-wu", changes | {"plant.model": "dynamic"})
    moved = np.abs(phasor.voltage[-1] - phasor.voltage[0]).max()
    assert moved > 0.005
    assert np.abs(dynamic.voltage - phasor.voltage).max() < moved * 0.1 / 2  # what it moves in 0.1 s
    assert np.abs(dynamic.voltage[-1] - phasor.voltage[-1]).max() < 1e-7


@pytest.mark.parametrize("model", ["phasor", "dynamic"])
def test_the_grid_goes_dark_and_is_started_again(model):
    events = [event(0.1, "unplug", bus=bus) for bus in (1, 2, 3)] + [event(0.3, "plug", bus=bus) for bus in (1, 3)]
    held = Held("three-inverters", {"plant.model": model, "event": events})
    assert not held.voltage[held.between(0.1, 0.29)].any()
    assert held.voltage[held.between(0.3, 9)].all()
    assert held.output_mva[-1, [0, 2]].real == pytest.approx(0.0065, rel=0.02)
