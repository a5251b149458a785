"""What the plants with real inverters have in common: their start, their steps within a tick, and plugging in."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np

from ...grid.arrays import Complexes, Floats
from ...grid.power import Demand
from ...grid.steady import Coupled
from ..physics import Setpoints, Solution
from ..records import CollapseError, Layout, PlantSpec, Sources
from ..start import start_of
from .primary import Primary

_LONGEST_STEP_S = 1e-3
_SHORTEST_STEP_S = 2e-5
_STEP_TIMES_RATE = 0.4  # an explicit step follows a mode well up to about here
_HIGHEST_PU = 5.0  # a source beyond this, or beyond half of the nominal frequency, has blown up


class Fleet(ABC):
    """A model of the physics derives from this, and adds the network."""

    setpoints: Setpoints
    primary: Primary

    def __init__(self, spec: PlantSpec, layout: Layout, demand: Demand) -> None:
        self.spec, self.layout = spec, layout
        self.steps = steps_in_a_tick(spec, layout)
        self.step_s = spec.step_s / self.steps
        self.start = start = start_of(spec, layout, demand)
        self._adopt(layout)
        angle_rad, magnitude_pu = np.angle(start.source_voltage), np.abs(start.source_voltage)
        self.primary.settle(angle_rad, magnitude_pu, start.output_pu)
        self.setpoints = Setpoints(
            angle_rad.tolist(), (magnitude_pu + self.primary.sag * start.output_pu.imag).tolist()
        )
        self.limited_s = self._never_limited

    @abstractmethod
    def run_steps(self) -> None:
        """Those of one tick. It adds to `limited_s`."""

    @abstractmethod
    def bus_voltage(self) -> Complexes:
        """Of every node, as a new array."""

    @abstractmethod
    def source_voltage(self) -> Complexes:
        """Of every online inverter, as a new array."""

    def advance(self, setpoints: Setpoints) -> None:
        self.limited_s = self._never_limited
        if self.primary.buses:
            self.primary.begin_tick(self.setpoints, setpoints)
            self.setpoints = setpoints
            with np.errstate(all="ignore"):
                self.run_steps()
            self._check_sound()

    def solve(self) -> Solution:
        primary = self.primary
        filtered_pu = primary.filtered_pu()
        droop_hz = primary.droop_hz * filtered_pu.real
        sources = Sources(primary.angle_rad.copy(), self.source_voltage(), filtered_pu, droop_hz, self.limited_s)
        return Solution(self.bus_voltage(), primary.output_pu.copy(), sources)

    def reconnect(self, layout: Layout, joining: Sequence[int]) -> None:
        """An inverter that plugs in takes its bus's voltage, and so starts at no power."""
        old, staying = self.primary, [bus for bus in layout.online_buses if bus not in joining]
        setpoints = dict(zip(old.buses, zip(*self.setpoints, strict=True), strict=True))
        limited_s = dict(zip(old.buses, self.limited_s, strict=True))
        angle_rad, magnitude_pu = self._synchronised(layout)
        self._adopt(layout)
        # With voltage droop its setpoint is the usual one, and its filter lets it go there gently.
        sag = self.primary.sag
        set_pu = np.where(sag > 0, self.spec.voltage_pu, magnitude_pu)
        self.primary.settle(angle_rad, magnitude_pu, 1j * (set_pu - magnitude_pu) / np.where(sag > 0, sag, 1.0))
        self.primary.jump(np.zeros(len(sag), dtype=np.complex128))
        self.primary.carry_over(old, staying)
        fresh = zip(layout.online_buses, angle_rad.tolist(), set_pu.tolist(), strict=True)
        pairs = [(angle, voltage) if bus in joining else setpoints[bus] for bus, angle, voltage in fresh]
        self.setpoints = Setpoints([pair[0] for pair in pairs], [pair[1] for pair in pairs])
        self.limited_s = np.array([limited_s.get(bus, 0.0) for bus in layout.online_buses])

    def has_same_inverters(self, layout: Layout, joining: Sequence[int]) -> bool:
        same_ratings = np.array_equal(layout.nominal_mva, self.layout.nominal_mva)
        return not joining and same_ratings and layout.online_buses == self.primary.buses

    def _synchronised(self, layout: Layout) -> tuple[Floats, Floats]:
        """The angle and the magnitude at which each of the layout's inverters would close its breaker."""
        voltage, network = self.bus_voltage()[layout.sources], layout.network
        angle_rad, magnitude_pu = np.angle(voltage), np.abs(voltage)
        turned = dict(zip(network.island[self.layout.sources].tolist(), self.primary.angle_rad, strict=True))
        for i, node in enumerate(layout.sources):
            island = network.island[node]
            if not voltage[i]:  # it starts a dark island, in step with any other that does
                first = layout.sources[network.island[layout.sources] == island][0]
                angle_rad[i], magnitude_pu[i] = network.flat_angles(int(first))[node], self.spec.voltage_pu
            elif island in turned:  # the others may have drifted by many whole turns
                angle_rad[i] += math.tau * round((turned[island] - angle_rad[i]) / math.tau)
        return angle_rad, magnitude_pu

    def _adopt(self, layout: Layout) -> None:
        spec = self.spec
        self.layout, self.hardware = layout, spec.hardware_of(layout.online_buses)
        nominal_pu = layout.nominal_mva[layout.online] / spec.case.base_mva
        self.primary = Primary(self.hardware, nominal_pu, spec.frequency_hz, self.step_s, self.steps)
        self.coupling_pu = np.array([each.coupling_pu for each in self.hardware.values()], dtype=np.complex128)
        self.limit_pu = np.array([each.current_limit_pu for each in self.hardware.values()])
        self.has_limit = bool(np.isfinite(self.limit_pu).any())
        self._never_limited = np.zeros(len(self.hardware))
        self._never_limited.flags.writeable = False

    def _check_sound(self) -> None:
        primary, fastest = self.primary, math.pi * self.spec.frequency_hz
        states = primary.magnitude_pu.tolist(), primary.speed_rad_per_s.tolist(), primary.output_pu.tolist()
        for (bus, hardware), magnitude_pu, speed, output_pu in zip(self.hardware.items(), *states, strict=True):
            if magnitude_pu <= 0:
                raise CollapseError(f"the voltage of inverter {bus} fell to zero")
            if not (magnitude_pu < _HIGHEST_PU and math.isfinite(output_pu.real)):
                raise CollapseError(f"the voltage of inverter {bus} ran away, past {_HIGHEST_PU:g} p.u.")
            if hardware.droop_hz and not abs(speed) < fastest:
                off_hz = speed / math.tau
                raise CollapseError(f"the frequency of inverter {bus} ran away, to {off_hz:+.3g} Hz from nominal")


def steps_in_a_tick(spec: PlantSpec, layout: Layout) -> int:
    """Without droop, a phasor network has nothing to do within a tick."""
    if spec.physics_step_s:
        step_s = spec.physics_step_s
    elif spec.has_droop:
        step_s = min(max(_STEP_TIMES_RATE / _fastest_droop_rate(spec, layout), _SHORTEST_STEP_S), _LONGEST_STEP_S)
    else:
        step_s = _LONGEST_STEP_S if spec.model == "dynamic" else spec.step_s
    return max(1, math.ceil(spec.step_s / step_s - 1e-9))


def _fastest_droop_rate(spec: PlantSpec, layout: Layout) -> float:
    """An upper estimate, in 1/s, from each source's own admittance."""
    hardware = spec.hardware_of(layout.buses)
    coupled = Coupled.of(layout.network, hardware)
    stiffness = np.abs(coupled.network.admittance.diagonal()[coupled.sources]) * spec.case.base_mva
    rates = [1.0]
    for each, mva_per_pu, nominal_mva in zip(hardware.values(), stiffness, layout.nominal_mva, strict=True):
        angle_rate = 2 * math.tau * each.droop_hz * mva_per_pu / nominal_mva.real
        voltage_gain = 2 * each.droop_pu * mva_per_pu / nominal_mva.imag
        lag_s = each.power_filter_s
        rates += [min(angle_rate, math.sqrt(angle_rate / lag_s)), voltage_gain / lag_s] if lag_s else [angle_rate]
    return float(max(rates))
