"""How old a neighbour's bulletin is when an agent uses it.

Ages that vary are drawn through the switchboard's own link and the agent's own table, so loss, overtaking, duplicates,
the period of sending and `stale_after_s` count as they do in a run.
"""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ...agents.neighbours import NeighbourTable
from ...broker.faults.links import Link
from ...design.link_graph import LinkGraph
from ...design.loop import MAX_DELAY_TICKS
from ...design.random_links import STALE
from ...grid.arrays import Floats, Ints
from ...wire.messages import Inbox, LinkState, Sending, Share
from ...wire.sending import Trigger, longest_gap_ticks

_TICKS_FOR_MEANS = 1500
TICKS_TO_PLAY = 6000
_AGES_TO_PLAY = 40  # a playback also lasts this many times its oldest bulletin's age


@dataclass(frozen=True)
class Links:
    """Those that deliver among the inverters of one island, by listener and then by speaker."""

    buses: tuple[int, ...]
    states: tuple[LinkState, ...]
    sending: Sending
    step_s: float

    @classmethod
    def among(cls, buses: Sequence[int], states: Sequence[LinkState], sending: Sending, step_s: float) -> "Links":
        place = {bus: i for i, bus in enumerate(buses)}
        in_order = sorted(states, key=lambda link: (place[link.target], place[link.source]))
        return cls(tuple(buses), tuple(in_order), Sending(sending.period_s, 0.0, sending.stale_after_s), step_s)

    @property
    def ages_vary(self) -> bool:
        return any(_varies(link, self.sending, self.step_s) for link in self.states)

    @property
    def ages_cycle(self) -> bool:
        """Whether they vary in step on all links, which their means describe worst."""
        return any(self.sending.period_s > self.step_s or link.delay_amplitude_s for link in self.states)

    @property
    def weights(self) -> Floats:
        return np.array([link.weight for link in self.states])

    def graph(self, active: Collection[int]) -> LinkGraph:
        """Each link's delay is its bulletins' mean age. Its weight is cut by the time for which they are stale."""
        counting, age_ticks = np.reshape(
            [_counting_and_age(_faults(link), self.sending, self.step_s) for link in self.states], (-1, 2)
        ).T
        without_agent = tuple(i for i, bus in enumerate(self.buses) if bus not in active)
        return LinkGraph(self._matrix(counting * self.weights), self._matrix(self.step_s * age_ticks), without_agent)

    def sizing_graph(self) -> LinkGraph:
        return LinkGraph.uniform(self._matrix(self.weights), self.sizing_delay_s())

    def sizing_delay_s(self) -> float:
        """A generous estimate of the mean age of a bulletin on the slowest link, to the nearest step.

        A period counts in full, not by half: all agents chase the same held bulletins, and overshoot together.
        """
        step_s, gap = self.step_s, longest_gap_ticks(self.sending.period_s, self.step_s)

        def ticks(link: LinkState) -> float:
            by_loss = link.loss * max(link.burst_s / step_s, gap / (1 - link.loss))
            return float(np.ceil((link.longest_delay_s + link.jitter_s / 2) / step_s - 1e-9) + by_loss + gap - 1)

        return step_s * round(max((ticks(link) for link in self.states if link.loss < 1), default=0))

    def drawn_ages(self, least_ticks: int = TICKS_TO_PLAY) -> Ints:
        """A row for each tick and a column for each link."""
        faults = [_faults(link) for link in self.states]
        oldest = max(int(_ages(each, self.sending, self.step_s, least_ticks).max()) for each in set(faults))
        ticks = max(least_ticks, _AGES_TO_PLAY * oldest)
        shifts, columns = np.random.default_rng(0).integers(ticks, size=len(faults)), []
        for number, (link, shift) in enumerate(zip(faults, shifts, strict=True)):
            if not (self.sending.period_s or link.delay_amplitude_s):
                # Links with the same faults share one draw, each from another place in it.
                columns.append(np.roll(_ages(link, self.sending, self.step_s, ticks), shift))
            else:  # periods and waves are in step on all links
                own = link._replace(target=number + 1) if link.loss or link.jitter_s else link
                columns.append(_ages(own, self.sending, self.step_s, ticks))
        return np.column_stack(columns)

    def _matrix(self, values: Floats) -> Floats:
        place, matrix = {bus: i for i, bus in enumerate(self.buses)}, np.zeros((len(self.buses),) * 2)
        for link, value in zip(self.states, values, strict=True):
            matrix[place[link.target], place[link.source]] = value
        return matrix


def _varies(link: LinkState, sending: Sending, step_s: float) -> bool:
    return bool(link.loss or link.jitter_s or link.delay_amplitude_s or sending.period_s > step_s)


def _faults(link: LinkState) -> LinkState:
    """What bears on the age, without the link's ends. Measured delays are taken at their longest."""
    kept = ("jitter_s", "loss", "burst_s", "duplicate", "delay_amplitude_s", "delay_period_s")
    delay_s = link.delay_s + (link.playback.longest_s if link.playback else 0.0)
    return LinkState(0, 1, delay_s=delay_s, **{name: getattr(link, name) for name in kept})


@lru_cache(maxsize=256)
def _counting_and_age(link: LinkState, sending: Sending, step_s: float) -> tuple[float, int]:
    delay_ticks = math.ceil(link.delay_s / step_s - 1e-9)
    too_slow_to_check = link.longest_delay_s + (link.jitter_s + sending.period_s) / 2 > MAX_DELAY_TICKS * step_s
    if not _varies(link, sending, step_s) or too_slow_to_check:
        return 1.0, delay_ticks
    ages = _ages(link, sending, step_s, max(_TICKS_FOR_MEANS, 10 * longest_gap_ticks(sending.period_s, step_s)))
    live = ages[ages != STALE]
    return (len(live) / len(ages), math.floor(live.mean() + 0.5)) if len(live) else (1 - link.loss, delay_ticks)


@lru_cache(maxsize=64)
def _ages(faults: LinkState, sending: Sending, step_s: float, ticks: int) -> Ints:
    """The age at each tick, or STALE, from a time at which the first bulletins have long arrived."""
    link, trigger = Link(faults, 0, step_s), Trigger(sending, step_s)
    first = -math.ceil((faults.longest_delay_s + faults.jitter_s + sending.period_s) / step_s)
    table = NeighbourTable([faults.source], min(sending.stale_after_s, (ticks - first) * step_s), step_s)
    ages = []
    for tick in range(first, ticks):
        if not (sends := trigger.takes_turn(tick)):
            link.idle(tick)
        arrived = link.carry(tick, Share(faults.source, tick, 0.0, 0.0, {}) if sends else None)
        table.update(Inbox(tick, tuple(arrived), (), None))
        heard = table.live(tick)
        ages.append(tick - heard[0].tick if heard else STALE)
    return np.array(ages[-ticks:], dtype=np.int64)
