"""The built-in laws on real inverters."""

from pathlib import Path

import numpy as np
import pytest

from droopless.lab import load_run, load_scenario, run
from droopless.lab.runner.offline import run_offline
from support.runs import event

EXAMPLES = Path(__file__).parents[2] / "examples"
GRIDS = {"ieee14": (EXAMPLES / "study/ieee14.toml", 8), "baran-wu": ("baran-wu", 8), "cigre-lv": ("cigre-lv", 16)}
TYPICAL = {"hardware.preset": "typical"}
PERFECT_CLOCKS = TYPICAL | {"hardware.clock_spread_ppm": 0}
each_grid = pytest.mark.parametrize("grid", GRIDS)


def summary_of(grid, law, changes, events=()):
    """The grid's load step at 1 s, and then these events."""
    source = GRIDS[grid][0]
    step = load_scenario(source).document.to_tables()["event"][0]
    summary = run_offline(load_scenario(source, {"control.law": law, "event": [step, *events]} | changes), None)
    assert summary.status == "completed"
    return summary


def played(tmp_path, source, changes=None):
    return load_run(
        run(load_scenario(source, changes), mode="offline", out=tmp_path, report=False, overwrite=True).folder
    )


@pytest.mark.slow
@each_grid
@pytest.mark.parametrize("hardware", [{}, TYPICAL], ids=["ideal", "typical"])
@pytest.mark.parametrize("links", [{}, {"network.delay_s": 0.2, "network.loss": 0.2}], ids=["good", "poor"])
def test_driftless_cancels_clocks_at_both_ends_of_50_ppm(grid, hardware, links):
    bus, count = GRIDS[grid][1], len(load_scenario(GRIDS[grid][0]).document.inverters)
    clocks = {
        f"inverter.{n}.hardware": {"clock_ppm": 50 * (-1) ** n, "clock_spread_ppm": 0} for n in range(1, count + 1)
    }
    away = [event(20.0, "unplug", bus=bus), event(25.0, "plug", bus=bus)]
    summary = summary_of(grid, "driftless", hardware | clocks | links | {"duration_s": 60.0}, away)
    assert max(summary.final.active_error, summary.final.reactive_error) < 0.003
    assert summary.objectives["at_rest"], summary.rest.text
    assert summary.final.frequency_offset_hz < 50 * 50e-6


@each_grid
@pytest.mark.parametrize("hardware", [{}, PERFECT_CLOCKS], ids=["ideal", "typical"])
def test_with_perfect_clocks_driftless_settles_as_guarded_does(grid, hardware):
    guarded, driftless = (summary_of(grid, law, hardware | {"duration_s": 5.0}) for law in ("guarded", "driftless"))
    assert 0 < driftless.events[0].settling_s <= 1.2 * guarded.events[0].settling_s


@pytest.mark.slow
@pytest.mark.parametrize("grid", ["ieee14", "baran-wu"])
def test_driftless_is_as_quick_as_consensus_when_most_bulletins_are_lost(grid):
    def settling_s(law):
        runs = [summary_of(grid, law, {"network.loss": 0.9, "seed": seed}) for seed in range(4)]
        return np.array([each.events[0].settling_s or np.inf for each in runs])

    consensus = settling_s("consensus")
    assert (settling_s("driftless") <= 1.5 * consensus).all()
    assert (settling_s("guarded") > 5 * consensus).any()


@pytest.mark.slow
def test_the_example_of_drifting_clocks(tmp_path):
    example = EXAMPLES / "experiments/drifting-clocks.toml"
    cured, plain = played(tmp_path, example), played(tmp_path, example, {"control.law": "consensus"})
    assert cured.summary.met
    assert np.ptp(cured["v_pu_1"][cured.t_s > 35]) < 1e-5
    assert not plain.summary.objectives["at_rest"]
    assert plain.summary.final.reactive_error > 100 * cured.summary.final.reactive_error


def test_pinned_restores_the_frequency_and_the_leaders_voltage(tmp_path):
    result = played(tmp_path, EXAMPLES / "experiments/pinned.toml")
    assert result.f_hz[99] == pytest.approx(49.656, abs=0.001)
    assert result.f_hz[-1] == pytest.approx(50, abs=1e-6)
    assert result["e_pu_1"][[99, -1]] == pytest.approx([363.42 / 380, 1.0], abs=1e-4)
    assert result.summary.objectives["active_sharing"]
    assert not result.summary.warnings


def test_pinned_warns_of_a_missing_leader_and_of_missing_droop():
    warnings = " ".join(load_scenario("demo", {"control.law": "pinned"}).warnings)
    assert "pin = 1" in warnings and "hardware.droop_hz" in warnings


def test_dapi_is_a_secondary_layer_on_primary_droop(tmp_path):
    changes = {"control": {"law": "dapi", "start_s": 0.5}, "duration_s": 14.0, "step_s": 0.02}
    result = played(tmp_path, "four-inverters", changes)
    assert result.f_hz[25] == pytest.approx(49.656, abs=0.001)  # it starts from the droop, with no jump
    assert result.summary.met


@pytest.mark.slow
@each_grid
@pytest.mark.parametrize("law", ["droop", "dapi"])
@pytest.mark.parametrize("model", ["phasor", "dynamic"])
def test_the_defaults_of_the_baselines_are_stable_with_typical_hardware(grid, law, model):
    summary = summary_of(grid, law, PERFECT_CLOCKS | {"plant.model": model, "duration_s": 12.0})
    assert summary.objectives["at_rest"], summary.rest.text
    assert summary.objectives["active_sharing"]


@pytest.mark.parametrize("model", ["phasor", pytest.param("dynamic", marks=pytest.mark.slow)])
def test_guarded_holds_the_buses_in_the_band_and_not_the_sources(tmp_path, model):
    changes = PERFECT_CLOCKS | {"plant.model": model, "duration_s": 14.0, "step_s": 0.02, "limits.angle_deg": 30}
    step = [event(1.0, "load_step", bus=6, p_mw=10, q_mvar=60)]
    result = played(tmp_path, "voltage-squeeze", changes | {"event": step})
    buses = np.array([result[f"v_pu_{bus}"][-1] for bus in (1, 2, 3, 6, 8)])
    assert (buses.min(), buses.max()) == pytest.approx((0.982, 1.043), abs=2e-4)
    assert max(result[f"e_pu_{bus}"][-1] for bus in (1, 2, 3, 6, 8)) > 1.05
    assert result.summary.objectives["active_sharing"] and result.summary.objectives["at_rest"]
