"""Droop with distributed-averaging secondary control (Simpson-Porco, Shafiee, Dörfler, Vasquez, Guerrero and Bullo,
IEEE Trans. Ind. Electron. 62(11), 2015).

    ω = −2π·droop_hz·(p − 1) + Ω        frequency_time_s·dΩ/dt = −ω − Σ a·(Ω − Ω_neighbour)
    E = E* − droop_pu·(q − 1) + e       voltage_time_s·de/dt = −regulation·(E − E*) − droop_pu·Σ a·(q − q_neighbour)

where a is the weight of a link. Where the inverter has a primary droop of its own, that takes the place of the
first term, and the law supplies only Ω or e.
"""

import math
from collections.abc import Mapping, Sequence

from ...wire.messages import Pair, Share
from ..law import Reading
from .droop import Droop


class Dapi(Droop):
    frequency_time_s: float = 1.0
    voltage_time_s: float = 0.5
    regulation: float = 0.0  # above 0, it trades exact reactive sharing for voltages nearer E*

    def __post_init__(self) -> None:
        super().__post_init__()
        if min(self.droop_hz, self.frequency_time_s, self.voltage_time_s) <= 0 or self.regulation < 0:
            raise ValueError("droop_hz, frequency_time_s and voltage_time_s must be above 0, and regulation at least 0")

    def start(self, own: Reading) -> None:
        """Ω and e start where they leave the measured state as it is."""
        super().start(own)
        self._shift = 0.0 if self.inverter.droop_hz else math.tau * self.droop_hz * (own.p - 1)
        self._lift = own.voltage_pu - self.inverter.voltage_pu + self.droop_pu * (own.q - 1)

    def share(self, own: Reading) -> Mapping[str, float]:
        # Ω goes as the active share that it stands for, so that false data and the coordinator act on it.
        return {"p": self._restored()}

    def control(self, own: Reading, neighbours: Sequence[Share]) -> Pair:
        inverter, (error_p, error_q) = self.inverter, self.offset
        error_p += sum(other.weight * (self._restored() - other.p) for other in neighbours)
        error_q += sum(other.weight * (own.q - other.q) for other in neighbours)
        omega, ramp = self.droop(own, self._shift, self._lift)
        off_rad_per_s, off_pu = omega, own.terminal_pu - inverter.voltage_pu
        if inverter.droop_hz:
            omega, off_rad_per_s = self._shift, math.tau * (own.frequency_hz - inverter.frequency_hz)
        pull_rad_per_s = off_rad_per_s + math.tau * (inverter.droop_hz or self.droop_hz) * error_p
        pull_pu = self.regulation * off_pu + (inverter.droop_pu or self.droop_pu) * error_q
        self._shift -= inverter.step_s / self.frequency_time_s * pull_rad_per_s
        self._lift -= inverter.step_s / self.voltage_time_s * pull_pu
        return omega, -pull_pu / self.voltage_time_s if inverter.droop_pu else ramp

    def _restored(self) -> float:
        if self.inverter.droop_hz:  # primary droop is at nominal frequency with no power, not at P*
            return self._shift / (math.tau * self.inverter.droop_hz)
        return 1 + self._shift / (math.tau * self.droop_hz)
