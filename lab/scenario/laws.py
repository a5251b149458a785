"""The law that a scenario names, and its parameters."""

from collections.abc import Sequence
from pathlib import Path

from ...agents.law import Law
from ...agents.laws import BUILTIN_LAWS
from ..errors import suggest
from .tables import Control, Inverter
from .validate import Problems


def law_class(name: str, folder: Path) -> type[Law]:
    return BUILTIN_LAWS[name]


def check_law(control: Control, inverters: Sequence[Inverter | None], folder: Path, problems: Problems) -> None:
    if control.law not in BUILTIN_LAWS:
        problems.add("control", f"unknown law {control.law!r}: {suggest(control.law, BUILTIN_LAWS)}")
