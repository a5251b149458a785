"""The paper's 14-bus system, and small made-up ones, as the design methods see them."""

from itertools import pairwise

import numpy as np

from droopless.design.system import Region, System
from droopless.grid.case import Branch, Bus, Case
from droopless.grid.network import Network
from droopless.grid.power import Demand
from droopless.grid.tables import builtin_case

REGION = Region((0.94, 1.06), np.radians(15), 2 * np.pi * 0.3, 0.05)
PUBLISHED = 1e-3 * np.array(
    [
        [[-5.6, 10.2], [-2.7, -0.1]],
        [[-1.8, 4.9], [-1, -1.4]],
        [[-10, 8.6], [-1.2, -10.8]],
        [[-8.8, 85], [-23.8, -16.2]],
        [[-190.7, -24.6], [0, -40]],
    ]
)


def system_of(case, buses, nominal_pu, links, voltage_pu=1.0, constant_impedance=False):
    demand = Demand.of(case.load_pu, case.generation_pu, constant_impedance=constant_impedance)
    both_ways = (*links, *((b, a) for a, b in links))
    return System(Network.of(case), demand, tuple(buses), np.array(nominal_pu), voltage_pu, both_ways)


def ieee14(constant_impedance=False):
    nominal = [0.8 + 0.1j, 0.6 + 0.2j, 0.6 + 0.3j, 0.4 + 0.2j, 0.3 + 0.1j]
    ring = [(1, 2), (2, 3), (3, 8), (8, 6), (6, 1)]
    return system_of(builtin_case("ieee14"), (1, 2, 3, 6, 8), nominal, ring, 1.02, constant_impedance)


def chain(length, buses, shift_deg=0.0, load_mva=2 + 1j):
    """A line of equal buses, whose inverters talk along it. The first branch may shift the phase."""
    branches = [Branch(k, k + 1, 0.02 + 0.1j, shift_deg=shift_deg * (k == 1)) for k in range(1, length)]
    case = Case("chain", 100.0, tuple(Bus(k, load_mva) for k in range(1, length + 1)), tuple(branches))
    buses = list(buses)
    return system_of(case, buses, [0.5 + 0.2j] * len(buses), list(pairwise(buses)))


def by_name(findings):
    named = {finding.name: finding for finding in findings}
    assert len(named) == len(findings)
    return named
