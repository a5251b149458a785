"""Loads on the dynamic plant: an impedance in the circuit, and beside it a current that follows with a lag.

That current is what the impedance alone gets wrong: it restores a constant-power load's power as the voltage moves,
carries fixed generation, and follows a profile between two rebuildings of the circuit.
"""

import math

import numpy as np

from ...grid.arrays import Complexes, Floats, Ints
from ...grid.power import Demand
from ...grid.steady import load_at_frequency
from ..records import PlantSpec

LOWEST_PU = 0.7  # below this voltage, a constant power gives way and is an impedance
_STALE = 0.1  # of the largest load: a profile that has moved any load this far calls for a new circuit


class Loads:
    """Arrays are by node. `impedance_pu` is what the circuit's impedances draw at 1 p.u."""

    def __init__(self, spec: PlantSpec, demand: Demand, start_voltage: Complexes, step_s: float) -> None:
        self._spec, self._step_s = spec, step_s
        self._keep = math.exp(-step_s / spec.load_lag_s)
        self._start_squared = np.maximum(np.abs(start_voltage), LOWEST_PU) ** 2
        self.demand = demand
        self.impedance_pu = self.impedance_for(demand)
        self.has_lag = False

    def impedance_for(self, demand: Demand) -> Complexes:
        """A negative resistance would be unstable, so whatever generates is left to the current."""
        wanted = demand.impedance if self._spec.constant_impedance else demand.power / self._start_squared
        return np.where(wanted.real >= 0, wanted, 0)

    def is_stale(self) -> bool:
        wanted = self.impedance_for(self.demand)
        largest = max(np.abs(wanted).max(), np.abs(self.impedance_pu).max())
        return bool(np.abs(wanted - self.impedance_pu).max() > _STALE * largest)

    def rebuild(self) -> None:
        """Takes the demand as it now stands into the impedances."""
        self.impedance_pu = self.impedance_for(self.demand)
        left_over = self.demand.power.any() or (self.demand.impedance != self.impedance_pu).any()
        self.has_lag = bool(self.has_lag or left_over or self._spec.profile)

    def begin_tick(self, nodes: Ints, speed_rad_per_s: Floats) -> None:
        """`speed_rad_per_s` says how fast the voltage of each of the live `nodes` turns."""
        ratio = 1 + speed_rad_per_s / (math.tau * self._spec.frequency_hz)
        missing = -load_at_frequency(self.impedance_pu[nodes], ratio)
        if self._spec.constant_impedance:
            missing += load_at_frequency(self.demand.impedance[nodes], ratio)
        self._admittance, self._power = missing.conj(), self.demand.power[nodes].conj()
        turn = np.exp(1j * self._step_s * speed_rad_per_s)
        self._of_current, self._of_wanted = self._keep * turn, (1 - self._keep) * turn

    def wanted(self, voltage: Complexes) -> Complexes:
        """The current that the lag tends to."""
        admittance: Complexes = self._power / np.maximum(np.abs(voltage), LOWEST_PU) ** 2 + self._admittance
        return admittance * voltage

    def next_current(self, current: Complexes, voltage: Complexes) -> Complexes:
        return np.asarray(self._of_current * current + self._of_wanted * self.wanted(voltage))
