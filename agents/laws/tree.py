"""How guarded agents agree on one rate for the voltage level, from their neighbours' messages alone.

They form a spanning tree under the lowest bus that is alive. Voltages and rooms are gathered up it, and the root's
decision goes down. Each message holds a whole state, never an increment, so loss, delay and repetition cannot
bias the mean, and an agent that leaves takes its part with it. All use the root's one number, so sharing is not
disturbed.
"""

from collections.abc import Sequence
from operator import itemgetter
from typing import Any, NamedTuple

from ...wire.messages import Share

_ROOT_SILENCE_S = 1.0  # at least; after that without a new beat, a root counts as gone
_SETTLE_S = 0.2
_MISSING_S = 3.0  # before members that have gone quiet are taken as gone

_new: Any = tuple.__new__  # quicker than a NamedTuple's own constructor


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

    def __or__(self, other: Sequence[float]) -> "Census":
        least = [theirs if theirs < mine else mine for mine, theirs in zip(self[2:], other[2:], strict=True)]
        joined: Census = _new(Census, (self[0] + other[0], self[1] + other[1], *least))
        return joined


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
        heard = self._listen(tick, neighbours)
        bus, beats = self._bus, self._beats
        place: tuple[float, ...] = (bus, tick, 0, bus, 0.0)
        root, hops, self.parent, self.children = place[0], place[2], None, []
        for share, (its_root, beat, its_hops, its_parent, level) in heard:
            is_better = its_root < root or (its_root == root and its_hops + 1 < hops)
            if is_better and its_parent != bus and its_root in beats and tick - beats[its_root][1] <= self._patience:
                root, hops = its_root, its_hops + 1
                place, self.parent = (root, beat, hops, share.bus, level), share
        agreed = True
        for share, (its_root, _, its_hops, its_parent, _) in heard:
            if its_root != root:
                agreed = False
            elif its_parent == bus and its_hops == hops + 1:
                self.children.append(share)
        census: Census = _new(Census, (*own[:-2], agreed, place[1]))
        for child in self.children:
            census |= _census(child.fields)
        if (root, census.members) != self._shape or not census.agreed:
            self._shape, self._changed_at = (root, census.members), tick
        return _new(Place, place), census

    def _listen(self, tick: int, neighbours: Sequence[Share]) -> list[tuple[Share, tuple[float, ...]]]:
        """Notes each root's newest beat, and pairs each bulletin with the fields of its sender's Place."""
        heard, beats = [], self._beats
        for share in neighbours:
            if share.fields.keys() >= _NAMES:  # a neighbour may run another law, and then takes no part
                root, beat, _, _, _ = place = _place(share.fields)
                if beat > beats.get(root, (-1.0, 0))[0]:
                    beats[root] = beat, tick
                heard.append((share, place))
        return heard

    def round_trip_s(self, tick: int, place: Place, census: Census) -> float | None:
        """At a root whose tree has stopped changing: how long its decisions take to show. Elsewhere None."""
        if place.root != self._bus:
            return None
        round_trip_s = (tick - census.echo + 1) * self._step_s
        wait_s = round_trip_s + (_SETTLE_S if census.members >= self._expected else _MISSING_S)
        if (tick - self._changed_at) * self._step_s <= wait_s:
            return None
        self._expected = census.members
        return round_trip_s
