"""Running a draft before it is written, so that what `init` says of it is what a run will show."""

import math
import tomllib
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from ..folder.summary import Summary
from ..gains.choosing import gains_of
from ..gains.conditions import conditions_of
from ..gains.loading import build_scenario
from ..runner.offline import run_offline
from ..scenario.reading import Scenario
from ..verdict.words import findings, headline
from .draft import Draft

_TIME_CONSTANTS = 8
_LONGEST_S = 600.0
_MOST_TRIALS = 3
_MOST_WORK = 500_000  # ticks times inverters, in one trial
_BUSES_LIKE_ONE_INVERTER = 200  # in what they add to a tick


class Trial(NamedTuple):
    draft: Draft
    scenario: Scenario
    summary: Summary | None  # None if the run would have taken too long

    @property
    def missed(self) -> set[str]:
        return {name for name, met in self.summary.objectives.items() if not met} if self.summary else set()

    def warnings(self) -> list[str]:
        if self.summary is None:
            return ["the scenario is too large for init to try, so it may miss objectives: see with --mode offline"]
        if self.summary.status != "completed":
            return [f"init tried the scenario, and it will miss every objective. {headline(self.summary).rstrip('.')}"]
        missed = [line for line in findings(self.summary) if not line.met]
        return [f"the scenario will miss its {line.objective} objective: {line.text}" for line in missed]


def best_trial(draft: Draft, path: Path) -> Trial:
    """Lengthens the run, or lightens the load step, while that could help. Returns the first that missed least."""
    scenario = _built(draft, path)
    if (duration_s := _duration_s(scenario)) != draft.duration_s:
        draft = replace(draft, duration_s=duration_s)
        scenario = _built(draft, path)
    if _too_long(draft, scenario):
        return Trial(draft, scenario, None)
    trials = [Trial(draft, scenario, run_offline(scenario, None))]
    could_pass = draft.fleet.fits and draft.fleet.network.island.max() == 0
    while trials[-1].missed and could_pass and len(trials) < _MOST_TRIALS:
        if trials[-1].missed & {"voltage", "angle"}:
            draft = replace(draft, step_mva=draft.step_mva / 4)
        else:
            draft = replace(draft, duration_s=min(3 * draft.duration_s, _LONGEST_S))
        if draft == trials[-1].draft or _too_long(draft, scenario):
            break
        scenario = _built(draft, path)
        trials.append(Trial(draft, scenario, run_offline(scenario, None)))
    return min(trials, key=lambda trial: len(trial.missed))


def _built(draft: Draft, path: Path) -> Scenario:
    return build_scenario(tomllib.loads(draft.text()), path)


def _too_long(draft: Draft, scenario: Scenario) -> bool:
    size = len(draft.fleet.buses) + scenario.spec.case.size / _BUSES_LIKE_ONE_INVERTER
    return size * draft.duration_s / scenario.spec.step_s > _MOST_WORK


def _duration_s(scenario: Scenario) -> float:
    loops = conditions_of(scenario.spec, ()).loops(gains_of(scenario.document))
    rate = min((loop.decay_rate for loop in loops), default=1.0)
    return 10.0 * math.ceil(min(1 + _TIME_CONSTANTS / max(rate, 1e-9), _LONGEST_S) / 10)
