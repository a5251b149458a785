"""The steady state of inverters that stand behind a coupling impedance, in exact sharing or under primary droop."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from .arrays import Complexes, Floats, Ints
from .case import Branch, Bus, Case
from .flow import DroopLines, droop_equilibrium, sharing_equilibrium
from .hardware import Hardware
from .network import Network
from .power import Demand, supply

_FREQUENCY_ROUNDS = 30
_SLIP_TOLERANCE = 1e-13


@dataclass(frozen=True, eq=False)
class Coupled:
    """A network with one more node for each source that has a coupling. The case's own nodes keep their places."""

    network: Network
    sources: Ints  # the node of each inverter's source
    terminals: Ints  # the node of its bus

    @classmethod
    def of(cls, network: Network, hardware: Mapping[int, Hardware]) -> "Coupled":
        """`hardware` holds the online inverters, by bus."""
        case = network.case
        coupled = [bus for bus, each in hardware.items() if each.coupling_pu]
        behind = {bus: number for number, bus in enumerate(coupled, max(case.node_of) + 1)}
        couplings = [Branch(source, bus, hardware[bus].coupling_pu) for bus, source in behind.items()]
        wider = replace(case, buses=(*case.buses, *map(Bus, behind.values())), branches=(*case.branches, *couplings))
        closed = np.concatenate([network.closed, np.ones(len(couplings), dtype=bool)])
        return cls(Network(wider, closed), wider.nodes(behind.get(bus, bus) for bus in hardware), case.nodes(hardware))

    def widen(self, demand: Demand) -> Demand:
        """Nothing is drawn at the added nodes."""
        none = np.zeros(self.network.case.size - len(demand.power))
        return Demand(np.concatenate([demand.power, none]), np.concatenate([demand.impedance, none]))


@dataclass(frozen=True, eq=False)
class SteadyState:
    voltage: Complexes  # of every node of the case
    source_voltage: Complexes  # of each online inverter, as are the next two
    output_pu: Complexes  # at the source
    slip: Floats  # how far its island's frequency lies above nominal, as a fraction


def steady_state(
    network: Network,
    demand: Demand,
    hardware: Mapping[int, Hardware],
    nominal_pu: Complexes,
    voltage_pu: float,
    frequency_hz: float,
    *,
    reactances_follow: bool = False,
) -> SteadyState:
    """Where the inverters in `hardware` start. Raises NoSolutionError.

    An island with no primary droop shares exactly, with the mean of its inverters' bus voltages at `voltage_pu`. One
    with droop has every voltage setpoint there, and every frequency setpoint at nominal. With `reactances_follow`,
    as on the dynamic plant, inductors and capacitors are taken at the island's own frequency.
    """
    coupled, inverters = Coupled.of(network, hardware), list(hardware.values())
    demand, island = coupled.widen(demand), coupled.network.island[coupled.sources]
    voltage = np.zeros(coupled.network.case.size, dtype=np.complex128)
    output_pu, slip = np.zeros(len(inverters), dtype=np.complex128), np.zeros(len(inverters))
    for label in np.unique(island):
        here = np.flatnonzero(island == label)
        sources, members = coupled.sources[here], [inverters[i] for i in here]
        if any(each.has_droop for each in members):
            droop = _Droop(members, nominal_pu[here], voltage_pu, frequency_hz)
            solved, output_pu[here], slip[here] = droop.settle(coupled.network, demand, sources, reactances_follow)
        else:
            anchors = coupled.terminals[here]
            solved = sharing_equilibrium(coupled.network, demand, sources, nominal_pu[here], voltage_pu, anchors)
            output_pu[here] = supply(coupled.network, demand, solved)[sources]
        voltage += solved
    return SteadyState(voltage[: network.case.size], voltage[coupled.sources], output_pu, slip)


class _Droop:
    """One island, in which every source turns at (f₀ − droop_hz·P/P*)·(1 + clock error)."""

    def __init__(
        self, members: Sequence[Hardware], nominal_pu: Complexes, voltage_pu: float, frequency_hz: float
    ) -> None:
        droop = np.array([each.droop_hz for each in members]) / frequency_hz
        clock = np.array([each.clock_error for each in members])
        stiff = droop == 0  # these hold the frequency, and share what the others leave
        self._held_slip = float(clock[stiff].mean()) if stiff.any() else None
        power_per_slip = nominal_pu.real / np.where(stiff, math.inf, droop * (1 + clock))
        sag = np.array([each.droop_pu for each in members]) / nominal_pu.imag
        # The one unknown is the stiff inverters' share, or else the slip in units of the mean droop.
        self._unit = float(droop.mean())
        slope = np.where(stiff, nominal_pu.real, 0.0) if stiff.any() else -power_per_slip * self._unit
        self._lines = DroopLines(power_per_slip * (clock - (self._held_slip or 0.0)), slope, sag, voltage_pu)

    def settle(
        self, network: Network, demand: Demand, sources: Ints, reactances_follow: bool
    ) -> tuple[Complexes, Complexes, float]:
        """Every node's voltage, each source's output, and the slip."""
        assumed = 0.0
        for _ in range(_FREQUENCY_ROUNDS):
            grid = Network(_at_frequency(network.case, 1 + assumed), network.closed) if assumed else network
            drawn = Demand(demand.power, load_at_frequency(demand.impedance, 1 + assumed))
            voltage = droop_equilibrium(grid, drawn, sources, self._lines)
            output_pu = supply(grid, drawn, voltage)[sources]
            slip = self._slip(output_pu.real)
            if not reactances_follow or abs(slip - assumed) < _SLIP_TOLERANCE:
                break
            assumed = slip
        return voltage, output_pu, slip

    def _slip(self, active_pu: Floats) -> float:
        if self._held_slip is not None:
            return self._held_slip
        return self._unit * float((active_pu - self._lines.active_pu).sum() / self._lines.active_slope.sum())


def load_at_frequency(power_pu: Complexes, ratio: Floats | float) -> Complexes:
    """What loads draw at 1 p.u. and `ratio` times nominal frequency: R and L in series, or R beside C if one leads."""
    active, reactive = power_pu.real, power_pu.imag
    in_series = (active >= 0) & (reactive > 0)
    lagging = (active**2 + reactive**2) / np.where(in_series, active - 1j * ratio * reactive, 1.0)
    leading = active + 1j * ratio * reactive
    return np.where(in_series, lagging, np.where(active >= 0, leading, power_pu))


def _at_frequency(case: Case, ratio: float) -> Case:
    def shunt(admittance: complex) -> complex:
        return complex(admittance.real, admittance.imag * (ratio if admittance.imag > 0 else 1 / ratio))

    def branch(old: Branch) -> Branch:
        resistance, reactance = old.impedance_pu.real, old.impedance_pu.imag
        series = complex(resistance, reactance * ratio if reactance > 0 else reactance)
        ends = shunt(old.from_shunt_pu), shunt(old.to_shunt_pu)
        return replace(old, impedance_pu=series, from_shunt_pu=ends[0], to_shunt_pu=ends[1])

    buses = tuple(replace(bus, shunt_mva=shunt(bus.shunt_mva)) if bus.shunt_mva else bus for bus in case.buses)
    return replace(case, buses=buses, branches=tuple(map(branch, case.branches)))
