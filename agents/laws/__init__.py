"""The built-in laws, by the names that scenarios use."""

from ..law import Law
from .consensus import Consensus
from .dapi import Dapi
from .droop import Droop
from .guarded import Guarded
from .none import HoldSetpoints

BUILTIN_LAWS: dict[str, type[Law]] = {
    "consensus": Consensus,
    "guarded": Guarded,
    "droop": Droop,
    "dapi": Dapi,
    "none": HoldSetpoints,
}
