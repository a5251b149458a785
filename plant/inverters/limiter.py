"""The current limit, solved for all inverters at once.

An inverter at its limit corrects its own input by −κ·weight·current, with the least κ ≥ 0 that holds the current there.
On a phasor network the weight is the coupling, so that the current keeps its angle and only its magnitude is cut.
"""

import numpy as np

from ...grid.arrays import Bools, Complexes, Floats
from ..records import CollapseError

_TOLERANCE = 1e-10  # of the limit
_ROUNDS = 60


class Limiter:
    def __init__(self, response: Complexes, weight: Complexes, limit_pu: Floats) -> None:
        """`response` says how each inverter's current follows from each one's correction."""
        self._loading, self._weight, self._limit_pu = response * weight, weight, limit_pu
        self._cut = np.zeros(len(limit_pu))  # κ, from which the next call starts

    def correction(self, free_current: Complexes) -> Complexes:
        """`free_current` is what would flow with no limit. Newton's method runs on limit/|current|, which is nearly
        linear in κ. Raises CollapseError."""
        cut, limit_pu = self._cut, self._limit_pu
        for _ in range(_ROUNDS):
            current = self._current(free_current)
            size = np.abs(current)
            limited = np.flatnonzero((cut > 0) | (size > limit_pu * (1 + _TOLERANCE)))
            room = limit_pu[limited] / size[limited] - 1
            if np.abs(room).max(initial=0.0) <= 2 * _TOLERANCE:
                return -cut * self._weight * current
            loading, flowing = self._loading[limited[:, None], limited], current[limited]
            by_cut = np.linalg.solve(np.eye(len(limited)) + loading * cut[limited], loading * flowing)
            slope = (room + 1)[:, None] * (by_cut / flowing[:, None]).real
            cut[limited] = np.maximum(cut[limited] - _descent(slope, room, cut[limited] > 0), 0.0)
        raise CollapseError("no currents within the inverters' limits were found")

    def _current(self, free_current: Complexes) -> Complexes:
        limited = np.flatnonzero(self._cut)
        loading = self._loading[:, limited] * self._cut[limited]
        flowing = np.linalg.solve(np.eye(len(limited)) + loading[limited], free_current[limited])
        return np.asarray(free_current - loading @ flowing)


def _descent(slope: Floats, room: Floats, is_cut: Bools) -> Floats:
    """Newton's step. An inverter that is not cut yet, and that the others' cuts would relieve, is left out of it."""
    step, moving = np.zeros(len(room)), np.ones(len(room), dtype=bool)
    while True:
        step[moving] = np.linalg.lstsq(slope[moving][:, moving], room[moving])[0]
        relieved = moving & ~is_cut & (step > 0)
        if not relieved.any():
            return step
        moving &= ~relieved
        step[relieved] = 0.0
