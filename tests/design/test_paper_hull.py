"""The blocks and hulls of the Jacobian, the existence conditions and κ. None of it needs a solver."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from scipy.linalg import block_diag
from scipy.optimize import linprog

from droopless.design.paper import existence
from droopless.design.paper.disturbance import draw_profiles, load_motion, tightest_zeta
from droopless.design.paper.hull import held_jacobian, lines_off_hypothesis, split
from droopless.design.paper.synthesis import margins
from droopless.grid.flow import solve_loads
from droopless.grid.network import Network
from droopless.grid.power import load_nodes, pairs
from support.paper_systems import PUBLISHED, REGION, by_name, chain, ieee14

SYSTEMS = {
    "ieee14": ieee14(),
    "impedance loads": ieee14(constant_impedance=True),
    "phase shift": chain(5, (2, 1, 4), shift_deg=30),
    "negative Q*": replace(chain(3, (1, 3)), nominal_pu=np.array([0.5 - 0.2j, 0.5 + 0.2j])),
}


def in_hull(matrix, corners):
    points = np.vstack([corners.reshape(len(corners), -1).T, np.ones(len(corners))])
    return linprog(np.zeros(len(corners)), A_eq=points, b_eq=[*matrix.ravel(), 1]).status == 0


def test_the_14_bus_case_has_the_papers_three_blocks():
    blocks = split(ieee14(), REGION)
    assert {block.name: len(block.vertices) for block in blocks} == {"{1 to 3}": 1568, "{6}": 2592, "{8}": 12}


@pytest.mark.parametrize("system", SYSTEMS.values(), ids=SYSTEMS)
def test_bounds_and_enclosure_contain_random_jacobians(system):
    blocks, profiles = split(system, REGION), np.array(list(draw_profiles(system, REGION, 200, seed=1)))
    assert np.abs(system.network.branch_angles(profiles)).max() == pytest.approx(REGION.angle_rad)
    drawn = np.array([held_jacobian(system, voltage) for voltage in profiles])
    for block in blocks:
        rows = pairs(block.places)
        own, (low, high) = drawn[:, rows[:, None], rows], block.bounds
        assert (low - 1e-9 <= own).all() and (own <= high + 1e-9).all()
        directions = np.random.default_rng(2).normal(size=(low.size, 50))
        reach = (block.enclosure.reshape(-1, low.size) @ directions).max(axis=0)
        assert (own.reshape(-1, low.size) @ directions <= reach + 1e-9).all()
        if len(block.enclosure) < 200:
            assert all(in_hull(matrix, block.enclosure) for matrix in own[:10])
        drawn[:, rows[:, None], rows] = 0
    assert not drawn.any()  # nothing lies outside the blocks


def test_vertices_are_the_plants_jacobians_at_the_corners():
    system = chain(3, (1, 2), shift_deg=30)
    (block,), turns = split(system, REGION), (-REGION.angle_rad, 0, REGION.angle_rad)
    flat = system.network.flat_angles(0)
    expected = np.array(
        [
            held_jacobian(system, np.array(sizes) * np.exp(1j * (flat + np.cumsum([0, a, b]))))
            for sizes in product(REGION.voltage_pu, repeat=3)
            for a, b in product(turns, turns)
        ]
    )
    assert len(expected) == len(block.vertices)
    assert np.abs(expected[:, None] - block.vertices).max(axis=(2, 3)).min(axis=1).max() < 1e-9


def test_the_hull_of_vertices_misses_a_jacobian_that_the_enclosure_holds():
    system = ieee14()
    block, voltage = split(system, REGION)[2], np.full(14, 1.06 + 0j)
    voltage[7] *= np.exp(0.5j * REGION.angle_rad)
    matrix = held_jacobian(system, voltage)[8:, 8:]
    assert not in_hull(matrix, block.vertices)
    assert in_hull(matrix, block.enclosure)


def test_vertex_extremes_are_the_bounds_only_under_the_angle_hypothesis():
    assert lines_off_hypothesis(ieee14(), REGION) == [(1, 5), (2, 3)]
    first, *others = split(ieee14(), REGION)
    for block in others:
        np.testing.assert_allclose(block.bounds, (block.vertices.min(axis=0), block.vertices.max(axis=0)), atol=1e-9)
    voltage = np.full(14, 1.06 + 0j)
    voltage[2] *= np.exp(1j * (np.pi / 2 - np.angle(0.04699 + 0.19797j)))  # where line 2-3's sine peaks
    entry = held_jacobian(ieee14(), voltage)[4, 2]
    assert entry < first.vertices[:, 4, 2].min() - 0.001
    assert entry == pytest.approx(first.bounds[0][4, 2])


def test_the_listed_corners_of_the_box_decide_for_all_of_them():
    (block,) = split(chain(3, (1, 2)), REGION)
    every = np.where(np.array(list(product((False, True), repeat=16))).reshape(-1, 4, 4), *block.bounds)
    gains = np.random.default_rng(0).normal(size=(2, 2, 2))
    assert len(block.box) == 128
    assert margins(block.box, gains).min() == pytest.approx(margins(every, gains).min())


def test_kappa_and_zeta_bound_the_motion_of_the_solved_network():
    system, generator = ieee14(), np.random.default_rng(0)
    start, loads = system.equilibrium, load_nodes(system.network, system.sources)
    columns = []
    for node, nudge in product(system.sources, (1j, 1)):
        moved = start.copy()
        moved[node] += 1e-6 * nudge * (start[node] if nudge == 1j else start[node] / abs(start[node]))
        end = solve_loads(system.network, system.demand, system.sources, moved)[loads]
        columns.append(np.stack([np.angle(end / start[loads]), abs(end) - abs(start[loads])], axis=1).ravel() / 1e-6)
    motion, measured = load_motion(system, REGION), np.linalg.norm(columns, 2)
    assert measured <= motion.kappa < 2 * measured

    commands = block_diag(*PUBLISHED) @ np.kron(system.laplacian, np.eye(2))
    centre = np.kron(np.eye(5) - 0.2, np.eye(2))
    disturbance = centre @ (system.jacobian - held_jacobian(system, start)) @ commands
    assert tightest_zeta(system, PUBLISHED) == pytest.approx(np.linalg.norm(disturbance, 2))
    shares = generator.normal(size=(10, 100))
    assert (
        np.linalg.norm(disturbance @ shares, axis=0)
        <= motion.zeta(system, PUBLISHED) * np.linalg.norm(centre @ shares, axis=0)
    ).all()


def test_the_14_bus_case_has_a_secure_equilibrium_though_lemma_1_does_not_apply():
    system = ieee14()
    found = by_name(existence(system, REGION))
    verdicts = ["met", "met", "met", "not checkable", "not met", "not checkable", "met", "met", "met", "met"]
    assert [finding.verdict for finding in found.values()] == verdicts
    assert found["equilibrium_voltage_high"].value == pytest.approx(1.06 - abs(system.equilibrium).max())
    assert found["equilibrium_angle"].value == pytest.approx(11.40, abs=0.01)
    b, inverters = system.network.admittance.toarray().imag, system.sources
    rooms = [
        0.94 * (b[j, inverters].sum() - b[j, j]) - 1.06 * np.delete(b[j], j).sum()
        for j in load_nodes(system.network, inverters)
    ]
    assert found["existence_susceptance"].value == pytest.approx(min(rooms))


def cut_in_two(system):
    return replace(system, network=Network(system.network.case, np.array([True, False, True])))


@pytest.mark.parametrize(
    ("name", "system", "region"),
    [
        ("existence_connected", cut_in_two(chain(4, (1, 2))), REGION),
        ("existence_symmetric", chain(3, (1, 3), shift_deg=30), REGION),
        ("existence_voltage_ratio", chain(3, (1, 3)), replace(REGION, voltage_pu=(0.5, 1.1))),
        ("existence_susceptance", chain(5, (1, 5)), REGION),
        ("equilibrium", chain(3, (1, 3), load_mva=5000 + 0j), REGION),
        ("equilibrium_voltage_low", chain(3, (1, 3)), replace(REGION, voltage_pu=(0.9999, 1.06))),
        ("equilibrium_voltage_high", chain(3, (1, 3)), replace(REGION, voltage_pu=(0.94, 0.99))),
        ("equilibrium_angle", chain(3, (1, 3)), replace(REGION, angle_rad=1e-5)),
    ],
)
def test_each_existence_condition_can_fail(name, system, region):
    assert by_name(existence(chain(3, (1, 3)), REGION))[name].verdict == "met"
    assert by_name(existence(system, region))[name].verdict == "not met"
