"""Running a sweep, and taking one row of it back out as a scenario."""

import contextlib
import itertools
import json
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any, get_args

from ...wire.remedies import explain
from ...wire.text import legible
from ..errors import InputError, suggest
from ..folder.files import Appender
from ..gains.loading import build_scenario, load_scenario
from ..scenario.reading import Scenario, ScenarioLike
from .charts import sweep_page
from .plan import Failures, make_plan
from .pools import dask_cluster, on_local_cores
from .store import events_of, open_store, read_plan, table_of, write_events, write_results


@dataclass(frozen=True)
class Sweep:
    folder: Path
    rows: list[dict[str, Any]]  # as in results.csv, with None for an empty cell
    events: list[dict[str, Any]] = field(default_factory=list)  # as in events.csv


def sweep(
    scenario: ScenarioLike,
    out: str | os.PathLike[str],
    *,
    vary: Mapping[str, Sequence[Any]] | None = None,
    seeds: int = 1,
    failures: Failures = "none",
    fail_at_s: float = 1.0,
    scheduler: str | None = None,
    workers: int | None = None,
    overwrite: bool = False,
    progress: Callable[[int, int], None] = lambda done, total: None,
) -> Sweep:
    """Runs the scenario offline for every combination of the values in `vary`, each failure and each seed.

    `vary` maps dotted keys to lists. Called again with the same arguments, it does only the rows that are missing.
    """
    if failures not in get_args(Failures):
        raise InputError(f"unknown failures {failures!r}: {suggest(failures, get_args(Failures))}")
    if workers is not None and (workers < 1 or scheduler):
        raise InputError("--workers is the number of local processes: make it at least 1, without --scheduler")
    lists = {key: [x.item() if hasattr(x, "item") else x for x in values] for key, values in (vary or {}).items()}
    plan, folder = make_plan(load_scenario(scenario), lists, seeds, failures, fail_at_s), Path(out)
    total = plan.size()
    try:
        with contextlib.ExitStack() as stack:
            pool = (
                stack.enter_context(dask_cluster(scheduler)) if scheduler else partial(on_local_cores, workers=workers)
            )
            done = open_store(plan, folder, overwrite=overwrite)
            log = stack.enter_context(contextlib.closing(Appender(folder / "rows.jsonl")))
            progress(len(done), total)
            results = pool(job for job in plan.jobs() if job.row not in done)
            try:
                for row, outcome in stack.enter_context(contextlib.closing(results)):
                    log.write(json.dumps([row, outcome]) + "\n")
                    done[row] = outcome
                    progress(len(done), total)
            finally:
                rows, events = table_of(plan, done), events_of(plan, done)
                write_events(plan, events, folder)
                write_results(plan, rows, folder)
                (folder / "report.html").write_text(legible(sweep_page(plan, rows)), encoding="utf-8")
    except OSError as error:
        remedy = explain(error, "choose another --out")
        raise InputError(f"{folder}: the sweep cannot go on {remedy}. The same command resumes it") from None
    return Sweep(folder, rows, events)


def sweep_row(folder: str | os.PathLike[str], row: int) -> Scenario:
    """The scenario of one row of results.csv, to `run` in any mode."""
    plan = read_plan(Path(folder))
    if not 1 <= row <= plan.size():
        raise InputError(f"{folder}: there is no row {row}: its rows are 1 to {plan.size()}")
    job = next(itertools.islice(plan.jobs(), row - 1, None))
    try:
        scenario = build_scenario(job.tables(), Path(folder) / "sweep.json")
    except InputError as error:
        raise InputError(*(f"{folder}: row {row}: {problem}" for problem in error.problems)) from None
    return replace(scenario, name=f"{plan.name}-row-{row}")
