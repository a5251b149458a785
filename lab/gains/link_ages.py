"""How old a neighbour's bulletin is when an agent uses it.

Ages under loss and jitter are drawn through the switchboard's own link and the agent's own table, so overtaking,
duplicates and `stale_after_s` count as they do in a run.
"""

import math
from collections.abc import Collection, Sequence
from functools import lru_cache

import numpy as np

from ...agents.neighbours import NeighbourTable
from ...broker.faults.links import Link
from ...design.link_graph import LinkGraph
from ...design.loop import MAX_DELAY_TICKS
from ...design.random_links import STALE
from ...grid.arrays import Ints
from ...wire.messages import Inbox, LinkState, Share

_TICKS_FOR_MEANS = 1500
_TICKS_TO_PLAY = 6000
_AGES_TO_PLAY = 40  # a playback also lasts this many times its oldest bulletin's age


def is_random(link: LinkState) -> bool:
    return bool(link.loss or link.jitter_s)


def link_graph(
    buses: Sequence[int], active: Collection[int], links: Sequence[LinkState], step_s: float, stale_after_s: float
) -> LinkGraph:
    """Each link's delay is its bulletins' mean age, and its weight the part of the time for which they count."""
    place = {bus: i for i, bus in enumerate(buses)}
    weights, delays_s = np.zeros((2, len(buses), len(buses)))
    for link in links:
        entry = place[link.target], place[link.source]
        weights[entry], age_ticks = _weight_and_age(_faults(link), step_s, stale_after_s)
        delays_s[entry] = step_s * age_ticks
    return LinkGraph(weights, delays_s, tuple(place[bus] for bus in buses if bus not in active))


def drawn_ages(buses: Sequence[int], links: Sequence[LinkState], step_s: float, stale_after_s: float) -> Ints:
    """A row for each tick and a column for each link, by listener and then by speaker."""
    place = {bus: i for i, bus in enumerate(buses)}
    faults = [_faults(link) for link in sorted(links, key=lambda link: (place[link.target], place[link.source]))]
    oldest = max(int(_ages(each, step_s, stale_after_s, _TICKS_TO_PLAY).max()) for each in set(faults))
    ticks = max(_TICKS_TO_PLAY, _AGES_TO_PLAY * oldest)
    # Links with the same faults share one draw, each from another place in it.
    shifts = np.random.default_rng(0).integers(ticks, size=len(faults))
    columns = [np.roll(_ages(x, step_s, stale_after_s, ticks), shift) for x, shift in zip(faults, shifts, strict=True)]
    return np.column_stack(columns)


def _faults(link: LinkState) -> LinkState:
    """What bears on the age, without the link's ends."""
    kept = ("delay_s", "jitter_s", "loss", "burst_s", "duplicate")
    return LinkState(0, 1, **{name: getattr(link, name) for name in kept})


@lru_cache(maxsize=256)
def _weight_and_age(link: LinkState, step_s: float, stale_after_s: float) -> tuple[float, int]:
    delay_ticks = math.ceil(link.delay_s / step_s - 1e-9)
    too_slow_to_check = link.delay_s + link.jitter_s / 2 > MAX_DELAY_TICKS * step_s
    if not is_random(link) or too_slow_to_check:
        return 1.0, delay_ticks
    ages = _ages(link, step_s, stale_after_s, _TICKS_FOR_MEANS)
    live = ages[ages != STALE]
    return (len(live) / len(ages), round(live.mean())) if len(live) else (1 - link.loss, delay_ticks)


@lru_cache(maxsize=64)
def _ages(faults: LinkState, step_s: float, stale_after_s: float, ticks: int) -> Ints:
    """The age at each tick, or STALE, once the first bulletins have had time to arrive."""
    warm_up = math.ceil((faults.delay_s + faults.jitter_s) / step_s)
    link = Link(faults, 0, step_s)
    table = NeighbourTable([faults.source], min(stale_after_s, (warm_up + ticks) * step_s), step_s)
    ages = []
    for tick in range(warm_up + ticks):
        arrived = link.carry(tick, Share(faults.source, tick, 0.0, 0.0, {}))
        table.update(Inbox(tick, tuple(arrived), (), None))
        heard = table.live(tick)
        ages.append(tick - heard[0].tick if heard else STALE)
    return np.array(ages[warm_up:], dtype=np.int64)
