"""The loop as it really runs, linearised: in ticks, with an agent's own share fresh and each link's delayed.

    z(k+1) = z(k) + h·BK·(D·z(k) − Σ_d A_d·z(k−d) + C·z(s))

z holds the shares, A_d the links whose delay is d ticks, and D the degrees. C·z(s) are the coordinator's offsets, from
its last survey before tick k. Exact sharing gives two eigenvalues at 1, which are left out.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from scipy import sparse

from ..grid.arrays import Complexes, Floats, Ints, Sparse
from .link_graph import LinkGraph
from .recurrence import Recurrence
from .system import System, disagreement_basis, times_gains

MAX_DELAY_TICKS = 2000
NEUTRAL = 1e-9  # growth in a tick that counts as none: a split graph has modes that neither grow nor decay


class OpenLoop(NamedTuple):
    """The loop cut at its links: x(k+1) = free·x + by_disagreement·e + by_offset·(the coordinator's offsets)."""

    free: Floats | Sparse
    by_disagreement: Floats
    by_offset: Floats
    bulletins: Sparse  # from x to all that each agent sends, in turn


@dataclass(frozen=True, eq=False)
class ClosedLoop(ABC):
    """What every model of the loop offers. `TickLoop` is the quick one, for the paper's law on a static plant."""

    graph: LinkGraph
    step_s: float

    @property
    @abstractmethod
    def size(self) -> int:
        """Roughly the number of its states, which sets what it costs to analyse."""

    @property
    @abstractmethod
    def decay_rate(self) -> float:
        """Of the slowest mode, in 1/s. It is negative if the loop is unstable."""

    @property
    @abstractmethod
    def open_loop(self) -> OpenLoop: ...

    @abstractmethod
    def recurrence(self) -> Recurrence: ...

    @abstractmethod
    def undelayed_step_limit_s(self) -> float:
        """The longest stable step without delay or coordinator, or 0 if there is none."""

    @property
    def stable(self) -> bool:
        return self.decay_rate * self.step_s > -NEUTRAL

    @property
    def can_settle(self) -> bool:
        """Whether the links are such that some gains could bring it to rest."""
        return self.graph.can_agree

    @cached_property
    def _link_ticks(self) -> Ints:
        return np.asarray(np.ceil(self.graph.delays_s / self.step_s - 1e-9), dtype=np.int64)

    @cached_property
    def weights_by_delay(self) -> dict[int, Floats]:
        """A_d, by the delay d in ticks."""
        weights, ticks = self.graph.weights, self._link_ticks
        return {delay: weights * (ticks == delay) for delay in np.unique(ticks[weights > 0]).tolist()}

    @property
    def delay_ticks(self) -> int:
        """Of the slowest link."""
        return int(self._link_ticks.max())

    @property
    def immediate(self) -> bool:
        """Whether nothing is delayed or held."""
        return not self.delay_ticks and not self.graph.coordinated

    def uncoordinated(self) -> Self:
        return replace(self, graph=replace(self.graph, coordinator=None))


@dataclass(frozen=True, eq=False)
class TickLoop(ClosedLoop):
    response: Floats  # BK

    @classmethod
    def of(cls, system: System, gains: Floats, step_s: float, links: LinkGraph | float) -> "TickLoop":
        """A number for `links` is one delay in seconds, on all the system's links."""
        graph = links if isinstance(links, LinkGraph) else LinkGraph.uniform(system.adjacency, links)
        return cls(graph, step_s, times_gains(system.jacobian, gains))

    @property
    def size(self) -> int:
        return len(self.response)

    @property
    def open_loop(self) -> OpenLoop:
        identity, per_tick = sparse.eye_array(self.size, format="csr"), self.step_s * self.response
        return OpenLoop(identity, per_tick, per_tick, identity)

    def _rates_from(self, matrix: Floats) -> Floats:
        """How the shares move in a second, if the agents' errors are `matrix` times each of the two shares."""
        rates = np.empty_like(self.response)
        for share in (0, 1):
            rates[:, share::2] = np.ascontiguousarray(self.response[:, share::2]) @ matrix
        return rates

    @cached_property
    def own(self) -> Floats:
        """BK·D."""
        return np.asarray(self.response * np.repeat(self.graph.weights.sum(axis=1), 2))

    @cached_property
    def heard(self) -> dict[int, Floats]:
        """BK·A_d, by the delay d in ticks."""
        return {delay: self._rates_from(weights) for delay, weights in self.weights_by_delay.items()}

    @cached_property
    def modes(self) -> Complexes:
        """In 1/s, in continuous time, and without delay or coordinator."""
        basis = disagreement_basis(len(self.graph.weights))
        return np.linalg.eigvals(basis.T @ (self.own - sum(self.heard.values())) @ basis).astype(np.complex128)

    def recurrence(self) -> Recurrence:
        graph, count = self.graph, len(self.graph.weights)
        by_delay = {delay: -self.step_s * heard for delay, heard in self.heard.items()}
        by_delay[0] = by_delay.get(0, 0) + np.eye(2 * count) + self.step_s * self.own
        sharing = np.tile(np.eye(2), (count, 1)) / math.sqrt(count)
        if not (graph.coordinator and graph.coordinated):
            return Recurrence(by_delay, sharing)
        held = self.step_s * self._rates_from(graph.offsets())
        return Recurrence(by_delay, sharing, held, graph.coordinator.period_ticks(self.step_s))

    @cached_property
    def decay_rate(self) -> float:
        growth = np.abs(1 + self.step_s * self.modes).max() if self.immediate else self.recurrence().growth_per_tick()
        return -math.log(max(growth, 1e-300)) / self.step_s

    def undelayed_step_limit_s(self) -> float:
        modes = self.modes[np.abs(self.modes) > NEUTRAL]
        return float(np.maximum(-2 * modes.real / np.abs(modes) ** 2, 0).min(initial=math.inf))
