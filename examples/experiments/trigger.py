"""Event-triggered consensus: an inverter sends when its shares have moved far, compared with its disagreement."""

import math

from droopless.agents import Consensus


class Triggered(Consensus):
    fraction: float = 0.1  # of the disagreement
    deadband: float = 1e-3  # a neighbour this close counts as agreeing, so that all fall silent at rest

    def start(self, own):
        self.sent = None
        self.disagreement = 0.0

    def should_send(self, own):
        allowed = self.fraction * self.disagreement + self.deadband / 4
        moved = math.dist((own.p, own.q), self.sent) if self.sent else allowed
        self.record(moved=moved, allowed=allowed)
        if moved >= allowed:
            self.sent = own.p, own.q
        return moved >= allowed

    def control(self, own, neighbours):
        # It uses what it last sent, as its neighbours do, so that the disagreements still sum to zero.
        gaps = [(other, math.dist(self.sent, (other.p, other.q))) for other in neighbours]
        self.disagreement = sum(gap for _, gap in gaps)
        return self.feedback(*self.sent, [other for other, gap in gaps if gap > self.deadband])
