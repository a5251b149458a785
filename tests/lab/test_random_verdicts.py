"""Certificates and `at_rest` against what random scenarios really do."""

from collections import Counter
from typing import NamedTuple

import pytest

from droopless.lab import certify, load_scenario, run
from droopless.lab.gains.certifying import stability
from droopless.lab.gains.inputs import design_inputs
from support.random_scenarios import course, random_hardware_scenario, random_scenario

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("random-verdicts")]


class Trial(NamedTuple):
    seed: int
    course: str
    judged_stable: bool  # by the lines on stability, all of which a certificate needs
    at_rest: bool
    coordinated: bool


def trial(seed, folder, write=random_scenario, **options):
    scenario = load_scenario(write(seed, folder, **options))
    lines = stability(design_inputs(scenario)[0], scenario.document)
    result = run(scenario, mode="offline", out=folder / "run", overwrite=True, report=False)
    stable, at_rest = all(line.verdict != "not met" for line in lines), result.summary.objectives.get("at_rest", False)
    return Trial(seed, course(scenario, result), stable, at_rest, scenario.document.tertiary.enabled)


@pytest.fixture(scope="module")
def trials(tmp_path_factory):
    folder = tmp_path_factory.mktemp("random")
    return [trial(seed, folder) for seed in range(200)]


def test_the_scenarios_lie_on_both_sides_of_the_limit(trials):
    counts = Counter((each.course, each.coordinated) for each in trials)
    assert min(counts[course, coordinated] for course in ("grows", "decays") for coordinated in (False, True)) >= 10


def test_none_that_grows_is_judged_stable_or_at_rest(trials):
    assert [each for each in trials if each.course == "grows" and (each.judged_stable or each.at_rest)] == []


def test_nearly_all_that_decay_are_judged_stable_and_at_rest(trials):
    decaying = [each for each in trials if each.course == "decays"]
    assert sum(each.judged_stable and each.at_rest for each in decaying) >= 0.95 * len(decaying)


def test_the_lines_on_stability_decide_the_whole_certificate(trials, tmp_path):
    for each in [each for each in trials if each.course == "grows"][:3]:
        assert not certify(random_scenario(each.seed, tmp_path)).certified


def test_with_real_inverters_those_judged_stable_are_those_that_come_to_rest(tmp_path):
    trials = [trial(seed, tmp_path, random_hardware_scenario) for seed in range(8)]
    assert {each.judged_stable for each in trials} == {False, True}
    assert [each for each in trials if each.judged_stable != each.at_rest] == []
