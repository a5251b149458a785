"""The one-line diagram, with the communication graph over it. Cases have no coordinates, so they are worked out."""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from ...grid.arrays import Floats, Ints
from ...grid.case import Case, spell_buses
from ..folder.reader import Record
from .chart import Chart, Series
from .colours import GREY, INK, PALETTE

_PIVOTS = 40
_MOST_REFINED = 500  # nodes: refining takes memory that grows with their square
_MOST_LABELS = 70


def diagram(record: Record, colours: dict[int, str]) -> Chart:
    case, at = record.case, positions(record.case)
    small = case.size <= _MOST_LABELS
    series = []
    for name, chosen in (("line", case.closed), ("open line", ~case.closed)):
        if chosen.any():
            x, y = _strokes(at, case.from_nodes[chosen], case.to_nodes[chosen], bend=0)
            solid = name == "line"
            series.append(Series("", x, y, INK if solid else GREY, "solid" if solid else "dot", 1.4, name))
    if record.links:
        starts, ends = (case.nodes(link[end] for link in record.links) for end in (0, 1))
        x, y = _strokes(at, starts, ends, bend=0.18)
        few = len(record.links) <= _MOST_LABELS
        series.insert(0, Series("", x, y, PALETTE[5], "dash" if few else "solid", 1.6 if few else 0.5, "link"))
    joined: dict[int, list[int]] = {}
    for bus, node in case.node_of.items():
        joined.setdefault(node, []).append(bus)

    def marks(buses: list[int], kind: str, legend: str, colour: str, size: float) -> Series:
        x, y = at[case.nodes(buses)].T
        texts = [f"{kind} {spell_buses(joined[case.node_of[bus]]) if kind == 'bus' else bus}" for bus in buses]
        labels = [str(bus) for bus in buses] if small or (kind != "bus" and colours) else []
        marker = "circle" if kind == "bus" else "square"
        return Series(kind, x, y, colour, "solid", 0, legend, marker, size, texts, labels)  # type: ignore[arg-type]

    taken = set(case.nodes(record.inverters).tolist())
    if others := [bus for node, bus in enumerate(case.node_buses) if node not in taken]:
        series.append(marks(others, "bus", "bus", INK, 7 if small else 3))
    series += [marks([bus], "inverter", f"inverter {bus}", colour, 15) for bus, colour in colours.items()]
    if not colours:
        series.append(marks(list(record.inverters), "inverter", "inverter", PALETTE[0], 12 if small else 6))
    return Chart("diagram", "Lines and links at the start", series, height=460 if small else 700)


def positions(case: Case) -> Floats:
    """Nodes lie about as far apart as there are lines between them: pivot scaling, then stress majorisation."""
    size = case.size
    if size < 3:
        return np.array([[0.0, 0.0], [1.0, 0.0]])[:size]
    graph = sparse.csr_array((np.ones(len(case.branches)), (case.from_nodes, case.to_nodes)), shape=(size, size))
    pivots = np.linspace(0, size - 1, size if size <= _MOST_REFINED else _PIVOTS).astype(int)
    hops = csgraph.shortest_path(graph, directed=False, unweighted=True, indices=pivots).T
    hops[np.isinf(hops)] = hops[np.isfinite(hops)].max() + 2  # between islands
    squares = hops[:, :: -(-len(pivots) // _PIVOTS)] ** 2
    centred = squares - squares.mean(axis=0) - squares.mean(axis=1)[:, None] + squares.mean()
    axes, weights, _ = np.linalg.svd(centred, full_matrices=False)
    at = (axes[:, :2] * np.sqrt(weights[:2])) @ np.array([1, 1j])
    at *= hops.max() / max(np.ptp(at.real), 1e-9)
    at += np.random.default_rng(0).normal(0, 0.1, (size, 2)) @ np.array([1, 1j])  # parts twin nodes
    if size <= _MOST_REFINED:
        weight = np.divide(1, hops**2, out=np.zeros_like(hops), where=hops > 0)
        inverse = np.linalg.inv(np.diag(weight.sum(axis=1)) - weight + 1 / size)
        for _ in range(60):
            pull = weight * hops / np.maximum(np.abs(at[:, None] - at), 1e-9)
            at = inverse @ (pull.sum(axis=1) * at - pull @ at)
    return np.column_stack([at.real, at.imag]).round(3)


def _strokes(at: Floats, starts: Ints, ends: Ints, bend: float) -> tuple[Floats, Floats]:
    """Links are bent, so that one beside a line does not hide it."""
    place = at @ np.array([1, 1j])
    along = np.append(np.linspace(0, 1, 13 if bend else 2), np.nan)
    points = place[starts, None] + (place[ends] - place[starts])[:, None] * (along + 2j * bend * along * (1 - along))
    return points.real.ravel().round(3), points.imag.ravel().round(3)
