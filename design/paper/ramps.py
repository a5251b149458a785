"""The paper's limit on K: no command passes the frequency or ramp limit while every share is between 0 and 1."""

from itertools import product

import numpy as np
from scipy.linalg import block_diag

from ...grid.arrays import Floats
from ..findings import Finding
from ..system import Region, System


def row_limits(system: System, region: Region) -> Floats:
    """The most that |K_i(r, 1)| + |K_i(r, 2)| may be, as (inverters, 2): |L̄S| reaches the number of neighbours."""
    neighbours = np.maximum(system.adjacency.sum(axis=1), 1)
    return np.asarray(np.array([region.omega_rad_per_s, region.ramp_pu_per_s]) / neighbours[:, None])


def usage(gains: Floats, limits: Floats) -> float:
    """The largest command, as a fraction of its limit."""
    return float((np.abs(gains).sum(axis=2) / limits).max())


def unknowns(limits: Floats) -> tuple[Floats, Floats]:
    """The matrix K for each entry of the gains in units of its limit, and the rows that keep those within it.

    The rows have one more column, for the margin that is maximised.
    """
    units = np.eye(2 * limits.size).reshape(-1, len(limits), 2, 2) * limits[:, :, None]
    rows = np.kron(np.eye(limits.size), np.array(list(product((1.0, -1.0), repeat=2))))
    return np.array([block_diag(*unit) for unit in units]), np.pad(rows, ((0, 0), (0, 1)))


def gains_from(answer: Floats, limits: Floats) -> Floats:
    """The gains in an answer for `unknowns`, with what the solver's tolerance left beyond the limits removed."""
    gains = answer[:-1].reshape(-1, 2, 2) * limits[:, :, None]
    return gains / max(1.0, usage(gains, limits))


def ramp_finding(system: System, region: Region, gains: Floats) -> Finding:
    used = usage(gains, row_limits(system, region))
    text = f"with every share between 0 and 1, commands reach {used:.1%} of the frequency or ramp limit"
    return Finding("rate_limits", text, "computation", "met" if used <= 1 + 1e-9 else "not met", used)
