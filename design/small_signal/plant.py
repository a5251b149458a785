"""Inverters and their network, linearised: from the rates that the agents command to what they read.

    θ′ = ω_set − 2π·droop_hz·p + the clock's error        E = E_set − droop_pu·q        power_filter_s·p′ = P/P* − p

Angles are taken from the first inverter's, so the mode in which all turn together does not appear.
"""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...grid.arrays import Complexes, Floats, Ints
from ...grid.hardware import Hardware
from ...grid.network import Network
from ...grid.power import Demand, sensitivity
from ...grid.steady import Coupled, SteadyState
from .circuit import add_circuit
from .equations import Equations, doublings
from .model import PlantModel

READINGS = ("p", "q", "voltage_pu", "terminal_pu", "source_pu", "frequency_hz")  # as a law knows them
_INPUTS = ("omega", "ramp", "clocks")
_SHORT_STEP_S = {False: 5e-4, True: 5e-5}  # by whether the plant is dynamic


class SampledPlant(NamedTuple):
    """x(k+1) = free·x(k) + by_rates·(ω, dE/dt, …) + by_clocks. Every reading that is asked for is one of the states."""

    names: list[str]
    free: Floats
    by_rates: Floats
    by_clocks: Floats
    readings: dict[str, Ints]  # the place of each inverter's
    derivative: Floats  # of the states, as a matrix: it tells a mode's frequency from its aliases


@dataclass(frozen=True, eq=False)
class LinearPlant:
    model: PlantModel
    network: Network
    demand: Demand
    fleet: dict[int, Hardware]
    nominal_pu: Complexes
    steady: SteadyState
    _last_sampled: dict[tuple[float, tuple[str, ...]], SampledPlant] = field(default_factory=dict, init=False)

    @cached_property
    def sensitivity(self) -> Floats:
        """∂(P, Q)/∂(θ, E) of the sources, on the phasor network."""
        coupled = Coupled.of(self.network, self.fleet)
        voltage = np.resize(self.steady.voltage, coupled.network.case.size)
        voltage[coupled.sources] = self.steady.source_voltage
        return sensitivity(coupled.network, coupled.widen(self.demand), voltage, coupled.sources)

    @property
    def size(self) -> int:
        """The number of its states."""
        return int(np.count_nonzero(self._equations.mass)) - len(self._equations.places(*_INPUTS))

    def sampled(self, step_s: float, readings: tuple[str, ...]) -> SampledPlant:
        """Over one tick, across which the setpoints move linearly."""
        if (step_s, readings) not in self._last_sampled:
            self._last_sampled.clear()
            self._last_sampled[step_s, readings] = self._sample(step_s, readings)
        return self._last_sampled[step_s, readings]

    def _sample(self, step_s: float, readings: tuple[str, ...]) -> SampledPlant:
        equations = self._equations
        inputs = equations.places(*_INPUTS)
        states = np.setdiff1d(np.union1d(np.flatnonzero(equations.mass), equations.places(*readings)), inputs)
        size, count = len(states), doublings(step_s, _SHORT_STEP_S[self.model.dynamic])
        step = equations.short_step(np.concatenate([states, inputs]), step_s / 2**count)[:size]
        has_inertia = equations.mass[states, None] != 0  # a reading follows the others at once, and has no derivative
        derivative = has_inertia * (step[:, :size] - np.eye(size)) * 2**count / step_s
        with np.errstate(over="ignore", invalid="ignore"):
            for _ in range(count):
                twice = step[:, :size] @ step
                twice[:, size:] += step[:, size:]
                step = np.where(np.abs(twice) < 1e-100, 0.0, twice)  # subnormal numbers are slow
        by_omega, by_ramp = np.split(step[:, size:-1], 2, axis=1)
        return SampledPlant(
            names=[equations.names[place] for place in states],
            free=step[:, :size],
            by_rates=np.stack([by_omega, by_ramp], axis=2).reshape(size, -1),
            by_clocks=step[:, -1],
            readings={name: np.searchsorted(states, equations.places(name)) for name in readings},
            derivative=derivative,
        )

    @cached_property
    def _equations(self) -> Equations:
        equations = Equations()
        self._add_primary_control(equations)
        if self.model.dynamic:
            add_circuit(equations, self.model, self.network, self.demand, self.fleet, self.steady)
        else:
            self._add_phasor_network(equations)
        return equations

    def _add_primary_control(self, equations: Equations) -> None:
        fleet, count = self.fleet.values(), len(self.fleet)
        filter_s = np.array([each.power_filter_s for each in fleet])
        is_first = np.arange(count) == 0
        for block, what, mass in (
            ("omega", "frequency setpoint", 1.0),
            ("ramp", "voltage ramp", 1.0),
            ("angle", "angle", 1.0 * ~is_first),
            ("voltage_pu", "voltage setpoint", 1.0),
            ("p", "measured P", filter_s),
            ("q", "measured Q", filter_s),
            ("frequency_hz", "frequency", 0.0),  # by the inverter's own clock
            ("speed", "true frequency", 0.0),
            ("magnitude", "voltage reference", 0.0),
            ("active", "P", 0.0),
            ("reactive", "Q", 0.0),
            ("source_pu", "source voltage", 0.0),
            ("terminal_pu", "bus voltage", 0.0),
        ):
            equations.declare(block, [f"{what} of inverter {bus}" for bus in self.fleet], mass)
        equations.declare("clocks", ["clocks"], 1.0)

        clock_speed = math.tau * self.model.frequency_hz * np.array([[each.clock_error] for each in fleet])
        droop_hz, droop_pu = np.array([(each.droop_hz, each.droop_pu) for each in fleet]).T
        equations.add("frequency_hz", frequency_hz=-1.0, omega=1 / math.tau, p=-droop_hz)
        equations.add("speed", speed=-1.0, frequency_hz=math.tau, clocks=clock_speed)
        equations.add("angle", speed=np.eye(count) - is_first, angle=-1.0 * is_first)
        equations.add("voltage_pu", ramp=1.0)
        equations.add("magnitude", magnitude=-1.0, voltage_pu=1.0, q=-droop_pu)
        equations.add("p", p=-1.0, active=1 / self.nominal_pu.real)
        equations.add("q", q=-1.0, reactive=1 / self.nominal_pu.imag)
        for block in ("active", "reactive", "source_pu", "terminal_pu"):  # the network adds what each is equal to
            equations.add(block, **{block: -1.0})

    def _add_phasor_network(self, equations: Equations) -> None:
        for row, block in enumerate(("active", "reactive")):
            equations.add(block, angle=self.sensitivity[row::2, 0::2], magnitude=self.sensitivity[row::2, 1::2])
        equations.add("source_pu", magnitude=1.0)

        # The bus is at V − Z·conj(S/V), and its magnitude moves by the part of its motion that lies along it.
        source, coupling = self.steady.source_voltage, np.array([each.coupling_pu for each in self.fleet.values()])
        drop = coupling * (self.steady.output_pu / source).conj()
        along = np.exp(-1j * np.angle(source - drop))
        by_power = -along * coupling / source.conj()
        by_magnitude = along * (source + drop) / np.abs(source)
        equations.add("terminal_pu", magnitude=by_magnitude.real, active=by_power.real, reactive=by_power.imag)
