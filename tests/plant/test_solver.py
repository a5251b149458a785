"""The running plant against PYPOWER, which is given the plant's loads and all but one inverter's P and |V|."""

import numpy as np
import pytest
from pypower.api import case14

from droopless.lab import load_scenario, run
from droopless.plant.phasor import solver
from droopless.plant.plant import Plant
from droopless.plant.records import CollapseError
from droopless.wire.messages import Setpoint
from support.pypower_cases import power_flow
from support.runs import event, read_trace, scenario_file

BUSES = (1, 2, 3, 6, 8)


@pytest.fixture(params=["dense", "sparse"])
def algebra(request, monkeypatch):
    if request.param == "sparse":
        monkeypatch.setattr(solver, "_DENSE_BELOW", 0)


def assert_agrees(voltage, output_pu, more_load, *, constant_impedance=False, open_line=None):
    """`output_pu` holds the online inverters by bus; `more_load` is (bus, P, Q)."""
    data, nodes = case14(), np.array(list(output_pu)) - 1
    output = np.array(list(output_pu.values()))
    data["bus"][more_load[0] - 1, 2:4] += more_load[1:]
    data["bus"][:, 1], data["bus"][:, 7], data["bus"][:, 8] = 1, 1, 0
    data["bus"][nodes, 1], data["bus"][nodes[0], 1] = 2, 3
    data["gen"] = data["gen"][[BUSES.index(bus) for bus in output_pu]].astype(float)
    data["gen"][:, 1], data["gen"][:, 5] = 100 * output.real, np.abs(voltage[nodes])
    del data["gencost"]
    data["branch"][(data["branch"][:, :2] == (open_line or 0)).all(axis=1), 10] = 0
    their_voltage, their_output = power_flow(data, constant_impedance=constant_impedance)
    turned = voltage * np.exp(-1j * np.angle(voltage[nodes[0]]))
    np.testing.assert_allclose(turned, their_voltage, rtol=0, atol=1e-8)
    np.testing.assert_allclose(output, their_output, rtol=0, atol=1e-8)


@pytest.mark.parametrize("load_model", ["constant_power", "constant_impedance"])
def test_trace_agrees_with_pypower_through_events(tmp_path, algebra, load_model):
    events = [
        event(0.1, "load_step", bus=10, p_mw=30, q_mvar=10),
        event(0.3, "line_open", line=[2, 4]),
        event(0.5, "unplug", bus=3),
    ]
    path = scenario_file(tmp_path, events, duration_s=1.0, grid={"load_model": load_model})
    trace = read_trace(run(path, mode="offline", out=tmp_path / "run").folder)
    for tick in (0, 4, 5, 6, 14, 15, 16, 25, 26, 50):
        row = {name: column[tick] for name, column in trace.items()}
        online = [bus for bus in BUSES if bus != 3 or tick < 25]
        assert_agrees(
            np.array([row[f"v_pu_{b}"] * np.exp(1j * np.radians(row[f"theta_deg_{b}"])) for b in range(1, 15)]),
            {bus: complex(row[f"p_mw_{bus}"], row[f"q_mvar_{bus}"]) / 100 for bus in online},
            (10, 30, 10) if tick >= 5 else (10, 0, 0),
            constant_impedance=load_model == "constant_impedance",
            open_line=(2, 4) if tick >= 15 else None,
        )


def started_plant(folder, events=()):
    scenario = load_scenario(scenario_file(folder, events))
    plant = Plant(scenario.spec, scenario.document.events, lambda notice: None)
    plant.begin_tick()
    return plant


@pytest.mark.parametrize(("p_mw", "newton_solves"), [(30, 0), (100, 1)])
def test_newton_takes_over_only_near_the_nose(tmp_path, algebra, p_mw, newton_solves):
    plant = started_plant(tmp_path, [event(0.02, "load_step", bus=14, p_mw=p_mw, q_mvar=40)])
    plant.end_tick()
    plant.begin_tick()
    row = plant.end_tick()
    assert plant.physics.solver.newton_solves == newton_solves
    assert_agrees(row.voltage, dict(zip(BUSES, row.output_pu, strict=True)), (14, p_mw, 40))


def test_an_inverter_without_a_setpoint_holds_its_voltage(tmp_path):
    plant = started_plant(tmp_path)
    plant.accept(2, Setpoint(0, -0.02, 1.01, 50.1))
    before = plant.end_tick()
    after = plant.begin_tick()
    assert before.frequency_hz == [50, 50.1, 50, 50, 50]
    assert (after[2].angle_rad, after[2].voltage_pu) == (-0.02, 1.01)
    assert (after[3].angle_rad, after[3].voltage_pu) == (before.angle_rad[2], before.voltage_pu[2])


def test_a_setpoint_of_no_voltage_is_a_collapse(tmp_path):
    plant = started_plant(tmp_path)
    plant.accept(6, Setpoint(0, 0.0, 0.0, 50.0))
    plant.end_tick()
    with pytest.raises(CollapseError, match="bus 6"):
        plant.begin_tick()


def test_collapse_gives_the_time_the_weakest_bus_and_the_trace_so_far(tmp_path, algebra):
    path = scenario_file(tmp_path, [event(0.5, "load_step", bus=14, p_mw=900, q_mvar=300)])
    result = run(path, mode="offline", out=tmp_path / "run")
    assert result.summary.status == "collapsed"
    assert "at 0.5 s" in result.summary.reason
    assert "bus 14" in result.summary.reason
    assert not any(result.summary.objectives.values())
    assert read_trace(result.folder)["t_s"][-1] == 0.48
