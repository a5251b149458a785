"""The `at_rest` objective: since the last event, is every motion dying away?

The time since that event is cut into equal parts, and the size of each motion in the last parts is compared. Thirds
show a swing that stays or grows. Sixths and twelfths show one that is only now rising out of a transient that fades.
"""

from typing import NamedTuple

import numpy as np

from ...grid.arrays import Floats
from ..folder.block import Block
from ..folder.summary import Rest
from .envelope import Envelope

_FALL_IN_A_THIRD = 0.95  # what falls less than this is not dying away
_FALL_IN_A_PART = 0.98
_FINER = (6, 12)
_LEAST_TICKS = 4  # in a part


class _Motion(NamedTuple):
    kind: str
    what: str
    floor: float  # a smaller motion is the solver's rounding


_MOTIONS = (
    _Motion("swing", "the shares", 1e-7),
    _Motion("swing", "the shares' change in a tick", 1e-7),  # it shows a fast swing beneath a slow transient
    _Motion("swing", "the frequency, in Hz,", 1e-6),
    _Motion("drift", "the voltages", 1e-7),
)


class RestJudge:
    def __init__(self, step_s: float) -> None:
        self._step_s = step_s
        self._earlier_miss: Rest | None = None
        self._since_s = 0.0
        self._envelope = Envelope()
        self._last_shares: Floats | None = None

    def restart(self, at_s: float, hold_s: float) -> None:
        """An event has changed what is to be judged. A miss stands until there has been time to judge again."""
        rest = self.verdict(hold_s)
        self._earlier_miss = rest if rest.met is False else None
        self._since_s, self._envelope, self._last_shares = at_s, Envelope(), None

    def block(self, block: Block) -> None:
        if not block.layout.online_buses:
            return
        shares = np.hstack(block.shares())
        changes = np.diff(shares, axis=0, prepend=shares[:1] if self._last_shares is None else self._last_shares)
        self._last_shares = shares[-1:]
        self._envelope.add(np.hstack([shares, changes, block.frequency_hz, block.voltage_pu[:, block.layout.sources]]))

    def verdict(self, hold_s: float) -> Rest:
        """A part must last long enough to hold a swing: a third of `hold_s` for thirds, and all of it for the finer."""
        third_s, thirds = self._sizes(3)
        if third_s < max(hold_s / 3, _LEAST_TICKS * self._step_s) - self._step_s:
            text = f"too little of the run follows {self._since_s:g} s"
            return self._earlier_miss or Rest(met=None, since_s=self._since_s, text=text)
        comparisons = [(third_s, thirds, thirds[2] >= _FALL_IN_A_THIRD * thirds[1])]
        for part_s, sizes in map(self._sizes, _FINER):
            if part_s >= max(hold_s, _LEAST_TICKS * self._step_s):
                comparisons.append((part_s, sizes, (sizes[1:] >= _FALL_IN_A_PART * sizes[:-1]).all(axis=0)))
        for index, motion in enumerate(_MOTIONS):
            for part_s, sizes, lasting in comparisons:
                if lasting[index] and sizes[2, index] > motion.floor:
                    return self._miss(motion, part_s, *sizes[1:, index])
        return Rest(
            met=True, since_s=self._since_s, text=f"no swing grows and no voltage drifts since {self._since_s:g} s"
        )

    def _sizes(self, parts: int) -> tuple[float, Floats]:
        """The length of a part; and for each of the last three and each motion, its widest range at any inverter."""
        ticks, highest, lowest = self._envelope.last_three(parts)
        count = highest.shape[1] // 6
        ranges = np.split(highest - lowest, [2 * count, 4 * count, 5 * count], axis=1)
        return ticks * self._step_s, np.column_stack([each.max(axis=1, initial=0.0) for each in ranges])

    def _miss(self, motion: _Motion, part_s: float, before: float, last: float) -> Rest:
        if motion.kind == "drift":
            text = (
                f"{motion.what} move at {last / part_s:.3g} p.u./s in the last {part_s:.3g} s, "
                f"and that is not falling ({before / part_s:.3g} p.u./s before)"
            )
            return Rest(met=False, since_s=self._since_s, text=text, drift_pu_per_s=last / part_s)
        trend = "is growing" if last > 1.05 * before else "is not dying away"
        text = (
            f"a swing {trend}: {motion.what} ranged over {last:.3g} in the last {part_s:.3g} s, and {before:.3g} before"
        )
        return Rest(met=False, since_s=self._since_s, text=text)
