"""Telling a voltage's steady drift from the wandering that noise causes, however small the drift is."""

from typing import NamedTuple

import numpy as np

from .envelope import Envelope

_PARTS, _LAST_PARTS = 24, 17  # so that their 16 moves span the last two thirds of the time
_STANDARD_ERRORS = 6.0  # a random walk's mean move is this far from 0 in under one case of 30,000
_FALL = 0.95  # from one third to the next: what falls less than this is not dying away
_MOST_DOUBT = 0.1  # of the rate: how much more of a fall is put down to the noise


class Drift(NamedTuple):
    length_s: float  # of each third
    before_pu_per_s: float
    last_pu_per_s: float


def steady_drift(envelope: Envelope, voltages: slice, step_s: float, least_ticks: int) -> Drift | None:
    """Of the mean of the signals in `voltages`, by Student's test on its moves from part to part."""
    ticks, highest, lowest = envelope.last_parts(_PARTS, _LAST_PARTS)
    if ticks < least_ticks:
        return None
    moves_pu = np.diff((highest[:, voltages] + lowest[:, voltages]).mean(axis=1) / 2)
    moves_pu *= np.sign(moves_pu.mean())
    if moves_pu.mean() <= _STANDARD_ERRORS * moves_pu.std(ddof=1) / np.sqrt(len(moves_pu)):
        return None
    before, last = moves_pu.reshape(2, -1).mean(axis=1)
    scatter = np.diff(moves_pu).std(ddof=1) / np.sqrt(2)  # of one move; a smooth decay adds little to it
    error_of_fall = 2 * scatter / np.sqrt(len(moves_pu))
    if last < _FALL * before - min(2 * error_of_fall, _MOST_DOUBT * before):
        return None
    part_s = ticks * step_s
    return Drift(part_s * len(moves_pu) / 2, float(before / part_s), float(last / part_s))
