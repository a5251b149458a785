"""How guarded agents agree on one rate for the voltage level, from their neighbours' messages alone.

They form a spanning tree under the lowest bus that is alive. Voltages and rooms are gathered up it, and the root's
decision goes down. Each message holds a whole state, never an increment, so loss, delay and repetition cannot
bias the mean, and an agent that leaves takes its part with it. All use the root's one number, so sharing is not
disturbed.
"""

from collections.abc import Sequence
from operator import itemgetter
from typing import NamedTuple

from ...wire.messages import Share

_ROOT_SILENCE_S = 1.0  # at least; after that without a new beat, a root counts as gone
_SETTLE_S = 0.2
_MISSING_S = 3.0  # before members that have gone quiet are taken as gone


class Census(NamedTuple):
    """Of one agent, or of it and all below it."""

    members: float
    total_pu: float
    room_up_pu: float  # from here on, the least of any member
    room_down_pu: float
    top_slack: float  # softness/√|σ| of an agent at the upper edge
    bottom_slack: float  # and of one at the lower edge
    softness: float  # |K22| of an agent at an edge: how much voltage a unit of its σ stands for
    agreed: float  # 1 if all its neighbours have its root, so that none is still to join
    echo: float  # the root's beat, from which the root learns the round trip

    def __or__(self, other: "Census") -> "Census":
        return Census(self[0] + other[0], self[1] + other[1], *map(min, self[2:], other[2:]))


class Place(NamedTuple):
    root: float
    beat: float  # the root's tick, as far as it has come down
    hops: float
    parent: float
    level: float  # p.u./s, for every inverter


_place, _census = itemgetter(*Place._fields), itemgetter(*Census._fields)
_NAMES = frozenset(Place._fields + Census._fields)


class Tree:
    def __init__(self, bus: int, step_s: float, stale_after_s: float) -> None:
        self._bus, self._step_s = bus, step_s
        self._patience = max(_ROOT_SILENCE_S, stale_after_s, 3 * step_s) / step_s
        self._beats: dict[float, tuple[float, int]] = {}  # for each root: its newest beat, and when that came
        self._shape: tuple[float, float] | None = None
        self._changed_at = 0
        self._expected = 2.0  # members, as last trusted
        self.parent: Share | None = None  # this and the next are the bulletins that the last `gather` used
        self.children: list[Share] = []

    def gather(self, tick: int, neighbours: Sequence[Share], own: Census) -> tuple[Place, Census]:
        """This agent's place, with its parent's level or 0 at the root; and the census of it and all below it."""
        # A neighbour may run another law, and then takes no part.
        heard = [(x, Place(*_place(x.fields))) for x in neighbours if x.fields.keys() >= _NAMES]
        for _, other in heard:
            if other.beat > self._beats.get(other.root, (-1.0, 0))[0]:
                self._beats[other.root] = other.beat, tick
        place, self.parent, self.children = Place(self._bus, tick, 0, self._bus, 0.0), None, []
        for share, other in heard:
            alive = other.root in self._beats and tick - self._beats[other.root][1] <= self._patience
            if alive and other.parent != self._bus and (other.root, other.hops + 1) < (place.root, place.hops):
                place, self.parent = Place(other.root, other.beat, other.hops + 1, share.bus, other.level), share
        census = own._replace(agreed=all(other.root == place.root for _, other in heard), echo=place.beat)
        for share, other in heard:
            if (other.parent, other.root, other.hops) == (self._bus, place.root, place.hops + 1):
                census |= Census(*_census(share.fields))
                self.children.append(share)
        if (place.root, census.members) != self._shape or not census.agreed:
            self._shape, self._changed_at = (place.root, census.members), tick
        return place, census

    def round_trip_s(self, tick: int, place: Place, census: Census) -> float | None:
        """At a root whose tree has stopped changing: how long its decisions take to show. Elsewhere None."""
        round_trip_s = (tick - census.echo + 1) * self._step_s
        wait_s = round_trip_s + (_SETTLE_S if census.members >= self._expected else _MISSING_S)
        if (tick - self._changed_at) * self._step_s <= wait_s or place.root != self._bus:
            return None
        self._expected = census.members
        return round_trip_s
