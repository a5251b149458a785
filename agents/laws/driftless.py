"""`guarded`, with the errors of the inverters' clocks cancelled from local and neighbour data alone.

    dθ/dt = u + trim,    d(trim)/dt = trim_rate·clip(u) − centring·mean(trim)

u is what `guarded` asks of the angle. A clock that runs fast needs a lasting u, which the trim takes over, so that the
disagreement goes to zero. The mean comes through `guarded`'s tree, and holds the grid at the mean of the clocks.

The voltage level disturbs sharing unless it reaches all agents at nearly the same time. So it is withheld while any
agent has lately seen its bulletins come in fits and starts.
"""

import math
from collections.abc import Mapping, Sequence

from ...wire.messages import Pair, Share
from ..law import Reading
from .guarded import Guarded
from .tree import Census

_INPUT_CLIP = 0.25  # of the error that is expected, so that a load step hardly winds the trim up
_TRIM_RANGE = 4.0  # in the same unit
_WARY_S = 5.0  # for this long after a gap in a neighbour's bulletins, there is no level
_OUTAGE_S = 2.0  # a longer gap is a link or an inverter that came back, and says nothing of the link
_HOP_S = 0.25  # wariness that is passed on is shortened by this, so that it cannot go round for ever


class Driftless(Guarded):
    clock_ppm: float = 50.0  # the clocks are expected to be within ± this
    trim_rate_per_s: float = 0.3

    def __post_init__(self) -> None:
        super().__post_init__()
        if min(self.clock_ppm, self.trim_rate_per_s) < 0:
            raise ValueError("clock_ppm and trim_rate_per_s must each be at least 0")

    def start(self, own: Reading) -> None:
        self._trim = self._trim_total = self._trim_mean = 0.0  # in rad/s; the total is of this agent and all below it
        self._wary_s = 0.0
        self._last_sent: dict[int, int] = {}  # the tick of each neighbour's newest bulletin
        super().start(own)

    def share(self, own: Reading) -> Mapping[str, float]:
        added = {"trim_total": self._trim_total, "trim_mean": self._trim_mean, "wary_s": self._wary_s}
        return {**super().share(own), **added}

    def control(self, own: Reading, neighbours: Sequence[Share]) -> Pair:
        self._watch_links(neighbours)
        omega, ramp = super().control(own, neighbours)
        self._gather_trims()
        expected = 1e-6 * self.clock_ppm * math.tau * self.inverter.frequency_hz
        pull = _clip(omega, _INPUT_CLIP * expected) - self._trim_mean
        self._trim = _clip(self._trim + self.inverter.step_s * self.trim_rate_per_s * pull, _TRIM_RANGE * expected)
        return omega + self._trim, ramp

    def _level(self, fleet: Census, round_trip_s: float) -> float:
        return 0.0 if self._wary_s else super()._level(fleet, round_trip_s)

    def _watch_links(self, neighbours: Sequence[Share]) -> None:
        inverter = self.inverter
        usual_gap_s = inverter.stale_after_s if inverter.threshold else (inverter.stale_after_s + inverter.period_s) / 2
        wary_s = max(self._wary_s - inverter.step_s, 0.0)
        for other in neighbours:
            gap_s = (other.tick - self._last_sent.get(other.bus, other.tick)) * inverter.step_s
            self._last_sent[other.bus] = other.tick
            is_fitful = usual_gap_s + inverter.step_s < gap_s < _OUTAGE_S
            wary_s = _WARY_S if is_fitful else max(wary_s, other.fields.get("wary_s", 0.0) - _HOP_S)
        self._wary_s = wary_s

    def _gather_trims(self) -> None:
        tree = self._tree
        self._trim_total = self._trim + sum([child.fields.get("trim_total", 0.0) for child in tree.children])
        if tree.parent:
            self._trim_mean = tree.parent.fields.get("trim_mean", 0.0)
        else:
            self._trim_mean = self._trim_total / self._census.members if self._round_trip_s else 0.0


def _clip(value: float, limit: float) -> float:
    return min(max(value, -limit), limit)
