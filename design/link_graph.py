"""Who hears whom, how late, and what the tertiary coordinator adds where the links leave parts."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.sparse.csgraph import connected_components

from ..grid.arrays import Floats, Ints


@dataclass(frozen=True)
class Coordinator:
    weight: float
    period_s: float

    def period_ticks(self, step_s: float) -> int:
        return max(1, round(self.period_s / step_s))


@dataclass(frozen=True, eq=False)
class LinkGraph:
    """A directed graph. Entry (i, j) of each matrix is of the link on which inverter i hears inverter j."""

    weights: Floats  # 0 where there is no link; below 1 for one that is stale for part of the time
    delays_s: Floats  # 0 where there is no link
    without_agent: tuple[int, ...] = ()  # places of inverters that the coordinator neither sees nor steers
    coordinator: Coordinator | None = None

    @classmethod
    def uniform(cls, adjacency: Floats, delay_s: float) -> "LinkGraph":
        return cls(adjacency, np.where(adjacency > 0, float(delay_s), 0.0))

    @property
    def link_delays_s(self) -> Floats:
        return self.delays_s[self.weights > 0]

    @property
    def equal_delays(self) -> bool:
        return len(np.unique(self.link_delays_s)) <= 1

    def same_as(self, other: "LinkGraph") -> bool:
        same_links = np.array_equal(self.weights, other.weights) and np.array_equal(self.delays_s, other.delays_s)
        return same_links and self.coordinated == other.coordinated

    def delayed_by(self, extra_s: float) -> "LinkGraph":
        return replace(self, delays_s=(self.delays_s + extra_s) * (self.weights > 0))

    def undelayed(self) -> "LinkGraph":
        return replace(self, delays_s=np.zeros_like(self.delays_s))

    def reduced(self, places: Sequence[int], adjacency: Floats) -> "LinkGraph":
        """Of the inverters at `places` alone, with those of their links that `adjacency` still has."""
        kept = np.ix_(places, places)
        without_agent = tuple(new for new, old in enumerate(places) if old in self.without_agent)
        return LinkGraph(
            self.weights[kept] * adjacency, self.delays_s[kept] * adjacency, without_agent, self.coordinator
        )

    @cached_property
    def _part_of(self) -> Ints:
        """A label for each inverter. The members of a part all hear of each other, as the coordinator's parts do."""
        return np.asarray(connected_components(self.weights > 0, connection="strong")[1])

    @property
    def has_leader(self) -> bool:
        """Whether all hear of some one inverter, which is so if just one part listens to no other."""
        listeners, speakers = (self._part_of[ends] for ends in np.nonzero(self.weights))
        following = set(listeners[listeners != speakers].tolist())
        return len(set(self._part_of.tolist()) - following) == 1

    @property
    def coordinated(self) -> bool:
        """Whether the coordinator acts: it rests while the running agents are all one part."""
        return self.coordinator is not None and len(np.unique(np.delete(self._part_of, self.without_agent))) > 1

    @property
    def can_agree(self) -> bool:
        return self.has_leader or (self.coordinated and not self.without_agent)

    def offsets(self) -> Floats:
        """The matrix from shares to the coordinator's offsets, weight·(the part's mean − the island's mean)."""
        running = np.ones(len(self.weights))
        running[list(self.without_agent)] = 0
        both_running = np.outer(running, running)
        same_part = both_running * (self._part_of[:, None] == self._part_of)
        part_mean = same_part / np.maximum(same_part.sum(axis=1, keepdims=True), 1)
        weight = self.coordinator.weight if self.coordinator else 0.0
        return np.asarray(weight * (part_mean - both_running / running.sum()))
