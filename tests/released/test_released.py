"""What has been released keeps working: its files open whole, and its names are all still there."""

import inspect
import json
import shutil
from pathlib import Path

import pytest
import typer.main

import droopless.agents
import droopless.lab
from droopless.lab import load_run, report, run, sweep_row
from droopless.lab.cli.app import app
from support.runs import read_summary, read_trace

HERE = Path(__file__).parent


@pytest.fixture(params=sorted(path.name for path in HERE.glob("format-*")))
def stored(request, tmp_path):
    return shutil.copytree(HERE / request.param, tmp_path / "stored")


def test_a_stored_run_opens_whole(stored):
    loaded, summary = load_run(stored / "run"), read_summary(stored / "run")
    assert {key: loaded.summary.model_dump(mode="json")[key] for key in summary} == summary
    for name, column in read_trace(stored / "run").items():
        assert loaded[name] == pytest.approx(column, nan_ok=True)
    assert "agent_restart" in report(stored / "run").read_text()


def test_a_stored_scenario_repeats_its_run(stored, tmp_path):
    again = read_trace(run(stored / "run", mode="offline", out=tmp_path / "again").folder)
    for name, column in read_trace(stored / "run").items():
        assert again[name] == pytest.approx(column, abs=1e-7, nan_ok=True)


def test_a_stored_sweeps_row_can_be_rerun(stored, tmp_path):
    outcomes = dict(map(json.loads, (stored / "sweep" / "rows.jsonl").read_text().splitlines()))
    summary = run(sweep_row(stored / "sweep", 2), mode="offline", out=tmp_path / "again").summary
    assert summary.final.active_error == pytest.approx(outcomes[2]["final_active_error"], abs=1e-7)


def public_names():
    for module in (droopless.lab, droopless.agents):
        for name in module.__all__:
            yield f"{module.__name__}.{name}"
            if inspect.isfunction(function := getattr(module, name)):
                yield from (f"{module.__name__}.{name}({each})" for each in inspect.signature(function).parameters)
    for name, command in typer.main.get_command(app).commands.items():
        for words, leaf in (
            {f"{name} {key}": x for key, x in getattr(command, "commands", {}).items()} or {name: command}
        ).items():
            yield f"droopless {words}"
            yield from (
                f"droopless {words} {flag}" for each in leaf.params for flag in each.opts if flag.startswith("--")
            )


def test_no_released_name_has_gone():
    assert set((HERE / "names.txt").read_text().splitlines()) - set(public_names()) == set()
