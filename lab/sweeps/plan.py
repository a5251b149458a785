"""Which runs a sweep consists of. The plan is kept in its folder, so that it can resume, and any row be rerun."""

import hashlib
import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from ..errors import InputError
from ..scenario.document import read_document
from ..scenario.paths import rewrite_paths
from ..scenario.reading import Scenario, changed_tables
from ..scenario.tables import BusPair, Communication, link_table
from ..scenario.validate import frozen

Failures = Literal["none", "single", "double"]

MAX_ROWS = 200_000


@dataclass(frozen=True)
class Combination:
    """One combination of values, with all that a worker on another machine needs."""

    values: Mapping[str, Any]
    tables: Mapping[str, Any]
    files: Mapping[str, bytes]


@dataclass(frozen=True)
class Job:
    row: int  # counted from 1
    case: Combination
    seed: int
    failure: str  # in words; "" for none
    failure_events: tuple[Mapping[str, Any], ...]

    def tables(self) -> dict[str, Any]:
        tables = self.case.tables
        return {**tables, "seed": self.seed, "event": [*tables.get("event", ()), *self.failure_events]}


@dataclass(frozen=True)
class SweepPlan:
    name: str
    cases: Sequence[Combination]
    seeds: Sequence[int]
    failures: Failures
    fail_at_s: float

    @property
    def keys(self) -> list[str]:
        return list(self.cases[0].values)

    def jobs(self) -> Iterator[Job]:
        rows = itertools.count(1)
        for case in self.cases:
            for words, events in _failures(case.tables, self.failures, self.fail_at_s):
                for seed in self.seeds:
                    yield Job(next(rows), case, seed, words, events)

    def size(self) -> int:
        most = ("none", "single", "double").index(self.failures)
        parts = [len(case.tables["inverter"]) + len(_working_links(case.tables)) for case in self.cases]
        return len(self.seeds) * sum(math.comb(count, lost) for count in parts for lost in range(most + 1))


def _working_links(tables: Mapping[str, Any]) -> list[BusPair]:
    """Each pair of buses that can talk at the start, one way or both."""
    items = [item for item in tables["network"]["links"] if not link_table(item).get("down")]
    return list(Communication(links=frozen(items)).pairs)


def _failures(tables: Mapping[str, Any], failures: Failures, at_s: float) -> Iterator[tuple[str, tuple[Any, ...]]]:
    singles = [(f"inverter {row['bus']}", {"type": "unplug", "bus": row["bus"]}) for row in tables["inverter"]]
    singles += [(f"link {a}-{b}", {"type": "link_down", "link": [a, b]}) for a, b in _working_links(tables)]
    for count in range(("none", "single", "double").index(failures) + 1):
        for chosen in itertools.combinations(singles, count):
            yield " and ".join(words for words, _ in chosen), tuple({"at_s": at_s, **event} for _, event in chosen)


def make_plan(
    base: Scenario, vary: Mapping[str, Sequence[Any]], seeds: int, failures: Failures, fail_at_s: float
) -> SweepPlan:
    """Checks every combination before any is run. Gains and links stay those of `base`: one controller is studied."""
    _check_size(math.prod(map(len, vary.values())) * seeds)
    if "seed" in vary:
        raise InputError("seed cannot be set: give the number of seeds with --seeds")
    if seeds < 1 or not all(map(len, vary.values())):
        raise InputError("a sweep needs at least one seed, and one value for each key")
    cases, problems = [], []
    files: dict[str, bytes] = {}
    for combination in itertools.product(*vary.values()):
        values = dict(zip(vary, combination, strict=True))
        try:
            cases.append(_case(base, values, files, fail_at_s if failures != "none" else None))
        except InputError as error:
            where = ", ".join(f"{key}={value}" for key, value in values.items())
            problems += [
                (problem, f"{base.path.name}{f' with {where}' if where else ''}") for problem in error.problems
            ]
    if problems:
        raise InputError(*(f"{where}: {problem}" for problem, where in reversed(dict(reversed(problems)).items())))
    first = base.document.top.seed
    plan = SweepPlan(base.name, cases, range(first, first + seeds), failures, fail_at_s)
    _check_size(plan.size())
    return plan


def _check_size(rows: int) -> None:
    if rows > MAX_ROWS:
        raise InputError(f"that would be {rows} runs, and a sweep holds up to {MAX_ROWS}: use fewer values or seeds")


def _case(base: Scenario, values: Mapping[str, Any], known: dict[str, bytes], fail_at_s: float | None) -> Combination:
    document = read_document(changed_tables(base, values), base.path.parent)[0]
    if math.isinf(document.top.duration_s):
        raise InputError("it never ends: add --set duration_s=30")
    if any(inverter.external for inverter in document.inverters):
        raise InputError("a sweep runs offline, where no external agent can join: remove external = true")
    if fail_at_s is not None and not 0 <= fail_at_s < document.top.duration_s:
        raise InputError(f"the failures at {fail_at_s:g} s are not within the run: change --fail-at-s")
    files = {}

    def pack(name: str) -> str:
        data = (base.path.parent / name).read_bytes()
        packed = f"{hashlib.sha256(data).hexdigest()[:8]}-{Path(name).name}"
        files[packed] = known.setdefault(packed, data)
        return packed

    tables = document.to_tables()
    rewrite_paths(tables, pack)
    return Combination(values, tables, files)
