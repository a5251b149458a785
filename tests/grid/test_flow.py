"""The power equations, their Jacobians and their solutions."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pypower.api import case14, case118

from droopless.grid.case import Branch, Bus, Case
from droopless.grid.errors import NoSolutionError
from droopless.grid.flow import sharing_equilibrium, solve_loads
from droopless.grid.network import Network
from droopless.grid.power import Demand, jacobian, sensitivity, supply
from support.pypower_cases import as_case, power_flow, shifted_case14

SOURCES = np.array([5, 0, 1, 2, 7])  # not in order, and the first is not bus 1
NOMINAL = np.array([0.4 + 0.1j, 0.8 + 0.1j, 0.6 + 0.2j, 0.7 + 0.15j, 0.3 + 0.1j])


@pytest.fixture(params=[False, True], ids=["constant_power", "constant_impedance"])
def impedance(request):
    return request.param


def model(case, impedance):
    return Network.of(case), Demand.of(case.load_pu, case.generation_pu, constant_impedance=impedance)


def finite_differences(power, voltage, step=1e-6):
    state = np.column_stack([np.angle(voltage), np.abs(voltage)]).ravel()

    def at(x):
        return power(x[1::2] * np.exp(1j * x[0::2])).view(float)

    return np.column_stack([(at(state + dx) - at(state - dx)) / (2 * step) for dx in step * np.eye(len(state))])


@pytest.mark.parametrize("source", [case14, shifted_case14, case118])
def test_load_buses_and_outputs_match_pypower(source, impedance):
    data = source()
    expected, output = power_flow(data, constant_impedance=impedance)
    network, demand = model(as_case(data), impedance)
    sources = network.case.nodes(data["gen"][:, 0])
    start = np.full_like(expected, expected[sources].mean())
    start[sources] = expected[sources]
    voltage = solve_loads(network, demand, sources, start)
    assert_allclose(voltage, expected, rtol=0, atol=1e-9)
    assert_allclose(supply(network, demand, voltage)[sources], output, rtol=0, atol=1e-8)


def test_jacobian_matches_finite_differences(impedance):
    network, demand = model(as_case(shifted_case14()), impedance)
    random = np.random.default_rng(1)
    voltage = random.uniform(0.9, 1.1, 14) * np.exp(1j * random.uniform(-0.3, 0.3, 14))
    expected = finite_differences(lambda v: supply(network, demand, v), voltage)
    assert_allclose(jacobian(network, demand, voltage).toarray(), expected, rtol=0, atol=1e-6)


@pytest.mark.parametrize("sources", [SOURCES, np.arange(14)], ids=["five_sources", "no_load_bus"])
def test_sensitivity_matches_finite_differences(sources, impedance):
    network, demand = model(as_case(shifted_case14()), impedance)
    voltage, _ = power_flow(shifted_case14(), constant_impedance=impedance)

    def output(at_sources):
        start = voltage.copy()
        start[sources] = at_sources
        return supply(network, demand, solve_loads(network, demand, sources, start))[sources]

    expected = finite_differences(output, voltage[sources])
    assert_allclose(sensitivity(network, demand, voltage, sources), expected, rtol=0, atol=1e-6)


def test_equilibrium_shares_exactly_in_pypower(impedance):
    data = shifted_case14()
    network, demand = model(as_case(data), impedance)
    voltage = sharing_equilibrium(network, demand, SOURCES, NOMINAL, 1.02)
    assert np.angle(voltage[SOURCES[0]]) == pytest.approx(0, abs=1e-12)
    assert np.abs(voltage[SOURCES]).mean() == pytest.approx(1.02, abs=1e-12)

    order = np.argsort(SOURCES)  # of PYPOWER's generators
    data["gen"] = data["gen"].astype(float)
    data["gen"][:, 1] = 100 * supply(network, demand, voltage)[SOURCES[order]].real
    data["gen"][:, 5] = np.abs(voltage[SOURCES[order]])
    expected, output = power_flow(data, constant_impedance=impedance)
    assert_allclose(voltage * np.exp(-1j * np.angle(voltage[0])), expected, rtol=0, atol=1e-9)
    assert np.ptp(output.real / NOMINAL[order].real) < 1e-8
    assert np.ptp(output.imag / NOMINAL[order].imag) < 1e-8


def test_each_island_has_its_own_equilibrium_and_a_dark_bus_none():
    buses = (Bus(1), Bus(2, 0.6 + 0.3j), Bus(3), Bus(4, 0.2), Bus(5, 0.1))
    network, demand = model(Case("x", 1, buses, (Branch(1, 2, 0.1j, shift_deg=150), Branch(3, 4, 0.1j))), False)
    sources = np.array([0, 1, 2])
    voltage = sharing_equilibrium(network, demand, sources, np.array([1 + 1j, 2 + 2j, 1 + 1j]), 1.0)
    output = supply(network, demand, voltage)
    assert_allclose(output[:4].real, [0.2, 0.4, 0.2, 0], atol=1e-10)
    assert output[1] == pytest.approx(2 * output[0])
    assert (voltage[2], voltage[4]) == (pytest.approx(1), 0)


def one_line(load_pu):
    """At unity power factor, a reactance X carries at most V²/2X: here 5 p.u."""
    return model(Case("x", 1, (Bus(3), Bus(7, load_pu)), (Branch(3, 7, 0.1j),)), False)


def test_load_just_under_the_limit_is_solved_on_the_upper_branch():
    voltage = solve_loads(*one_line(4.99), np.array([0]), np.ones(2, complex))
    assert abs(voltage[1]) ** 2 == pytest.approx(0.5 + np.sqrt(0.25 - 0.499**2), abs=1e-10)


@pytest.mark.parametrize("load_pu", [5.05, 8.0, 50.0])
def test_overload_names_the_weakest_bus_and_the_share_carried(load_pu):
    with pytest.raises(NoSolutionError, match="bus 7") as loads:
        solve_loads(*one_line(load_pu), np.array([0]), np.ones(2, complex))
    with pytest.raises(NoSolutionError, match="bus 7") as equilibrium:
        sharing_equilibrium(*one_line(load_pu), np.array([0]), np.array([1 + 1j]), 1.0)
    for error in (loads.value, equilibrium.value):
        assert 5 / load_pu - 0.005 < error.carried <= 5 / load_pu
