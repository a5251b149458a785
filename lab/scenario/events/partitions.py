"""Splitting the communication graph, and healing it."""

from collections.abc import Iterator

from ....plant.state import Ends, State, UnchangedError
from .base import Names
from .links import WiringEvent


class Heal(WiringEvent):
    """Restore the links that partitions cut between these groups, or all of them."""

    positional = "groups"
    disturbs = False
    sets = ("partitioned",)
    changes = "links_down"
    groups: tuple[tuple[int, ...], ...] | None = None

    def problems(self, names: Names) -> Iterator[str]:
        yield from super().problems(names)
        buses = [bus for group in self.groups or () for bus in group]
        for bus in buses:
            yield from names.check_inverter(bus)
        if self.groups is not None and (len(self.groups) < 2 or not all(self.groups)):
            yield "groups needs at least two groups, none empty, such as [[1, 2], [3, 6, 8]]"
        if len(set(buses)) < len(buses):
            yield "a bus is in groups twice: put each in one group"

    def directions(self, state: State) -> list[Ends]:
        if self.groups is None:
            return list(state.links)
        group_of = {bus: number for number, group in enumerate(self.groups) for bus in group}
        return [(a, b) for a, b in state.links if a in group_of and b in group_of and group_of[a] != group_of[b]]

    def apply(self, state: State) -> None:
        if not state.change_links(self.directions(state), partitioned=False):
            raise UnchangedError("no such link is cut by a partition")


class Partition(Heal):
    """Cut every link between groups of inverters."""

    groups: tuple[tuple[int, ...], ...]

    def apply(self, state: State) -> None:
        if not state.change_links(self.directions(state), partitioned=True):
            raise UnchangedError("there is no link left to cut between these groups")
