"""What follows each event: how long the grid takes to settle, and how far it strays meanwhile."""

from collections import deque
from dataclasses import dataclass, field
from typing import NamedTuple

from ...plant.records import PlantSpec
from ..folder.block import Block
from ..folder.summary import VOLTAGE_TOLERANCE_PU, Settling
from .excursions import Excursions
from .figures import FIGURES, Figures, Rocof, figures_of, joined

_MOST_EVENTS = 10_000
_LEAST_STILL = 1 / 3  # of a window. A voltage that drifts is near its last value too, but only at the very end.


class GoodSince(NamedTuple):
    """The ticks from which sharing and the frequency have been within their tolerances; None if they are not."""

    sharing: int | None
    frequency: int | None


@dataclass
class _Open:
    tick: int
    kind: str
    text: str
    figures: Figures = field(default_factory=dict)  # up to the next event, of whatever kind


class Settlings:
    """An event's window runs to the next event that disturbs the power flow, or to the end of the run."""

    def __init__(self, spec: PlantSpec) -> None:
        self.count = 0
        self.closed: deque[Settling] = deque(maxlen=_MOST_EVENTS)
        self.rocof = Rocof(spec)
        self._spec = spec
        self._open: deque[_Open] = deque(maxlen=_MOST_EVENTS)
        self._disturbed_at = 0
        self._voltages = Excursions(VOLTAGE_TOLERANCE_PU)

    def add(self, tick: int, kind: str, text: str) -> None:
        self._open.append(_Open(tick, kind, text))
        self.count += 1

    def block(self, block: Block) -> None:
        rocof_hz_per_s = self.rocof.largest(block)
        if self._open:
            latest = self._open[-1]
            latest.figures = joined(latest.figures, figures_of(block, self._spec, rocof_hz_per_s))
        self._voltages.add(block.first_tick, block.voltage_pu[:, block.layout.sources])

    def close(self, end_tick: int, good: GoodSince | None, hold_ticks: int, *, final: bool = False) -> None:
        """Ends the windows at `end_tick`. With no `good`, nothing has settled."""
        since: dict[str, int | None] = dict.fromkeys(("settling_s", "frequency_settling_s", "voltage_settling_s"))
        if good:
            still_ticks = max(hold_ticks, _LEAST_STILL * (end_tick - self._disturbed_at))
            since["settling_s"] = self._if_held(good.sharing, end_tick, hold_ticks)
            since["frequency_settling_s"] = self._if_held(good.frequency, end_tick, hold_ticks)
            since["voltage_settling_s"] = self._if_held(self._voltages.last_tick_outside() + 1, end_tick, still_ticks)
        ending = []
        while self._open and (final or self._open[0].tick < end_tick):
            ending.append(self._open.popleft())
        following: Figures = {}
        for event in reversed(ending):
            event.figures = following = joined(event.figures, following)
        self.closed.extend(self._record(event, end_tick, since) for event in ending)
        self._disturbed_at, self._voltages = end_tick, Excursions(VOLTAGE_TOLERANCE_PU)

    def _if_held(self, since: int | None, end_tick: int, hold_ticks: float) -> int | None:
        return since if since is not None and end_tick - max(since, self._disturbed_at) >= hold_ticks else None

    def _record(self, event: _Open, end_tick: int, since: dict[str, int | None]) -> Settling:
        time_of = self._spec.time_of
        times_s = {
            name: None if tick is None or event.tick > end_tick else time_of(max(tick - event.tick, 0))
            for name, tick in since.items()
        }
        return Settling(
            at_s=time_of(event.tick),
            type=event.kind,
            text=event.text,
            window_s=time_of(max(end_tick - event.tick, 0)),
            **times_s,
            **{name: event.figures.get(name) for name in FIGURES},
        )
