"""No secondary control: the setpoints hold, and the inverters' primary control acts alone."""

from collections.abc import Sequence

from ...wire.messages import Pair, Share
from ..law import Law, Reading


class HoldSetpoints(Law):
    def control(self, own: Reading, neighbours: Sequence[Share]) -> Pair:
        return 0.0, 0.0
