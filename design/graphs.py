"""A communication graph for inverters that were given none."""

from collections.abc import Sequence
from hashlib import blake2b

import numpy as np

_RING_UP_TO = 6
_TRIES = 8
_COMPARED_UP_TO = 300  # beyond it, all shuffles are about equally good


def choose_links(buses: Sequence[int]) -> list[tuple[int, int]]:
    """A ring, which survives any one loss; for more than a few inverters, a second ring in shuffled order too.

    A single ring's connectivity falls as 1/n². With the shuffled one it stays near 0.5 at any size, for at most
    four links an inverter. The shuffle is a hash, so the same buses always get the same graph.
    """
    if len(buses) <= _RING_UP_TO:
        return _ring(buses)
    graphs = []
    for attempt in range(_TRIES if len(buses) <= _COMPARED_UP_TO else 1):
        shuffled = sorted(buses, key=lambda bus: blake2b(f"{attempt} {bus}".encode()).digest())
        graphs.append(sorted({*_ring(buses), *_ring(shuffled)}))
    return graphs[0] if len(graphs) == 1 else max(graphs, key=lambda links: _evenness(buses, links))


def _ring(buses: Sequence[int]) -> list[tuple[int, int]]:
    return sorted({(min(a, b), max(a, b)) for a, b in zip(buses, [*buses[1:], *buses[:1]], strict=True) if a != b})


def _evenness(buses: Sequence[int], links: list[tuple[int, int]]) -> float:
    """λ₂/λₙ of the Laplacian: the step limits the fastest mode, so this sets the slowest."""
    place = {bus: i for i, bus in enumerate(buses)}
    adjacency = np.zeros((len(buses), len(buses)))
    for a, b in links:
        adjacency[place[a], place[b]] = adjacency[place[b], place[a]] = 1
    values = np.linalg.eigvalsh(np.diag(adjacency.sum(axis=1)) - adjacency)
    return round(float(values[1] / values[-1]), 9)
