"""The timing of a run's ticks, in constant memory."""

import math
from collections import Counter
from collections.abc import Sequence

import numpy as np

from ..folder.summary import Timing

_BINS_PER_E = 100  # so a percentile is exact to 1 %, and is rounded up


class Stopwatch:
    def __init__(self) -> None:
        self.ticks = self.late_ticks = self.bulletins = self.late_bulletins = 0
        self.first_at = self.last_at = 0.0
        self._bins: Counter[int] = Counter()

    def add(self, latency_s: Sequence[float], late: Sequence[bool], step_s: float) -> None:
        """A tick that never got all its setpoints counts as a whole step, which is the least that it took."""
        self.ticks += len(late)
        self.late_ticks += sum(late)
        seconds = np.maximum(np.nan_to_num(latency_s, nan=step_s), 1e-9)
        self._bins.update(np.ceil(np.log(seconds) * _BINS_PER_E).astype(int).tolist())

    def timing(self) -> Timing:
        return Timing(
            ticks=self.ticks,
            late_ticks=self.late_ticks,
            bulletins=self.bulletins,
            late_bulletins=min(self.late_bulletins, self.bulletins),  # a bulletin and its inbox may both be late
            loop_s=round(self.last_at - self.first_at, 6),
            latency_p50_ms=self._percentile_ms(0.5),
            latency_p99_ms=self._percentile_ms(0.99),
        )

    def _percentile_ms(self, fraction: float) -> float | None:
        seen = 0
        for place, count in sorted(self._bins.items()):
            seen += count
            if seen >= fraction * self.ticks:
                return round(1e3 * math.exp(place / _BINS_PER_E), 4)
        return None
