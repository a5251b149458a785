"""How hard each real inverter was driven: its current, its source's voltage, its time at the limit, and its trips."""

from collections import Counter

import numpy as np

from ...plant.records import PlantSpec
from ..folder.block import Block
from ..folder.summary import InverterStress, Trip

_MOST_TRIPS = 200


class Stress:
    def __init__(self, spec: PlantSpec) -> None:
        self.trips: list[Trip] = []  # at the current limit; the first ones only
        self.trip_counts: Counter[int] = Counter()
        self.buses = list(spec.hardware)
        self.limited_s = np.zeros(len(self.buses))
        self._hardware = spec.hardware
        self._peak_current_pu = np.zeros(len(self.buses))
        self._source_min_pu, self._source_max_pu = np.full((2, len(self.buses)), np.nan)

    def block(self, block: Block) -> None:
        if block.current_pu is None or block.limited_s is None:
            return
        online = block.layout.online
        self.limited_s[online] += block.limited_s.sum(axis=0)
        self._peak_current_pu[online] = np.fmax(self._peak_current_pu[online], block.current_pu.max(axis=0))
        self._source_min_pu[online] = np.fmin(self._source_min_pu[online], block.source_pu.min(axis=0))
        self._source_max_pu[online] = np.fmax(self._source_max_pu[online], block.source_pu.max(axis=0))

    def trip(self, bus: int, at_s: float, limited_s: float) -> None:
        """`limited_s` is that of its last tick, which has no row, since the inverter is then offline."""
        self.limited_s[self.buses.index(bus)] += limited_s
        self.trip_counts[bus] += 1
        if len(self.trips) < _MOST_TRIPS:
            self.trips.append(Trip(bus=bus, at_s=at_s))

    def inverters(self) -> tuple[InverterStress, ...]:
        return tuple(
            InverterStress(
                bus=bus,
                peak_current_pu=self._peak_current_pu[i],
                current_limit_pu=_finite(round(each.current_limit_pu / each.rating_pu, 12)),
                source_min_pu=_finite(self._source_min_pu[i]),
                source_max_pu=_finite(self._source_max_pu[i]),
                limited_s=round(self.limited_s[i], 9),
                trips=self.trip_counts[bus],
            )
            for i, (bus, each) in enumerate(self._hardware.items())
        )


def _finite(value: float) -> float | None:
    return float(value) if np.isfinite(value) else None
