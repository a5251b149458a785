"""Fewer points with the same peaks, in memory that does not grow with the run."""

import numpy as np

from ...grid.arrays import Floats

BUCKETS = 1000


class Thinner:
    """Splits `rows` into buckets, and keeps each column's lowest and highest value in each, at its own time."""

    def __init__(self, rows: int, columns: int) -> None:
        self._stride, self._seen = max(1, -(-rows // BUCKETS)), 0
        shape = (-(-rows // self._stride) + 2, 2, columns)  # with the first row before, and the last after
        self._time_s, self._value = np.full(shape, np.nan), np.full(shape, np.nan)

    def add(self, time_s: Floats, values: Floats) -> None:
        bucket = 1 + (self._seen + np.arange(len(time_s))) // self._stride
        touched, starts, counts = np.unique(bucket, return_index=True, return_counts=True)
        # Ties go to the earliest low and the latest high, so that a level stretch keeps both its ends.
        for side, (best, tie) in enumerate(((np.fmin, np.less), (np.fmax, np.greater_equal))):
            value = best.reduceat(values, starts)
            peak = np.repeat(value, counts, axis=0)
            at_s = best.reduceat(np.where((values == peak) | np.isnan(peak), time_s[:, None], np.nan), starts)
            held = self._value[touched, side]
            better = tie(value, held) | np.isnan(held)
            self._value[touched, side] = np.where(better, value, held)
            self._time_s[touched, side] = np.where(better, at_s, self._time_s[touched, side])
        if not self._seen:
            self._time_s[0], self._value[0] = time_s[0], values[0]
        self._time_s[-1], self._value[-1] = time_s[-1], values[-1]
        self._seen += len(time_s)

    def points(self, column: int) -> tuple[Floats, Floats]:
        """Times and values, in order. A bucket with no value gives NaN."""
        time_s, first = np.unique(self._time_s[..., column], return_index=True)
        kept = ~np.isnan(time_s)
        return time_s[kept], self._value[..., column].ravel()[first[kept]]
