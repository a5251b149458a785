"""The text of the scenario that `init` writes."""

import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import tomlkit

from .fleet import PRESET, USUAL_BAND_PU, Fleet, rounded

_HEAD = "# Written by `droopless init`. Run it with `droopless run`.\n"
_CONTROL = f"""\
[hardware]
preset = "{PRESET}"  # a coupling, a power filter, a current limit and clocks that drift; or "ideal"

[control]
law = "driftless"  # or "guarded", "consensus", "droop", "dapi", or a file of your own

# Gains and links are chosen for the grid; `droopless design` writes them out.
# Load is shared in proportion to p_mw and q_mvar: put your inverters' ratings there.
"""


@dataclass(frozen=True)
class Draft:
    grid: dict[str, Any]  # with paths from the scenario's folder
    fleet: Fleet
    step_bus: int
    step_mva: complex
    duration_s: float = 10.0

    def text(self, warnings: Sequence[str] = ()) -> str:
        fleet = self.fleet
        lines = [line for warning in warnings for line in textwrap.wrap(f"Warning: {warning}.", 116)]
        parts = [_HEAD, *(f"# {line}\n" for line in lines), f"format = 1\nduration_s = {self.duration_s}\n\n[grid]\n"]
        parts += [f"{key} = {_value(value)}\n" for key, value in self.grid.items()]
        parts.append(f"voltage_pu = {fleet.level_pu}  # the inverters' mean\n\n")
        if fleet.band_pu != USUAL_BAND_PU:
            parts.append(f"[limits]\nvoltage_pu = {[*fleet.band_pu]}  # wider than usual, so that sharing fits\n\n")
        parts.append(_CONTROL)
        for bus, rating_mva in zip(fleet.buses, fleet.ratings_mva, strict=True):
            parts.append(f"[[inverter]]\n{_powers(bus, rating_mva)}\n")
        parts.append(
            '# Something to watch: more load, where there is most.\n[[event]]\nat_s = 1.0\ntype = "load_step"\n'
        )
        return "".join(parts) + _powers(self.step_bus, self.step_mva)


def _powers(bus: int, power_mva: complex) -> str:
    shown = rounded(power_mva)
    return f"bus = {bus}\np_mw = {shown.real}\nq_mvar = {shown.imag}\n"


def _value(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{_value(key)} = {_value(item)}" for key, item in value.items()) + " }"
    return str(tomlkit.item(value).as_string())
