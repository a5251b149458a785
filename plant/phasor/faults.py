"""A short circuit on a phasor network."""

import numpy as np

from ...grid.power import Demand
from ..records import Layout


def with_short_circuits(demand: Demand, layout: Layout) -> Demand:
    """No load can hold its power at a fault's voltage, so while one lasts each is the impedance that it is at 1 p.u."""
    if not layout.short_circuits:
        return demand
    impedance = demand.impedance + demand.power
    for node, fault_impedance in layout.short_circuits:
        impedance[node] += 1 / fault_impedance.conjugate()
    return Demand(np.zeros_like(demand.power), impedance)
