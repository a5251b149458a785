"""The built-in laws, by the names that scenarios use."""

from ..law import Law
from .consensus import Consensus

BUILTIN_LAWS: dict[str, type[Law]] = {"consensus": Consensus}
