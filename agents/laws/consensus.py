"""Chang and Zhang's law: dx/dt = K·Σ weight·(S_own − S_neighbour), with x = (θ, E) and S = (P/P*, Q/Q*)."""

from collections.abc import Sequence

from ...wire.messages import Pair, Share
from ..law import Law, Reading


class Consensus(Law):
    def control(self, own: Reading, neighbours: Sequence[Share]) -> Pair:
        return self.feedback(own.p, own.q, neighbours)

    def feedback(self, p: float, q: float, neighbours: Sequence[Share]) -> Pair:
        error_p, error_q = self.offset
        for other in neighbours:
            error_p += other.weight * (p - other.p)
            error_q += other.weight * (q - other.q)
        (k11, k12), (k21, k22) = self.inverter.gain
        return k11 * error_p + k12 * error_q, k21 * error_p + k22 * error_q
