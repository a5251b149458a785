"""The network and the inverters' filters and inner loops as one linear circuit: M·x′ = A·x + B·u.

All is complex, in per unit, and in one frame that turns at nominal frequency. A row of M that is zero is an algebraic
equation, such as Kirchhoff's law at a bus with no capacitor. docs/models.md gives the equations.
"""

from collections.abc import Mapping, Sequence
from dataclasses import astuple, dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from .arrays import Complexes, Floats, Ints, Sparse
from .hardware import Hardware
from .network import Network

_NEGLIGIBLE = 1e-12  # of a node's own admittance: a smaller shunt is rounding
_BRANCHES_AT_A_NODE = ("load", "reactor", "short circuit")


class Places(NamedTuple):
    """Where each kind of unknown stands in x. The first six have one place for each inverter."""

    source_voltage: slice  # behind the coupling; with inner loops, that of the filter's capacitor
    output_current: slice
    current_reference: slice  # i*; this and the next three are 0 without inner loops
    filter_current: slice
    voltage_integrator: slice  # φ
    current_integrator: slice  # γ
    bus_voltage: slice  # of each live node
    branch_current: slice  # in each closed line, and then in each load, reactor and short circuit


class Inputs(NamedTuple):
    """Where each kind of input stands in u."""

    reference: slice  # E·exp(jθ), of each inverter
    drawn: slice  # a current that each live node draws besides
    voltage_turning: slice  # j·(ω − ω₀)·φ, since the integrators turn with their inverter
    current_turning: slice  # j·(ω − ω₀)·γ
    limiter: slice  # added to i*, or without inner loops to the source's voltage


@dataclass(frozen=True, eq=False)
class Circuit:
    mass: Floats  # the diagonal of M
    dynamics: Sparse  # A
    by_input: Sparse  # B
    places: Places
    inputs: Inputs
    nodes: Ints  # the live ones
    branches: Ints  # a line's index; after the lines come every node's load, then reactors, then short circuits
    limited: Ints  # the unknown that each inverter's current limit bounds

    @classmethod
    def of(
        cls,
        network: Network,
        load_pu: Complexes,
        hardware: Mapping[int, Hardware],
        frequency_hz: float,
        short_circuits: Sequence[tuple[int, complex]] = (),
    ) -> "Circuit":
        """`load_pu` is what each node's impedance draws at 1 p.u., and `hardware` holds the online inverters."""
        terminals, omega = network.case.nodes(hardware), 2 * np.pi * frequency_hz
        nodes = np.flatnonzero(network.live(terminals))
        branches, incidence, impedance, shunt = _network_elements(network, nodes, load_pu, short_circuits)
        count = len(hardware)
        at = Places(*_consecutive([count] * 6 + [len(nodes), len(branches)]))
        inputs = Inputs(*_consecutive([count, len(nodes), count, count, count]))
        equations = _Equations(at.branch_current.stop, inputs.limiter.stop)

        feeds = sparse.coo_array(
            (np.ones(count), (np.searchsorted(nodes, terminals), np.arange(count))), shape=(len(nodes), count)
        )
        bus, branch, output = at.bus_voltage, at.branch_current, at.output_current
        kirchhoff = [(bus, -shunt), (branch, -incidence.conj().T), (output, feeds)]
        equations.add(bus, shunt.imag / omega, kirchhoff, [(inputs.drawn, -1.0)])
        # A series capacitor, or a transformer's negative reactance, has no dynamics of its own.
        equations.add(branch, np.maximum(impedance.imag, 0) / omega, [(bus, incidence), (branch, -impedance)])
        coupling = np.array([each.coupling_pu for each in hardware.values()], dtype=np.complex128)
        equations.add(output, coupling.imag / omega, [(at.source_voltage, 1.0), (bus, -feeds.T), (output, -coupling)])
        _add_inner_loops(equations, at, inputs, list(hardware.values()), omega)

        has_inner = [each.inner is not None for each in hardware.values()]
        limited = np.arange(count) + np.where(has_inner, at.current_reference.start, output.start)
        return cls(equations.mass, *equations.matrices(), at, inputs, nodes, branches, limited)

    def branch_names(self, network: Network) -> list[str]:
        """Such as 'line 1-2' or 'load 3', in the order of `places.branch_current`."""
        case = network.case
        names = [f"line {line.from_bus}-{line.to_bus}" for line in case.branches]
        names += [f"{kind} {bus}" for kind in _BRANCHES_AT_A_NODE for bus in case.node_buses]
        return [names[branch] for branch in self.branches]


_Terms = Sequence[tuple[slice, Any]]  # the places of some unknowns or inputs, and a matrix or its diagonal


class _Equations:
    def __init__(self, unknowns: int, inputs: int) -> None:
        self.mass = np.zeros(unknowns)
        self._widths = unknowns, inputs
        self._entries: tuple[list[tuple[Any, Any, Any]], ...] = [], []

    def add(self, rows: slice, mass: Any, terms: _Terms, inputs: _Terms = ()) -> None:
        """mass·x′[rows] = Σ factor·x[places] + Σ factor·u[places]"""
        self.mass[rows] = mass
        diagonal = np.arange(rows.stop - rows.start)
        for entries, group in zip(self._entries, (terms, inputs), strict=True):
            for columns, factor in group:
                if sparse.issparse(factor):
                    block = factor.tocoo()
                    entries.append((block.data, rows.start + block.row, columns.start + block.col))
                else:
                    entries.append((factor * np.ones(len(diagonal)), rows.start + diagonal, columns.start + diagonal))

    def matrices(self) -> tuple[Sparse, Sparse]:
        def matrix(entries: list[tuple[Any, Any, Any]], width: int) -> Sparse:
            values, rows, columns = map(np.concatenate, zip(*entries, strict=True))
            built = sparse.csc_array((values.astype(complex), (rows, columns)), shape=(len(self.mass), width))
            built.eliminate_zeros()
            return built

        return matrix(self._entries[0], self._widths[0]), matrix(self._entries[1], self._widths[1])


def _add_inner_loops(equations: _Equations, at: Places, u: Inputs, fleet: Sequence[Hardware], omega: float) -> None:
    """For an inverter without them, these equations say only that its source is at its reference."""
    inner = np.array([each.inner is not None for each in fleet], dtype=float)
    plain = 1 - inner
    table = np.array([astuple(each.inner) if each.inner else [0.0] * 8 for each in fleet]).reshape(-1, 8)
    lf, rf, cf, kpv, kiv, kpc, kic, feedforward = table.T
    v, i_o, i_ref, i, phi, gamma = at[:6]

    # While i* is cut, the integrator follows the reference that would have asked for just that much.
    anti_windup = inner / (kpv + plain)
    voltage_error = [(u.reference, inner), (u.voltage_turning, inner), (u.limiter, anti_windup)]
    equations.add(phi, inner, [(v, -inner), (phi, -plain)], voltage_error)
    voltage_loop = [(i_ref, -1.0), (i_o, feedforward), (v, 1j * omega * cf - kpv), (phi, kiv)]
    equations.add(i_ref, 0.0, voltage_loop, [(u.reference, kpv), (u.limiter, inner)])
    equations.add(gamma, inner, [(i_ref, inner), (i, -inner), (gamma, -plain)], [(u.current_turning, inner)])
    # The current loop's decoupling term cancels the inductor's j·ω₀·Lf.
    equations.add(i, lf, [(i_ref, kpc), (i, -kpc - rf - plain), (gamma, kic), (v, -inner)])
    capacitor = [(i, inner), (i_o, -inner), (v, -1j * omega * cf - plain)]
    equations.add(v, cf, capacitor, [(u.reference, plain), (u.limiter, plain)])


def _network_elements(
    network: Network, nodes: Ints, load_pu: Complexes, short_circuits: Sequence[tuple[int, complex]]
) -> tuple[Ints, Sparse, Complexes, Complexes]:
    """The series branches' numbers, incidence and impedances; and the G + jωC of each of `nodes`."""
    case = network.case
    lines = np.flatnonzero(network.closed & np.isin(case.from_nodes, nodes))
    line_impedance = np.array([case.branches[k].impedance_pu for k in lines], dtype=np.complex128)
    tap = np.array([case.branches[k].ratio for k in lines]) * np.exp(1j * case.shift_rad[lines])
    ends = np.concatenate([case.from_nodes[lines], case.to_nodes[lines]])
    # Each end's part in the voltage across its line. Closed switches can make one node of both ends.
    is_loop = case.from_nodes[lines] == case.to_nodes[lines]
    across = np.concatenate([1 / tap - is_loop, is_loop - 1.0])

    # What the lines' series parts leave of Y's diagonal is charging, magnetising and shunts.
    own = network.admittance.diagonal()
    shunt = own.copy()
    np.subtract.at(shunt, ends, np.abs(across) ** 2 / np.tile(line_impedance, 2))
    parts = shunt.view(float).reshape(-1, 2)
    parts[np.abs(parts) < _NEGLIGIBLE * np.abs(own)[:, None]] = 0.0
    reactor = 1j * np.minimum(shunt.imag, 0)
    in_series = np.where(load_pu.imag >= 0, load_pu.conj(), 0)
    fault = np.zeros(case.size, dtype=np.complex128)
    for node, fault_impedance in short_circuits:
        fault[node] += 1 / fault_impedance

    to_ground = np.concatenate([in_series, reactor, fault])  # as admittances, in the order of _BRANCHES_AT_A_NODE
    used = np.flatnonzero(to_ground)
    used = used[np.isin(used % case.size, nodes)]
    rows = np.concatenate([np.arange(len(lines)), np.arange(len(lines) + len(used))])
    columns = np.searchsorted(nodes, np.concatenate([ends, used % case.size]))
    entries, shape = np.concatenate([across, np.ones(len(used))]), (len(lines) + len(used), len(nodes))
    return (
        np.concatenate([lines, len(case.branches) + used]),
        sparse.coo_array((entries, (rows, columns)), shape=shape),
        np.concatenate([line_impedance, 1 / to_ground[used]]),
        (shunt - reactor + load_pu.conj() - in_series)[nodes],
    )


def _consecutive(sizes: Sequence[int]) -> list[slice]:
    stops = np.cumsum(sizes).tolist()
    return [slice(stop - size, stop) for size, stop in zip(sizes, stops, strict=True)]
