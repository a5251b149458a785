"""A scenario file as a whole: every table checked, and then checked against the others."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from ...grid.case import Case
from ...wire.messages import Pair
from ..errors import InputError
from .cases import read_case, with_own_frequency
from .events import Event, Names
from .grid_table import Grid, read_grid
from .hardware import PlantKeys, hardware_notes, hardware_problems, read_hardware, read_inverter
from .laws import ParameterCheck, check_law, check_parameter_events
from .network import link_problems, read_delay_files, read_network
from .profiles.keys import ProfileFile
from .profiles.profile import Profiles, read_profiles
from .tables import (
    FORMAT,
    Communication,
    Control,
    HardwareKeys,
    Inverter,
    Limits,
    Tertiary,
    Top,
)
from .validate import Problems

_SECTIONS = ("grid", "limits", "control", "tertiary", "network", "inverter", "event", "profile", "plant", "hardware")


@dataclass(frozen=True)
class Document:
    top: Top
    grid: Grid
    limits: Limits
    control: Control
    tertiary: Tertiary
    network: Communication
    inverters: tuple[Inverter, ...]
    events: tuple[Event, ...]
    profiles: tuple[ProfileFile, ...]
    plant: PlantKeys
    hardware: HardwareKeys
    delay_files: Mapping[str, tuple[Pair, ...]]  # the times and delays in each, by its name
    check_parameters: ParameterCheck = field(compare=False)  # it holds the folder, which is not part of the scenario

    def to_tables(self) -> dict[str, Any]:
        """As a file holds them, with every default written out."""

        def dump(table: Any) -> dict[str, Any]:
            return {key: value for key, value in table.model_dump(exclude_none=True).items() if value not in ({}, ())}

        tables = dump(self.top) | {name: dump(getattr(self, name)) for name in _SECTIONS[:5]}
        if self.network.links is not None:
            tables["network"] = {"links": self.network.links} | tables["network"]
        given = {"plant": self.plant.model_dump(exclude_defaults=True), "hardware": dump(self.hardware)}
        tables |= {name: table for name, table in given.items() if table}
        rows = {"inverter": self.inverters, "profile": self.profiles, "event": self.events}
        return tables | {name: [*map(dump, each)] for name, each in rows.items() if each}

    def names(self, case: Case) -> Names:
        return _names(case, [inverter.bus for inverter in self.inverters], self.network)


def read_document(values: Mapping[str, Any], folder: Path) -> tuple[Document, Case, Profiles | None]:
    """Raises InputError with all that is wrong. One table's error does not hide those of the others."""
    if type(values.get("format")) is int and values["format"] > FORMAT:
        raise InputError(f"it has format {values['format']}, and this release reads up to {FORMAT}: upgrade droopless")
    problems = Problems()
    top = problems.table(Top, {key: values[key] for key in values if key not in _SECTIONS}, "", also=_SECTIONS)
    grid = read_grid(values.get("grid", {}), problems)
    limits = problems.table(Limits, values.get("limits", {}), "limits")
    control = problems.table(Control, values.get("control", {}), "control")
    tertiary = problems.table(Tertiary, values.get("tertiary", {}), "tertiary")
    network = read_network(values.get("network", {}), problems)
    plant = problems.table(PlantKeys, values.get("plant", {}), "plant")
    hardware = read_hardware(values.get("hardware", {}), "hardware", problems)
    rows = _rows(values, "inverter", problems)
    inverters = [read_inverter(row, f"inverter {number}", problems) for number, row in enumerate(rows, 1)]
    events = [problems.event(row, f"event {number}") for number, row in enumerate(_rows(values, "event", problems), 1)]

    buses = {n: row["bus"] for n, row in enumerate(rows, 1) if isinstance(row, Mapping) and type(row.get("bus")) is int}
    case = read_case(grid, buses.values(), folder, problems) if grid else None
    files = [
        problems.table(ProfileFile, row, f"profile {n}") for n, row in enumerate(_rows(values, "profile", problems), 1)
    ]
    profiles = None
    if grid and case:
        grid = with_own_frequency(grid, case)
        profiles, notes = read_profiles(files, case, grid.load_scale, top.duration_s if top else 0, folder, problems)
        case = replace(case, notes=(*case.notes, *notes))
    names = _names(case, list(buses.values()), network)
    if not rows:
        problems.add("", "there is no inverter: add an [[inverter]] table with bus, p_mw and q_mvar")
    _check_inverters(buses, names, problems)
    if top and plant:
        problems.add("plant", plant.problems(top.step_s))
    if hardware and case:
        for number, inverter in enumerate(inverters, 1):
            place = f"inverter {number}: hardware" if inverter and inverter.hardware else "hardware"
            problems.add(place, hardware_problems(hardware, inverter, case) if inverter else ())
        case = replace(case, notes=(*case.notes, *hardware_notes(hardware, [*filter(None, inverters)])))
    if top and top.duration_s < top.step_s:
        problems.add("", f"duration_s = {top.duration_s:g} is less than step_s = {top.step_s:g}: lengthen it")
    if limits and limits.voltage_pu[0] >= limits.voltage_pu[1]:
        problems.add("limits", "voltage_pu must be [lowest, highest]")
    if top and limits and (limits.hold_s or 0) > top.duration_s:
        problems.add("limits", f"hold_s is longer than the run: lower it, or raise duration_s = {top.duration_s:g}")
    if network:
        problems.add("network", link_problems(network, names))
    delay_files = read_delay_files(network, events, folder, problems)
    if top and control and (control.start_s or 0) > top.duration_s:
        late = f'start_s = {control.start_s:g} is after the run ends: lower it, or use law = "none" for no control'
        problems.add("control", late)
    if control:
        count = len(problems.found)
        control = check_law(control, inverters, folder, problems)
        if len(problems.found) == count:
            parameters = {each.bus: control.parameters | each.parameters for each in inverters if each}
            check_parameter_events(ParameterCheck(control.law, folder), parameters, events, problems)
    for number, event in enumerate(events, 1):
        if event:
            problems.add(f"event {number}", event.problems(names))
            if top and round(event.at_s / top.step_s) > top.duration_s / top.step_s + 0.5:
                late = f"at_s = {event.at_s:g} is after the run ends: move it, or raise duration_s = {top.duration_s:g}"
                problems.add(f"event {number}", late)
    if problems.found or not (top and grid and limits and control and tertiary and network and case):
        raise InputError(*problems.found)
    assert plant and hardware
    tables = top, grid, limits, control, tertiary, network
    lists = tuple(filter(None, inverters)), tuple(filter(None, events)), tuple(filter(None, files))
    check_parameters = ParameterCheck(control.law, folder.absolute())
    return Document(*tables, *lists, plant, hardware, delay_files, check_parameters), case, profiles


def _names(case: Case | None, buses: list[int], network: Communication | None) -> Names:
    if network is None or network.links is None:
        return Names(case, frozenset(buses), None)
    directions = {(a, b) for link in network.declared_links for a, b in link.directions if a != b}
    missing = frozenset((b, a) for a, b in directions) - directions
    return Names(case, frozenset(buses), frozenset(map(frozenset, directions)), missing)


def _rows(values: Mapping[str, Any], name: str, problems: Problems) -> list[Any]:
    rows = values.get(name, [])
    if isinstance(rows, list | tuple):
        return list(rows)
    problems.add(name, f"start each with [[{name}]], in double brackets")
    return [rows] if isinstance(rows, Mapping) else []


def _check_inverters(buses: Mapping[int, int], names: Names, problems: Problems) -> None:
    taken: dict[int, int] = {}
    for number, bus in buses.items():
        if unknown := list(names.check_bus(bus)):
            problems.add(f"inverter {number}", unknown)
            continue
        first = taken.setdefault(names.case.node_of[bus] if names.case else bus, number)
        if first != number:
            joined = "" if buses[first] == bus else f", since a closed switch joins it to bus {buses[first]}"
            problems.add(f"inverter {number}", f"bus {bus} already has inverter {first}{joined}: merge their ratings")
