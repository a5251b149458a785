"""What a system's inverters and network are made of, and the steady state about which they are linearised."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from ...grid.arrays import Complexes
from ...grid.hardware import Hardware
from ...grid.network import Network
from ...grid.power import Demand
from ...grid.steady import SteadyState, steady_state

# On the droop lines; in exact sharing, at the voltage that droop leaves; or on droop lines that leaders have raised.
Settles = Literal["on droop", "sharing", "restored"]
_RESTORING_ROUNDS = 3


@dataclass(frozen=True)
class PlantModel:
    hardware: Mapping[int, Hardware] = field(default_factory=dict)  # by bus; an inverter that is not here is ideal
    frequency_hz: float = 50.0
    dynamic: bool = False
    load_lag_s: float = 0.05
    constant_impedance: bool = False
    settles: Settles = "sharing"
    law_droop: Mapping[int, tuple[float, float]] = field(default_factory=dict)  # a law's own, in Hz and p.u., by bus
    leaders: tuple[int, ...] = ()  # the buses whose sources a law restores to the nominal voltage

    def fleet(self, buses: Sequence[int]) -> dict[int, Hardware]:
        return {bus: self.hardware.get(bus, Hardware(rating_pu=1.0)) for bus in buses}

    @property
    def is_ideal(self) -> bool:
        return not self.hardware and not self.dynamic

    @property
    def is_static(self) -> bool:
        """Whether the shares follow the setpoints at once."""
        return not self.dynamic and not any(each.power_filter_s or each.has_droop for each in self.hardware.values())

    def steady(
        self, network: Network, demand: Demand, buses: Sequence[int], nominal_pu: Complexes, voltage_pu: float
    ) -> SteadyState:
        """Of inverters that share one island. Raises NoSolutionError."""
        fleet = self.fleet(buses)

        def settle(fleet: Mapping[int, Hardware], level_pu: float, *, follow: bool = False) -> SteadyState:
            state = steady_state(
                network, demand, fleet, nominal_pu, level_pu, self.frequency_hz, reactances_follow=follow
            )
            return state if follow else replace(state, slip=0 * state.slip)

        if self.settles == "on droop" and self.law_droop:
            # A law's droop is about P* and Q*, so it starts from a higher voltage than the inverter's own.
            both = {
                bus: replace(each, droop_hz=each.droop_hz + hz, droop_pu=each.droop_pu + pu)
                for bus, each in fleet.items()
                for hz, pu in [self.law_droop[bus]]
            }
            return settle(both, voltage_pu + float(np.mean([self.law_droop[bus][1] for bus in buses])))
        if self.settles == "on droop":
            return settle(fleet, voltage_pu, follow=self.dynamic)
        if self.settles == "restored":
            leaders = [i for i, bus in enumerate(buses) if bus in self.leaders]
            if not leaders:
                return settle(fleet, voltage_pu)
            # The search starts from about what droop takes away, since the unraised lines may not carry the load.
            live = network.live(network.case.nodes(buses))
            reactive_share = (demand.power + demand.impedance)[live].imag.sum() / nominal_pu.imag.sum()
            level_pu = voltage_pu + reactive_share * float(np.mean([each.droop_pu for each in fleet.values()]))
            for _ in range(_RESTORING_ROUNDS):
                level_pu += voltage_pu - float(np.abs(settle(fleet, level_pu).source_voltage[leaders]).mean())
            return settle(fleet, level_pu)
        if any(each.has_droop for each in fleet.values()):
            voltage_pu = float(np.abs(settle(fleet, voltage_pu).voltage[network.case.nodes(buses)]).mean())
        return settle({bus: replace(each, droop_hz=0.0, droop_pu=0.0) for bus, each in fleet.items()}, voltage_pu)
