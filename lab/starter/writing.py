"""From a user's network and options to a scenario file."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal

from ...grid.errors import CaseError
from ...grid.files import is_table
from ...wire.remedies import explain
from ...wire.text import legible
from ..errors import InputError
from ..scenario.paths import rewrite_paths
from ..scenario.reading import Scenario
from .draft import Draft
from .fleet import USUAL_BAND_PU, WIDEST_BAND_PU, Fleet, choose_fleet
from .load_step import choose_step
from .network import read_site
from .trial import best_trial


def init(
    case: str | os.PathLike[str] | Any,
    out: str | os.PathLike[str],
    *,
    inverters: Sequence[int] | None = None,
    count: int | None = None,
    island: int | None = None,
    open_lines: Sequence[tuple[int, int]] = (),
    generators: Literal["omit", "fixed"] = "omit",
    overwrite: bool = False,
    buses: str | os.PathLike[str] | None = None,
    base_kv: float | None = None,
    base_mva: float | None = None,
    decimal: Literal[".", ","] | None = None,
    columns: Mapping[str, str] | None = None,
) -> Scenario:
    """Writes a short scenario for `case`: a built-in name, a file, or a pandapower network, which is saved beside it.

    Inverters go at the buses in `inverters`, or `count` are spread over the network, or else they go at its generators.
    If `case` is a table of lines, `buses` is the table of loads, and the arguments after it are keys of [grid].
    The scenario is tried offline, and the result's `warnings` name each objective that it misses.
    """
    path, in_memory = Path(out), not isinstance(case, str | os.PathLike)
    if inverters is not None and count is not None:
        raise InputError("give either --inverters or --count")
    for target in (path, path.with_suffix(".json")) if in_memory else (path,):
        _check_target(target, overwrite=overwrite)
    source = os.fspath(path.with_suffix(".json") if in_memory else case)
    tables: dict[str, Any] = {
        "bus": buses and os.fspath(buses),
        "base_kv": base_kv,
        "base_mva": base_mva,
        "decimal": decimal,
    }
    tables["columns"] = dict(columns or {}) or None
    if not is_table(source) and any(value is not None for value in tables.values()):
        raise InputError(
            f"{source}: --buses, --base-kv, --base-mva, --decimal and --column are for a table of lines "
            "in a .csv or .xlsx file: leave them out"
        )
    keys = {"line" if is_table(source) else "case": source, **tables, "island": island}
    keys |= {"open_lines": [*map(list, open_lines)] or None, "generators": None if generators == "omit" else generators}
    try:
        if in_memory:
            _save_network(case, Path(source))
        given = {key: value for key, value in keys.items() if value is not None}
        return _write(given, list(dict.fromkeys(inverters or ())), count, path)
    except OSError as error:
        raise InputError(f"{path}: cannot write it {explain(error, 'choose another --out')}") from None


def _check_target(target: Path, *, overwrite: bool) -> None:
    if blocker := next((each for each in target.parents if os.path.isfile(each)), None):
        raise InputError(f"{target}: {blocker} is a file, not a folder: choose another --out")
    if os.path.isdir(target):
        raise InputError(f"{target}: it is a folder: name a file, such as {target / 'feeder.toml'}")
    if os.path.exists(target) and not overwrite:
        raise InputError(f"{target}: it exists already: choose another --out, or add --overwrite")


def _save_network(net: Any, path: Path) -> None:
    from ...grid.pandapower import network_json

    try:
        text = network_json(net)
    except CaseError as error:
        raise InputError(str(error)) from None
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text, encoding="utf-8")


def _write(keys: dict[str, Any], inverters: Sequence[int], count: int | None, path: Path) -> Scenario:
    site = read_site(keys, inverters)
    grid = _seen_from(path, site.keys)
    fleet, fleet_notes = choose_fleet(site, inverters, count)
    path.parent.mkdir(parents=True, exist_ok=True)
    trial = best_trial(Draft(grid, fleet, *choose_step(fleet)), path)
    warnings = [*_band_warnings(fleet), *trial.warnings()]
    path.write_text(trial.draft.text(warnings), encoding="utf-8")
    scenario = trial.scenario
    return replace(
        scenario, warnings=(*warnings, *scenario.warnings), notes=(*site.notes, *fleet_notes, *scenario.notes)
    )


def _seen_from(path: Path, keys: dict[str, Any]) -> dict[str, Any]:
    """The keys, with their files named from the scenario's folder."""

    def relative(name: str) -> str:
        if Path(name).resolve() == path.resolve():
            raise InputError(f"{path}: it is the network's own file: choose another --out")
        found = os.path.relpath(Path(name).resolve(), path.resolve().parent)
        if legible(found) != found:
            raise InputError(f"{legible(found)}: a scenario cannot hold a path that is not UTF-8: rename the file")
        return found

    grid = dict(keys)
    rewrite_paths({"grid": grid}, relative)
    return grid


def _band_warnings(fleet: Fleet) -> list[str]:
    (lowest, highest), (low, high) = fleet.range_pu, fleet.band_pu
    needs = f"exact sharing puts the buses between {lowest:.3f} and {highest:.3f} p.u."
    usual, remedy = "{:g} to {:g}".format(*USUAL_BAND_PU), "other ratings, --inverters or --count may narrow that"
    if (low, high) != USUAL_BAND_PU:
        return [f"the voltage band was widened from {usual} p.u. to {low:g} to {high:g}, since {needs}; {remedy}"]
    if lowest <= WIDEST_BAND_PU[0] or highest >= WIDEST_BAND_PU[1]:
        return [f"the voltage band stays at {usual} p.u. and will be missed, since {needs}; {remedy}"]
    return []
