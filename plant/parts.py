"""The groups of inverters that can come to agree, on a graph whose links may work one way."""

from collections import defaultdict

from ..wire.graph import Part, parts_by_island
from ..wire.messages import Wiring


def agreeing_parts(wiring: Wiring) -> list[Part]:
    """Inverters are in one part if they follow the same leaders. So a graph with a single leader is one part.

    A leader is a set of inverters that all hear of each other, and of nobody else. It may be one inverter.
    """
    return [part for circles in parts_by_island(wiring) for part in _by_leaders(circles, wiring)]


def _by_leaders(circles: list[Part], wiring: Wiring) -> list[Part]:
    """`circles` are the strongly connected components of one island."""
    if len(circles) == 1:
        return circles
    active = set(wiring.active)
    circle_of = {bus: circle for circle in circles for bus in circle if bus in active}
    listeners: dict[Part, set[Part]] = defaultdict(set)
    for link in wiring.links:
        speaker, listener = circle_of.get(link.source), circle_of.get(link.target)
        if speaker and listener and speaker != listener and not link.cut and link.loss < 1:
            listeners[speaker].add(listener)

    followers = set().union(*listeners.values())
    leaders_of: dict[Part, set[Part]] = defaultdict(set)
    for leader in set(circles) - followers:
        reached = [leader]
        while reached:
            if leader not in leaders_of[circle := reached.pop()]:
                leaders_of[circle].add(leader)
                reached += listeners[circle]

    parts: dict[frozenset[Part], list[int]] = defaultdict(list)
    for circle in circles:
        parts[frozenset(leaders_of[circle])] += circle
    return [tuple(sorted(buses)) for buses in parts.values()]
