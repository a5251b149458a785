"""What an agent has last heard from each neighbour."""

import math
from collections.abc import Iterable

from ..wire.messages import Inbox, Share


class NeighbourTable:
    def __init__(self, buses: Iterable[int], stale_after_s: float, step_s: float) -> None:
        self._held: dict[int, Share | None] = dict.fromkeys(sorted(buses))
        self._expires: dict[int, int] = {}
        self.set_patience(stale_after_s, step_s)

    def set_patience(self, stale_after_s: float, step_s: float) -> None:
        """It applies to the bulletins that arrive from now on."""
        self._patience = math.floor(stale_after_s / step_s + 1e-9)

    def update(self, inbox: Inbox) -> None:
        held, expires = self._held, inbox.tick + self._patience
        for share in inbox.shares:
            bus = share.bus
            if bus in held:
                last = held[bus]
                if last is None or share.tick > last.tick:  # else it was overtaken, or is a duplicate
                    held[bus], self._expires[bus] = share, expires
        for bus in inbox.gone:
            if bus in held:
                self._expires[bus] = -1

    def live(self, tick: int) -> list[Share]:
        """The bulletins that count at `tick`. Silence is timed from the last arrival, so a slow link is not dead."""
        live, expires = [], self._expires
        for bus, share in self._held.items():
            if share is not None and tick <= expires[bus]:
                live.append(share)
        return live
