"""An offline tick with 200 inverters, with its trace and its verdict, beside that of the first release."""

import tempfile
import tomllib
from collections.abc import Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import tomlkit

from .baseline import RELEASED, released_path
from .feeders import feeder
from .harness import Line, medians, reached, run_command

# Only the first is worked out on arrays. The others show what each agent costs when it acts by itself.
CASES: dict[str, tuple[int, dict[str, Any]]] = {
    "the paper's law": (600, {}),
    "the same with 0.1 s of delay": (200, {"network": {"delay_s": 0.1}}),
    "`guarded`": (200, {"control": {"law": "guarded"}}),
}


def tick_ms(scenario: Path, environment: Mapping[str, str]) -> float:
    return 1e3 / run_command(scenario, "offline", environment=environment).ticks_per_s


def measure(repeats: int) -> Iterator[Line]:
    versions = {"now": {}, "then": {"PYTHONPATH": str(released_path())}}
    for name, (ticks, changes) in CASES.items():
        with tempfile.TemporaryDirectory() as folder:
            scenario = feeder(Path(folder), buses=600, inverters=200, ticks=ticks)
            tables = tomllib.loads(scenario.read_text())
            scenario.write_text(tomlkit.dumps(tables | {key: tables.get(key, {}) | changes[key] for key in changes}))
            contenders = {when: partial(tick_ms, scenario, each) for when, each in versions.items()}
            cost = medians(contenders, min(repeats, 3))
        ratio = cost["then"] / cost["now"]
        targets = () if changes else ("2 times", "5 times", reached(must=ratio >= 2, aim=ratio >= 5))
        yield Line(
            f"An offline tick with 200 inverters, {name}, over commit {RELEASED}",
            f"**{ratio:.1f} times as fast**: {cost['now']:.2f} ms; then {cost['then']:.2f} ms",
            *targets,
        )
