"""A sweep's report. A run that did not settle counts as infinitely slow, so it can never make a curve look better."""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from statistics import fmean, median
from typing import Any, NamedTuple

from ..folder.summary import OBJECTIVES
from ..reports.colours import PALETTE
from ..reports.page import Section, page, plain
from .plan import SweepPlan
from .store import label

Rows = Sequence[dict[str, Any]]
Figure = dict[str, Any]

_JUDGED = (*OBJECTIVES, "capacity", "ride_through")
_MOST_CURVES = 8
_MOST_MAPS = 12
_MOST_LISTED = 25
# Curves often coincide, so each has a shape and a dash of its own, and the earlier ones have larger points.
_SHAPES = ("circle", "square", "diamond", "triangle-up", "triangle-down", "star", "cross", "x")
_DASHES = ("solid", "dash", "dot", "dashdot")


class Measure(NamedTuple):
    title: str
    of: Callable[[dict[str, Any]], float]
    middle: Callable[[Sequence[float]], float]
    axis: dict[str, Any]


def _final_error(row: dict[str, Any]) -> float:
    if row["status"] != "completed" or row["final_active_error"] is None:
        return math.inf
    return float(max(row["final_active_error"], row["final_reactive_error"], 1e-12))


MET = Measure("Runs that met every objective (%)", lambda row: 100.0 * row["met"], fmean, {"range": [-5, 105]})
SETTLING = Measure(
    "Settling time (s)",
    lambda row: math.inf if row["settling_s"] is None else row["settling_s"],
    median,
    {"rangemode": "tozero"},
)
ERROR = Measure("Sharing error at the end", _final_error, median, {"type": "log", "exponentformat": "power"})


def _of_events(title: str, column: str, worst: float) -> Measure:
    """A run that did not complete counts as the worst, whatever it had reached by then."""

    def of(row: dict[str, Any]) -> float:
        return worst if row["status"] != "completed" or row[column] is None else float(row[column])

    return Measure(title, of, median, {})


OF_EVENTS = (
    _of_events("Settling time of the frequency (s)", "frequency_settling_s", math.inf),
    _of_events("Frequency nadir (Hz)", "frequency_nadir_hz", -math.inf),
    _of_events("Largest RoCoF (Hz/s)", "rocof_hz_per_s", math.inf),
)


def sweep_page(plan: SweepPlan, rows: Rows) -> str:
    keys = [key for key in plan.keys if len({label(case.values[key]) for case in plan.cases}) > 1]
    keys.sort(key=lambda key: not _is_numeric(rows, key))  # a number makes the better axis
    sections = [_overview(plan, rows)]
    if rows and keys:
        sections.append(_curves(rows, keys[0], keys[1:]))
    if rows and len(keys) > 1:
        sections.append(_maps(rows, keys))
    if rows and (plan.failures != "none" or not keys):
        by = "failure" if plan.failures != "none" else "seed"
        sections.append(_curves([row | {by: row[by] if row[by] != "" else "none"} for row in rows], by, []))
    if missed := [row for row in rows if not row["met"]]:
        sections.append(_misses(missed, keys))
    return page(f"Sweep of {plan.name}", sections)


def _overview(plan: SweepPlan, rows: Rows) -> Section:
    statuses = ", ".join(f"{count} {status}" for status, count in Counter(row["status"] for row in rows).items())
    paragraphs = [
        f"{sum(row['met'] for row in rows)} of {len(rows)} runs met every objective ({statuses or 'none run'})."
    ]
    if len(rows) < plan.size():
        paragraphs.insert(0, f"Unfinished: {len(rows)} of {plan.size()} runs are done. The same command resumes it.")
    for key in plan.keys:
        paragraphs.append(f"{key}: {', '.join(dict.fromkeys(label(case.values[key]) for case in plan.cases))}.")
    failures = f" Every {plan.failures} failure, at {plan.fail_at_s:g} s." if plan.failures != "none" else ""
    seeds = f"Seeds {plan.seeds[0]} to {plan.seeds[-1]}" if len(plan.seeds) > 1 else f"Seed {plan.seeds[0]}"
    paragraphs.append(f"{seeds}, offline.{failures}")
    if warned := [row for row in rows if row["warnings"]]:
        first = f"Row {warned[0]['row']}: {warned[0]['warnings']}"
        paragraphs.append(f"{len(warned)} of {len(rows)} runs had warnings, which results.csv lists. {first}")
    judged = {name: [row[name] for row in rows if row[name] is not None] for name in _JUDGED}
    counts = [[name.replace("_", " "), f"{sum(met)} of {len(met)}"] for name, met in judged.items() if met]
    return Section("Verdict", paragraphs, [["Objective", "Met in"], *counts])


def _is_numeric(rows: Rows, key: str) -> bool:
    return all(type(row[key]) in (int, float) for row in rows)


def _groups(rows: Rows, keys: Sequence[str]) -> dict[str, list[dict[str, Any]]]:
    groups = defaultdict(list)
    for row in rows:
        groups[", ".join(f"{key} = {label(row[key])}" for key in keys)].append(row)
    return groups


def _finite(value: float) -> float:
    return value if math.isfinite(value) else math.nan


def _curves(rows: Rows, x_key: str, others: Sequence[str]) -> Section:
    groups = list(_groups(rows, others).items())
    measured = [measure for measure in OF_EVENTS if any(math.isfinite(measure.of(row)) for row in rows)]
    figures = [
        _curve(groups[start : start + _MOST_CURVES], x_key, measure, numeric=_is_numeric(rows, x_key))
        for start in range(0, min(len(groups), _MOST_MAPS * _MOST_CURVES), _MOST_CURVES)
        for measure in (MET, SETTLING, ERROR, *measured)
    ]
    text = (
        "Each run counts with its worst event. Points are medians, and bars reach from the best run to the worst that "
        "has a value. A hollow point means that some runs did not settle or complete. There is no point where at least "
        "half did not."
    )
    return Section(f"Against {x_key}", [text, *_cut(len(groups), _MOST_MAPS * _MOST_CURVES)], figures=figures)


def _curve(groups: Sequence[tuple[str, Rows]], x_key: str, measure: Measure, *, numeric: bool) -> Figure:
    data = []
    for number, (name, rows) in enumerate(groups):
        points = list(_groups(sorted(rows, key=lambda row: row[x_key]) if numeric else rows, [x_key]).values())
        values = [[measure.of(row) for row in point] for point in points]
        middle = [_finite(measure.middle(each)) for each in values]
        ends = [[value for value in each if math.isfinite(value)] or [math.nan] for each in values]
        above, below = ([abs(pick(each) - y) for each, y in zip(ends, middle, strict=True)] for pick in (max, min))
        colour, shape = PALETTE[number % len(PALETTE)], _SHAPES[number]
        symbols = [shape if all(map(math.isfinite, each)) else f"{shape}-open" for each in values]
        spread = measure is not MET and any(len(each) > 1 for each in values)
        data.append({
            "name": plain(name),
            "x": [point[0][x_key] if numeric else plain(label(point[0][x_key])) for point in points],
            "y": middle,
            "mode": "lines+markers" if numeric else "markers",
            "line": {"color": colour, "dash": _DASHES[number % len(_DASHES)]},
            "marker": {"size": min(7 + 2 * (len(groups) - 1 - number), 14), "symbol": symbols},
            "error_y": {"array": above, "arrayminus": below, "visible": spread, "color": colour, "thickness": 1},
        })  # fmt: skip
    x_axis = {"title": {"text": plain(x_key)}, "type": "linear" if numeric else "category", "automargin": True}
    y_axis = {"title": {"text": measure.title}, "automargin": True} | measure.axis
    layout = {"xaxis": x_axis, "yaxis": y_axis, "showlegend": len(groups) > 1, "margin": {"t": 30, "b": 50}}
    return {"data": data, "layout": layout | {"height": 360}}


def _maps(rows: Rows, keys: Sequence[str]) -> Section:
    facets = list(_groups(rows, keys[2:]).items())
    figures = [
        _map(name, each, keys[0], keys[1], measure) for name, each in facets[:_MOST_MAPS] for measure in (MET, SETTLING)
    ]
    drawn = [x for x in figures if any(math.isfinite(z) for row in x["data"][0]["z"] for z in row)]
    text = "Settling times are medians. An empty cell means that at least half of its runs did not settle."
    text += "".join(
        f" Every cell is empty for {name or 'them'}."
        for (name, _), x in zip(facets, figures[1::2], strict=False)
        if x not in drawn
    )
    return Section(f"{keys[0]} and {keys[1]}", [text, *_cut(len(facets), _MOST_MAPS)], figures=drawn)


def _map(name: str, rows: Rows, x_key: str, y_key: str, measure: Measure) -> Figure:
    cells = defaultdict(list)
    for row in rows:
        cells[label(row[x_key]), label(row[y_key])].append(measure.of(row))
    xs, ys = (list(dict.fromkeys(cell[side] for cell in cells)) for side in (0, 1))
    z = [[_finite(measure.middle(cells[x, y])) if (x, y) in cells else math.nan for x in xs] for y in ys]
    heat = {
        "type": "heatmap",
        "x": [*map(plain, xs)],
        "y": [*map(plain, ys)],
        "z": z,
        "colorscale": "Cividis",
        "xgap": 1,
        "ygap": 1,
    }
    heat |= {"zmin": 0, "zmax": 100} if measure is MET else {"reversescale": True}
    heat |= {"texttemplate": "%{z:.3~g}"} if len(xs) <= 20 and len(ys) <= 12 else {}
    axes = {
        axis: {"title": {"text": plain(key)}, "type": "category", "showgrid": False, "automargin": True}
        for axis, key in (("xaxis", x_key), ("yaxis", y_key))
    }
    title = {"text": plain(f"{measure.title}{': ' + name if name else ''}")}
    axes["yaxis"]["title"] = {"text": plain(y_key), "standoff": 15}
    return {"data": [heat], "layout": {"title": title, "height": 320, "margin": {"t": 60, "b": 50}, **axes}}


def _cut(count: int, most: int) -> list[str]:
    return [f"The first {most} of {count} combinations are drawn; results.csv has all."] if count > most else []


def _misses(rows: Rows, keys: Sequence[str]) -> Section:
    def why(row: dict[str, Any]) -> str:
        missed = [name.replace("_", " ") for name in _JUDGED if row[name] is False]
        return str(row["reason"] or ", ".join(missed + ["a bus went dark"] * bool(row["went_dark"])))

    columns = ["row", *keys, *(["failure"] if any(row["failure"] for row in rows) else []), "seed", "status"]
    table = [[*columns, "missed"], *([*(label(row[key]) for key in columns), why(row)] for row in rows[:_MOST_LISTED])]
    text = f"The first {_MOST_LISTED} of {len(rows)}. " if len(rows) > _MOST_LISTED else ""
    text += "To watch one: droopless run <this folder> --row <row>"
    return Section("Runs that missed", [text], table)
