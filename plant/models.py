"""The models of the physics, by name. A new one is a folder beside `phasor`, and a line here."""

from collections.abc import Callable

from ..grid.power import Demand
from .dynamic.model import DynamicPlant
from .phasor.coupled import CoupledSources
from .phasor.ideal import IdealSources
from .physics import Physics
from .records import Layout, PlantSpec


def _phasor(spec: PlantSpec, layout: Layout, demand: Demand) -> Physics:
    return (CoupledSources if spec.hardware else IdealSources)(spec, layout, demand)


MODELS: dict[str, Callable[[PlantSpec, Layout, Demand], Physics]] = {
    "phasor": _phasor,
    "dynamic": DynamicPlant,
}
