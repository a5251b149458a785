"""The built-in laws, by the names that scenarios use."""

from ..law import Law
from .consensus import Consensus
from .dapi import Dapi
from .driftless import Driftless
from .droop import Droop
from .guarded import Guarded
from .none import HoldSetpoints
from .pinned import Pinned

BUILTIN_LAWS: dict[str, type[Law]] = {
    "consensus": Consensus,
    "guarded": Guarded,
    "driftless": Driftless,
    "droop": Droop,
    "dapi": Dapi,
    "pinned": Pinned,
    "none": HoldSetpoints,
}
