"""The `at_rest` objective: since the last event, is every motion dying away?

The time since that event is cut into equal parts, and the size of each motion in the last parts is compared. Thirds
show a swing that stays or grows. Sixths and twelfths show one that is only now rising out of a transient that fades.
"""

import math
from typing import NamedTuple

import numpy as np

from ...grid.arrays import Floats
from ..folder.block import Block
from ..folder.summary import Rest
from .drift import Drift, steady_drift
from .envelope import Envelope

_FALL_IN_A_THIRD = 0.95  # what falls less than this is not dying away
_FALL_IN_A_PART = 0.98
_FALL_IN_A_GLIMPSE = 0.999  # in a glimpse, a slow decay falls little more than this
_GLIMPSE_HOLDS = 3  # a third that lasts fewer times `hold_s` is a glimpse
_FINER = (6, 12)
_LEAST_TICKS = 4  # in a part
_STEADY = 0.7  # of its range: a signal that moves on by this much from part to part is drifting, not swinging
_NOISE_RANGE = 12.0  # in standard deviations: the range over which noise alone may move a share


class _Motion(NamedTuple):
    what: str
    floor: float  # a smaller motion is the solver's rounding
    by_noise: float  # how the floor rises with the noise; without bound where that depends on the law's gains


_MOTIONS = (
    _Motion("the shares", 1e-7, _NOISE_RANGE),
    _Motion("the shares' change in a tick", 1e-7, 2 * _NOISE_RANGE),  # it shows a fast swing beneath a slow transient
    _Motion("the frequency, in Hz,", 1e-6, math.inf),
    _Motion("the voltages", 1e-7, math.inf),
)
_OF_SHARES, _VOLTAGES = slice(0, 2), 3


class _Parts(NamedTuple):
    """The last three parts of the time."""

    length_s: float
    sizes: Floats  # for each part and each motion, its widest range at any inverter
    drifting: bool  # whether the voltage that moves most keeps its direction


class RestJudge:
    def __init__(self, step_s: float, noise: float) -> None:
        """`noise` is the standard deviation of the noise on a share, as an agent reads it."""
        self._step_s, self._noise = step_s, noise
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
        thirds = self._parts(3)
        text = f"too little of the run follows {self._since_s:g} s"
        undecided = self._earlier_miss or Rest(met=None, since_s=self._since_s, text=text)
        if thirds.length_s < max(hold_s / 3, _LEAST_TICKS * self._step_s) - self._step_s:
            return undecided
        rest = self._judge(thirds, _FALL_IN_A_THIRD, hold_s)
        is_glimpse = thirds.length_s < _GLIMPSE_HOLDS * hold_s
        if rest.met and self._noise and (drift := self._drift_beneath_the_noise()):
            return undecided if is_glimpse else self._drift(drift)
        if rest.met or not is_glimpse:
            return rest
        if self._judge(thirds, _FALL_IN_A_GLIMPSE, hold_s).met:
            return undecided  # it falls, but too little to tell a slow decay from a lasting swing
        if self._shares_settle(thirds):
            return undecided  # modes that cancel in a voltage or a frequency can make it rise for a while
        return rest

    def _drift_beneath_the_noise(self) -> Drift | None:
        assert self._last_shares is not None
        inverters = self._last_shares.shape[1] // 2
        drift = steady_drift(self._envelope, slice(5 * inverters, None), self._step_s, _LEAST_TICKS)
        return drift if drift and drift.last_pu_per_s * drift.length_s > _MOTIONS[_VOLTAGES].floor else None

    def _shares_settle(self, parts: _Parts) -> bool:
        """Whether the shares are in a transient that fades from each part to the next."""
        sizes = parts.sizes[:, _OF_SHARES]
        return bool((sizes[1:] < _FALL_IN_A_THIRD * sizes[:-1]).all() and sizes[2, 0] > _MOTIONS[0].floor)

    def _judge(self, thirds: _Parts, fall: float, hold_s: float) -> Rest:
        comparisons = [(thirds, thirds.sizes[2] >= fall * thirds.sizes[1])]
        for parts in map(self._parts, _FINER):
            if parts.length_s >= max(hold_s, _LEAST_TICKS * self._step_s):
                comparisons.append((parts, (parts.sizes[1:] >= _FALL_IN_A_PART * parts.sizes[:-1]).all(axis=0)))
        for parts, lasting in comparisons:
            least_pu = max(_MOTIONS[_VOLTAGES].floor, self._noise / 2)
            if parts.drifting and lasting[_VOLTAGES] and parts.sizes[2, _VOLTAGES] > least_pu:
                return self._drift(Drift(parts.length_s, *(parts.sizes[1:, _VOLTAGES] / parts.length_s)))
        for index, motion in enumerate(_MOTIONS):
            floor = motion.floor + (motion.by_noise * self._noise if self._noise else 0.0)
            for parts, lasting in comparisons:
                if lasting[index] and parts.sizes[2, index] > floor:
                    return self._swing(parts, index)
        beyond = ", beyond what the noise explains," if self._noise else ""
        text = f"no swing grows and no voltage drifts{beyond} since {self._since_s:g} s"
        return Rest(met=True, since_s=self._since_s, text=text)

    def _parts(self, count: int) -> _Parts:
        ticks, highest, lowest = self._envelope.last_parts(count, 3)
        inverters, ranges = highest.shape[1] // 6, highest - lowest
        by_motion = np.split(ranges, [2 * inverters, 4 * inverters, 5 * inverters], axis=1)
        sizes = np.column_stack([each.max(axis=1, initial=0.0) for each in by_motion])
        if not ticks:
            return _Parts(0.0, sizes, drifting=False)
        widest = 5 * inverters + by_motion[_VOLTAGES][2].argmax()
        moves = np.diff(highest[:, widest] + lowest[:, widest]) / 2
        drifting = moves[0] * moves[1] > 0 and np.abs(moves).min() >= _STEADY * ranges[1:, widest].min()
        return _Parts(ticks * self._step_s, sizes, bool(drifting))

    def _drift(self, drift: Drift) -> Rest:
        length_s, before, last = drift
        text = (
            f"the voltages drift at {last:.3g} p.u./s in the last {length_s:.3g} s, "
            f"and that is not falling ({before:.3g} p.u./s before)"
        )
        return Rest(met=False, since_s=self._since_s, text=text, drift_pu_per_s=last)

    def _swing(self, parts: _Parts, motion: int) -> Rest:
        before, last = parts.sizes[1:, motion]
        trend = "is growing" if last > 1.05 * before else "is not dying away"
        text = (
            f"a swing {trend}: {_MOTIONS[motion].what} ranged over {last:.3g} in the last {parts.length_s:.3g} s, "
            f"and {before:.3g} before"
        )
        return Rest(met=False, since_s=self._since_s, text=text)
