"""Which agents can still reach one another."""

from collections import defaultdict
from collections.abc import Mapping

from .messages import Wiring

Part = tuple[int, ...]


def parts_by_island(wiring: Wiring) -> list[list[Part]]:
    """The parts of the communication graph in each island: sets whose members all hear of each other.

    A link counts unless it is cut or loses everything. An inverter without an agent is a part by itself.
    """
    island_of = {bus: number for number, island in enumerate(wiring.islands) for bus in island}
    active = set(wiring.active)
    forward: dict[int, list[int]] = defaultdict(list)
    backward: dict[int, list[int]] = defaultdict(list)
    for link in wiring.links:
        ends_talk = link.source in active and link.target in active
        if ends_talk and not link.cut and link.loss < 1 and island_of[link.source] == island_of[link.target]:
            forward[link.source].append(link.target)
            backward[link.target].append(link.source)
    found = []
    for island in wiring.islands:
        left, parts = set(island), []
        while left:
            first = min(left)
            part = _reach(first, forward) & _reach(first, backward)
            parts.append(tuple(sorted(part)))
            left -= part
        found.append(parts)
    return found


def _reach(start: int, edges: Mapping[int, list[int]]) -> set[int]:
    seen, frontier = {start}, [start]
    while frontier:
        new = set(edges[frontier.pop()]) - seen
        seen |= new
        frontier += new
    return seen
