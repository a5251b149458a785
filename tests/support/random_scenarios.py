"""Seeded random scenarios around the limit of stability, and what their runs do, read from the trace alone."""

import tomllib
from functools import cache
from itertools import combinations

import numpy as np
import tomlkit

from droopless.lab import load_scenario
from droopless.lab.scenario.source import BUILTIN
from support.runs import event, read_trace

DURATION_S, DISTURBED_S = 15.0, 0.2
_NUDGE = 1e-4  # of the first inverter's rating: small enough to stay linear and unclipped
_ROUNDING = 1e-8  # a swing of the shares below this has died away


def random_scenario(seed, folder, *, lossy=False):
    """Writes the scenario of this seed. `lossy` adds loss, jitter and a short `stale_after_s`."""
    random = np.random.default_rng(seed)
    values = _own_feeder(random) if seed % 2 else dict(_built_in(("paper-load-step", "baran-wu", "cigre-lv")[seed % 3]))
    buses = [row["bus"] for row in values["inverter"]]
    links = _connected_links(random, buses)
    values |= {"duration_s": DURATION_S, "step_s": 0.02, "seed": seed, "network": {"links": links}}
    path = folder / f"random-{seed}.toml"
    path.write_text(tomlkit.dumps(values))

    size = np.exp(random.uniform(np.log(0.5), np.log(8)))  # times the chosen gains, which fail at 2.9 or above
    values["inverter"] = [
        row | {"gain": (size * random.uniform(0.6, 1.4) * np.array(chosen.gain)).tolist()}
        for row, chosen in zip(values["inverter"], load_scenario(path).document.inverters, strict=True)
    ]
    events = _link_events(random, links)
    if random.random() < 0.3:
        period_s, weight = random.choice([0.02, 0.1, 0.3, 0.5]), np.exp(random.uniform(np.log(0.02), np.log(2)))
        values["tertiary"] = {"enabled": True, "period_s": float(period_s), "weight": float(weight)}
        order, cut = random.permutation(buses).tolist(), random.integers(1, len(buses))
        events.append(event(0.0, "partition", groups=[order[:cut], order[cut:]]))
    if lossy:
        values["network"] |= {
            "loss": float(random.choice([0.0, 0.2, 0.5, 0.8, 0.9])),
            "jitter_s": float(random.choice([0.01, 0.05, 0.3] if seed % 4 < 2 else [0.0])),
            "stale_after_s": float(random.choice([0.0, 0.04, 0.5])),
        }
    first = values["inverter"][0]
    nudge = {key: _NUDGE * value for key, value in first.items() if key[:2] in ("p_", "q_")}
    values["event"] = [*events, event(DISTURBED_S, "load_step", bus=first["bus"], **nudge)]
    path.write_text(tomlkit.dumps(values))
    return path


def random_hardware_scenario(seed, folder):
    """The scenario of this seed, with real inverters, on either plant, and under any law that the model holds."""
    path, random = random_scenario(seed, folder), np.random.default_rng([seed, 1])
    values = tomllib.loads(path.read_text())

    def spread(least, most):
        return float(np.exp(random.uniform(np.log(least), np.log(most))))

    law = str(random.choice(["consensus", "consensus", "driftless", "none", "droop", "dapi", "pinned"]))
    droop = {"droop_hz": spread(0.03, 0.25), "droop_pu": spread(0.005, 0.06)}
    hardware = {"preset": "typical", "clock_spread_ppm": 0, "coupling_pu": [spread(0.01, 0.05), spread(0.03, 0.2)]}
    hardware |= {"power_filter_s": spread(0.01, 0.1), "inner": str(random.choice(["none", "typical"]))}
    parameters = {}
    if law in ("none", "pinned") or (law != "droop" and random.random() < 0.4):
        hardware |= droop
    if law in ("droop", "dapi"):
        parameters = droop | {"filter_s": spread(0.01, 0.3)}
    if law == "pinned":
        parameters = {"frequency_gain_per_s": spread(2, 40), "voltage_gain_per_s": spread(2, 40)}
        values["inverter"][0]["parameters"] = {"pin": 1.0}
    values |= {"hardware": hardware, "control": {"law": law, "parameters": parameters}}
    values["plant"] = {"model": str(random.choice(["phasor", "dynamic"]))}
    values["limits"] = {"voltage_pu": [0.8, 1.2]}  # so that no guard acts
    for row in values["inverter"]:  # a coupling weakens the network, so the limit lies at larger gains
        row["gain"] = (spread(1.5, 3) * np.array(row["gain"])).tolist()
    path.write_text(tomlkit.dumps(values))
    return path


@cache
def _built_in(name):
    values = tomllib.loads((BUILTIN / f"{name}.toml").read_text())
    inverters = [{key: value for key, value in row.items() if key != "gain"} for row in values["inverter"]]
    return {"grid": values["grid"], "inverter": inverters}


def _own_feeder(random):
    size = int(random.integers(4, 9))
    lines = [
        {
            "buses": [int(random.integers(1, bus)), bus],
            "r_ohm": random.uniform(0.02, 0.1),
            "x_ohm": random.uniform(0.02, 0.1),
        }
        for bus in range(2, size + 1)
    ]
    loads = [{"bus": bus, "p_kw": random.uniform(3, 9), "q_kvar": random.uniform(1, 4)} for bus in range(1, size + 1)]
    at = random.choice(np.arange(1, size + 1), random.integers(2, min(size, 6)), replace=False).tolist()
    inverters = [{"bus": bus, "p_kw": random.uniform(12, 30), "q_kvar": random.uniform(6, 14)} for bus in at]
    return {"grid": {"base_kv": 0.4, "bus": loads, "line": lines}, "inverter": inverters}


def _connected_links(random, buses):
    order = random.permutation(buses).tolist()
    tree = {frozenset((bus, order[random.integers(place)])) for place, bus in enumerate(order) if place}
    more = {frozenset(pair) for pair in combinations(buses, 2) if random.random() < 0.3}
    return sorted(sorted(pair) for pair in tree | more)


def _link_events(random, links):
    """Each direction of a link may have a delay of its own, and one direction may be down."""
    longest_s, chance = random.choice([0.0, 0.06, 0.2, 0.5]), random.choice([0.3, 1.0])
    events = []
    for link in links:
        for ends in (link, link[::-1]):
            if longest_s and random.random() < chance:
                delay_s = round(random.uniform(0.01, longest_s), 3)
                events.append(event(0.0, "link_impair", link=ends, one_way=True, delay_s=delay_s))
        if random.random() < 0.15:
            events.append(event(0.0, "link_down", link=random.permutation(link).tolist(), one_way=True))
    return events


def course(scenario, result):
    """Whether the disturbance "grows", "decays" or is "unclear", by the shares' swing in each third of the run."""
    if result.summary.status != "completed":
        return "grows"
    trace = read_trace(result.folder)
    after = trace["t_s"] > DISTURBED_S
    shares = np.array(
        [
            trace[f"{key}_{inverter.bus}"][after] / getattr(inverter, key)
            for inverter in scenario.document.inverters
            for key in ("p_mw", "q_mvar")
        ]
    )
    first, middle, last = (np.ptp(third, axis=1).max() for third in np.array_split(shares, 3, axis=1))
    if last > 100 * _NUDGE or (last > 1.2 * middle and last > first):
        return "grows"
    return "decays" if last < _ROUNDING or (last < 0.5 * middle and middle < 0.5 * first) else "unclear"
