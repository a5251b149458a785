"""The highest and lowest values of many signals over time, in bounded memory."""

import numpy as np

from ...grid.arrays import Floats

_MOST_BUCKETS = 384


class Envelope:
    """Ticks are gathered in buckets of equal length, which doubles whenever there are too many."""

    def __init__(self) -> None:
        # Each bucket holds every signal's highest value, and then its lowest, negated.
        # The pair is replaced whole, since the metrics read it from a thread.
        self._full: tuple[int, list[Floats]] = 1, []
        self._open: Floats | None = None
        self._open_ticks = 0

    def add(self, signals: Floats) -> None:
        """The first axis is the tick."""
        both = np.hstack([signals, -signals])
        while len(both):
            width, buckets = self._full
            taken, both = both[: width - self._open_ticks], both[width - self._open_ticks :]
            highest = taken.max(axis=0)
            self._open = highest if self._open is None else np.maximum(self._open, highest)
            self._open_ticks += len(taken)
            if self._open_ticks == width:
                buckets.append(self._open)
                self._open, self._open_ticks = None, 0
            if len(buckets) == _MOST_BUCKETS:
                self._full = 2 * width, list(np.maximum(buckets[0::2], buckets[1::2]))

    def last_parts(self, parts: int, count: int) -> tuple[int, Floats, Floats]:
        """With the time cut into `parts`: the ticks in one, and each signal's extremes in each of the last `count`."""
        width, buckets = self._full
        length = len(buckets) // parts
        if not length:
            return 0, np.empty((count, 0)), np.empty((count, 0))
        highest, lowest = np.split(np.reshape(buckets[-count * length :], (count, length, -1)).max(axis=1), 2, axis=1)
        return width * length, highest, -lowest
