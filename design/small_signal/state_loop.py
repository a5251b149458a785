"""The loop with all its states: the plant's, and then each agent's law's."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.linalg import matrix_balance, qr

from ...grid.arrays import Floats, Sparse
from ..loop import NEUTRAL, ClosedLoop, OpenLoop
from ..recurrence import Recurrence
from .law import LawModel, LinearLaw
from .plant import LinearPlant, SampledPlant

MAX_STATES = 2000  # of the plant
_AT_REST = 1e-9  # a state that moves less than this in a tick, for its size, stays as it is


@dataclass(frozen=True, eq=False)
class StateLoop(ClosedLoop):
    plant: LinearPlant
    law: LawModel
    gains: Floats

    @property
    def size(self) -> int:
        return self.plant.size

    @property
    def can_settle(self) -> bool:
        return not self.law.uses_links or self.graph.can_agree

    @cached_property
    def _laws(self) -> list[LinearLaw]:
        agents = zip(self.plant.fleet, self.gains, self.graph.weights.sum(axis=1).tolist(), strict=True)
        laws = [self.law.linear(bus, gain, self.step_s, degree) for bus, gain, degree in agents]
        return [law.idle() if place in self.graph.without_agent else law for place, law in enumerate(laws)]

    @cached_property
    def sampled(self) -> SampledPlant:
        wanted = {"p", "q", "voltage_pu", *(name for law in self._laws for name in law.readings)}
        return self.plant.sampled(self.step_s, tuple(sorted(wanted)))

    @cached_property
    def names(self) -> list[str]:
        laws = zip(self.plant.fleet, self._laws, strict=True)
        return [*self.sampled.names, *(f"law's {name} of inverter {bus}" for bus, law in laws for name in law.states)]

    @cached_property
    def open_loop(self) -> OpenLoop:
        plant, laws, size = self.sampled, self._laws, len(self.names)
        identity = sparse.eye_array(size, format="csr")
        own_places, result_places, next_state = [], [], len(plant.names)
        for i, law in enumerate(laws):
            states = range(next_state, next_state + len(law.states))
            own_places += [*states, *(plant.readings[name][i] for name in law.readings)]
            result_places += [*states, size + 2 * i, size + 2 * i + 1]
            next_state = states.stop
        own = identity[own_places, :]
        by_rates = np.pad(plant.by_rates, ((0, size - len(plant.names)), (0, 0)))
        effect = np.hstack([np.eye(size), by_rates])[:, result_places]  # of each law's next states and rates

        def fleet(part: str) -> Sparse:
            return sparse.csr_array(sparse.block_diag([getattr(law, part) for law in laws]))

        free = np.pad(plant.free, (0, size - len(plant.names))) + effect @ (fleet("by_own") @ own)
        return OpenLoop(free, effect @ fleet("by_disagreement"), effect @ fleet("by_offset"), fleet("sends") @ own)

    @cached_property
    def _recurrence(self) -> Recurrence:
        loop, graph = self.open_loop, self.graph
        channels = loop.bulletins.shape[0] // len(graph.weights)

        def through(matrix: Floats) -> Floats:
            """The step that follows if the disagreements are `matrix` times the bulletins."""
            return np.asarray(loop.by_disagreement @ (sparse.kron(matrix, sparse.eye_array(channels)) @ loop.bulletins))

        by_delay = {delay: -through(weights) for delay, weights in self.weights_by_delay.items()}
        by_delay[0] = by_delay.get(0, 0) + loop.free + through(np.diag(graph.weights.sum(axis=1)))
        held, period_ticks = None, 1
        if graph.coordinator and graph.coordinated:
            held = loop.by_offset @ (sparse.kron(graph.offsets(), sparse.eye_array(2, channels)) @ loop.bulletins)
            period_ticks = graph.coordinator.period_ticks(self.step_s)
        whole = np.sum([*by_delay.values(), *([] if held is None else [held])], axis=0)
        return Recurrence(by_delay, _fixed_points(whole), held, period_ticks)

    def recurrence(self) -> Recurrence:
        return self._recurrence

    @cached_property
    def decay_rate(self) -> float:
        if not np.isfinite(self.sampled.free).all():
            return -math.inf
        recurrence = self.recurrence()
        rate = -math.log(max(recurrence.growth_per_tick(), 1e-300)) / self.step_s
        # The paper's law leaves the voltage level free, and an integrator in it the frequency. No more may rest.
        stalls = self.law.has_gains and recurrence.resting.shape[1] > 1 + any(x.states for x in self._laws)
        if stalls or not self.can_settle or abs(rate) * self.step_s < NEUTRAL:
            return min(rate, 0.0)
        return rate

    def undelayed_step_limit_s(self) -> float:
        """To within a factor of two, and no longer than the loop's own step."""
        undelayed = replace(self, graph=self.graph.undelayed()).uncoordinated()
        steps_s = (self.step_s / 2**halvings for halvings in range(7))
        return next((step_s for step_s in steps_s if replace(undelayed, step_s=step_s).stable), 0.0)


def _fixed_points(step: Floats) -> Floats:
    """Orthonormal columns that span the states which `step` leaves as they are."""
    if not np.isfinite(step).all():
        return np.empty((len(step), 0))
    change, (scale, _) = matrix_balance(step - np.eye(len(step)), permute=False, separate=True)
    vectors, triangle, _ = qr(change.T, pivoting=True)
    rank = np.count_nonzero(np.abs(triangle.diagonal()) > _AT_REST)
    return np.asarray(np.linalg.qr(scale[:, None] * vectors[:, rank:])[0])
