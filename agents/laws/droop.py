"""Conventional droop, with no communication (Chandorkar, Divan and Adapa, IEEE Trans. Ind. Appl. 29(1), 1993).

f = f* − droop_hz·(p − 1),    E = E* − droop_pu·(q − 1),    with p = P/P* and q = Q/Q* low-pass filtered
"""

import math
from collections.abc import Sequence

from ...wire.messages import Pair, Share
from ..law import Law, Reading


class Droop(Law):
    droop_hz: float = 0.1  # for each P*
    droop_pu: float = 0.01  # for each Q*
    filter_s: float = 0.2

    def __post_init__(self) -> None:
        if min(self.droop_hz, self.droop_pu, self.filter_s) < 0:
            raise ValueError("droop_hz, droop_pu and filter_s must each be at least 0")

    def start(self, own: Reading) -> None:
        self.p, self.q = own.p, own.q
        self.parameters_changed()

    def parameters_changed(self) -> None:
        self._smoothing = -math.expm1(-self.inverter.step_s / self.filter_s) if self.filter_s else 1.0

    def control(self, own: Reading, neighbours: Sequence[Share]) -> Pair:
        return self.droop(own, 0.0, 0.0)

    def droop(self, own: Reading, shift_rad_per_s: float, shift_pu: float) -> Pair:
        self.p += self._smoothing * (own.p - self.p)
        self.q += self._smoothing * (own.q - self.q)
        voltage_pu = self.inverter.voltage_pu - self.droop_pu * (self.q - 1) + shift_pu
        omega = -math.tau * self.droop_hz * (self.p - 1) + shift_rad_per_s
        return omega, (voltage_pu - own.voltage_pu) / self.inverter.step_s
