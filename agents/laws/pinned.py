"""Leader-following secondary control on top of primary droop (after Bidram, Davoudi, Lewis and Qu, IET Gener. Transm.
Distrib. 7(8), 2013). With m·P and n·Q the droop terms, v the source's voltage, and a the weight of a link:

    ω_set′ = −frequency_gain·[Σ a·(ω − ω_j) + pin·(ω − ω₀) + Σ a·(m·P − m_j·P_j)]
    E_set′ = −voltage_gain·[Σ a·(v − v_j) + pin·(v − v₀) + Σ a·(n·Q − n_j·Q_j)]
"""

import math
from collections.abc import Mapping, Sequence

from ...wire.messages import Pair, Share
from ..law import Law, Reading

_FIELDS = frozenset(("offset_hz", "source_pu", "droop_hz", "droop_pu"))


class Pinned(Law):
    frequency_gain_per_s: float = 30.0
    voltage_gain_per_s: float = 30.0
    pin: float = 0.0  # above 0 on a leader, which alone knows the reference

    def __post_init__(self) -> None:
        if min(self.frequency_gain_per_s, self.voltage_gain_per_s, self.pin) < 0:
            raise ValueError("frequency_gain_per_s, voltage_gain_per_s and pin must each be at least 0")

    def start(self, own: Reading) -> None:
        self._set_hz = 0.0  # ω_set, above nominal

    def share(self, own: Reading) -> Mapping[str, float]:
        inverter = self.inverter
        droop = {"droop_hz": inverter.droop_hz, "droop_pu": inverter.droop_pu}
        return {"offset_hz": own.frequency_hz - inverter.frequency_hz, "source_pu": own.source_pu, **droop}

    def control(self, own: Reading, neighbours: Sequence[Share]) -> Pair:
        inverter, offset_hz = self.inverter, own.frequency_hz - self.inverter.frequency_hz
        error_hz = self.pin * offset_hz + inverter.droop_hz * self.offset[0]
        error_pu = self.pin * (own.source_pu - inverter.voltage_pu) + inverter.droop_pu * self.offset[1]
        degree = self.pin
        for other in neighbours:
            if (theirs := other.fields).keys() >= _FIELDS:  # a neighbour may run another law
                droop_gap_hz = inverter.droop_hz * own.p - theirs["droop_hz"] * other.p
                droop_gap_pu = inverter.droop_pu * own.q - theirs["droop_pu"] * other.q
                error_hz += other.weight * (offset_hz - theirs["offset_hz"] + droop_gap_hz)
                error_pu += other.weight * (own.source_pu - theirs["source_pu"] + droop_gap_pu)
                degree += other.weight
        self._set_hz -= inverter.step_s * self._over_a_tick(self.frequency_gain_per_s, degree) * error_hz
        self._set_hz = min(max(self._set_hz, -inverter.frequency_limit_hz), inverter.frequency_limit_hz)
        return math.tau * self._set_hz, -self._over_a_tick(self.voltage_gain_per_s, degree) * error_pu

    def _over_a_tick(self, gain_per_s: float, degree: float) -> float:
        """The error falls as the setpoint moves. Its exact mean over a tick keeps high gains from overshooting."""
        falls = gain_per_s * degree * self.inverter.step_s
        return gain_per_s * -math.expm1(-falls) / falls if falls else gain_per_s
