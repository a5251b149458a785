"""A scenario's profiles, as what to add to each node's load and generation at any time."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from scipy import sparse

from ....grid.arrays import Complexes
from ....grid.case import Case
from ...errors import InputError
from ..events import Names
from ..validate import Problems
from .keys import ProfileFile
from .table import ProfileTable, Series, read_profile


class Profiles:
    """Linear between rows, and constant before the first and after the last."""

    def __init__(self, case: Case, tables: Sequence[ProfileTable], load_scale: float) -> None:
        self._size = case.size
        own = {bus.number: bus.load_mva for bus in case.buses}
        named = {(each.quantity, each.bus) for table in tables for each in table.series}
        self._constant = np.zeros(2 * case.size, dtype=np.complex128)  # loads, then generation
        self._parts = []
        for table in tables:
            effect = sparse.dok_array((2 * case.size, len(table.series)), dtype=np.complex128)
            for column, series in enumerate(table.series):
                for bus, replaced, each_unit in _effects(series, own, named, load_scale):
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
            rows = values[max(int(times.searchsorted(from_s, "right")) - 1, 0) : int(times.searchsorted(to_s)) + 1]
            if (rows != rows[0]).any():
                return True
        return False

    def extreme_times_s(self, until_s: float) -> list[float]:
        """When each file's net active load is highest and lowest."""
        found = []
        for times, values, effect in self._parts:
            net = values @ (effect[: self._size].sum(axis=0) - effect[self._size :].sum(axis=0)).real
            within = np.unique(times.clip(0, until_s))
            level = np.interp(within, times, net)
            found += [float(within[level.argmax()]), float(within[level.argmin()])]
        return found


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
    """Returns the profiles if there are any and all are sound, and notes for the user."""
    tables, notes, seen, before = [], [], set(), len(problems.found)
    for number, row in enumerate(rows, 1):
        if row is None:
            continue
        try:
            table = read_profile(folder / row.file, row)
        except InputError as error:
            problems.add(f"profile {number}", error.problems)
            continue
        for series in table.series:
            place = f"profile {number}: {Path(row.file).name}"
            if series.bus is not None:
                problems.add(place, Names(case, frozenset(), None).check_bus(series.bus))
            if (series.quantity, series.bus) in seen:
                where = "all buses" if series.bus is None else f"bus {series.bus}"
                problems.add(place, f"{series.quantity} of {where} is given twice: remove one column")
            seen.add((series.quantity, series.bus))
        if table.series:
            tables.append(table)
        else:
            problems.add(f"profile {number}", "all its columns are ignored: remove the profile")
        notes += _notes(Path(row.file).name, table, duration_s)
    return Profiles(case, tables, load_scale) if tables and len(problems.found) == before else None, notes


def _notes(name: str, table: ProfileTable, duration_s: float) -> list[str]:
    first_s, last_s = table.time_s[[0, -1]]
    text = f"{name}: {len(table.time_s)} rows, from {first_s:g} to {last_s:g} s of the run"
    if first_s > 0 or last_s < duration_s:
        text += "; outside that, the nearest row holds"
    if last_s > duration_s:
        text += f"; the run ends at {duration_s:g} s, and a higher speed would play more"
    return [text + (f"; rows above the header, taken as a title: {table.titles}" if table.titles else "")]
