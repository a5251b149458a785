"""What the clocks' errors do to a stable loop in the long run."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import lstsq, qr

from .state_loop import StateLoop


class ClockEffect(NamedTuple):
    active_error: float  # the spread that they add to the shares
    reactive_error: float
    error_per_s: float  # how fast the larger spread goes on growing
    drift_pu_per_s: float  # of the voltage that moves fastest


def clock_effect(loop: StateLoop) -> ClockEffect:
    """Solves for the motion x(k) = x₀ + k·V·c, where the columns of V are the states that would rest."""
    recurrence, readings = loop.recurrence().with_hold_as_delay(), loop.sampled.readings
    resting = recurrence.resting
    size, free = resting.shape
    change = np.sum(list(recurrence.by_delay.values()), axis=0) - np.eye(size)
    lag = np.eye(size) + np.sum([delay * matrix for delay, matrix in recurrence.by_delay.items()], axis=0)
    # The columns of `conserved` weigh the states into sums that the loop cannot change, and that start at 0.
    conserved = qr(change, pivoting=True)[0][:, size - free :]
    equations = np.block([[change, -lag @ resting], [conserved.T, np.zeros((free, free))]])
    push = np.zeros(len(equations))
    push[: len(loop.sampled.by_clocks)] = loop.sampled.by_clocks
    solved = lstsq(equations, -push, lapack_driver="gelsy")[0]
    offset, drift = solved[:size], resting @ solved[size:] / loop.step_s
    return ClockEffect(
        active_error=float(np.ptp(offset[readings["p"]])),
        reactive_error=float(np.ptp(offset[readings["q"]])),
        error_per_s=float(max(np.ptp(drift[readings["p"]]), np.ptp(drift[readings["q"]]))),
        drift_pu_per_s=float(np.abs(drift[readings["voltage_pu"]]).max()),
    )
