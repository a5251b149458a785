"""Tunes six laws by one search, compares them on new conditions, and rewrites the tables and figures of docs/study.md.

It needs the extra `figures`.
"""

import argparse
import math
from dataclasses import dataclass
from pathlib import Path

from conditions import DELAY, EVENT_S, HERE, TUNING, UNSEEN
from contenders import BASELINES, OURS, Contender, over_primary_droop, scaled_gains, survey
from page import publish
from search import Tuning, search
from trials import Runs, Trial

ROOT = HERE.parents[1]
CANDIDATES = 30


@dataclass(frozen=True)
class Outcome:
    contender: Contender
    tuning: Tuning
    trials: dict[str, list[Trial]]  # by the condition's title, one for each seed


def play(runs, contender, settings, condition):
    changes = contender.changes(survey(condition.path), settings) | condition.changes
    label = f"{condition.title.lower().replace(' ', '-')}/{contender.name}"
    return [
        runs.play(f"{label}-seed-{seed}", condition.path, changes | {"seed": seed}, condition.scored_from_s)
        for seed in condition.seeds
    ]


def examine(runs, contender, candidates=CANDIDATES, conditions=UNSEEN):
    """Tunes a law, and then keeps its settings through every condition."""

    def score_of(settings):
        [trial] = play(runs, contender, settings, TUNING)
        return trial.score if trial.in_band else math.inf

    tuning = search(score_of, contender.ranges, candidates)
    settings, _ = tuning.best()
    return Outcome(contender, tuning, {each.title: play(runs, contender, settings, each) for each in conditions})


def follow_up(runs):
    """Two single runs, outside the comparison, that ask why the laws without droop lose."""
    grid = survey(TUNING.path)
    with_droop = scaled_gains(grid, 1.3, 3) | over_primary_droop(grid, droop_hz=0, droop_pu=0.113)
    foreseen = DELAY.changes | {"control.law": "driftless", "seed": 1}
    changes = {"`consensus` over voltage droop": with_droop, "`driftless` with gains chosen for the delay": foreseen}
    return {title: runs.play("follow-up/run", grid.path, each, EVENT_S) for title, each in changes.items()}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=ROOT / "runs" / "study", help="for the runs' folders")
    parser.add_argument("--docs", type=Path, default=ROOT / "docs", help="for study.md and images/")
    parser.add_argument("--candidates", type=int, default=CANDIDATES, help="how many the search tries for each law")
    parser.add_argument("--resume", action="store_true", help="reuse the runs in --out, if droopless has not changed")
    options = parser.parse_args()
    if options.candidates < 2:
        parser.error("--candidates must be at least 2")
    runs, outcomes = Runs(options.out, options.resume), []
    for contender in OURS + BASELINES:
        print(f"tuning and testing {contender.name}", flush=True)
        outcomes.append(examine(runs, contender, options.candidates))
    publish(outcomes, follow_up(runs), ROOT / "docs" / "study.md", options.docs)
    print(f"wrote {options.docs / 'study.md'} and its images; the runs are in {options.out}")


if __name__ == "__main__":
    main()
