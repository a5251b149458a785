"""When signals were last far from their final values, which are not known until the end. Memory is bounded."""

import numpy as np

from ...grid.arrays import Floats, Ints

_MOST_ROWS = 1024  # that are kept whole
_MOST_STEPS = 4000  # of a staircase. Beyond that, values are rounded outward to a 1000th of the tolerance.


class Excursions:
    """Of older ticks it keeps only staircases: the values that no later one has reached, from above and from below."""

    def __init__(self, tolerance: float) -> None:
        self._tolerance = tolerance
        self._first_tick = 0  # of the recent rows
        self._recent: list[Floats] = []
        self._rows = 0
        self._stairs: dict[int, tuple[Ints, Floats]] = {}  # by column: each signal, and then each one negated

    def add(self, first_tick: int, signals: Floats) -> None:
        """The first axis is the tick. Ticks follow on without a gap."""
        if self._rows >= _MOST_ROWS:
            self._compact()
        if not self._recent:
            self._first_tick = first_tick
        self._recent.append(signals)
        self._rows += len(signals)

    def last_tick_outside(self) -> int:
        """The last tick at which a signal was further than the tolerance from its latest value; -1 if none was."""
        if not self._recent:
            return -1
        recent = self._both_ways()
        ceilings = recent[-1] + self._tolerance
        if len(rows := np.flatnonzero((recent > ceilings).any(axis=1))):
            return self._first_tick + int(rows[-1])
        outside = (ticks[values > ceilings[column]] for column, (ticks, values) in self._stairs.items())
        return max((int(ticks[-1]) for ticks in outside if len(ticks)), default=-1)

    def _both_ways(self) -> Floats:
        recent = np.vstack(self._recent)
        return np.hstack([recent, -recent])

    def _compact(self) -> None:
        new_ticks = self._first_tick + np.arange(self._rows)
        for column, new_values in enumerate(self._both_ways().T):
            ticks, values = self._stairs.get(column, (new_ticks[:0], new_values[:0]))
            self._stairs[column] = self._staircase(np.append(ticks, new_ticks), np.append(values, new_values))
        self._recent, self._rows = [], 0

    def _staircase(self, ticks: Ints, values: Floats) -> tuple[Ints, Floats]:
        ticks, values = _unreached(ticks, values)
        # Of two values that are over twice the tolerance apart one will be outside, so nothing before both matters.
        first = max(int((values > values[-1] + 2 * self._tolerance).sum()) - 1, 0)
        ticks, values = ticks[first:], values[first:]
        if len(ticks) > _MOST_STEPS:
            quantum = self._tolerance / 1000
            return _unreached(ticks, np.ceil(values / quantum - 1e-6) * quantum)
        return ticks, values


def _unreached(ticks: Ints, values: Floats) -> tuple[Ints, Floats]:
    """Those values that are above all later ones."""
    highest_after = np.append(np.maximum.accumulate(values[:0:-1])[::-1], -np.inf)
    return ticks[values > highest_after], values[values > highest_after]
