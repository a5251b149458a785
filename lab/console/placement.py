"""Where the diagram puts each node: at the case's coordinates, or else so that the grid fills the view evenly."""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph, linalg
from scipy.spatial import KDTree

from ...grid.arrays import Complexes, Floats, Ints, Sparse
from ...grid.case import Case
from ..reports.diagram import positions

_MOST_UNSPREAD = 70  # nodes, which have room as they lie
_ASPECT = 1.5  # of the view
_ROUNDS = 150
_GOLDEN_RAD = 2.399963


def place(case: Case) -> tuple[Floats, bool]:
    """x and y of each node, and whether they are the case's own."""
    ends = case.from_nodes, case.to_nodes
    one_way = sparse.csr_array((np.ones(len(case.branches)), ends), shape=(case.size, case.size))
    graph = ((one_way + one_way.T) > 0).astype(float)
    given = np.array([np.nan if each is None else complex(*each) for each in case.node_positions], dtype=complex)
    known = np.isfinite(given)
    if to_scale := bool(2 * known.sum() >= case.size and len(set(given[known])) > 1):
        at = _parted(_filled_in(given, graph), *ends)
    elif case.size <= _MOST_UNSPREAD:
        at = _level(positions(case) @ np.array([1, 1j]))
    else:
        at = _spread(_untangled(case, graph), *ends)
    at = at - at.mean()  # map coordinates differ only in their last digits
    return np.column_stack([at.real, at.imag]), to_scale


def _filled_in(given: Complexes, graph: Sparse) -> Complexes:
    """A node without coordinates lies at the mean of its neighbours."""
    known, at = np.isfinite(given), given.copy()
    if not known.all():
        centre = given[known].mean()
        anchored = csgraph.laplacian(graph).tocsr()[~known][:, ~known] + 1e-9 * sparse.eye_array((~known).sum())
        pull = graph[~known][:, known] @ (given[known] - centre)
        at[~known] = centre + linalg.spsolve(anchored.tocsc().astype(complex), pull)
    return at


def _parted(at: Complexes, starts: Ints, ends: Ints) -> Complexes:
    """Nodes in one place, such as the two sides of a transformer, are set around it so that each can be clicked."""
    extent = np.abs(at - at.mean()).max()
    lengths = np.abs(at[starts] - at[ends])
    lengths = lengths[lengths > 1e-6 * extent]
    gap = 0.5 * (np.median(lengths) if len(lengths) else extent)
    parted, count = at.copy(), dict[complex, int]()
    for node, spot in enumerate(np.round((at - at.mean()) / extent, 5).tolist()):
        count[spot] = earlier = count.get(spot, -1) + 1
        parted[node] += gap * np.sqrt(earlier) * np.exp(1j * _GOLDEN_RAD * earlier)
    return parted


def _level(at: Complexes) -> Complexes:
    """Turned so that its long axis is level, with the first node on the left."""
    at = at - at.mean()
    at = at * np.exp(-0.5j * np.angle((at**2).sum()))
    return np.asarray(-at if at[0].real > 0 else at)


def _untangled(case: Case, graph: Sparse) -> Complexes:
    """A start for `_spread` that fills the view, and in which few lines cross."""
    if csgraph.connected_components(graph, directed=False)[0] == 1:
        end = int(csgraph.breadth_first_order(graph, 0, return_predecessors=False)[-1])
        order, depth = _walk(graph, end)
        if depth.max() > 2 * np.sqrt(case.size):
            return _folded(order)
        if len(case.branches) < 1.1 * case.size:
            other_depth = _walk(graph, int(depth.argmax()))[1]
            return _fanned(*_walk(graph, int(np.maximum(depth, other_depth).argmin())))
    return _evened(_level(positions(case) @ np.array([1, 1j])))


def _walk(graph: Sparse, root: int) -> tuple[list[int], Ints]:
    """The nodes in a walk that takes side branches before the trunk, and each one's count of lines from the root."""
    nodes, parents = (each.tolist() for each in csgraph.breadth_first_order(graph, root))
    height, depth = [0] * len(nodes), np.zeros(len(nodes), dtype=np.intp)
    children: list[list[int]] = [[] for _ in nodes]
    for node in reversed(nodes[1:]):
        height[parents[node]] = max(height[parents[node]], height[node] + 1)
        children[parents[node]].append(node)
    order, stack = [], [root]
    while stack:
        order.append(node := stack.pop())
        depth[children[node]] = depth[node] + 1
        stack += sorted(children[node], key=lambda child: -height[child])
    return order, depth


def _fanned(order: list[int], depth: Ints) -> Complexes:
    """A bushy feeder around its middle, with each branch in a sector of its own."""
    direction = np.exp(2j * np.pi * np.argsort(order) / len(order))
    to_wall = direction / np.maximum(np.abs(direction.real), np.abs(direction.imag))
    at = to_wall * np.sqrt(np.searchsorted(np.sort(depth), depth) / len(depth))
    return np.asarray(_ASPECT * (1 + at.real) / 2 + 1j * (1 + at.imag) / 2)


def _folded(order: list[int]) -> Complexes:
    """A long feeder, laid back and forth in rows."""
    rows = max(2, round(np.sqrt(len(order) / _ASPECT) / 3))
    row, along = np.divmod(np.argsort(order) * rows / len(order), 1)
    across = np.random.default_rng(0).uniform(-0.1, 0.1, len(order))
    return np.asarray(_ASPECT * np.where(row % 2, 1 - along, along) + 1j * (1 - (row + 0.5 + across) / rows))


def _evened(at: Complexes) -> Complexes:
    """Stretched by rank, so that a dense middle does not leave the corners empty."""
    x, y = ((np.argsort(np.argsort(each)) + 0.5) / len(at) for each in (at.real, at.imag))
    return np.asarray(_ASPECT * x + 1j * y)


def _spread(at: Complexes, starts: Ints, ends: Ints) -> Complexes:
    """Lines pull their ends together, and nodes that are near push each other apart, inside the view's box."""
    room = np.sqrt(_ASPECT / len(at))  # the distance between nodes that fill the box
    for stride in np.linspace(0.8, 0.05, _ROUNDS):
        a, b = KDTree(np.column_stack([at.real, at.imag])).query_pairs(2.2 * room, output_type="ndarray").T
        apart, along = (at[a] - at[b]) / room, (at[ends] - at[starts]) / room
        push = 0.3 * apart * (1 / np.maximum(np.abs(apart), 0.05) ** 2 - 1 / 2.2**2)
        pull = 0.3 * along * np.abs(along)
        force = np.zeros(len(at), dtype=complex)
        np.add.at(force, np.concatenate([a, b, starts, ends]), np.concatenate([push, -push, pull, -pull]))
        at = at + room * stride * 0.5 * force / np.maximum(np.abs(force), 1)
        at = _ASPECT - np.abs(_ASPECT - np.abs(at.real)) + 1j * (1 - np.abs(1 - np.abs(at.imag)))  # off the walls
    return at
