"""A scenario's profiles, as what to add to each node's load and generation at any time."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np
from scipy import sparse

from ....grid.arrays import Complexes, Floats
from ....grid.case import Case
from ...errors import InputError
from ..events import Names
from ..validate import Problems
from .keys import ProfileFile
from .table import ProfileTable, Series, read_profile


class Profiles:
    """Linear between rows, and constant before the first and after the last."""

    def __init__(self, case: Case, tables: Mapping[ProfileTable, str], load_scale: float) -> None:
        """`tables` has the name of each table's file."""
        self.warnings: list[str] = []
        self._size = case.size
        own = {bus.number: bus.load_mva for bus in case.buses}
        named = {(each.quantity, each.bus) for table in tables for each in table.series}
        self._constant = np.zeros(2 * case.size, dtype=np.complex128)  # loads, then generation
        self._parts = []
        for table, name in tables.items():
            effect = sparse.dok_array((2 * case.size, len(table.series)), dtype=np.complex128)
            for column, series in enumerate(table.series):
                effects = _effects(series, own, named, load_scale)
                if series.quantity == "scale" and not any(each_unit for _, _, each_unit in effects):
                    self.warnings.append(f"{name}: the scale of {_where(series)} has no load to act on")
                for bus, replaced, each_unit in effects:
                    row = case.node_of[bus] + (case.size if series.quantity == "pv" else 0)
                    self._constant[row] -= replaced / case.base_mva
                    effect[row, column] += each_unit / case.base_mva
            self._parts.append((table.time_s, np.column_stack([each.values for each in table.series]), effect.tocsr()))

    def at(self, time_s: float) -> tuple[Complexes, Complexes]:
        change = self._constant
        for times, values, effect in self._parts:
            after = int(times.searchsorted(time_s))
            now = values[min(after, len(times) - 1)]
            if 0 < after < len(times):
                now = now + (values[after - 1] - now) * ((times[after] - time_s) / (times[after] - times[after - 1]))
            change = change + effect @ now
        return change[: self._size], change[self._size :]

    def varies(self, from_s: float, to_s: float) -> bool:
        for times, values, _ in self._parts:
            rows = values[_played_rows(times, from_s, to_s)]
            if (rows != rows[0]).any():
                return True
        return False

    def extreme_times_s(self, until_s: float) -> list[float]:
        """When each file's net active load is highest and lowest."""
        found = []
        for times, values, effect in self._parts:
            played = _played_rows(times, 0, until_s)
            times, values = times[played], values[played]
            net = values @ (effect[: self._size].sum(axis=0) - effect[self._size :].sum(axis=0)).real
            within = times.clip(0, until_s)
            level = np.interp(within, times, net)
            found += [float(within[level.argmax()]), float(within[level.argmin()])]
        return found


def _played_rows(times: Floats, from_s: float, to_s: float) -> slice:
    """The rows that bear on this stretch of the run."""
    return slice(max(int(times.searchsorted(from_s, "right")) - 1, 0), int(times.searchsorted(to_s)) + 1)


def _effects(
    series: Series, own: dict[int, complex], named: set[tuple[str, int | None]], load_scale: float
) -> list[tuple[int, complex, complex]]:
    """For each bus: the part of the case's load that the series replaces, and the power for each unit of its value."""
    bus = series.bus
    if bus is not None and series.quantity != "scale":
        replaced = {"p": own[bus].real, "q": 1j * own[bus].imag, "pv": 0.0}[series.quantity]
        return [(bus, replaced, {"p": load_scale, "q": 1j * load_scale, "pv": 1.0}[series.quantity])]
    buses = [bus] if bus is not None else [each for each in own if own[each] and ("scale", each) not in named]
    # A scale acts on what no other column sets.
    left = [complex(own[x].real * (("p", x) not in named), own[x].imag * (("q", x) not in named)) for x in buses]
    return list(zip(buses, left, left, strict=True))


def read_profiles(
    rows: Sequence[ProfileFile | None],
    case: Case,
    load_scale: float,
    duration_s: float,
    folder: Path,
    problems: Problems,
) -> tuple[Profiles | None, list[str]]:
    """Returns the profiles, with their warnings, if there are any and all are sound; and notes for the user."""
    tables: dict[ProfileTable, str] = {}
    seen, before = set(), len(problems.found)
    heaviest = max(case.buses, key=lambda bus: bus.load_mva.real).number
    for number, row in enumerate(rows, 1):
        if row is None:
            continue
        name = Path(row.file).name
        try:
            table = read_profile(folder / row.file, row, heaviest)
        except InputError as error:
            problems.add(f"profile {number}", error.problems)
            continue
        for series in table.series:
            place = f"profile {number}: {name}"
            if series.bus is not None:
                problems.add(place, Names(case, frozenset(), None).check_bus(series.bus))
            if (series.quantity, series.bus) in seen:
                problems.add(place, f"{series.quantity} of {_where(series)} is given twice: remove one column")
            seen.add((series.quantity, series.bus))
        if not table.series:
            problems.add(f"profile {number}", "all its columns are ignored: remove the profile")
        tables[table] = name
    if not tables or len(problems.found) > before:
        return None, []
    profiles, notes = Profiles(case, tables, load_scale), []
    for table, name in tables.items():
        notes += [f"{name}: {text}" for text in (_span(table, duration_s), *table.notes)]
        profiles.warnings += [f"{name}: {text}" for text in (*table.warnings, *_unplayed(table, duration_s))]
    return profiles, notes


def _where(series: Series) -> str:
    return "all buses" if series.bus is None else f"bus {series.bus}"


def _span(table: ProfileTable, duration_s: float) -> str:
    first_s, last_s = table.time_s[[0, -1]]
    text = f"{len(table.time_s)} rows, from {first_s:.8g} to {last_s:.8g} s of the run"
    if first_s > 0 or last_s < duration_s:
        text += "; outside that, the nearest row holds"
    if last_s > duration_s:
        text += f"; the run ends at {duration_s:g} s, and a higher speed would play more"
    return text


def _unplayed(table: ProfileTable, duration_s: float) -> Iterator[str]:
    """A warning, if nothing that happens in the file happens during the run."""
    times = table.time_s
    changes = np.zeros(len(times) - 1, bool)  # from each row to the next
    for series in table.series:
        changes |= series.values[1:] != series.values[:-1]
    starts_s, ends_s = times[:-1][changes], times[1:][changes]
    if not changes.any() or ((starts_s < duration_s) & (ends_s > 0)).any():
        return
    if ends_s[-1] <= 0:
        yield "it never plays, since its last change is over before the run starts: shift its times, or set from"
    else:
        yield (
            f"it never plays, since its values first change at {starts_s[ends_s > 0][0]:g} s and the run ends at "
            f"{duration_s:g} s: set from, or raise speed"
        )
