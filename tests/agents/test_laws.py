"""The built-in laws in the running microgrid."""

import numpy as np
import pytest
from pypower.api import case14, ext2int, makeYbus
from scipy.optimize import minimize

from droopless.lab import load_scenario, run
from droopless.lab.verdict.words import remarks
from support.runs import event, read_trace, scenario_file

NOMINAL = {1: (80, 10), 2: (60, 20), 3: (60, 30), 6: (40, 20), 8: (30, 10)}
STEP = event(1.0, "load_step", bus=10, p_mw=30, q_mvar=10)


class Run:
    """Arrays of (tick, inverter)."""

    def __init__(self, scenario, tmp_path):
        result = run(scenario, mode="offline", out=tmp_path / "run", overwrite=True, report=False)
        trace, self.summary = read_trace(result.folder), result.summary
        assert self.summary.status == "completed"
        self.t = trace["t_s"]
        self.p = np.array([trace[f"p_mw_{bus}"] / p for bus, (p, _) in NOMINAL.items()]).T
        self.q = np.array([trace[f"q_mvar_{bus}"] / q for bus, (_, q) in NOMINAL.items()]).T
        self.f, self.v, self.online = (
            np.array([trace[f"{name}_{bus}"] for bus in NOMINAL]).T for name in ("f_hz", "v_pu", "online")
        )

    def before(self, time_s):
        return np.searchsorted(self.t, time_s) - 1


def guarded(tmp_path, events, **changes):
    changes = {"limits": {"voltage_pu": [0.94, 1.06]}} | changes
    return Run(scenario_file(tmp_path, events, base="voltage-squeeze", **changes), tmp_path)


def check_squeeze(found, release_s, band):
    assert band[0] <= found.v.min() and found.v.max() <= band[1]
    held = found.before(release_s)
    assert np.ptp(found.p[held]) < 1e-4
    assert np.abs(found.f[held] - 50).max() < 1e-6
    assert max(np.ptp(found.p[-1]), np.ptp(found.q[-1])) < 1e-3
    return np.ptp(found.q[held])


def test_the_squeeze_gives_up_only_reactive_sharing_and_little_of_it(tmp_path):
    found = Run("voltage-squeeze", tmp_path)
    assert 0.456 <= check_squeeze(found, 15, (0.98, 1.045)) <= 0.57
    assert found.summary.events[1].settling_s < 2  # no wind-up after 14 s at the limits
    assert found.v[-1].mean() == pytest.approx(1.02, abs=1e-6)
    said = "\n".join(remarks(found.summary))
    for words in ("At the upper voltage limit: inverter 1, from", "At the lower voltage limit: inverter 6, from"):
        assert words in said
    assert "Outside the voltage band: bus 12" in said  # a load bus, which no agent sees
    assert not found.summary.objectives["voltage"]


def test_the_least_reactive_error_that_the_band_allows():
    """An optimiser on PYPOWER's network. Unknowns: angles, voltages, the common p, and the least and most q."""
    case = ext2int(case14())
    admittance = makeYbus(100, case["bus"], case["branch"])[0]
    load = case["bus"][:, 2] + 1j * case["bus"][:, 3]
    load[5] += 10 + 60j
    at, (nominal_p, nominal_q) = np.array(list(NOMINAL)) - 1, np.array(list(NOMINAL.values())).T

    def output(x):
        voltage = x[14:28] * np.exp(1j * x[:14])
        return 100 * voltage * (admittance @ voltage).conj() + load

    def balance(x):
        rest = np.delete(output(x), at) / 100
        return np.r_[x[0], rest.real, rest.imag, output(x)[at].real / nominal_p - x[28]]

    def room(x):
        q, voltage_pu = output(x)[at].imag / nominal_q, x[14 + at]
        return np.r_[q - x[29], x[30] - q, voltage_pu - 0.98, 1.045 - voltage_pu]

    constraints = [{"type": "eq", "fun": balance}, {"type": "ineq", "fun": room}]
    best = minimize(lambda x: x[30] - x[29], np.r_[np.zeros(14), np.ones(17)], constraints=constraints, tol=1e-9)
    assert best.success
    assert best.fun == pytest.approx(0.456, abs=5e-4)


def test_the_papers_law_leaves_the_band_in_the_same_squeeze(tmp_path):
    found = Run(load_scenario("voltage-squeeze", {"control.law": "consensus"}), tmp_path)
    assert found.v.max() > 1.055  # the band ends at 1.045


@pytest.mark.parametrize("seed", range(8))
def test_random_squeezes_with_loss_and_delay(tmp_path, seed):
    random = np.random.default_rng(seed)
    bus, p_mw, q_mvar = int(random.choice([3, 6, 8, 12, 13])), random.uniform(0, 15), random.uniform(60, 80)
    band = [random.uniform(0.98, 0.99), random.uniform(1.042, 1.046)]
    events = [
        event(1.0, "load_step", bus=bus, p_mw=p_mw, q_mvar=q_mvar),
        event(30.0, "load_step", bus=bus, p_mw=-p_mw, q_mvar=-q_mvar),
    ]
    network = {"delay_s": random.uniform(0, 0.15), "jitter_s": 0.04, "loss": random.uniform(0.05, 0.3)}
    found = guarded(tmp_path, events, duration_s=45.0, seed=seed, limits={"voltage_pu": band}, network=network)
    assert check_squeeze(found, 30, np.round(band, 11) + np.array([-1e-11, 1e-11])) > 0.01  # it was a squeeze


def test_the_level_yields_to_sharing_when_only_one_edge_binds(tmp_path):
    events = [event(1.0, "load_step", bus=6, p_mw=10, q_mvar=60)]
    found = guarded(tmp_path, events, duration_s=20.0, limits={"voltage_pu": [0.94, 1.042]})
    assert max(np.ptp(found.p[-1]), np.ptp(found.q[-1])) < 1e-6
    assert found.v[-1].max() == pytest.approx(1.042, abs=1e-6)
    assert found.v[-1].mean() < 1.019


def test_the_level_does_not_drift_under_delay_loss_and_repeated_unplugging(tmp_path):
    events = [STEP]
    for turn, bus in enumerate([1, 6, 2, 1, 8, 3, 1]):
        events += [event(5.0 + 8 * turn, "unplug", bus=bus), event(9.0 + 8 * turn, "plug", bus=bus)]
    changes = {"duration_s": 90.0, "network": {"delay_s": 0.1, "loss": 0.2}}
    found = guarded(tmp_path, events, **changes)
    assert found.v[-1].mean() == pytest.approx(1.02, abs=1e-6)
    assert max(np.ptp(found.p[-1]), np.ptp(found.q[-1])) < 1e-6
    unguarded = guarded(tmp_path, events, control={"law": "consensus"}, **changes)
    assert abs(unguarded.v[-1].mean() - 1.02) > 1e-3


def test_the_level_is_kept_by_those_left_when_the_root_goes(tmp_path):
    found = guarded(tmp_path, [event(2.0, "unplug", bus=1)], duration_s=15.0)
    assert found.v[-1, 1:].mean() == pytest.approx(1.02, abs=1e-6)


def test_the_coordinator_restores_sharing_between_guarded_parts(tmp_path):
    events = [event(0.5, "partition", groups=[[1, 2], [3, 6, 8]]), STEP]
    assert not guarded(tmp_path, events, duration_s=60.0).summary.objectives["active_sharing"]
    assert guarded(tmp_path, events, duration_s=60.0, tertiary={"enabled": True}).summary.met


def test_overload_joins_the_verdict_only_with_a_capacity(tmp_path):
    assert "capacity" not in guarded(tmp_path, [STEP], duration_s=5.0).summary.objectives
    for capacity_mva, met in ((50, False), (60, True)):
        source = scenario_file(tmp_path, [STEP], base="voltage-squeeze", duration_s=5.0)
        found = Run(load_scenario(source, {"inverter.4.capacity_mva": capacity_mva}), tmp_path)
        assert found.summary.objectives["capacity"] is met
        assert found.summary.extremes["loading"].value == pytest.approx(np.hypot(55.46014, 15.0276) / capacity_mva)


@pytest.mark.parametrize("droop_hz", [0.1, 0.25])
def test_droop_ends_at_the_offset_that_its_gains_predict(tmp_path, droop_hz):
    control = {"law": "droop", "parameters": {"droop_hz": droop_hz}}
    found = Run(scenario_file(tmp_path, [STEP], control=control, network={"loss": 1.0}), tmp_path)
    supplied = sum(found.p[-1] * [p for p, _ in NOMINAL.values()]) / 270
    assert found.f[-1] == pytest.approx(50 - droop_hz * (supplied - 1), abs=1e-8)
    assert found.v[-1] == pytest.approx(1.02 - 0.01 * (found.q[-1] - 1), abs=1e-8)
    assert found.summary.objectives["active_sharing"]
    assert not found.summary.objectives["frequency"]


def test_dapi_restores_the_frequency_and_shares_both_powers(tmp_path):
    found = Run(scenario_file(tmp_path, [STEP], control={"law": "dapi"}), tmp_path)
    assert np.abs(found.f - 50).max() > 3e-3
    assert np.abs(found.f[-1] - 50).max() < 1e-6
    assert found.summary.met


@pytest.mark.parametrize("network", [{"delay_s": 0.6}, {"delay_s": 1.5}, {"loss": 0.9}])
def test_the_level_does_not_act_on_a_partial_census(tmp_path, network):
    inverters = load_scenario("paper-load-step").document.to_tables()["inverter"]  # gains that bear these delays
    found = guarded(tmp_path, [], duration_s=30.0, network=network, inverter=inverters)
    assert np.abs(found.v - found.v[0]).max() < 1e-8
