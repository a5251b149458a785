"""How long sharing takes to return after each event."""

from collections import deque

from ...plant.records import PlantSpec
from ..folder.summary import Settling

_MOST_EVENTS = 10_000


class Settlings:
    """An event's window runs to the next event that disturbs the power flow, or to the end of the run."""

    def __init__(self, spec: PlantSpec) -> None:
        self.count = 0
        self.closed: deque[Settling] = deque(maxlen=_MOST_EVENTS)
        self._spec = spec
        self._open: deque[tuple[int, str, str]] = deque(maxlen=_MOST_EVENTS)
        self._disturbed_at = 0

    def add(self, tick: int, kind: str, text: str) -> None:
        self._open.append((tick, kind, text))
        self.count += 1

    def close(self, end_tick: int, sharing_since: int | None, hold_ticks: int, *, final: bool = False) -> None:
        """Ends the windows at `end_tick`. Sharing has held from the tick `sharing_since` on, or does not hold."""
        if sharing_since is not None and end_tick - max(sharing_since, self._disturbed_at) < hold_ticks:
            sharing_since = None
        while self._open and (final or self._open[0][0] < end_tick):
            tick, kind, text = self._open.popleft()
            settling_s = None
            if sharing_since is not None and tick <= end_tick:
                settling_s = self._spec.time_of(max(sharing_since - tick, 0))
            self.closed.append(Settling(at_s=self._spec.time_of(tick), type=kind, settling_s=settling_s, text=text))
        self._disturbed_at = end_tick
