"""Droop with distributed-averaging secondary control (Simpson-Porco, Shafiee, Dörfler, Vasquez, Guerrero and Bullo,
IEEE Trans. Ind. Electron. 62(11), 2015).

    ω = −2π·droop_hz·(p − 1) + Ω        frequency_time_s·dΩ/dt = −ω − Σ a·(Ω − Ω_neighbour)
    E = E* − droop_pu·(q − 1) + e       voltage_time_s·de/dt = −regulation·(E − E*) − droop_pu·Σ a·(q − q_neighbour)

where a is the weight of a link.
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
        self._shift = math.tau * self.droop_hz * (own.p - 1)
        self._lift = own.voltage_pu - self.inverter.voltage_pu + self.droop_pu * (own.q - 1)

    def share(self, own: Reading) -> Mapping[str, float]:
        # Ω goes as the active share that it stands for, so that false data and the coordinator act on it.
        return {"p": self._restored()}

    def control(self, own: Reading, neighbours: Sequence[Share]) -> Pair:
        step_s, (error_p, error_q) = self.inverter.step_s, self.offset
        omega, ramp = self.droop(own, self._shift, self._lift)
        error_p += sum(other.weight * (self._restored() - other.p) for other in neighbours)
        error_q += sum(other.weight * (own.q - other.q) for other in neighbours)
        self._shift -= step_s / self.frequency_time_s * (omega + math.tau * self.droop_hz * error_p)
        off_pu = own.voltage_pu - self.inverter.voltage_pu
        self._lift -= step_s / self.voltage_time_s * (self.regulation * off_pu + self.droop_pu * error_q)
        return omega, ramp

    def _restored(self) -> float:
        return 1 + self._shift / (math.tau * self.droop_hz)
