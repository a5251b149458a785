"""Graphs, closed-form gains and the fast method on more inverters than the paper has."""

import numpy as np
import pytest
from scipy.sparse.csgraph import connected_components

from droopless.design import recurrence
from droopless.design.certificate import sampled_margin
from droopless.design.closed_form import block_inverse, closed_form_gains, common_rotation
from droopless.design.fast import fast_shape
from droopless.design.graphs import choose_links
from droopless.design.loop import TickLoop
from droopless.design.samples import sample_points
from droopless.design.system import DesignError, System
from droopless.grid.case import Branch, Bus, Case
from droopless.grid.network import Network
from droopless.grid.power import Demand


def feeder(inverters, size=160):
    """A seeded radial feeder with R/X near 2."""
    random = np.random.default_rng(7)
    buses = [Bus(i, complex(*random.uniform([0.005, 0.002], [0.02, 0.008]))) for i in range(size)]
    lines = [
        Branch(int(random.integers(max(0, i - 8), i)), i, (0.004 + 0.002j) * random.uniform(0.5, 1.5))
        for i in range(1, size)
    ]
    case = Case("feeder", 1.0, tuple(buses), tuple(lines))
    at = tuple(np.linspace(0, size - 1, inverters).astype(int).tolist())
    links = choose_links(at)
    demand = Demand.of(case.load_pu, case.generation_pu, constant_impedance=False)
    nominal = np.full(inverters, case.load_pu.sum() / inverters)
    return System(Network.of(case), demand, at, nominal, 1.0, (*links, *((b, a) for a, b in links)))


def adjacency(count, links):
    matrix = np.zeros((count, count))
    for a, b in links:
        matrix[a, b] = matrix[b, a] = 1
    return matrix


@pytest.mark.parametrize("count", [3, 5, 7, 20, 54, 200])
def test_a_chosen_graph_is_sparse_well_connected_and_survives_any_one_loss(count):
    links = choose_links(range(count))
    whole = adjacency(count, links)
    assert whole.sum(axis=1).max() <= 4
    assert np.linalg.eigvalsh(np.diag(whole.sum(axis=1)) - whole)[1] > 0.45
    for link in links:
        assert connected_components(adjacency(count, set(links) - {link}))[0] == 1
    for bus in range(count):
        assert connected_components(np.delete(np.delete(whole, bus, 0), bus, 1))[0] == 1


@pytest.mark.parametrize("delay_s", [0.0, 0.2])
def test_closed_form_gains_are_stable_for_54_inverters(delay_s):
    system = feeder(54)
    shapes = [block_inverse(system), common_rotation(system)]
    gains = closed_form_gains(shapes, lambda gains: [TickLoop.of(system, gains, 0.02, delay_s)])
    assert TickLoop.of(system, gains, 0.02, delay_s).decay_rate > 0


@pytest.mark.parametrize(("rate", "delay_s"), [(1, 0.2), (3, 0.1), (8, 0.3), (40, 0.1)])
def test_the_iterative_spectral_radius_equals_the_dense_one(monkeypatch, rate, delay_s):
    system = feeder(20)
    iterative = TickLoop.of(system, rate * block_inverse(system), 0.02, delay_s).decay_rate
    monkeypatch.setattr(recurrence, "_DENSE_UP_TO", 10_000)
    assert iterative == pytest.approx(
        TickLoop.of(system, rate * block_inverse(system), 0.02, delay_s).decay_rate, rel=0.01
    )


@pytest.mark.slow
def test_fast_gains_for_20_inverters_hold_on_fresh_samples():
    system = feeder(20)
    points, _ = sample_points(system, 63, seed=0)
    gains = fast_shape(system, points)
    assert max(np.linalg.norm(point.response(gains), 2) for point in points) == pytest.approx(1)
    assert sampled_margin(system, gains, 84).value > 0


def test_fast_refuses_a_fleet_beyond_the_solver():
    with pytest.raises(DesignError, match="closed form"):
        fast_shape(feeder(54), [])
