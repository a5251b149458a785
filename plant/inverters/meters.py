"""What the agents read of real inverters."""

import numpy as np

from ...grid.arrays import Complexes
from ..records import Layout, PlantSpec, Sources

Readings = tuple[Complexes, list[float], list[float]]  # P + jQ in MVA, the bus's voltage, and the source's


class Meters:
    def __init__(self, spec: PlantSpec) -> None:
        fleet = spec.hardware.values()
        self._base_mva = spec.case.base_mva
        self._deviation = np.array([[each.noise * each.rating_pu] * 2 + [each.noise] * 2 for each in fleet]).T
        self._random = np.random.default_rng(spec.seed) if self._deviation.any() else None

    def read(self, layout: Layout, voltage: Complexes, sources: Sources) -> Readings:
        """Noise is drawn for every inverter at every tick, so that one's unplugging does not change another's."""
        power_pu, terminal_pu, source_pu = sources.filtered_pu, abs(voltage[layout.sources]), abs(sources.voltage)
        if self._random:
            noise = (self._deviation * self._random.standard_normal(self._deviation.shape))[:, layout.online]
            power_pu = power_pu + noise[0] + 1j * noise[1]
            terminal_pu, source_pu = terminal_pu + noise[2], source_pu + noise[3]
        return power_pu * self._base_mva, terminal_pu.tolist(), source_pu.tolist()
