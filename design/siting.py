"""Where to put inverters in a network, and ratings with which they can share."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from ..grid.arrays import Complexes, Floats
from ..grid.flow import solve_loads
from ..grid.network import Network
from ..grid.power import Demand, supply

_HEADROOM = 1.25
_LEAST_OF_MEAN = 0.15  # so that no share is a ratio of two small numbers
_LEAST_Q_OF_P = 0.3


def spread(network: Network, demand: Demand, first: Sequence[int], count: int) -> list[int]:
    """Adds buses to `first` until there are `count`: each time the one with most load times distance from the rest."""
    case, closed = network.case, network.closed
    lengths = np.abs([branch.impedance_pu for branch in case.branches])[closed]
    graph = sparse.csr_array((lengths, (case.from_nodes[closed], case.to_nodes[closed])), shape=(case.size, case.size))
    weight = np.abs(demand.power + demand.impedance)
    weight = weight + (weight.mean() or 1.0)
    nodes = case.nodes(first).tolist() or [int(weight.argmax())]
    while len(nodes) < count:
        need = dijkstra(graph, directed=False, indices=nodes, min_only=True) * weight
        need[nodes] = -1
        nodes.append(int(need.argmax()))  # an island without one is infinitely far, so it comes first
    return [*first, *(case.node_buses[node] for node in nodes[len(first) :])]


def natural_ratings(network: Network, demand: Demand, buses: Sequence[int]) -> Complexes:
    """P* + jQ* in per unit, in proportion to what each inverter gives when all hold the same voltage.

    Each then serves the load around it, so exact sharing needs little flow between them. Raises NoSolutionError.
    """
    sources, start = network.case.nodes(buses), np.zeros(network.case.size, dtype=np.complex128)
    for label in np.unique(network.island[sources]):
        root = int(sources[network.island[sources] == label][0])
        start += np.where(network.island == label, np.exp(1j * network.flat_angles(root)), 0)
    output = supply(network, demand, solve_loads(network, demand, sources, start))[sources]
    p, q = _positive(output.real), _positive(output.imag)
    return np.asarray(_HEADROOM * (p + 1j * q * max(1.0, _LEAST_Q_OF_P * p.sum() / q.sum())), dtype=np.complex128)


def _positive(output: Floats) -> Floats:
    """Where the inverters absorb on the whole, their shares are negative and their ratings still above zero."""
    signed = output if output.sum() >= 0 else -output
    return np.asarray(np.maximum(signed, _LEAST_OF_MEAN * max(float(np.abs(output).mean()), 1e-6)))
