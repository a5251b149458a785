"""An inverter trips when it has been at its current limit for `trip_s`."""

import math
from collections.abc import Sequence

from ...grid.arrays import Floats
from ..records import PlantSpec


class Protection:
    """A current with an offset touches its limit once a cycle, so only a whole cycle below it resets the count."""

    def __init__(self, spec: PlantSpec) -> None:
        self._trip_s = {bus: each.trip_s for bus, each in spec.hardware.items() if math.isfinite(each.trip_s)}
        self._tick_s, self._cycle_s = spec.step_s, 1 / spec.frequency_hz
        self._limited_s = dict.fromkeys(self._trip_s, 0.0)
        self._clear_s = dict.fromkeys(self._trip_s, 0.0)

    @property
    def is_armed(self) -> bool:
        return bool(self._trip_s)

    def trips(self, buses: Sequence[int], limited_s: Floats) -> list[int]:
        """Takes each online inverter's time at the limit in the tick just passed, and names those that trip now."""
        tripping = []
        for bus, spent_s in zip(buses, limited_s.tolist(), strict=True):
            if bus not in self._trip_s:
                continue
            self._clear_s[bus] = 0.0 if spent_s else self._clear_s[bus] + self._tick_s
            self._limited_s[bus] = 0.0 if self._clear_s[bus] >= self._cycle_s else self._limited_s[bus] + spent_s
            if spent_s and self._limited_s[bus] >= self._trip_s[bus] - 1e-9:
                self._limited_s[bus] = 0.0
                tripping.append(bus)
        return tripping
