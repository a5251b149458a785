"""From a scenario file to all that a run needs."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from ...grid.case import Case, spell_buses
from ...grid.errors import NoSolutionError
from ...grid.flow import sharing_equilibrium
from ...plant.records import PlantSpec
from ..errors import InputError
from .defaults import with_gains, with_links
from .document import Document, read_document
from .rehearsal import Phase, rehearse
from .roles import plant_spec
from .source import BUILTIN, find_scenario, parse_toml, read_source, with_overrides


class NoStartError(InputError):
    """The scenario is sound, but its grid cannot carry its load."""


@dataclass(frozen=True)
class Scenario:
    """A checked scenario, with every default chosen. Only `name`, `path`, `warnings` and `notes` are public."""

    name: str
    path: Path
    warnings: tuple[str, ...]  # reasons to expect a surprise
    notes: tuple[str, ...]  # what was chosen, changed or left out
    document: Document
    spec: PlantSpec


ScenarioLike = Scenario | str | os.PathLike[str]


def load_scenario(source: ScenarioLike, overrides: Mapping[str, Any] | None = None) -> Scenario:
    """Reads and checks a scenario file or a built-in one. Raises InputError, with every problem.

    `overrides` sets keys by their dotted path, such as {"network.delay_s": 0.1, "event.1.p_mw": 20}.
    """
    if isinstance(source, Scenario) and not overrides:
        return source
    path = source.path if isinstance(source, Scenario) else find_scenario(source)
    try:
        if isinstance(source, Scenario):
            return replace(build_scenario(changed_tables(source, overrides or {}), path), name=source.name)
        return build_scenario(with_overrides(parse_toml(read_source(path)), overrides or {}), path)
    except InputError as error:
        label = path.stem if path.parent == BUILTIN else path
        raise InputError(*(f"{label}: {problem}" for problem in error.problems)) from None


def changed_tables(scenario: Scenario, overrides: Mapping[str, Any]) -> dict[str, Any]:
    """A loaded scenario keeps the gains and links that were chosen for it. Another law starts from its own defaults."""
    tables = scenario.document.to_tables()
    if overrides.get("control.law", tables["control"]["law"]) != tables["control"]["law"]:
        for table in (tables["control"], *tables["inverter"]):
            table.pop("parameters", None)
    return with_overrides(tables, overrides)


def build_scenario(values: Mapping[str, Any], path: Path) -> Scenario:
    """`path` names the scenario, and is where its own paths start from."""
    document, case, profiles = read_document(values, path.parent)
    spec = plant_spec(document, case, profiles)
    warnings = _check_start(document, spec)
    document, link_notes = with_links(document, spec)
    _check_event_links(document, case)
    spec = plant_spec(document, case, profiles)
    document, gain_notes, doubts = with_gains(document, spec)
    notes = [*link_notes, *gain_notes]
    for phase in rehearse(spec, document.events):
        warnings += [f"at {phase.at_s:g} s, {text}" for text in phase.idle_events]
    name = path.absolute().parent.name if path.name == "scenario.toml" else path.stem
    return Scenario(name, path.absolute(), (*warnings, *doubts), (*case.notes, *notes), document, spec)


def _check_event_links(document: Document, case: Case) -> None:
    names = document.names(case)
    problems = [
        f"event {number}: {problem}; they were chosen for you, so list your own in network.links"
        for number, event in enumerate(document.events, 1)
        for problem in event.problems(names)
    ]
    if problems:
        raise InputError(*problems)


def _check_start(document: Document, spec: PlantSpec) -> list[str]:
    start: Phase = next(rehearse(spec, ()))
    layout, case = start.layout, spec.case
    if layout.dark_buses:
        raise InputError(
            f"grid: no line leads from an inverter to bus {spell_buses(layout.dark_buses)}: "
            "put an inverter there, or keep one part of the network with grid.island = <a bus in it>"
        )
    nominal_pu = layout.nominal_mva / case.base_mva
    try:
        voltage = abs(sharing_equilibrium(layout.network, start.demand, layout.sources, nominal_pu, spec.voltage_pu))
    except NoSolutionError as error:
        raise NoStartError(
            f"grid: there is no sharing equilibrium to start from: shared in these proportions, {error}. "
            "Put an inverter near that bus, rate the inverters like the loads around them, or lower the load"
        ) from None
    warnings = []
    low, high = document.limits.voltage_pu
    if outside := [bus for bus, node in case.node_of.items() if not low <= voltage[node] <= high]:
        warnings.append(
            f"the voltage objective is missed from the start: bus {spell_buses(outside)} outside {low:g} to {high:g} "
            f"p.u. (the range is {voltage.min():.3f} to {voltage.max():.3f})"
        )
    if len(layout.wiring.islands) > 1:
        warnings.append(f"the grid starts as {len(layout.wiring.islands)} islands, and each shares only its own load")
    elif document.network.links is not None and len(layout.parts) > 1 and document.control.law != "droop":
        parts = " | ".join(map(spell_buses, layout.parts))
        warnings.append(f"the links leave the inverters in parts ({parts}), and sharing holds only inside each")
    return warnings
