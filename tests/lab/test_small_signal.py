"""The linearised model of real inverters, held against runs of the plants and against published limits."""

import tomllib
from pathlib import Path

import numpy as np
import pytest
import tomlkit

from droopless.design.small_signal.modes import slowest_modes
from droopless.lab import InputError, certify, design, load_run, load_scenario, run
from droopless.lab.folder import summary
from droopless.lab.gains import warnings
from droopless.lab.gains.certifying import stability
from droopless.lab.gains.choosing import gains_of
from droopless.lab.gains.inputs import design_inputs
from droopless.lab.gains.unmodelled import unmodelled
from droopless.lab.scenario.source import BUILTIN
from support.runs import event, read_trace

TYPICAL = {"preset": "typical", "clock_spread_ppm": 0}
DROOP = {"droop_hz": 0.1, "droop_pu": 0.01, "filter_s": 0.2}
DAPI = DROOP | {"frequency_time_s": 0.3, "voltage_time_s": 0.5}
LIGHT_DROOP = {"droop_hz": 0.1, "droop_pu": 0.02}


def scenario(folder, base, events=None, *, gain_factor=None, **changes):
    """A built-in scenario whose gains are chosen, and perhaps then scaled. A dict in `changes` is merged."""
    values = tomllib.loads((BUILTIN / f"{base}.toml").read_text())
    values["inverter"] = [{key: value for key, value in row.items() if key != "gain"} for row in values["inverter"]]
    values["event"] = values.get("event", []) if events is None else events
    for key, change in changes.items():
        values[key] = values.get(key, {}) | change if isinstance(change, dict) else change
    (path := folder / "mine.toml").write_text(tomlkit.dumps(values))
    if gain_factor:
        for row, gain in zip(values["inverter"], gains_of(load_scenario(path).document), strict=True):
            row["gain"] = (gain_factor * gain).tolist()
        path.write_text(tomlkit.dumps(values))
    return load_scenario(path)


def offline(loaded, folder):
    return run(loaded, mode="offline", out=folder / "run", overwrite=True, report=False)


def shares(loaded, trace, key):
    return np.array([trace[f"{key}_{each.bus}"] / getattr(each, key) for each in loaded.document.inverters])


def motion(loaded, folder):
    """The times of a run, and how far the shares move in each tick."""
    trace = read_trace(offline(loaded, folder).folder)
    return trace["t_s"][1:], np.diff(np.vstack([shares(loaded, trace, key) for key in ("p_mw", "q_mvar")]))


def poles_of_a_run(loaded, folder, from_s, order=20, lags=30):
    """In 1/s, by dynamic mode decomposition of the trace alone."""
    time_s, moves = motion(loaded, folder)
    moves = moves[:, time_s > from_s]
    stacked = np.vstack([moves[:, lag : moves.shape[1] - lags + lag] for lag in range(lags)])
    left, sizes, right = np.linalg.svd(stacked[:, :-1], full_matrices=False)
    multipliers, shapes = np.linalg.eig(left[:, :order].T @ stacked[:, 1:] @ right[:order].T / sizes[:order])
    amplitudes = np.abs(np.linalg.solve(shapes, left[:, :order].T @ stacked[:, 0]))
    shown = amplitudes > 1e-3 * amplitudes.max()  # the rest fit the trace's rounding
    return np.log(multipliers[shown].astype(complex)) / loaded.spec.step_s


def nudge(bus, kw, at_s=0.1):
    return [event(at_s, "load_step", bus=bus, p_kw=kw, q_kvar=kw / 2)]


def lines_on_stability(loaded):
    return {line.name: line for line in stability(design_inputs(loaded)[0], loaded.document)}


def without_inner_loops(folder, name):
    text = (BUILTIN / f"{name}.toml").read_text()
    (path := folder / "plain.toml").write_text(text.replace("\nhardware.inner", "\n#").replace("\ninner", "\n#"))
    return path


@pytest.mark.parametrize(
    ("name", "inner", "limit_hz"),
    [
        ("three-inverters", True, 0.291),
        ("three-inverters", False, 0.545),
        ("four-inverters", True, 1.006),
        ("four-inverters", False, 1.813),
    ],
)
@pytest.mark.slow
def test_the_droop_limit_is_that_of_a_separate_model(tmp_path, name, inner, limit_hz):
    """The limits are from a prototype with a stiff solver. ngspice and DPsim bracket the first two."""
    source = name if inner else without_inner_loops(tmp_path, name)
    certificate = certify(source)
    assert certificate.certified
    assert certificate["droop_limit"].value == pytest.approx(limit_hz, rel=0.01)
    for factor, verdict in ((0.97, "met"), (1.03, "not met")):
        loaded = load_scenario(source, {"hardware.droop_hz": factor * limit_hz})
        assert lines_on_stability(loaded)["slowest_mode"].verdict == verdict
        assert any("unstable" in text and "swings at" in text for text in loaded.warnings) == (verdict == "not met")


@pytest.mark.slow
def test_a_phasor_scenario_is_told_that_it_would_fail_on_the_dynamic_plant():
    phasor = {"plant.model": "phasor"}
    assert "still be stable" in certify(load_scenario("three-inverters", phasor))["dynamic_plant"].text
    certificate = certify(load_scenario("three-inverters", phasor | {"hardware.droop_hz": 0.9}))
    assert certificate.certified
    assert "would be unstable" in certificate["dynamic_plant"].text
    assert certificate["dynamic_plant"].value < 0


def test_the_slowest_mode_names_its_states_and_has_the_frequency_of_the_run(tmp_path):
    loaded = scenario(tmp_path, "three-inverters", nudge(1, 0.01), hardware={"droop_hz": 0.27})
    line = certify(loaded)["mode_1"]
    pole = max(poles_of_a_run(loaded, tmp_path, 0.5), key=lambda pole: pole.real)
    assert line.value == pytest.approx(-pole.real, rel=0.05)
    assert float(line.text.split("swings at ")[1].split()[0]) == pytest.approx(abs(pole.imag) / 2 / np.pi, rel=0.01)
    assert "take part: angle of inverter 2" in line.text


def test_a_current_that_circles_in_lossless_lines_has_its_true_frequency(tmp_path):
    """At a step of 0.02 s, 50 Hz is an alias of 0."""
    loaded = scenario(tmp_path, "paper-load-step", [], step_s=0.02, hardware=TYPICAL, plant={"model": "dynamic"})
    conditions = design_inputs(loaded)[0]
    mode = slowest_modes(conditions.start[0].state_loop(gains_of(loaded.document)), 1)[0]
    assert mode.frequency_hz == pytest.approx(50, abs=0.01)
    assert {name for name, _ in mode.participation[:3]} == {f"current of line {x}" for x in ("4-7", "4-9", "7-9")}


CASES = {
    "consensus": {"gain_factor": 0.2},
    "consensus with delay": {"network": {"delay_s": 0.1}},
    "consensus over droop": {"hardware": TYPICAL | LIGHT_DROOP, "gain_factor": 0.3},
    "none": {"control": {"law": "none"}, "hardware": TYPICAL | {"droop_hz": 0.03, "droop_pu": 0.02}},
    "droop": {"control": {"law": "droop", "parameters": DROOP}},
    "dapi over droop": {"control": {"law": "dapi", "parameters": DAPI}, "hardware": TYPICAL | LIGHT_DROOP},
    "driftless": {"control": {"law": "driftless", "parameters": {"level_rate_per_s": 0, "clock_ppm": 5000}}},
    "dapi": {"control": {"law": "dapi", "parameters": DAPI}, "network": {"delay_s": 0.04}},
}


@pytest.mark.slow
@pytest.mark.parametrize("model", ["phasor", "dynamic"])
@pytest.mark.parametrize("case", CASES)
def test_the_slowest_mode_is_one_that_the_run_shows(tmp_path, case, model):
    changes = {"control": {"law": "consensus"}, "hardware": TYPICAL, "plant": {"model": model}} | CASES[case]
    calm_s = 9.0 if case in ("droop", "dapi", "dapi over droop") else 0.1  # these first move to their own steady state
    loaded = scenario(tmp_path, "cigre-lv", nudge(15, 0.2, calm_s), duration_s=calm_s + 4, **changes)
    rate = lines_on_stability(loaded)["events"].value
    poles = poles_of_a_run(loaded, tmp_path, calm_s + 0.2)
    assert -poles.real.max() == pytest.approx(rate, rel=0.05)


@pytest.mark.slow
@pytest.mark.parametrize(("model", "delay_s", "droop_hz"), [("dynamic", 0.0, 0.598), ("phasor", 0.03, 0.3)])
def test_pinned_decays_as_predicted_on_a_one_way_graph(tmp_path, model, delay_s, droop_hz):
    inverters = tomllib.loads((BUILTIN / "four-inverters.toml").read_text())["inverter"]
    inverters[0] |= {"parameters": {"pin": 1.0}, "hardware": {"droop_hz": droop_hz}}
    links = [{"from": a, "to": b, "one_way": True} for a, b in ((1, 2), (2, 3), (1, 4))]
    control = {"law": "pinned", "parameters": {"frequency_gain_per_s": 8.0, "voltage_gain_per_s": 4.0}}
    changes = {"plant": {"model": model}, "network": {"links": links, "delay_s": delay_s}, "control": control}
    loaded = scenario(tmp_path, "four-inverters", nudge(3, 0.2, 8.0), inverter=inverters, duration_s=11.0, **changes)
    pole = max(poles_of_a_run(loaded, tmp_path, 8.5), key=lambda pole: pole.real)
    mode = slowest_modes(design_inputs(loaded)[0].lasting[-1].state_loop(gains_of(loaded.document)), 1)[0]
    assert lines_on_stability(loaded)["events"].value == pytest.approx(-pole.real, rel=0.05)
    assert mode.frequency_hz == pytest.approx(abs(pole.imag) / 2 / np.pi, abs=0.05)


def test_pinned_is_linearised_where_it_settles_although_droop_alone_would_collapse(tmp_path):
    changes = {
        "control.law": "pinned",
        "inverter.1.parameters": {"pin": 1.4},
        "hardware.droop_hz": 0.2,
        "hardware.droop_pu": 0.25,
        "grid.voltage_pu": 1.05,
        "plant.model": "phasor",
        "duration_s": 8.0,
    }
    loaded = load_scenario(Path(__file__).parents[2] / "examples" / "study" / "cigre.toml", changes)
    assert not any("steady state" in warning for warning in loaded.warnings)
    steady = design_inputs(loaded)[0].lasting[-1].system.plant.steady
    ran = load_run(offline(loaded, tmp_path).folder)
    assert abs(steady.source_voltage) == pytest.approx(ran.e_pu[-1], abs=0.01)


def test_a_fast_law_does_not_make_a_slow_swing_look_like_its_alias():
    loaded = load_scenario(Path(__file__).parents[2] / "examples" / "experiments" / "pinned.toml")
    loop = design_inputs(loaded)[0].start[0].state_loop(gains_of(loaded.document))
    assert max(mode.frequency_hz for mode in slowest_modes(loop, 3)) < 50


@pytest.mark.parametrize("limit_hz", [0.05, 0.3])
def test_a_law_that_the_frequency_limit_would_clip_is_not_certified(tmp_path, limit_hz):
    changes = {"hardware": TYPICAL | LIGHT_DROOP, "control": {"law": "dapi", "parameters": DAPI}, "duration_s": 8.0}
    loaded = scenario(tmp_path, "cigre-lv", [], limits={"frequency_hz": limit_hz}, **changes)
    lines = [line.name for line in unmodelled(loaded, design_inputs(loaded)[0]) if line.verdict == "not checkable"]
    restored = offline(loaded, tmp_path).summary.final.frequency_offset_hz < 1e-3
    assert (lines, restored) == (([], True) if limit_hz > 0.1 else (["frequency_limit"], False))


def test_driftless_is_foretold_to_cancel_the_clocks_that_it_expects(tmp_path):
    def foretold(clock_ppm):
        control = {"law": "driftless", "parameters": {"clock_ppm": clock_ppm}}
        loaded = scenario(tmp_path, "cigre-lv", [], hardware=TYPICAL | {"clock_spread_ppm": 200}, control=control)
        return warnings.clock_finding(design_inputs(loaded)[0], gains_of(loaded.document), loaded.document)

    assert foretold(200).value < 1e-6
    assert foretold(10).value > 0.01


def test_the_two_models_of_the_loop_agree_for_ideal_sources(tmp_path):
    events = [event(0.0, "partition", groups=[[1, 2], [3, 6, 8]]), event(0.0, "link_impair", link=[1, 2], delay_s=0.05)]
    loaded = scenario(tmp_path, "paper-load-step", events, tertiary={"enabled": True, "period_s": 0.1})
    gains = gains_of(loaded.document)
    for condition in design_inputs(loaded)[0].checkable:
        assert condition.state_loop(gains).decay_rate == pytest.approx(condition.loop(gains).decay_rate, rel=1e-3)


@pytest.mark.parametrize(("law", "delay_s"), [("consensus", 0.0), ("consensus", 0.1), ("guarded", 0.0)])
def test_the_clocks_cause_the_sharing_error_that_is_foretold(tmp_path, law, delay_s):
    hardware = TYPICAL | {"clock_spread_ppm": 200}
    changes = {"hardware": hardware, "control": {"law": law}, "network": {"delay_s": delay_s}}
    loaded = scenario(tmp_path, "cigre-lv", [], duration_s=8.0, **changes)
    foretold = warnings.clock_finding(design_inputs(loaded)[0], gains_of(loaded.document), loaded.document)
    final = offline(loaded, tmp_path).summary.final
    assert foretold.value == pytest.approx(max(final.active_error, final.reactive_error), rel=0.05)
    assert foretold.text in loaded.warnings
    assert warnings.SHARING_TOLERANCE == summary.SHARING_TOLERANCE


def test_with_no_control_at_all_the_clocks_pull_the_shares_apart_without_end(tmp_path):
    loaded = scenario(tmp_path, "cigre-lv", [], duration_s=2.0, hardware={"preset": "typical"}, control={"law": "none"})
    line = certify(loaded)["clock_error"]
    trace = read_trace(offline(loaded, tmp_path).folder)
    assert line.value == np.inf
    rate = float(line.text.split("grow by ")[1].split()[0])
    assert rate == pytest.approx(
        max(np.ptp(shares(loaded, trace, key)[:, -1]) for key in ("p_mw", "q_mvar")) / 2, rel=0.05
    )


@pytest.mark.slow
@pytest.mark.parametrize("model", ["phasor", "dynamic"])
@pytest.mark.parametrize("name", ["paper-load-step", "paper-unplug", "baran-wu", "cigre-lv"])
def test_chosen_gains_are_stable_with_typical_hardware(tmp_path, name, model):
    """On the dynamic plant a current circles in the lossless lines of the 14-bus grid, and no gain damps it."""
    first = tomllib.loads((BUILTIN / f"{name}.toml").read_text())["event"][0] | {"at_s": 0.1}
    loaded = scenario(tmp_path, name, [first], hardware=TYPICAL, plant={"model": model}, duration_s=5.0)
    assert not loaded.warnings
    assert {line.verdict for line in lines_on_stability(loaded).values()} == {"met"}
    summary = offline(loaded, tmp_path).summary
    assert summary.objectives["active_sharing"]
    assert summary.objectives["reactive_sharing"]
    assert summary.objectives.get("at_rest") or lines_on_stability(loaded)["events"].value < 1e-3


@pytest.mark.slow
@pytest.mark.parametrize("model", ["phasor", "dynamic"])
def test_designed_gains_take_the_hardware_into_account(tmp_path, model):
    changes = {"hardware": TYPICAL, "plant": {"model": model}, "control": {"law": "consensus"}, "duration_s": 3.0}
    made = design(scenario(tmp_path, "cigre-lv", nudge(15, 30), **changes).path, tmp_path / "fast.toml")
    assert certify(made.path).certified
    assert offline(made.path, tmp_path).summary.events[0].settling_s < 0.6


def test_design_points_a_law_without_gains_to_certify(tmp_path):
    with pytest.raises(InputError, match="not for 'none': check it with `droopless certify`"):
        design("three-inverters", tmp_path / "out.toml")


def test_primary_control_is_checked_alone_before_the_law_starts(tmp_path):
    changes = {"hardware": {"droop_hz": 0.35}, "control": {"law": "consensus", "start_s": 1.0}}
    line = lines_on_stability(scenario(tmp_path, "three-inverters", [], **changes))["events"]
    assert line.verdict == "not met"
    assert "before the law starts" in line.text


def test_gains_are_chosen_for_a_law_that_starts_late_on_real_inverters(tmp_path):
    loaded = scenario(tmp_path, "cigre-lv", [], hardware=TYPICAL, control={"law": "consensus", "start_s": 0.2})
    assert not loaded.warnings


def test_new_parameters_are_foreseen(tmp_path):
    retune = event(1.0, "set_parameters", parameters={"droop_pu": 2.0})
    loaded = scenario(tmp_path, "cigre-lv", [*nudge(15, 1), retune], hardware=TYPICAL, control={"law": "droop"})
    assert any("unstable from 1 s" in text for text in loaded.warnings)
    assert lines_on_stability(loaded)["slowest_mode"].verdict == "met"
    assert not offline(loaded, tmp_path).summary.objectives["at_rest"]


@pytest.mark.parametrize(
    ("name", "events", "changes", "certified"),
    [
        ("short_circuit", [event(0.5, "short_circuit", bus=2, until_s=0.6)], {}, True),
        ("repeating_events", [event(0.5, "load_step", bus=1, p_kw=1, until_s=0.6, every_s=0.4)], {}, True),
        ("current_limit", [], {"hardware": {"current_limit_pu": 0.1}}, False),
        ("noise", [], {"hardware": {"noise_pu": 0.01}}, True),
        ("plant_step", [], {"plant": {"step_s": 0.005}}, True),
    ],
)
def test_what_the_model_leaves_out_has_a_line(tmp_path, name, events, changes, certified):
    loaded = scenario(tmp_path, "three-inverters", events, **changes)
    lines = unmodelled(loaded, design_inputs(loaded)[0])
    assert [(line.name, line.verdict) for line in lines] == [(name, "info" if certified else "not checkable")]
