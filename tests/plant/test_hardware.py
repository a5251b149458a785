"""Each part of a real inverter does what its equation says, on both plants."""

import math

import numpy as np
import pytest
from pypower.api import case14

from droopless.lab import InputError, load_scenario, run
from droopless.lab.folder.saving import save_scenario
from droopless.plant.inverters.limiter import Limiter
from support.plants import Held
from support.pypower_cases import power_flow
from support.runs import event

both_plants = pytest.mark.parametrize("model", ["phasor", "dynamic"])
TYPICAL = {"hardware.preset": "typical", "hardware.clock_spread_ppm": 0, "event": [], "duration_s": 0.3}


@pytest.mark.parametrize("load_model", ["constant_power", "constant_impedance"])
@pytest.mark.parametrize("grid", ["demo", "baran-wu", "cigre-lv"])
def test_both_plants_start_at_rest_in_the_same_state(grid, load_model):
    changes = TYPICAL | {"grid.load_model": load_model}
    phasor, dynamic = Held(grid, changes), Held(grid, changes | {"plant.model": "dynamic"})
    assert np.abs(phasor.voltage - phasor.voltage[0]).max() < 1e-10
    assert np.abs(dynamic.voltage - phasor.voltage).max() < 1e-10
    assert np.abs(phasor.voltage[0, phasor.plant.layout.sources]).mean() == pytest.approx(phasor.spec.voltage_pu)
    shares = phasor.output_mva[0] / phasor.plant.layout.nominal_mva.real
    assert np.ptp(shares.real) < 1e-9


@pytest.mark.parametrize(("grid", "bus", "p_mw"), [("demo", 10, 20), ("baran-wu", 17, 0.2), ("cigre-lv", 15, 0.02)])
def test_both_plants_end_in_the_same_state_after_a_load_step(grid, bus, p_mw):
    changes = TYPICAL | {"duration_s": 2.0, "event": [event(0.1, "load_step", bus=bus, p_mw=p_mw, q_mvar=p_mw / 3)]}
    phasor, dynamic = Held(grid, changes), Held(grid, changes | {"plant.model": "dynamic"})
    assert np.abs(phasor.voltage[-1] - phasor.voltage[0]).max() > 1e-3
    assert np.abs(dynamic.voltage[-1] - phasor.voltage[-1]).max() < 1e-6


@both_plants
def test_the_coupled_network_agrees_with_pypower(model):
    held = Held("demo", TYPICAL | {"plant.model": model})
    source = held.rows[-1].sources.voltage
    data = case14()
    data["bus"][:, 1] = 1
    buses, lines, generators = [data["bus"]], [data["branch"]], []
    for i, (bus, nominal) in enumerate(held.spec.nominal_mva.items()):
        coupling = (0.025 + 0.1j) * 100 / abs(nominal)
        buses.append([[15 + i, 2 if i else 3, 0, 0, 0, 0, 1, 1, np.degrees(np.angle(source[i])), 0, 1, 2, 0]])
        lines.append([[15 + i, bus, coupling.real, coupling.imag, 0, 0, 0, 0, 0, 0, 1, -360, 360]])
        generators.append([15 + i, held.output_mva[-1, i].real, 0, 999, -999, abs(source[i]), 100, 1, *[0] * 13])
    tables = {"bus": np.vstack(buses), "branch": np.vstack(lines), "gen": np.array(generators)}
    voltage, output_pu = power_flow(data | tables)
    assert np.abs(voltage[:14] - held.voltage[-1]).max() < 1e-8
    assert np.abs(100 * output_pu - held.output_mva[-1]).max() < 1e-6


@both_plants
@pytest.mark.parametrize("grid", ["baran-wu", "demo"])
def test_droop_starts_on_its_own_lines_with_clock_errors(model, grid):
    droop = {"hardware.droop_hz": 0.1, "hardware.droop_pu": 0.02, "hardware.clock_spread_ppm": 50, "plant.model": model}
    held = Held(grid, TYPICAL | droop)
    nominal, clock = held.plant.layout.nominal_mva, np.array([each.clock_error for each in held.spec.hardware.values()])
    output = held.output_mva[0]
    assert 0 < np.abs(clock).max() <= 50e-6
    assert held.frequency_hz[0] == pytest.approx((50 - 0.1 * output.real / nominal.real) * (1 + clock), abs=1e-8)
    assert np.ptp(held.frequency_hz[0]) < 1e-8
    assert held.source_pu[0] == pytest.approx(held.spec.voltage_pu - 0.02 * output.imag / nominal.imag, abs=1e-8)
    assert np.abs((held.output_mva - output) / nominal).max() < 1e-5


@both_plants
def test_an_inverter_without_droop_holds_the_frequency_of_the_others(model):
    held = Held("three-inverters", {"plant.model": model, "inverter.2.hardware.droop_hz": 0, "event": []})
    assert held.frequency_hz == pytest.approx(50, abs=1e-8)
    assert held.output_mva[:, [0, 2]].real == pytest.approx(0, abs=1e-9)


@both_plants
def test_a_fast_clock_turns_the_source_and_the_agent_cannot_tell(model):
    held = Held("demo", TYPICAL | {"plant.model": model, "inverter.1.hardware.clock_ppm": 100})
    assert held.frequency_hz[-1] == pytest.approx([50.005, 50, 50, 50, 50], abs=1e-9)
    turned = held.source_angle_rad[-1] - held.source_angle_rad[0]
    assert turned == pytest.approx([math.tau * 0.005 * 0.3, 0, 0, 0, 0], abs=1e-12)
    first, last = held.measurements[0][1], held.measurements[-1][1]
    assert (last.frequency_hz, last.angle_rad) == (50, first.angle_rad)


def test_the_agent_reads_a_step_through_the_filter_and_the_trace_does_not():
    held = Held("demo", TYPICAL | {"event": [event(0.1, "load_step", bus=10, p_mw=20)]})
    before, after = held.output_mva[[0, -1], 0].real
    since_s = np.maximum(held.time_s - 0.1, 0)
    assert held.output_mva[held.between(0.1, 1), 0].real == pytest.approx(after)
    read = [each[1].p_mw for each in held.measurements]
    assert read == pytest.approx(after + (before - after) * np.exp(-since_s / 0.0318), abs=1e-8)


def test_noise_is_seeded_and_reaches_only_the_agent():
    noisy = TYPICAL | {"hardware.noise_pu": 0.01, "duration_s": 8.0}
    held, again, other = Held("demo", noisy), Held("demo", noisy), Held("demo", noisy | {"seed": 9})
    assert held.measurements == again.measurements != other.measurements
    read = np.array(
        [[x.p_mw, x.q_mvar, x.terminal_pu, x.source_pu, x.voltage_pu] for each in held.measurements for x in [each[1]]]
    )
    rating = abs(held.spec.nominal_mva[1])
    assert read.std(axis=0) == pytest.approx([0.01 * rating, 0.01 * rating, 0.01, 0.01, 0], rel=0.15, abs=1e-12)
    assert np.ptp(held.output_mva.real, axis=0).max() < 1e-8


def test_on_a_phasor_network_a_limited_current_keeps_its_angle():
    changes = {"inverter.4.hardware.current_limit_pu": 1.5, "event": [event(0.1, "load_step", bus=6, p_mw=90)]}
    held = Held("paper-load-step", TYPICAL | changes)
    row, coupling = held.rows[-1], held.spec.hardware[6].coupling_pu
    reference = held.measurements[-1][6].voltage_pu * np.exp(1j * row.sources.angle_rad[3])
    unlimited = (reference - row.voltage[5]) / coupling
    current = (row.output_pu[3] / row.sources.voltage[3]).conjugate()
    assert held.current_pu[-1, 3] == pytest.approx(1.5)
    assert abs(unlimited) > 1.05 * abs(current)
    assert np.angle(current / unlimited) == pytest.approx(0, abs=1e-7)


@pytest.mark.parametrize("seed", range(40))
def test_the_limiter_cuts_only_currents_that_are_at_the_limit(seed):
    draw = np.random.default_rng(seed)
    count = draw.integers(1, 12)
    coupling = (0.025 + 0.1j) * draw.uniform(0.3, 3, count)
    along = np.minimum.outer(*[draw.uniform(0, 0.3, count)] * 2) * np.exp(1j * draw.uniform(0.2, 1.4))
    admittance = np.linalg.inv(np.diag(coupling) + along + 10 ** draw.uniform(-3, 0))
    limit = draw.uniform(0.5, 2, count)
    limiter = Limiter(admittance, coupling, limit)
    for _ in range(4):  # each starts from the last one's cuts
        free = admittance @ np.exp(1j * draw.normal(0, 0.3, count))
        correction = limiter.correction(free)
        current = free + admittance @ correction
        assert (np.abs(current) <= limit * (1 + 1e-8)).all()
        assert np.abs(current[correction != 0]) == pytest.approx(limit[correction != 0])
        assert np.angle(-correction / coupling / current)[correction != 0] == pytest.approx(0, abs=1e-7)


@both_plants
@pytest.mark.parametrize(("until_s", "trips"), [(0.14, False), (0.3, True)])
def test_an_inverter_trips_only_after_trip_s_at_the_limit(model, until_s, trips):
    fault = event(0.1, "short_circuit", bus=3, impedance_ohm=[1.0, 0.0], until_s=until_s)
    changes = {"hardware.current_limit_pu": 2, "inverter.3.hardware.trip_s": 0.1, "event": [fault], "duration_s": 1.2}
    held = Held("three-inverters", changes | {"plant.model": model})
    tripped = [(notice.tick, notice.details["bus"]) for notice in held.notices if notice.kind == "tripped"]
    assert tripped in ([[(20, 3)], [(21, 3)]] if trips else [[]])
    assert np.nanmax(held.current_pu[held.between(0.12, until_s - 0.01)]) == pytest.approx(2, abs=0.1)
    assert np.abs(held.voltage[-1]) == pytest.approx(1, abs=0.03)


@both_plants
@pytest.mark.parametrize("grid", ["three-inverters", "cigre-lv"])
def test_an_inverter_plugs_in_without_an_inrush(model, grid):
    bus = [*load_scenario(grid).spec.nominal_mva][-1]
    changes = {"plant.model": model, "event": [event(0.0, "unplug", bus=bus), event(1.0, "plug", bus=bus)]}
    held = Held(grid, (TYPICAL if grid == "cigre-lv" else {}) | changes | {"duration_s": 1.1})
    assert np.isnan(held.current_pu[held.between(0, 0.95), -1]).all()
    assert held.current_pu[held.between(1, 1), -1] == pytest.approx(0, abs=1e-5)
    assert held.current_pu[held.between(1, 1.1), -1].max() < 0.6


@pytest.mark.parametrize(
    "changes",
    [{"hardware.droop_hz": 2.0}, {"hardware.inner.kiv": 1e6}, {"hardware.droop_pu": 3.0}],
    ids=str,
)
def test_a_run_that_blows_up_ends_as_collapsed_with_the_time_and_the_cause(tmp_path, changes):
    scenario = load_scenario("three-inverters", changes | {"duration_s": 10.0})
    summary = run(scenario, mode="offline", out=tmp_path, report=False).summary
    assert summary.status == "collapsed"
    assert " s (tick " in summary.reason
    assert "inverter" in summary.reason or "bus" in summary.reason


def test_the_keys_are_layered_and_survive_saving(tmp_path):
    changes = {
        "hardware": {"preset": "typical", "coupling_ohm": [0.03, 0.11], "current_limit_pu": math.inf},
        "inverter.1.hardware": {"coupling_pu": [0.0, 0.2], "inner": "none"},
        "inverter.1.capacity_mva": 0.05,
    }
    scenario = load_scenario("four-inverters", changes)
    first, second, *_ = hardware = [*scenario.spec.hardware.values()]
    base_ohm = scenario.spec.case.base_ohm(1)
    assert first.coupling_pu * base_ohm == pytest.approx(0.2j * 380**2 / 50e3)
    assert second.coupling_pu * base_ohm == pytest.approx(0.03 + 0.11j)
    assert (first.inner, second.power_filter_s, second.current_limit_pu) == (None, 0.0318, math.inf)
    assert [*load_scenario(save_scenario(scenario, tmp_path)).spec.hardware.values()] == hardware


def test_typical_inner_loops_are_those_of_three_inverters():
    table, typical = (
        load_scenario("three-inverters", x).spec.hardware[1].inner for x in ({}, {"hardware.inner": "typical"})
    )
    assert vars(typical) == pytest.approx(vars(table))


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"hardware.coupling_ohm": [1, 2]}, "hardware: coupling_ohm needs the base voltage of bus 1"),
        ({"hardware": {"coupling_ohm": [1, 2], "coupling_pu": [0, 1]}}, "not both"),
        ({"hardware.coupling_pu": 0.1}, "hardware: coupling_pu is 0.1, but must be a list"),
        ({"hardware.current_limit_pu": 2}, "a current limit needs a coupling"),
        ({"hardware.current_limit_pu": math.nan}, "current_limit_pu is nan"),
        ({"hardware.trip_s": 0.1}, "set current_limit_pu"),
        ({"hardware.inner": "full"}, 'must be "none", "typical" or a table of lf_mh'),
        ({"inverter.2.hardware.inner": {"lf_mh": 1}}, "inverter 2: hardware: inner: rf_ohm is missing"),
        ({"inverter.2.hardware.drop_hz": 1}, "inverter 2: hardware: unknown key 'drop_hz'.*droop_hz"),
        ({"plant.model": "emt"}, "plant: model is .emt., but must be 'phasor' or 'dynamic'"),
        ({"plant.step_s": 1e-7, "step_s": 1.0}, "plant: step_s = 1e-07 makes over"),
    ],
)
def test_a_bad_key_is_named_with_its_remedy(changes, words):
    with pytest.raises(InputError, match=words):
        load_scenario("demo", changes)
