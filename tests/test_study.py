"""The worked study: its search, its score, and a small version of the whole."""

import importlib
import math
import re
import sys
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from PIL import Image

ROOT = Path(__file__).parents[1]
FOLDER, PAGE = ROOT / "examples" / "study", ROOT / "docs" / "study.md"


@pytest.fixture(scope="module")
def example():
    """Its modules import each other by plain names, which no other test should find afterwards."""
    names = [path.stem for path in FOLDER.glob("*.py")]
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(FOLDER)
        yield SimpleNamespace(**{name: importlib.import_module(name) for name in names})
    for name in names:
        del sys.modules[name]


def cells(page, table, law):
    rows = re.search(rf"(?s)<!-- {table} -->(.*?)<!-- end -->", page)[1]
    return re.search(rf"(?m)^\| `{law}`.*? \| (.*) \|$", rows)[1].split(" | ")


def test_the_search_finds_a_minimum_beside_a_cliff_and_names_an_edge(example):
    def score_of(settings):
        return math.inf if settings["a"] > 7 else math.log(settings["a"] / 6) ** 2 + settings["b"]

    ranges = dict.fromkeys("ab", example.contenders.Range(0.1, 1, 100))
    tuning = example.search.search(score_of, ranges, 25)
    assert len({tuple(settings.values()) for settings, _ in tuning.tried}) == len(tuning.tried) == 25
    assert tuning.best()[0] == {"a": pytest.approx(6, rel=0.03), "b": 0.1}
    assert tuning.at_edge(ranges) == ["b"]


def test_only_ticks_after_the_disturbance_are_scored_and_a_collapse_never_wins(example):
    errors = np.array([[9, 9, 9], [0.02, 0.004, 0.001], [0, 0.002, 0.003]])
    trial = example.trials.Trial(np.arange(3.0), errors, np.array([[0.5], [1.0], [0.98]]), True, 1.0)
    assert (trial.score, trial.drift_pu_per_s) == pytest.approx((15, -0.02))
    assert trial.in_band
    assert not replace(trial, v_pu=trial.v_pu - 0.05).in_band
    assert replace(trial, completed=False).score == math.inf


@pytest.mark.slow
def test_a_small_study_repeats_the_published_figures_and_resumes(example, tmp_path, monkeypatch):
    study, conditions = example.study, example.conditions
    runs = example.trials.Runs(tmp_path / "runs", resume=True)
    short = [replace(each, seeds=(1,)) for each in (conditions.NEW_STEP, conditions.DELAY)]
    short.append(replace(conditions.CLOCKS, changes=conditions.CLOCKS.changes | {"duration_s": 6.0}, scored_from_s=5.0))
    pair = [each for each in study.OURS + study.BASELINES if each.name in ("driftless", "dapi")]
    outcomes = [study.examine(runs, each, 2, short) for each in pair]
    study.publish(outcomes, study.follow_up(runs), PAGE, tmp_path)

    page, published = (path.read_text(encoding="utf-8") for path in (tmp_path / "study.md", PAGE))
    for law in ("driftless", "dapi"):
        _, candidates, first_score, *_ = cells(page, "tuning", law)
        assert (candidates, first_score) == ("2", cells(published, "tuning", law)[2])
    for law in ("consensus", "driftless"):
        assert cells(page, "follow-ups", law) == cells(published, "follow-ups", law)
    assert cells(page, "scores", "dapi")[0].startswith("**")
    assert not re.search(r"(?m)^\| `guarded` \|", page)  # no table is left as it was
    for name in ("scores", "response"):
        with Image.open(tmp_path / "images" / f"study-{name}.png") as picture:
            assert len(picture.getcolors()) > 10

    monkeypatch.delattr(example.trials, "run")  # so that nothing can be run again
    assert study.examine(runs, pair[0], 2, short).tuning == outcomes[0].tuning
