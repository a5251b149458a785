"""A sweep's folder: the plan in sweep.json, each row in rows.jsonl as it is done, and the tables of results."""

import csv
import json
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict
from importlib.metadata import version
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..folder.names import OWN_FILES
from .plan import Combination, SweepPlan
from .worker import COLUMNS, EVENT_COLUMNS

_OWN_FILES = ("sweep.json", "rows.jsonl", "results.csv", "events.csv", "report.html")


def open_store(plan: SweepPlan, folder: Path, *, overwrite: bool) -> dict[int, dict[str, Any]]:
    """Returns the rows that an earlier start of the same sweep has done."""
    text, saved = _plan_text(plan), folder / "sweep.json"
    folder.mkdir(parents=True, exist_ok=True)
    if not overwrite and saved.exists() and saved.read_text(encoding="utf-8") == text:
        return _done_rows(folder / "rows.jsonl")
    if (folder / "trace.csv").exists():
        raise InputError(f"{folder}: it holds a run: choose another --out")
    if not overwrite and any((folder / name).exists() for name in {*_OWN_FILES, *OWN_FILES} - {"scenario.toml"}):
        raise InputError(
            f"{folder}: it holds another sweep, or this one from other files or another release: "
            "choose another --out, or add --overwrite"
        )
    for name in _OWN_FILES:
        (folder / name).unlink(missing_ok=True)
    for name, data in {name: data for case in plan.cases for name, data in case.files.items()}.items():
        (folder / name).write_bytes(data)
    saved.write_text(text, encoding="utf-8")
    return {}


def _plan_text(plan: SweepPlan) -> str:
    cases = [asdict(case) | {"files": list(case.files)} for case in plan.cases]
    head = {"format": 1, "version": version("droopless"), "name": plan.name, "seeds": list(plan.seeds)}
    return json.dumps(head | {"failures": plan.failures, "fail_at_s": plan.fail_at_s, "cases": cases}) + "\n"


def read_plan(folder: Path) -> SweepPlan:
    """Its cases name their files, which lie in `folder`, but do not hold them."""
    path = folder / "sweep.json"
    try:
        saved = json.loads(path.read_text(encoding="utf-8"))
        cases = [Combination(case["values"], case["tables"], {}) for case in saved["cases"]]
        return SweepPlan(saved["name"], cases, saved["seeds"], saved["failures"], saved["fail_at_s"])
    except (OSError, ValueError, LookupError, TypeError):
        raise InputError(f"{path}: it is missing or damaged: name the folder of a sweep") from None


def _done_rows(path: Path) -> dict[int, dict[str, Any]]:
    if not path.exists():
        return {}
    data = path.read_bytes()
    with open(path, "r+b") as file:  # a line that a kill cut short is run again
        file.truncate(data.rfind(b"\n") + 1)
    try:
        return dict(json.loads(line) for line in data.split(b"\n")[:-1])
    except (ValueError, TypeError):
        raise InputError(f"{path}: it is damaged: add --overwrite to start again") from None


def table_of(plan: SweepPlan, done: Mapping[int, Mapping[str, Any]]) -> list[dict[str, Any]]:
    return [
        {"row": job.row, **job.case.values, "failure": job.failure, "seed": job.seed}
        | {column: done[job.row].get(column) for column in COLUMNS}
        for job in plan.jobs()
        if job.row in done
    ]


def events_of(plan: SweepPlan, done: Mapping[int, Mapping[str, Any]]) -> list[dict[str, Any]]:
    return [
        {"row": job.row, **job.case.values, "failure": job.failure, "seed": job.seed, "event": number}
        | dict(zip(EVENT_COLUMNS, figures, strict=True))
        for job in plan.jobs()
        if job.row in done
        for number, figures in enumerate(done[job.row].get("by_event", ()), 1)
    ]


def write_results(plan: SweepPlan, rows: list[dict[str, Any]], folder: Path) -> None:
    _write_table(folder / "results.csv", ["row", *plan.keys, "failure", "seed", *COLUMNS], rows)


def write_events(plan: SweepPlan, events: list[dict[str, Any]], folder: Path) -> None:
    _write_table(folder / "events.csv", ["row", *plan.keys, "failure", "seed", "event", *EVENT_COLUMNS], events)


def _write_table(path: Path, titles: Sequence[str], rows: Iterable[dict[str, Any]]) -> None:
    with open(path, "w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(map(_cell, titles))
        writer.writerows(map(_cell, row.values()) for row in rows)


def label(value: Any) -> str:
    return value if isinstance(value, str) else json.dumps(value)


def _cell(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.10g}"
    if isinstance(value, str) and value.lstrip(" ").startswith(("=", "+", "-", "@", "\t", "\r")):
        return f"'{value}"  # a spreadsheet would take it for a formula
    return "" if value is None else label(value)
