"""The paper's law, which also records how far each inverter's shares are from its neighbours'."""

from droopless.agents import Consensus


class Recorded(Consensus):
    def control(self, own, neighbours):
        self.record(
            disagreement_p=sum(own.p - other.p for other in neighbours),
            disagreement_q=sum(own.q - other.q for other in neighbours),
        )
        return super().control(own, neighbours)
