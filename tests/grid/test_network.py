from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pypower.api import case14, case118, case300

from droopless.grid.case import Branch, Bus, Case, spell_buses
from droopless.grid.network import Network
from droopless.grid.tables import builtin_case
from support.pypower_cases import admittance, as_case, shifted_case14


@pytest.mark.parametrize("source", [case14, shifted_case14, case118, case300])
def test_admittance_matches_pypower(source):
    assert_allclose(Network.of(as_case(source())).admittance.toarray(), admittance(source()), rtol=0, atol=1e-10)


def test_builtin_ieee14_is_the_public_case():
    case, data = builtin_case("ieee14"), case14()
    assert_allclose(Network.of(case).admittance.toarray(), admittance(data), rtol=0, atol=1e-12)
    assert_allclose(case.load_pu, as_case(data).load_pu, rtol=0, atol=1e-15)
    assert [each.bus for each in case.generators] == list(data["gen"][:, 0])


def test_open_line_leaves_the_admittance_with_its_charging():
    data = shifted_case14()
    case = as_case(data)
    data["branch"][7, 10] = 0
    network = Network(case, np.arange(len(case.branches)) != 7)
    assert_allclose(network.admittance.toarray(), admittance(data), rtol=0, atol=1e-12)


@pytest.mark.parametrize(("end", "free_column"), [(4, 1), (7, 0)])
def test_line_open_at_one_end_equals_a_line_to_an_empty_bus(end, free_column):
    data = shifted_case14()
    case = as_case(data)
    branches = list(case.branches)
    branches[7] = replace(branches[7], closed=False, hangs_on=end)
    data["bus"] = np.vstack([data["bus"], [15, *data["bus"][6, 1:]]])
    data["branch"][7, free_column] = 15
    y = admittance(data)
    reduced = y[:14, :14] - np.outer(y[:14, 14], y[14, :14]) / y[14, 14]
    assert_allclose(Network.of(replace(case, branches=tuple(branches))).admittance.toarray(), reduced, atol=1e-12)


def test_bus_behind_an_open_line_is_dark():
    case = builtin_case("ieee14")
    closed = case.closed.copy()
    closed[case.lines_between(8, 7)] = False
    assert list(np.flatnonzero(~Network(case, closed).live(case.nodes([1])))) == [case.node_of[8]]


def test_joined_buses_are_one_node():
    case = Case("x", 10, (Bus(5), Bus(9, 1 + 1j), Bus(2, 2, joined_to=9)), (Branch(5, 2, 0.1j),))
    assert (case.node_buses, list(case.to_nodes)) == ((5, 9), [1])
    assert_allclose(case.load_pu, [0, 0.3 + 0.1j])


def test_built_in_shift_is_no_angle_across_a_branch():
    branches = (Branch(1, 2, 0.1j, shift_deg=150), Branch(3, 2, 0.1j, shift_deg=30))
    network = Network.of(Case("x", 1, (Bus(1), Bus(2), Bus(3)), branches))
    assert_allclose(np.degrees(network.flat_angles(0)), [0, -150, -120])
    voltage = np.exp(1j * np.radians([0, -152, -120]))
    assert_allclose(np.degrees(network.branch_angles(voltage)), [2, 2])


def test_buses_are_spelled_as_runs():
    assert spell_buses([9, 8, 1, 2, 3, 4, 5]) == "1 to 5, 8, 9"
    assert spell_buses([1, 3, 5, 6], most=2) == "1, 3 and 2 more"


def test_a_node_takes_the_base_voltage_and_position_of_any_of_its_buses():
    buses = (Bus(5), Bus(9), Bus(2, joined_to=9, base_kv=20.0, position=(1.0, 2.0)))
    case = Case("x", 10, buses, (Branch(5, 2, 0.1j),))
    assert (case.node_base_kv, case.node_positions) == ((None, 20), (None, (1, 2)))
    assert (case.base_ohm(5), case.base_ohm(9)) == (None, 40)
