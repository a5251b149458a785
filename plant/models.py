"""The models of the physics, by name. A new one is a folder beside `phasor`, and a line here."""

from collections.abc import Callable

from ..grid.power import Demand
from .phasor.ideal import IdealSources
from .physics import Physics
from .records import Layout, PlantSpec

MODELS: dict[str, Callable[[PlantSpec, Layout, Demand], Physics]] = {
    "phasor": IdealSources,
}
