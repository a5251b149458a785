"""The dynamic plant's circuit, linearised in the frame of the first inverter.

The circuit itself is linear. What is not: the references E·exp(jθ), the powers, the turning of the frame and of each
inverter's integrators, and the currents with which loads hold their power.
"""

import math
from collections.abc import Mapping

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from ...grid.arrays import Complexes, Sparse
from ...grid.circuit import Circuit
from ...grid.hardware import Hardware
from ...grid.network import Network
from ...grid.power import Demand
from ...grid.steady import SteadyState, load_at_frequency
from .equations import Equations, from_real, real_form, real_part
from .model import PlantModel

_INVERTER_UNKNOWNS = (
    "filter voltage",
    "output current",
    "current reference",
    "filter current",
    "voltage loop",
    "current loop",
)
_NUDGE = 1e-6  # of the frequency, for the loads' slope


def add_circuit(
    equations: Equations,
    model: PlantModel,
    network: Network,
    demand: Demand,
    fleet: Mapping[int, Hardware],
    steady: SteadyState,
) -> None:
    loads = _Loads(model, demand, steady)
    circuit = Circuit.of(network, loads.impedance_pu, fleet, model.frequency_hz)
    at, inputs, count = circuit.places, circuit.inputs, len(fleet)
    by_reference, by_drawn = circuit.by_input[:, inputs.reference], circuit.by_input[:, inputs.drawn]
    reference, drawn = steady.source_voltage, loads.current(circuit)

    # The integrators turn with their own inverter, and so stand still in steady state.
    own_frame = np.zeros(len(circuit.mass))
    own_frame[at.voltage_integrator.start : at.current_integrator.stop] = 1
    slip_rad_per_s = math.tau * model.frequency_hz * steady.slip[0]
    dynamics = circuit.dynamics - sparse.diags_array(1j * slip_rad_per_s * circuit.mass * (1 - own_frame))
    rest = splu(sparse.csc_array(-dynamics)).solve(by_reference @ reference + by_drawn @ drawn)
    turning = 1j * circuit.mass * rest
    by_speed = np.zeros((len(rest), count), dtype=np.complex128)
    for integrators in (at.voltage_integrator, at.current_integrator):
        by_speed[integrators] = np.diag(turning[integrators])
    by_speed[:, 0] -= turning

    names = [f"{what} of inverter {bus}" for what in _INVERTER_UNKNOWNS for bus in fleet]
    names += [f"voltage of bus {network.case.node_buses[node]}" for node in circuit.nodes]
    names += [f"current of {name}" for name in circuit.branch_names(network)]
    equations.declare("circuit", _twice(names), np.repeat(circuit.mass, 2))
    equations.add(
        "circuit",
        circuit=real_form(dynamics),
        angle=from_real(by_reference @ sparse.diags_array(1j * reference)),
        magnitude=from_real(by_reference @ sparse.diags_array(reference / np.abs(reference))),
        speed=from_real(by_speed),
    )
    _add_readings(equations, circuit, rest, np.searchsorted(circuit.nodes, network.case.nodes(fleet)))
    loads.add_lag(equations, circuit, network, count)


def _add_readings(equations: Equations, circuit: Circuit, rest: Complexes, terminals: np.ndarray) -> None:
    at, unknowns = circuit.places, sparse.eye_array(len(rest), format="csr")
    voltage, current = rest[at.source_voltage], rest[at.output_current]
    by_voltage = sparse.diags_array(current.conj()) @ unknowns[at.source_voltage, :]
    by_current = sparse.diags_array(voltage.conj()) @ unknowns[at.output_current, :]
    # δS = conj(i)·δv + conj(conj(v)·δi)
    equations.add("active", circuit=real_part(by_voltage + by_current))
    equations.add("reactive", circuit=real_part(-1j * (by_voltage - by_current)))
    for block, picked in (
        ("source_pu", unknowns[at.source_voltage, :]),
        ("terminal_pu", unknowns[at.bus_voltage.start + terminals, :]),
    ):
        along = sparse.diags_array(np.exp(-1j * np.angle(picked @ rest)))
        equations.add(block, circuit=real_part(along @ picked))


class _Loads:
    """As the plant has them: an impedance in the circuit, and a lagging current for what that gets wrong."""

    def __init__(self, model: PlantModel, demand: Demand, steady: SteadyState) -> None:
        self._model, self._demand, self._voltage = model, demand, steady.voltage
        self._ratio = 1 + float(steady.slip[0])
        self._squared = np.where(steady.voltage == 0, 1.0, np.abs(steady.voltage) ** 2)
        wanted = demand.impedance if model.constant_impedance else demand.power / self._squared
        self.impedance_pu: Complexes = np.where(wanted.real >= 0, wanted, 0)

    def _missing_admittance(self, ratio: float) -> Complexes:
        missing = -load_at_frequency(self.impedance_pu, ratio)
        if self._model.constant_impedance:
            missing += load_at_frequency(self._demand.impedance, ratio)
        return missing.conj()

    def current(self, circuit: Circuit) -> Complexes:
        """What each live node draws besides, in steady state."""
        admittance = self._demand.power.conj() / self._squared + self._missing_admittance(self._ratio)
        return np.asarray((admittance * self._voltage)[circuit.nodes])

    def add_lag(self, equations: Equations, circuit: Circuit, network: Network, inverters: int) -> None:
        demand, lag_s = self._demand, self._model.load_lag_s
        places = np.flatnonzero(((demand.power != 0) | (demand.impedance != self.impedance_pu))[circuit.nodes])
        if not len(places):
            return
        nodes = circuit.nodes[places]
        voltage, current = self._voltage[nodes], self.current(circuit)[places]
        bus = real_form(sparse.eye_array(len(circuit.mass), format="csr")[circuit.places.bus_voltage.start + places, :])
        conjugate: Sparse = sparse.diags_array(np.tile([1.0, -1.0], len(nodes)), format="csr")
        # The wanted current is conj(S/v) + Y·v, where Y moves with the island's mean frequency.
        by_voltage = real_form(sparse.diags_array(self._missing_admittance(self._ratio)[nodes]))
        by_voltage -= real_form(sparse.diags_array((demand.power[nodes] / voltage**2).conj())) @ conjugate
        slope = (self._missing_admittance(self._ratio + _NUDGE) - self._missing_admittance(self._ratio)) / _NUDGE
        turning = 1j * lag_s * current
        by_mean_speed = turning + slope[nodes] * voltage / (math.tau * self._model.frequency_hz)
        by_speed = np.outer(by_mean_speed, np.full(inverters, 1 / inverters))
        by_speed[:, 0] -= turning

        names = [f"power control of load {network.case.node_buses[node]}" for node in nodes]
        equations.declare("drawn", _twice(names), lag_s)
        equations.add("drawn", drawn=-1.0, circuit=by_voltage @ bus, speed=from_real(by_speed))
        equations.add("circuit", drawn=real_form(circuit.by_input[:, circuit.inputs.drawn.start + places]))


def _twice(names: list[str]) -> list[str]:
    return [name for name in names for _ in range(2)]
