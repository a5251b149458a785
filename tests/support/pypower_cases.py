"""PYPOWER as the reference: its cases in our records, its admittance matrix and its power flow."""

import numpy as np
from pypower.api import case14, ext2int, makeYbus, ppoption, runpf

from droopless.grid.case import Branch, Bus, Case


def shifted_case14():
    """IEEE 14 with two phase shifters (one tapped and charged), a lossy shunt and a parallel line."""
    data = case14()
    data["branch"][7, [4, 9]] = 0.03, 4.0
    data["branch"][2, 9] = -2.5
    data["bus"][4, 4] = 3.0
    data["branch"] = np.vstack([data["branch"], data["branch"][0]])
    return data


def as_case(data):
    buses = [Bus(int(row[0]), complex(*row[2:4]), complex(*row[4:6])) for row in data["bus"]]
    branches = [
        Branch(int(a), int(b), complex(r, x), 0.5j * charging, 0.5j * charging, ratio or 1.0, shift, bool(closed))
        for a, b, r, x, charging, _, _, _, ratio, shift, closed in data["branch"][:, :11]
    ]
    return Case("pypower", data["baseMVA"], tuple(buses), tuple(branches))


def admittance(data):
    inner = ext2int(data)
    return makeYbus(inner["baseMVA"], inner["bus"], inner["branch"])[0].toarray()


def power_flow(data, *, constant_impedance=False):
    """Each bus's voltage, and each generator's output, in per unit."""
    data = {**data, "bus": data["bus"].copy(), "gen": data["gen"].astype(float)}
    if constant_impedance:  # such a load is a shunt
        data["bus"][:, 4:6] += data["bus"][:, 2:4] * [1, -1]
        data["bus"][:, 2:4] = 0
    solved, converged = runpf(data, ppoption(VERBOSE=0, OUT_ALL=0, PF_TOL=1e-11, PF_MAX_IT=30))
    assert converged
    bus, gen = solved["bus"], solved["gen"]
    return bus[:, 7] * np.exp(1j * np.radians(bus[:, 8])), (gen[:, 1] + 1j * gen[:, 2]) / data["baseMVA"]
