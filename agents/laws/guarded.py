"""The paper's law, with the voltage constraint that it states but does not enforce.

    dx/dt = K·Σ weight·(S̃_own − S̃_neighbour) + (0, level),    S̃ = (p, q + σ)

An agent at the edge of the band stays there, and moves its offset σ in place of its voltage. Its disagreement then
still goes to zero, so nothing leaks through the cross gain into active power or frequency. `level` is the same for
all: it brings the mean voltage back as far as the band allows.
"""

import math
from collections.abc import Mapping, Sequence

from ...wire.messages import Pair, Share
from ..law import Reading
from .consensus import Consensus
from .tree import Census, Place, Tree

_OFFSET_STEP = 0.5  # of the offset that would cancel the blocked rate; 0.5 is stable at any delay
_MARGIN_PU = 0.002  # a bus behind a coupling also moves with the others, so it is held this far inside the band
_APPROACH_S = 0.1  # and it nears that edge with this lag, which leaves time for filters and inner loops
_PRESSURE_S = 0.3  # turns the rate that an offset holds back into negative room
_FREE = 1e9  # the slack of an agent that is not at that edge
_LAG_PRODUCT = 0.5  # level rate times round trip
_FIELDS = ("q", *Place._fields, *Census._fields)


class Guarded(Consensus):
    level_rate_per_s: float = 2.0

    def __post_init__(self) -> None:
        if self.level_rate_per_s < 0:
            raise ValueError("level_rate_per_s must be at least 0")

    def start(self, own: Reading) -> None:
        self._sigma = 0.0
        (low, high), ideal = self.inverter.voltage_band_pu, self.inverter.ideal_source
        margin_pu = 0.0 if ideal else min(_MARGIN_PU, (high - low) / 4)
        self._band_pu = low + margin_pu, high - margin_pu
        self._approach_s = self.inverter.step_s if ideal else max(_APPROACH_S, self.inverter.step_s)
        self._tree = Tree(self.inverter.bus, self.inverter.step_s, self.inverter.stale_after_s)
        self._gather(own, ())

    def share(self, own: Reading) -> Mapping[str, float]:
        return dict(zip(_FIELDS, (own.q + self._sigma, *self._place, *self._census), strict=True))

    def control(self, own: Reading, neighbours: Sequence[Share]) -> Pair:
        self._gather(own, neighbours)
        omega, wanted = self.feedback(own.p, own.q + self._sigma, neighbours)
        # The coordinator's offsets set the parts' levels against each other, which a level of their own would fight.
        level = self._place.level if self.offset == (0.0, 0.0) else 0.0
        degree = sum([other.weight for other in neighbours])
        return omega, self._guard(own.terminal_pu, wanted + level, degree)

    def _guard(self, voltage_pu: float, wanted: float, degree: float) -> float:
        """Returns dE/dt, and moves σ. σ is non-zero only while E is at that edge, so there is no wind-up."""
        inverter, (low, high) = self.inverter, self._band_pu
        least, most = (low - voltage_pu) / self._approach_s, (high - voltage_pu) / self._approach_s
        rate = min(max(wanted, -inverter.ramp_pu_per_s), inverter.ramp_pu_per_s)
        stiffness = -inverter.gain[1][1] * degree  # how much `wanted` falls for each unit of σ
        if stiffness <= 0:
            self._sigma = 0.0
        elif self._sigma > 0 or (self._sigma == 0 and rate > most):
            self._sigma = max(0.0, self._sigma + _OFFSET_STEP * wanted / stiffness)
        elif self._sigma < 0 or rate < least:
            self._sigma = min(0.0, self._sigma + _OFFSET_STEP * wanted / stiffness)
        if self._sigma:
            return most if self._sigma > 0 else least
        return min(max(rate, least), most)

    def _gather(self, own: Reading, neighbours: Sequence[Share]) -> None:
        voltage_pu, sigma, (low, high) = own.terminal_pu, self._sigma, self._band_pu
        softness, top, bottom = 1.0, _FREE, _FREE
        if sigma:
            softness = min(abs(self.inverter.gain[1][1]), 1.0)
            slack = min(softness / math.sqrt(abs(sigma)), _FREE)
            top, bottom = (slack, _FREE) if sigma > 0 else (_FREE, slack)
        mine = Census(1, voltage_pu, high - voltage_pu, voltage_pu - low, top, bottom, softness, 1, 0)
        self._place, self._census = self._tree.gather(own.tick, neighbours, mine)
        self._round_trip_s = round_trip_s = self._tree.round_trip_s(own.tick, self._place, self._census)
        if round_trip_s:
            self._place = self._place._replace(level=self._level(self._census, round_trip_s))

    def _level(self, fleet: Census, round_trip_s: float) -> float:
        """Sharing comes first: the level moves only within the room that all have, and an offset is negative room.

        With agents at both edges it settles where σ ∝ softness². The edge whose σ buys more voltage then gives
        nearly all, which is close to the least sharing error that the band allows.
        """
        pressure = _PRESSURE_S * fleet.softness**3
        most = fleet.room_up_pu - pressure / fleet.top_slack**2
        least = pressure / fleet.bottom_slack**2 - fleet.room_down_pu
        shift_pu = self.inverter.voltage_pu - fleet.total_pu / fleet.members
        shift_pu = min(max(shift_pu, least), most) if least <= most else (least + most) / 2
        limit = self.inverter.ramp_pu_per_s / 2
        return min(max(shift_pu * min(self.level_rate_per_s, _LAG_PRODUCT / round_trip_s), -limit), limit)
