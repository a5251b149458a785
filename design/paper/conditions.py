"""Lemma 1's conditions for a secure power flow to exist, and the sharing equilibrium computed directly."""

import numpy as np

from ...grid.case import spell_buses
from ...grid.errors import NoSolutionError
from ...grid.power import load_nodes, supply
from ..findings import Finding
from ..system import Region, System


def existence(system: System, region: Region) -> list[Finding]:
    """Conditions (a) to (f), which are sufficient only, then the equilibrium and its room to each limit."""
    network, (low, high) = system.network, region.voltage_pu
    islands = len(np.unique(network.island))
    skew = float(abs(network.admittance - network.admittance.T).max())
    symmetric = skew <= 1e-12 * abs(network.admittance).max()
    unknown = {
        "current": "(d) each line's current limit is at most π/2 times its susceptance: a case holds no current limits",
        "injections": "(f) the injections are within bounds: the paper cites another for them and gives none",
    }
    current, injections = (
        Finding(f"existence_{name}", text, "computation", "not checkable", None) for name, text in unknown.items()
    )
    return [
        _judged("existence_connected", f"(a) the network is connected: islands = {islands}", islands == 1, islands),
        _judged("existence_symmetric", f"(b) Y is symmetric: |Y − Yᵀ| reaches {skew:.3g} p.u.", symmetric, skew),
        _judged(
            "existence_voltage_ratio",
            f"(c) no voltage is twice another: the limits allow {low:g} to {high:g} p.u.",
            2 * low > high,
            2 * low - high,
        ),
        current,
        _susceptance(system, region),
        injections,
        *_equilibrium(system, region),
    ]


def _judged(name: str, text: str, met: bool, value: float | None) -> Finding:
    return Finding(name, text, "computation", "met" if met else "not met", None if value is None else float(value))


def _susceptance(system: System, region: Region) -> Finding:
    """(e): E_low·(−B_jj + Σ_inverters B_jk) ≥ E_high·Σ_(k≠j) B_jk at each load bus j, and strictly at one."""
    name, lead = "existence_susceptance", "(e) the susceptance inequality holds at every load bus"
    loads, (low, high) = load_nodes(system.network, system.sources), region.voltage_pu
    if not len(loads):
        return _judged(name, f"{lead}: there is none", True, None)
    matrix = system.network.admittance.imag
    own = matrix.diagonal()
    room = (low * (matrix[:, system.sources].sum(axis=1) - own) - high * (matrix.sum(axis=1) - own))[loads]
    failing = [system.network.case.node_buses[node] for node in loads[room < 0]]
    detail = f"it fails at {len(failing)} of {len(loads)} ({spell_buses(failing)}); " if failing else ""
    text = f"{lead}: {detail}its least room is {room.min():.3g} p.u."
    return _judged(name, text, not failing and room.max() > 0, room.min())


def _equilibrium(system: System, region: Region) -> list[Finding]:
    network, case, (low, high) = system.network, system.network.case, region.voltage_pu
    level = f"at a mean inverter voltage of {system.voltage_pu:g} p.u."
    try:
        voltage = system.equilibrium
    except NoSolutionError as error:
        return [_judged("equilibrium", f"found no sharing equilibrium {level}: {error}", False, None)]
    power, nominal = supply(network, system.demand, voltage)[system.sources[0]], system.nominal_pu[0]
    active, reactive = power.real / nominal.real, power.imag / nominal.imag
    text = f"a sharing equilibrium exists {level}, with P/P* = {active:.3f} and Q/Q* = {reactive:.3f}"
    findings = [_judged("equilibrium", text, True, max(abs(active), abs(reactive)))]

    live, size = np.flatnonzero(network.live(system.sources)), np.abs(voltage)
    for side, limit, rooms in (("low", low, size - low), ("high", high, high - size)):
        node = live[np.argmin(rooms[live])]
        text = (
            f"its {side}est voltage is {size[node]:.4f} p.u. at bus {case.node_buses[node]}: "
            f"{rooms[node]:.4f} p.u. of room to {limit:g}"
        )
        findings.append(_judged(f"equilibrium_voltage_{side}", text, rooms[node] >= 0, rooms[node]))
    if case.branches:
        angles, limit = np.degrees(np.abs(network.branch_angles(voltage))), float(np.degrees(region.angle_rad))
        branch, room = case.branches[int(np.argmax(angles))], limit - angles.max()
        text = (
            f"its widest angle is {angles.max():.2f}° on line {branch.from_bus}-{branch.to_bus}: "
            f"{room:.2f}° of room to {limit:g}°"
        )
        findings.append(_judged("equilibrium_angle", text, room >= 0, room))
    return findings
