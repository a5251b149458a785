"""Running totals that only the metrics need."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from ...wire.metrics import Histogram

_BOUNDS_S = np.array([m * 10.0**e for e in range(-5, 0) for m in (1, 2.5, 5)] + [1.0])


class Durations:
    def __init__(self) -> None:
        self._tally = np.zeros(len(_BOUNDS_S) + 1), 0.0  # replaced whole, since a scrape reads it from a thread

    def add(self, seconds: Sequence[float]) -> None:
        """NaN, for what never ended, goes in the last bucket."""
        counts, total = self._tally
        more = np.bincount(np.searchsorted(_BOUNDS_S, seconds), minlength=len(counts))
        self._tally = counts + more, total + float(np.nansum(seconds))

    def histogram(self, name: str, help: str) -> Histogram:
        counts, total = self._tally
        bounds = [*(f"{bound:g}" for bound in _BOUNDS_S), "+Inf"]
        return Histogram(name, help, list(zip(bounds, counts.cumsum().tolist(), strict=True)), total)


class Counters:
    def __init__(self) -> None:
        self.solves, self.latencies = Durations(), Durations()
        self.events: Counter[str] = Counter()
