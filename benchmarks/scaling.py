"""Ten times the ticks, ten times the grid, and the time to choose gains."""

import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from time import perf_counter

from droopless.lab import design, load_scenario

from .feeders import feeder
from .harness import Line, medians, reached, run_command


def tick_ms(scenario: Path, mode: str) -> float:
    return 1e3 / run_command(scenario, mode).ticks_per_s


def load_s(scenario: Path, delay_s: float) -> float:
    started = perf_counter()
    load_scenario(scenario, {"network.delay_s": delay_s})
    return perf_counter() - started


def measure(repeats: int) -> Iterator[Line]:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        short, long = (
            run_command(feeder(folder, buses=14, inverters=5, ticks=ticks), "lockstep", memory=True).peak_mb
            for ticks in (6000, 60_000)
        )
        who = max(short, key=lambda each: long[each] / short[each])
        ratio = long[who] / short[who]
        result = f"**{ratio:.2f} times** at most: the {who}, {short[who]:.1f} to {long[who]:.1f} MB"
        flat = ratio < 1.1
        yield Line("Memory of each process, 60,000 ticks over 6,000", result, "flat", "", reached(must=flat, aim=False))

        small, large = (
            feeder(folder, buses=30, inverters=6, ticks=2000),
            feeder(folder, buses=300, inverters=60, ticks=400),
        )
        for mode in ("offline", "lockstep"):
            cost = medians(
                {"small": partial(tick_ms, small, mode), "large": partial(tick_ms, large, mode)}, min(repeats, 3)
            )
            ratio = cost["large"] / cost["small"]
            result = f"**{ratio:.1f} times**: {cost['small']:.2f} to {cost['large']:.2f} ms"
            verdict = reached(must=ratio <= 15, aim=ratio <= 10)
            yield Line(
                f"A tick, {mode}, 300 buses and 60 agents over 30 and 6", result, "15 times", "10 times", verdict
            )

        fleet = feeder(folder, buses=118, inverters=54, ticks=200, ring=False)
        seconds = medians({str(delay_s): partial(load_s, fleet, delay_s) for delay_s in (0.0, 0.2)}, repeats)
        result = f"{seconds['0.0']:.2f} s; {seconds['0.2']:.2f} s with 0.2 s of delay"
        verdict = reached(must=max(seconds.values()) < 1, aim=False)
        yield Line("Reading a scenario, and choosing and checking gains for 54 inverters", result, "1 s", "", verdict)

        twenty = feeder(folder, buses=118, inverters=20, ticks=200, ring=False)
        for scenario, method, inverters, most_s in (
            ("demo", "fast", 5, 60),
            ("demo", "paper", 5, 60),
            (twenty, "fast", 20, 300),
        ):
            started = perf_counter()
            design(scenario, folder / "designed.toml", method=method, overwrite=True)
            took_s = perf_counter() - started
            verdict = reached(must=took_s < most_s, aim=False)
            yield Line(
                f"Designing gains by `{method}`, {inverters} inverters", f"{took_s:.1f} s", f"{most_s} s", "", verdict
            )
