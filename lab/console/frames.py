"""All that the diagram shows of one tick."""

from typing import Any

import numpy as np

from ...wire.messages import LinkState
from ..scenario.reading import Scenario
from .bookmarks import Bookmark
from .numbers import plain
from .readings import Readings

_CONDITIONS = ("down", "lying", "lossy", "slow", "up")  # a link is drawn as the first that holds


def link_pairs(links: tuple[LinkState, ...]) -> dict[tuple[int, int], list[LinkState]]:
    """The directions of each link, under its two buses. Those of a one-way link are in its own order."""
    pairs: dict[tuple[int, int], list[LinkState]] = {}
    for link in links:
        ends = link.source, link.target
        pairs.setdefault(ends[::-1] if ends[::-1] in pairs else ends, []).append(link)
    return pairs


def frame_of(scenario: Scenario, readings: Readings, agentless: frozenset[int], bookmark: Bookmark) -> dict[str, Any]:
    """`readings` has one row, and `bookmark` is the latest at or before it."""
    spec, layout, tick = scenario.spec, readings.layout, readings.first_tick
    values = {name: each[0] for name, each in readings.quantities.items()}
    capacity_mva = [each.capacity_mva for each in scenario.document.inverters]
    rated_mva = [given or abs(nominal) for given, nominal in zip(capacity_mva, layout.nominal_mva, strict=True)]
    values["loading"] = np.hypot(values["p_mw"], values["q_mvar"]) / rated_mva
    flows_mva = readings.flows_mva()[0]
    shorted = {node for node, _ in layout.short_circuits}
    return {
        "tick": tick,
        "values": {name: plain(each, 8) for name, each in values.items()},
        "agentless": sorted(agentless),
        "shorted": [bus for bus, node in spec.case.node_of.items() if node in shorted],
        "flow_mw": plain(flows_mva.real, 5),
        "flow_mvar": plain(flows_mva.imag, 5),
        "open_lines": np.flatnonzero(~layout.network.closed).tolist(),
        "links": [_link(directions, tick) for directions in link_pairs(layout.wiring.links).values()],
        "objectives": bookmark.objectives,
        "judged_s": spec.time_of(bookmark.tick),
    }


def _link(directions: list[LinkState], tick: int) -> dict[str, Any]:
    faults = [_faults(each, tick) for each in directions]
    conditions = [each for each in _CONDITIONS if any(each in found for found in faults)] or ["up"]
    weights = ["" if each.weight == 1 else f"; weight {each.weight:g}" for each in directions]
    words = [("; ".join(found.values()) or "up") + weight for found, weight in zip(faults, weights, strict=True)]
    if len(set(words)) > 1:
        words = [f"{x.source} → {x.target}: {text}" for x, text in zip(directions, words, strict=True)]
    return {
        "conditions": conditions,
        "partly": "down" in conditions and not all(each.cut for each in directions),
        "words": list(dict.fromkeys(words)),
    }


def _faults(link: LinkState, tick: int) -> dict[str, str]:
    """The conditions that hold in one direction, each in words."""
    found = {}
    if link.cut:
        found["down"] = "cut" if link.down else "cut by a partition"
    if link.false_from <= tick < link.false_until:
        found["lying"] = f"false data, scale {list(link.scale)}, bias {list(link.bias)}" + ", frozen" * link.freeze
    if link.loss or link.duplicate:
        rates = {"loses": link.loss, "repeats": link.duplicate}
        found["lossy"] = ", ".join(f"{verb} {100 * rate:g} %" for verb, rate in rates.items() if rate)
    if link.longest_delay_s or link.jitter_s:
        measured_s = link.playback.longest_s if link.playback else 0.0
        times_s = {
            "delay": link.delay_s,
            "swinging by": link.delay_amplitude_s,
            "measured delays of up to": measured_s,
            "jitter": link.jitter_s,
        }
        found["slow"] = ", ".join(f"{name} {time_s:g} s" for name, time_s in times_s.items() if time_s)
    return found
