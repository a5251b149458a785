"""From a scenario's tables to a checked scenario whose grid can start."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ...grid.case import spell_buses
from ...grid.errors import NoSolutionError
from ...plant.records import PlantSpec
from ...plant.start import start_of
from ..errors import InputError
from .cases import unscaled_load_warnings
from .document import Document, read_document
from .dry_run import Phase, dry_run
from .settings import plant_spec
from .source import with_overrides

_SILENT_LAWS = ("droop", "none")  # they need no links


class NoStartError(InputError):
    """The scenario is sound, but its grid cannot carry its load."""


@dataclass(frozen=True)
class Scenario:
    """A checked scenario. Only `name`, `path`, `warnings` and `notes` are public."""

    name: str
    path: Path
    warnings: tuple[str, ...]  # reasons to expect a surprise
    notes: tuple[str, ...]  # what was chosen, changed or left out
    document: Document
    spec: PlantSpec


ScenarioLike = Scenario | str | os.PathLike[str]


def read_scenario(values: Mapping[str, Any], path: Path) -> Scenario:
    """Links and gains that the tables leave out are still missing from the result."""
    document, case, profiles = read_document(values, path.parent)
    spec = plant_spec(document, case, profiles)
    name = path.absolute().parent.name if path.name == "scenario.toml" else path.stem
    warnings = (*(profiles.warnings if profiles else ()), *_check_start(document, spec))
    return Scenario(name, path.absolute(), warnings, case.notes, document, spec)


def changed_tables(scenario: Scenario, overrides: Mapping[str, Any]) -> dict[str, Any]:
    """A loaded scenario keeps the gains and links that were chosen for it. Another law starts from its own defaults."""
    tables = scenario.document.to_tables()
    if overrides.get("control.law", tables["control"]["law"]) != tables["control"]["law"]:
        for table in (tables["control"], *tables["inverter"]):
            table.pop("parameters", None)
    return with_overrides(tables, overrides)


def _check_start(document: Document, spec: PlantSpec) -> list[str]:
    start: Phase = next(dry_run(spec, ()))
    layout, case = start.layout, spec.case
    if layout.dark_buses:
        raise InputError(
            f"grid: no line leads from an inverter to bus {spell_buses(layout.dark_buses)}: "
            "put an inverter there, or keep one part of the network with grid.island = <a bus in it>"
        )
    try:
        steady = start_of(spec, layout, start.demand)
    except NoSolutionError as error:
        kind = "steady state of the droop" if spec.has_droop else "sharing equilibrium"
        raise NoStartError(
            f"grid: there is no {kind} to start from: shared in these proportions, {error}. "
            "Put an inverter near that bus, rate the inverters like the loads around them, or lower the load"
        ) from None
    warnings = unscaled_load_warnings(document.grid, case, has_profiles=bool(document.profiles))
    voltage = abs(steady.voltage)
    current_pu = dict(zip(layout.buses, abs(steady.output_pu / steady.source_voltage), strict=True))
    if over := [bus for bus, each in spec.hardware.items() if current_pu[bus] > each.current_limit_pu]:
        warnings.append(
            f"inverter {spell_buses(over)} is at its current limit from the start, so the run does not start in "
            "steady state: raise its rating or current_limit_pu, or lower the load"
        )
    low, high = document.limits.voltage_pu
    if outside := [bus for bus, node in case.node_of.items() if not low <= voltage[node] <= high]:
        warnings.append(
            f"the voltage objective is missed from the start: bus {spell_buses(outside)} outside {low:g} to {high:g} "
            f"p.u. (the range is {voltage.min():.3f} to {voltage.max():.3f})"
        )
    if len(layout.wiring.islands) > 1:
        warnings.append(f"the grid starts as {len(layout.wiring.islands)} islands, and each shares only its own load")
    elif document.network.links is not None and len(layout.parts) > 1 and document.control.law not in _SILENT_LAWS:
        parts = " | ".join(map(spell_buses, layout.parts))
        warnings.append(f"the links leave the inverters in parts ({parts}), and sharing holds only inside each")
    if document.control.law == "pinned":
        warnings += _pinned_warnings(spec)
    return warnings + _external_warnings(document, spec)


def _pinned_warnings(spec: PlantSpec) -> list[str]:
    warnings = []
    if not all(each.droop_hz for each in spec.hardware_of(spec.nominal_mva).values()):
        warnings.append("`pinned` shares power only through primary droop: set hardware.droop_hz for every inverter")
    if not any(parameters.get("pin") for parameters in spec.parameters.values()):
        warnings.append("`pinned` restores nothing without a leader: give an inverter parameters = { pin = 1 }")
    return warnings


def _external_warnings(document: Document, spec: PlantSpec) -> list[str]:
    """An agent that was written before the protocol had these fields passes over them without a word."""
    kinds = {event.type for event in document.events}
    needs = {
        "the links' weights": "link_weight" in kinds or any(link.weight != 1 for link in spec.links),
        "set_parameters": "set_parameters" in kinds,
        "a new period": any(getattr(event, "period_s", None) for event in document.events),
    }
    external = [inverter.bus for inverter in document.inverters if inverter.external]
    if not external or not any(needs.values()):
        return []
    wanted = " and ".join(name for name, is_used in needs.items() if is_used)
    return [
        f"inverter {spell_buses(external)} has an external agent: check that it follows {wanted}, "
        "which the protocol leaves to the agent"
    ]
