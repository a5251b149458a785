"""The block condition, the robust LMI and the rate BMI."""

import sys
from dataclasses import replace
from itertools import pairwise, product

import numpy as np
import pytest
from scipy.linalg import block_diag

from droopless.design.paper import analyse, design_paper, existence, maximise_rate, synthesis
from droopless.design.paper.disturbance import draw_profiles, tightest_zeta
from droopless.design.paper.hull import held_jacobian, split
from droopless.design.paper.robust import Loop, lost_inverters
from droopless.design.system import DesignError, disagreement_basis
from droopless.lab import load_scenario
from droopless.lab.runner.offline import run_offline
from support.paper_systems import PUBLISHED, REGION, by_name, chain, ieee14

SYSTEM = ieee14()
TRIANGLE = replace(chain(5, (1, 3, 5)), links=((1, 3), (3, 1), (3, 5), (5, 3), (1, 5), (5, 1)))


@pytest.fixture(scope="module")
def design():
    return design_paper(SYSTEM, REGION)


@pytest.fixture(scope="module")
def triangle_gains():
    return design_paper(TRIANGLE, REGION).gains


def reduced(system, gains, jacobians):
    basis = disagreement_basis(len(gains))
    return basis.T @ jacobians @ block_diag(*gains) @ np.kron(system.laplacian, np.eye(2)) @ basis


def every_vertex(loop):
    return loop.jacobians(np.array(list(product(*map(range, loop.counts)))))


def lmi_peak(matrices, u, zeta, rate=0.0):
    """The largest eigenvalue of the paper's block matrix, with ε = 1."""
    identity = np.eye(len(u))
    whole = np.tile(np.block([[zeta**2 * identity + rate * u, u], [u, -identity]]), (len(matrices), 1, 1))
    whole[:, : len(u), : len(u)] += matrices.mT @ u + u @ matrices
    return np.linalg.eigvalsh(whole).max()


def test_the_design_has_a_margin_at_every_random_jacobian(design):
    found = by_name(design.findings)
    assert design.d == found["block_condition"].value == pytest.approx(0.217, abs=0.001)
    proved = found["block_condition_region"]
    assert (proved.basis, proved.verdict, found["block_condition"].basis) == ("proof", "met", "sampled")
    assert proved.value == pytest.approx(0.143, abs=0.02)
    assert found["block_condition_box"].verdict == "not met"
    for voltage in draw_profiles(SYSTEM, REGION, 200, seed=3):
        loop = held_jacobian(SYSTEM, voltage) @ block_diag(*design.gains)
        assert np.linalg.eigvalsh(loop + loop.T).max() <= -proved.value


def test_commands_reach_but_never_pass_the_limits(design):
    shares = np.array(list(product((0, 1), repeat=10))).T
    commands = np.abs(block_diag(*design.gains) @ np.kron(SYSTEM.laplacian, np.eye(2)) @ shares)
    assert commands[0::2].max() <= REGION.omega_rad_per_s
    assert 0.999 * REGION.ramp_pu_per_s <= commands[1::2].max() <= REGION.ramp_pu_per_s + 1e-12


@pytest.mark.parametrize(("name", "settling_s"), [("paper-load-step", 4.4), ("paper-unplug", 11.5)])
def test_the_designed_gains_converge_in_the_plant(design, name, settling_s):
    gains = {f"inverter.{k}.gain": gain.tolist() for k, gain in enumerate(design.gains, 1)}
    summary = run_offline(load_scenario(name, {**gains, "duration_s": 20.0}), None)
    assert summary.met
    assert summary.events[0].settling_s == pytest.approx(settling_s, rel=0.05)


def test_a_lost_inverter_never_lowers_the_block_margin(design):
    for _, part in lost_inverters(SYSTEM):
        assert synthesis.vertex_margin(split(part, REGION), design.gains[SYSTEM.places(part)]) >= design.d - 1e-12


def test_the_published_gains_miss_the_block_condition():
    found = synthesis.block_findings(split(SYSTEM, REGION), PUBLISHED)
    assert found[0].value == pytest.approx(-0.435, abs=0.001)
    assert [finding.verdict for finding in found] == ["not met"] * 3


def test_a_wrong_answer_from_the_solver_is_not_passed_on(monkeypatch):
    monkeypatch.setattr(synthesis, "maximise", lambda objective, *_: np.full(len(objective), 0.5))
    with pytest.raises(DesignError, match="found no gains"):
        design_paper(TRIANGLE, REGION)


def test_limits_too_wide_for_any_gains_are_refused():
    with pytest.raises(DesignError, match=r"found no gains.*--method fast"):
        design_paper(chain(3, (1, 2)), replace(REGION, angle_rad=1.5))


def test_a_large_grid_is_refused_or_not_checkable_without_a_solver(monkeypatch):
    monkeypatch.setitem(sys.modules, "cvxpy", None)
    system = chain(40, range(1, 31))
    gains = np.tile(-0.01 * np.eye(2), (30, 1, 1))
    with pytest.raises(DesignError, match=r"\{1 to 30\}.*--method fast"):
        design_paper(system, REGION)
    with pytest.raises(DesignError, match="--method fast"):
        maximise_rate(system, REGION, gains)
    found = by_name([*analyse(system, REGION, gains), *existence(system, REGION)])
    tests = [finding for name, finding in found.items() if name.startswith(("block_condition", "robust_lmi"))]
    assert [finding.verdict for finding in tests] == ["not checkable"] * 9
    assert found["kappa"].value > 0
    with pytest.raises(ImportError):
        design_paper(TRIANGLE, REGION)


@pytest.mark.parametrize(("published", "ratio"), [(False, 6.3), (True, 39.4)])
def test_at_one_point_the_largest_zeta_is_the_stability_radius(design, published, ratio):
    gains, jacobian = PUBLISHED if published else design.gains, held_jacobian(SYSTEM, SYSTEM.equilibrium)
    a = reduced(SYSTEM, gains, jacobian)
    radius = np.linalg.svd(1j * np.linspace(0, 10, 2001)[:, None, None] * np.eye(8) - a, compute_uv=False).min()
    found = Loop(SYSTEM, [(np.arange(5), jacobian[None])]).largest_zeta(gains)
    assert found.zeta == pytest.approx(radius, rel=1e-3)
    assert tightest_zeta(SYSTEM, gains) / found.zeta == pytest.approx(ratio, rel=0.03)


def test_the_search_for_the_worst_vertex_agrees_with_listing_them_all(design):
    part = SYSTEM.without([6])
    gains, loop = design.gains[SYSTEM.places(part)], Loop.over(part, REGION)
    found, matrices = loop.largest_zeta(gains), reduced(part, gains, every_vertex(loop))
    assert len(matrices) == 1568 * 12
    assert lmi_peak(matrices, found.lyapunov, found.zeta) < 1e-9
    assert lmi_peak(matrices, found.lyapunov, 1.01 * found.zeta) > 1e-9


@pytest.mark.slow
def test_the_robust_lmi_is_infeasible_on_the_14_bus_case(design):
    found = by_name(analyse(SYSTEM, REGION, design.gains))
    for name, zeta in (("", 0.452), ("_equilibrium", 0.736), ("_lost_inverter", 0.195), ("_lost_link", 0.144)):
        finding = found[f"robust_lmi{name}"]
        assert (finding.verdict, finding.value) == ("not met", pytest.approx(zeta, rel=0.05))
        assert "infeasible" in finding.text
    assert found["zeta_proved"].value < found["robust_lmi"].value < found["zeta"].value
    assert found["block_condition_lost_inverter"].verdict == found["block_condition_lost_link"].verdict == "met"


def test_with_no_load_bus_the_robust_lmi_is_met_unless_the_gains_are_reversed():
    system = chain(2, (1, 2))
    with pytest.raises(DesignError, match="border no load bus"):
        design_paper(system, REGION)
    gains = np.tile(-0.01 * np.eye(2), (2, 1, 1))
    found = by_name(analyse(system, REGION, gains))
    assert (found["zeta"].value, found["robust_lmi"].verdict) == (0, "met")
    assert found["robust_lmi_lost_link"].verdict == "not met"  # it is the only link
    assert by_name(maximise_rate(system, REGION, gains, rounds=1).findings)["bmi_covers_loads"].verdict == "met"
    backwards = by_name(analyse(system, REGION, -gains))
    assert "no ζ passes" in backwards["robust_lmi"].text
    assert "met" not in {finding.verdict for name, finding in backwards.items() if name != "rate_limits"}


def test_the_proved_zeta_meets_the_lmi_on_the_enclosure(triangle_gains):
    found = by_name(analyse(TRIANGLE, REGION, triangle_gains))
    loop = Loop(TRIANGLE, [(block.places, block.enclosure) for block in split(TRIANGLE, REGION)])
    u = found["block_condition_region"].value / 2 * loop.basis.T @ loop.errors
    assert lmi_peak(reduced(TRIANGLE, triangle_gains, every_vertex(loop)), u, found["zeta_proved"].value) < 1e-9


@pytest.mark.slow
def test_alternating_raises_a_rate_that_every_vertex_keeps_after_every_loss(triangle_gains):
    start = triangle_gains * np.array([0.2, 1, 0.5])[:, None, None]
    result = maximise_rate(TRIANGLE, REGION, start)
    assert all(a <= b for a, b in pairwise(result.rates))
    assert result.rates[-1] > 1.5 * result.rates[0] > 0
    found = by_name(result.findings)
    assert (found["rate_limits"].verdict, found["bmi_covers_loads"].verdict) == ("met", "not met")
    for part in (TRIANGLE, TRIANGLE.without([3]), TRIANGLE.without([1]), TRIANGLE.without(links=[(1, 3)])):
        matrices = reduced(part, result.gains[TRIANGLE.places(part)], every_vertex(Loop.over(part, REGION)))
        slowest = -np.linalg.eigvals(matrices).real.max()
        assert result.rates[-1] / 2 + result.zeta <= slowest + 1e-9  # w = ζ·z is one of the disturbances allowed


@pytest.mark.parametrize(
    ("factor", "zeta", "message"),
    [
        (1, 50.0, "infeasible.*largest ζ that passes"),
        (-1, None, "no ζ"),
        (1, -1.0, "0 or more"),
        (np.nan, None, "finite"),
    ],
)
def test_the_bmi_says_why_it_cannot_start(triangle_gains, factor, zeta, message):
    with pytest.raises(DesignError, match=message):
        maximise_rate(TRIANGLE, REGION, factor * triangle_gains, zeta)
