"""What a page is told once about a run: its grid, links, plots and actions."""

from collections import Counter
from typing import Any

from ...grid.case import Case
from ..folder.columns import Quantity
from .actions import actions
from .curves import MOST_NAMED
from .follower import RECENT_S, Follower
from .frames import link_pairs
from .numbers import plain
from .placement import place

_TITLES = {"e_pu": "Source voltage (p.u.)", "limited_s": "At its limit this tick (s)", "theta_deg": "Angle (°)"}


def describe(follower: Follower) -> dict[str, Any]:
    """The trace's header must have been read."""
    spec, document = follower.scenario.spec, follower.scenario.document
    case, (at, to_scale) = spec.case, place(spec.case)
    return {
        "name": follower.scenario.name,
        "case": case.name,
        "law": follower.script.law,
        "step_s": spec.step_s,
        "planned_ticks": spec.last_tick,
        "recent_s": RECENT_S,
        "band_pu": document.limits.voltage_pu,
        "base_mva": case.base_mva,
        "fleet_mva": sum(map(abs, spec.nominal_mva.values())),
        "buses": list(case.node_of),
        "node_of": list(case.node_of.values()),
        "places": [plain(each, 8) for each in at],
        "to_scale": to_scale,
        "lines": _lines(case),
        "inverters": [{"bus": each.bus, "capacity_mva": each.capacity_mva} for each in document.inverters],
        "named": len(document.inverters) <= MOST_NAMED,
        "links": [
            {"ends": ends, "one_way": len(directions) == 1} for ends, directions in link_pairs(spec.links).items()
        ],
        "quantities": [{"name": x.name, "of": x.of, "title": _title(x)} for x in follower.trace.columns.quantities],
        "plots": [
            {"quantity": x.quantity, "title": x.panel.title, "axis": x.panel.axis, "of": x.of, "limits": x.limits}
            for x in follower.plots
        ],
        "actions": actions(),
    }


def _title(quantity: Quantity) -> str:
    return _TITLES.get(quantity.name, quantity.panel.axis if quantity.panel else quantity.name)


def _lines(case: Case) -> list[dict[str, Any]]:
    """`circuit` counts the lines between the same two buses, and is null for one that is alone."""
    pairs = [frozenset((branch.from_bus, branch.to_bus)) for branch in case.branches]
    total, seen = Counter(pairs), Counter[frozenset[int]]()
    lines = []
    for branch, pair in zip(case.branches, pairs, strict=True):
        seen[pair] += 1
        lines.append({"ends": [branch.from_bus, branch.to_bus], "circuit": seen[pair] if total[pair] > 1 else None})
    return lines
