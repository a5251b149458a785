"""One agent's law, linearised over a tick."""

from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from ...grid.arrays import Floats


@dataclass(frozen=True, eq=False)
class LinearLaw:
    """With own = (its states, its readings) and e = Σ weight·(its own bulletin − a neighbour's):

    (next states, ω, dE/dt) = by_own·own + by_disagreement·e + by_offset·(the coordinator's offsets)
    bulletin = sends·own, whose first two numbers stand for p and q
    """

    states: tuple[str, ...]
    readings: tuple[str, ...]
    by_own: Floats
    by_disagreement: Floats
    by_offset: Floats
    sends: Floats

    def idle(self) -> "LinearLaw":
        """Without its agent, an inverter holds its setpoints."""
        by_own = np.zeros_like(self.by_own)
        return replace(self, by_own=by_own, by_disagreement=0 * self.by_disagreement, by_offset=0 * self.by_offset)


class LawModel(Protocol):
    """The law of a whole fleet."""

    @property
    def uses_links(self) -> bool: ...

    @property
    def has_gains(self) -> bool:
        """Whether it is the paper's law at heart, which rests only in exact sharing."""

    def linear(self, bus: int, gain: Floats, step_s: float, degree: float) -> LinearLaw:
        """`degree` is the sum of the weights of the links that this inverter hears."""


class ConsensusModel:
    """The paper's law: (ω, dE/dt) = K·e."""

    uses_links = has_gains = True

    def linear(self, bus: int, gain: Floats, step_s: float, degree: float) -> LinearLaw:
        return LinearLaw((), ("p", "q"), np.zeros((2, 2)), gain, gain, np.eye(2))


class HoldModel:
    """The setpoints hold, under the law `none` and before any law starts."""

    uses_links = has_gains = False

    def linear(self, bus: int, gain: Floats, step_s: float, degree: float) -> LinearLaw:
        return CONSENSUS.linear(bus, gain, step_s, degree).idle()


CONSENSUS = ConsensusModel()
HOLD = HoldModel()
