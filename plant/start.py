"""The steady state from which a run starts."""

from ..grid.power import Demand
from ..grid.steady import SteadyState, steady_state
from .records import Layout, PlantSpec


def start_of(spec: PlantSpec, layout: Layout, demand: Demand) -> SteadyState:
    """With the inverters that are online in `layout`. Raises NoSolutionError."""
    return steady_state(
        layout.network,
        demand,
        spec.hardware_of(layout.online_buses),
        layout.nominal_mva[layout.online] / spec.case.base_mva,
        spec.voltage_pu,
        spec.frequency_hz,
        reactances_follow=spec.model == "dynamic",
    )
