"""Newton's method on the power equations: with the sources' voltages given, with their shares equal, or with droop."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from .arrays import Bools, Complexes, Floats, Ints, Sparse
from .errors import NoSolutionError
from .network import Network
from .power import Demand, jacobian, load_nodes, pairs, supply

_TOLERANCE = 1e-9  # on the last step, which the quadratic convergence leaves far above the error
_ROUNDS = 25

_Solve = Callable[[Demand, Complexes], Complexes | None]


def solve_loads(network: Network, demand: Demand, sources: Ints, start: Complexes) -> Complexes:
    """Every node's voltage, with those of `sources` as in `start`. Raises NoSolutionError."""
    loads = load_nodes(network, sources)
    rows = pairs(loads)

    def solve(demand: Demand, voltage: Complexes) -> Complexes | None:
        def step(voltage: Complexes) -> Floats:
            mismatch = supply(network, demand, voltage)[loads].view(float)
            return _newton_step(jacobian(network, demand, voltage)[rows][:, rows], mismatch)

        return _iterate(step, voltage, loads)

    return _with_continuation(network, solve, demand.scaled, start, network.live(sources))


def sharing_equilibrium(
    network: Network, demand: Demand, sources: Ints, nominal_pu: Complexes, voltage_pu: float, held: Ints | None = None
) -> Complexes:
    """The voltages at which all sources have equal shares P/P* and Q/Q*. Raises NoSolutionError.

    In each island the sources' mean voltage is `voltage_pu`, and the first is at angle 0. Dark nodes are at 0.
    `held` names, for each source, another node whose voltage counts in that mean.
    """
    held = sources if held is None else held
    voltage = np.zeros(network.case.size, dtype=np.complex128)
    for label in np.unique(network.island[sources]):
        here = network.island[sources] == label
        voltage += _island_equilibrium(network, demand, sources[here], nominal_pu[here], voltage_pu, held[here])
    return voltage


def _island_equilibrium(
    network: Network, demand: Demand, sources: Ints, nominal_pu: Complexes, voltage_pu: float, held: Ints
) -> Complexes:
    live = network.live(sources)
    nodes = np.flatnonzero(live)
    rows, places = pairs(nodes), np.searchsorted(nodes, sources)
    by_shares = np.zeros((len(rows), 2))  # two more unknowns: the common active and reactive share
    by_shares[2 * places, 0], by_shares[2 * places + 1, 1] = -nominal_pu.real, -nominal_pu.imag
    anchors = np.zeros((2, len(rows)))  # and two more equations: the first angle, and the mean voltage
    anchors[0, 2 * places[0]], anchors[1, 2 * np.searchsorted(nodes, held) + 1] = 1.0, 1 / len(sources)

    def solve(demand: Demand, voltage: Complexes) -> Complexes | None:
        def step(voltage: Complexes) -> Floats:
            # The shares enter linearly, so each round solves for them whole.
            matrix = sparse.block_array(
                [[jacobian(network, demand, voltage)[rows][:, rows], by_shares], [anchors, None]]
            )
            off_anchor = [np.angle(voltage[sources[0]]), np.abs(voltage[held]).mean() - voltage_pu]
            mismatch = np.concatenate([supply(network, demand, voltage)[nodes].view(float), off_anchor])
            return _newton_step(matrix, mismatch)[:-2]

        return _iterate(step, voltage, nodes)

    flat = np.where(live, voltage_pu * np.exp(1j * network.flat_angles(int(sources[0]))), 0)
    idle = flat * (network.admittance @ flat).conj() / voltage_pu**2

    def part_of(fraction: float) -> Demand:
        # Line charging is raised with the load: by itself it can be more than sharing can absorb.
        return Demand(fraction * demand.power, fraction * demand.impedance - (1 - fraction) * idle)

    return _with_continuation(network, solve, part_of, flat, live)


class DroopLines(NamedTuple):
    """Each source has P = active_pu + active_slope·x, with one x for all, and E = voltage_pu − sag·Q."""

    active_pu: Floats
    active_slope: Floats
    sag: Floats
    voltage_pu: float


def droop_equilibrium(network: Network, demand: Demand, sources: Ints, lines: DroopLines) -> Complexes:
    """The voltages at which the sources of one island are on their droop lines. Raises NoSolutionError."""
    live = network.live(sources)
    nodes = np.flatnonzero(live)
    rows, places = pairs(nodes), np.searchsorted(nodes, sources)
    active, reactive = 2 * places, 2 * places + 1
    by_unknown, first_angle = np.zeros((len(rows), 1)), np.zeros((1, len(rows)))
    by_unknown[active, 0], first_angle[0, active[0]] = -lines.active_slope, 1.0
    # A source's reactive row becomes sag·Q + E = voltage_pu.
    weights, own_voltage = np.ones(len(rows)), np.zeros(len(rows))
    weights[reactive], own_voltage[reactive] = lines.sag, 1.0

    def solve(demand: Demand, voltage: Complexes) -> Complexes | None:
        def step(voltage: Complexes) -> Floats:
            by_voltage = sparse.diags_array(weights) @ jacobian(network, demand, voltage)[rows][:, rows]
            by_voltage += sparse.diags_array(own_voltage)
            mismatch = weights * supply(network, demand, voltage)[nodes].view(float)
            mismatch[active] -= lines.active_pu
            mismatch[reactive] += np.abs(voltage[sources]) - lines.voltage_pu
            matrix = sparse.block_array([[by_voltage, by_unknown], [first_angle, None]])
            return _newton_step(matrix, np.append(mismatch, np.angle(voltage[sources[0]])))[:-1]

        return _iterate(step, voltage, nodes)

    flat = np.where(live, lines.voltage_pu * np.exp(1j * network.flat_angles(int(sources[0]))), 0)
    return _with_continuation(network, solve, demand.scaled, flat, live)


def _newton_step(matrix: Sparse, mismatch: Floats) -> Floats:
    try:
        return np.asarray(-splu(matrix.tocsc()).solve(mismatch))
    except RuntimeError:  # singular
        return np.full(len(mismatch), np.nan)


def _iterate(step: Callable[[Complexes], Floats], start: Complexes, nodes: Ints) -> Complexes | None:
    voltage = start.copy()
    if not len(nodes):
        return voltage
    for _ in range(_ROUNDS):
        change = step(voltage)
        size = np.abs(change).max()
        if not size < 1e3:
            return None
        change *= min(1.0, 0.5 / max(size, _TOLERANCE))  # a long step could land on the low-voltage branch
        magnitude = np.abs(voltage[nodes]) + change[1::2]
        if magnitude.min() <= 0:
            return None
        voltage[nodes] = magnitude * np.exp(1j * (np.angle(voltage[nodes]) + change[0::2]))
        if size < _TOLERANCE:
            return voltage
    return None


def _with_continuation(
    network: Network, solve: _Solve, part_of: Callable[[float], Demand], start: Complexes, live: Bools
) -> Complexes:
    """Solves at once if it can, or else raises the load from none, which also finds how much can be carried."""
    carried, stride, voltage = 0.0, 1.0, start
    while stride > 0.002:
        trying = min(1.0, carried + stride)
        solved = solve(part_of(trying), voltage)
        if solved is None:
            stride /= 2
        elif trying == 1.0:
            return solved
        else:
            carried, voltage = trying, solved
    weakest = int(np.argmin(np.where(live, np.abs(voltage), np.inf)))
    raise NoSolutionError(network.case.node_buses[weakest], carried)
