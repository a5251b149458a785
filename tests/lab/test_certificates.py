"""Scenarios that a certificate could flatter, each held against its own run."""

import json
from pathlib import Path

import numpy as np
import pytest

from droopless.lab import certify, design, load_scenario, run
from droopless.lab.gains.certifying import stability
from droopless.lab.gains.inputs import design_inputs
from support.random_scenarios import course
from support.runs import droopless, event, read_trace, scenario_file

INPUTS = Path(__file__).parents[1] / "inputs" / "verdicts"
NUDGE = event(0.2, "load_step", bus=10, p_mw=0.008, q_mvar=0.003)
PARTITION = event(0.0, "partition", groups=[[1, 2], [3, 6, 8]])


def offline(scenario, tmp_path):
    return run(scenario, mode="offline", out=tmp_path / "run", overwrite=True, report=False)


def rate_of(scenario, line):
    """From the certificate's lines on stability, which are quicker than all of it."""
    scenario = load_scenario(scenario)
    return next(x.value for x in stability(design_inputs(scenario)[0], scenario.document) if x.name == line)


def measured_decay_rate(scenario, tmp_path):
    """From the peaks of the sharing error in the second half of a run."""
    trace = read_trace(offline(scenario, tmp_path).folder)
    inverters = scenario.document.inverters
    spreads = [np.std([trace[f"{key}_{x.bus}"] / getattr(x, key) for x in inverters], 0) for key in ("p_mw", "q_mvar")]
    peaks = [part.max() for part in np.array_split(np.hypot(*spreads), 8)[4:]]
    return -np.polyfit(np.arange(4) * trace["t_s"][-1] / 8, np.log(peaks), 1)[0]


@pytest.mark.slow
@pytest.mark.parametrize(("name", "remedy"), [("two-slow-links", "unequal delays"), ("strong-coordinator", "tertiary")])
def test_a_scenario_that_diverges_is_warned_of_and_not_certified(tmp_path, name, remedy):
    scenario = load_scenario(INPUTS / f"{name}.toml")
    assert any("unstable" in warning and remedy in warning for warning in scenario.warnings)
    certificate = certify(scenario)
    assert not certificate.certified
    assert certificate["events"].value < 0
    assert not offline(scenario, tmp_path).summary.met


def test_the_same_delay_on_all_links_is_not_the_worst_case():
    scenario = load_scenario(INPUTS / "two-slow-links.toml", {"network.delay_s": 1.0})
    assert rate_of(scenario, "events") > 0
    assert not any("unstable" in warning for warning in scenario.warnings)


@pytest.mark.slow
def test_chosen_and_designed_gains_bear_unequal_delays(tmp_path):
    text = (INPUTS / "two-slow-links.toml").read_text()
    (chosen := tmp_path / "chosen.toml").write_text(text.replace("gain = ", "# "))
    for path in (chosen, design(chosen, tmp_path / "designed.toml").path):
        assert rate_of(path, "events") > 0
        assert offline(path, tmp_path).summary.objectives["at_rest"]


@pytest.mark.parametrize(
    ("events", "changes"),
    [
        ([event(0.0, "link_impair", link=[2, 3], one_way=True, delay_s=0.8)], {}),
        ([event(0.0, "link_down", link=[2, 3], one_way=True)], {}),
        ([PARTITION], {"tertiary": {"enabled": True, "weight": 0.6, "period_s": 0.5}}),
    ],
    ids=["one-way delay", "one-way cut", "coordinator"],
)
def test_the_decay_rate_is_as_predicted_on_a_directed_graph(tmp_path, events, changes):
    scenario = load_scenario(scenario_file(tmp_path, [*events, NUDGE], duration_s=40.0, **changes))
    assert measured_decay_rate(scenario, tmp_path) == pytest.approx(rate_of(scenario, "events"), rel=0.05)


def test_contingencies_follow_the_direction_of_links(tmp_path):
    """With 1 and 3 deaf to 2, and 1 to 6, nothing reaches 1: the loss of link 1-2 leaves two leaders."""
    deaf = [event(0.0, "link_down", link=link, one_way=True) for link in ([2, 1], [3, 2], [6, 1])]
    assert "link 1-2 lost" in certify(scenario_file(tmp_path, deaf))["splitting_losses"].text


def test_a_chosen_coordinator_weight_is_stable(tmp_path):
    (path := tmp_path / "mine.toml").write_text((INPUTS / "strong-coordinator.toml").read_text().replace("weight", "#"))
    scenario = load_scenario(path)
    assert not scenario.warnings
    assert course(scenario, offline(scenario, tmp_path)) == "decays"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "events", "changes", "certified"),
    [
        ("false_data", [event(1.0, "false_data", bus=1, bias=0.1)], {}, False),
        ("bursts", [], {"network": {"loss": 0.1, "burst_s": 0.1}}, True),
        ("threshold", [], {"network": {"threshold": 0.01}}, True),
        ("scope", [], {"control": {"law": "guarded"}}, True),
        ("law", [], {"control": {"law": "mine.py:Mine"}}, False),
    ],
)
def test_what_is_not_modelled_has_a_line_of_its_own(tmp_path, name, events, changes, certified):
    law = "from droopless.agents import Law\nclass Mine(Law):\n    def control(self, own, neighbours): return 0, 0\n"
    (tmp_path / "mine.py").write_text(law)
    certificate = certify(scenario_file(tmp_path, events, **changes))
    assert (certificate.certified, certificate.not_modelled) == (certified, (name,))
    assert json.loads(certificate.to_json())["not_modelled"] == [name]


@pytest.mark.slow
def test_the_closing_line_names_what_is_not_modelled(tmp_path):
    done = droopless("certify", scenario_file(tmp_path, network={"loss": 0.1, "burst_s": 0.1}))
    assert "Certified only in part (not modelled: bursts)" in " ".join(done.stdout.split())


RING = [[1, 2], [2, 3], [3, 8], [8, 6], [6, 1]]


@pytest.mark.parametrize(
    ("network", "line"),
    [
        ({"links": [{"from": a, "to": b, "weight": 0.5 * a} for a, b in RING]}, "events"),
        ({"links": [{"from": a, "to": b, "one_way": a == 3} for a, b in RING]}, "events"),
        ({"period_s": 0.5}, "random_links"),
        ({"delay_s": 0.3, "delay_amplitude_s": 0.25, "delay_period_s": 1.0}, "random_links"),
    ],
    ids=["weights", "one-way link", "period", "delay wave"],
)
def test_the_decay_rate_is_as_predicted_on_other_networks(tmp_path, network, line):
    scenario = load_scenario(scenario_file(tmp_path, [NUDGE], duration_s=40.0, network=network))
    assert measured_decay_rate(scenario, tmp_path) == pytest.approx(rate_of(scenario, line), rel=0.05)


def test_gains_that_fail_only_between_periodic_bulletins_are_warned_of_and_not_chosen(tmp_path):
    """At the bulletins' mean age, these gains would be stable."""
    inverters = load_scenario("paper-load-step").document.inverters
    rows = [{"bus": each.bus, "p_mw": each.p_mw, "q_mvar": each.q_mvar} for each in inverters]

    def loaded(rows, period_s):
        network = {"period_s": period_s}
        return load_scenario(scenario_file(tmp_path, [NUDGE], duration_s=9.0, inverter=rows, network=network))

    chosen = loaded(rows, 0.15)
    assert not chosen.warnings
    assert course(chosen, offline(chosen, tmp_path)) == "decays"
    gains = [2.5 * np.array(each.gain) for each in chosen.document.inverters]
    raised = loaded([row | {"gain": gain.tolist()} for row, gain in zip(rows, gains, strict=True)], 0.15)
    assert design_inputs(raised)[0].start[0].loop(np.array(gains)).stable
    assert any("unstable" in text and "period_s" in text for text in raised.warnings)
    assert not offline(raised, tmp_path).summary.objectives["at_rest"]
