"""Loading a scenario is two steps: it is read, and then the links and gains that it leaves out are chosen."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from ...grid.case import Case
from ..errors import InputError
from ..scenario.document import Document
from ..scenario.dry_run import dry_run
from ..scenario.reading import Scenario, ScenarioLike, changed_tables, read_scenario
from ..scenario.settings import plant_spec
from ..scenario.source import BUILTIN, find_scenario, parse_toml, read_source, with_overrides
from .choosing import with_gains, with_links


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


def build_scenario(values: Mapping[str, Any], path: Path) -> Scenario:
    """`path` names the scenario, and is where its own paths start from."""
    read = read_scenario(values, path)
    case = read.spec.case
    document, link_notes = with_links(read.document, read.spec)
    _check_event_links(document, case)
    spec = plant_spec(document, case, read.spec.profile)
    document, gain_notes, doubts = with_gains(document, spec)
    idle = [f"at {phase.at_s:g} s, {text}" for phase in dry_run(spec, document.events) for text in phase.idle_events]
    warnings, notes = (*read.warnings, *idle, *doubts), (*read.notes, *link_notes, *gain_notes)
    return replace(read, warnings=warnings, notes=notes, document=document, spec=spec)


def _check_event_links(document: Document, case: Case) -> None:
    names = document.names(case)
    problems = [
        f"event {number}: {problem}; they were chosen for you, so list your own in network.links"
        for number, event in enumerate(document.events, 1)
        for problem in event.problems(names)
    ]
    if problems:
        raise InputError(*problems)
