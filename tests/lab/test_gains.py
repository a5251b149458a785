"""`design` and `certify`, and their predictions against the running system."""

import json
import re
import tomllib
from pathlib import Path

import numpy as np
import pytest

from droopless.lab import InputError, certify, design, load_scenario, run
from droopless.lab.scenario.source import BUILTIN
from support.runs import droopless, event, read_trace, scenario_file

PUBLISHED = tomllib.loads((BUILTIN / "paper-load-step.toml").read_text())["inverter"]
WITHOUT_GAINS = [{key: value for key, value in row.items() if key != "gain"} for row in PUBLISHED]
EXPERIMENTS = ["paper-load-step", "paper-unplug"]
MANUAL = Path(__file__).parents[2] / "docs" / "design.md"
BY_SOLVER = 0.05  # the optimum is not unique, so the solver's version moves it a little
NUDGE = [event(0.0, "load_step", bus=10, p_mw=0.03, q_mvar=0.01)]  # small enough to stay linear and unclipped


def scaled(factor):
    return [row | {"gain": (factor * np.array(row["gain"])).tolist()} for row in PUBLISHED]


def sharing_error(tmp_path, **changes):
    folder = run(
        scenario_file(tmp_path, NUDGE, **changes), mode="offline", out=tmp_path / "run", overwrite=True, report=False
    ).folder
    trace = read_trace(folder)
    p = np.array([trace[f"p_mw_{row['bus']}"] / row["p_mw"] for row in PUBLISHED])
    q = np.array([trace[f"q_mvar_{row['bus']}"] / row["q_mvar"] for row in PUBLISHED])
    return trace["t_s"], np.hypot(p.std(axis=0), q.std(axis=0))


def growth(tmp_path, **changes):
    """The last fifth's peak error over the middle fifth's and the start's."""
    _, error = sharing_error(tmp_path, **changes)
    fifths = [part.max() for part in np.array_split(error, 5)]
    return fifths[4] / fifths[2], fifths[4] / error[0]


def settling_s(tmp_path, source, overrides=None):
    scenario = load_scenario(source, overrides or {})
    summary = run(scenario, mode="offline", out=tmp_path / "run", overwrite=True, report=False).summary
    assert summary.met
    return summary.events[0].settling_s


def documented_s(row, name):
    """A figure from the table of settling times in docs/design.md."""
    line = next(line for line in MANUAL.read_text().splitlines() if line.startswith(f"| {row} |"))
    return float(re.findall(r"\| ([\d.]+) s", line)[EXPERIMENTS.index(name)])


def experiment(tmp_path, name, inverters, **changes):
    built_in = tomllib.loads((BUILTIN / f"{name}.toml").read_text())
    return scenario_file(tmp_path, built_in["event"], base=name, step_s=0.01, inverter=inverters, **changes)


@pytest.mark.parametrize("name", EXPERIMENTS)
def test_the_published_gains_times_18_settle_as_documented(tmp_path, name):
    path = experiment(tmp_path, name, scaled(18))
    assert settling_s(tmp_path, path) == documented_s("Published gains times 18", name)


@pytest.mark.slow
@pytest.mark.parametrize("name", EXPERIMENTS)
def test_chosen_and_fast_gains_settle_as_documented(tmp_path, name):
    path = experiment(tmp_path, name, WITHOUT_GAINS, duration_s=6.0)
    assert settling_s(tmp_path, path) == documented_s("Chosen in closed form", name)
    made = design(path, tmp_path / "fast.toml")
    assert settling_s(tmp_path, made.path) == pytest.approx(documented_s("`fast`", name), rel=BY_SOLVER)
    assert certify(made.path).certified


@pytest.mark.slow
@pytest.mark.parametrize("name", EXPERIMENTS)
def test_gains_for_a_delay_settle_as_documented_with_that_delay_and_loss(tmp_path, name):
    path, lossy = experiment(tmp_path, name, WITHOUT_GAINS, network={"delay_s": 0.2}), {"network.loss": 0.2}
    assert settling_s(tmp_path, path, lossy) == documented_s("Closed form, with 0.2 s of delay and 20 % loss", name)
    made = design(path, tmp_path / "fast.toml")
    documented = documented_s("`fast`, designed for that delay, with that loss", name)
    assert settling_s(tmp_path, made.path, lossy) == pytest.approx(documented, rel=BY_SOLVER)
    for seed in (1, 2):
        assert 0 < settling_s(tmp_path, made.path, lossy | {"seed": seed}) <= 6


@pytest.mark.slow
def test_design_completes_a_scenario_and_keeps_its_comments(tmp_path):
    text = re.sub(r"gain = .*\n|\[network\]\nlinks.*\n", "", (BUILTIN / "paper-unplug.toml").read_text())
    (source := tmp_path / "mine.toml").write_text(text.replace("bus = 6", "bus = 6  # by the river"))
    done = droopless("design", source, "--out", tmp_path / "out" / "designed.toml")
    assert done.returncode == 0, done.stderr
    written = (tmp_path / "out" / "designed.toml").read_text()
    assert text.splitlines()[0] in written
    assert "bus = 6  # by the river" in written
    assert load_scenario(tmp_path / "out" / "designed.toml").notes == ()
    with pytest.raises(InputError, match="exists already"):
        design(source, tmp_path / "out" / "designed.toml")


def test_gains_and_links_left_out_are_chosen_and_saved(tmp_path):
    text = re.sub(r"gain = .*\n|links.*\n", "", (BUILTIN / "demo.toml").read_text())
    (source := tmp_path / "mine.toml").write_text(text.replace("link = [1, 2]", "link = [8, 1]"))
    result = run(source, mode="offline", out=tmp_path / "run", report=False)
    assert result.summary.met
    assert max(each.settling_s for each in result.summary.events) < 3
    assert len(load_scenario(source).notes) == 2
    assert load_scenario(result.folder).notes == ()


def test_an_event_on_a_link_that_was_not_chosen_is_explained(tmp_path):
    (source := tmp_path / "mine.toml").write_text(
        re.sub(r"links.*\n", "", (BUILTIN / "demo.toml").read_text()).replace("link = [1, 2]", "link = [1, 3]")
    )
    with pytest.raises(InputError, match=r"event 2: there is no link 1-3.*chosen for you"):
        load_scenario(source)


@pytest.mark.parametrize(("factor", "delay_s"), [(1, 0.0), (3, 0.0), (3, 0.1)])
def test_the_decay_rate_is_as_predicted(tmp_path, factor, delay_s):
    changes = {"inverter": scaled(factor), "network": {"delay_s": delay_s}}
    predicted = certify(scenario_file(tmp_path, **changes))["slowest_mode"].value
    time_s, error = sharing_error(tmp_path, duration_s=round(12 / predicted), **changes)
    tail = time_s > time_s[-1] / 2
    assert -np.polyfit(time_s[tail], np.log(error[tail]), 1)[0] == pytest.approx(predicted, rel=0.1)


@pytest.fixture(scope="module")
def certificate(tmp_path_factory):
    return certify(scenario_file(tmp_path_factory.mktemp("certify"), inverter=scaled(3)))


def test_the_step_limit_holds_in_the_running_system(tmp_path, certificate):
    limit_s = certificate["largest_step"].value
    assert max(growth(tmp_path, inverter=scaled(3), step_s=0.8 * limit_s, duration_s=10.0)) < 1
    assert growth(tmp_path, inverter=scaled(3), step_s=1.25 * limit_s, duration_s=10.0)[1] > 100


def test_the_delay_margin_holds_in_the_running_system(tmp_path, certificate):
    margin_s = certificate["delay_margin"].value
    assert 0.1 < margin_s < 2
    assert growth(tmp_path, inverter=scaled(3), network={"delay_s": 0.8 * margin_s}, duration_s=120.0)[0] < 0.5
    assert growth(tmp_path, inverter=scaled(3), network={"delay_s": 1.25 * margin_s}, duration_s=120.0)[0] > 2


@pytest.mark.slow
def test_a_reversed_gain_is_not_certified_and_run_warns_first(tmp_path):
    source = scenario_file(tmp_path, NUDGE, inverter=[*PUBLISHED[:4], scaled(-1)[4]], duration_s=0.1)
    done = droopless("certify", source, "--json")
    report = json.loads(done.stdout)
    assert (done.returncode, report["certified"]) == (3, False)
    verdicts = {row["name"]: (row["basis"], row["verdict"]) for row in report["findings"]}
    assert verdicts["margin"] == ("sampled", "not met")
    assert verdicts["slowest_mode"] == ("linearisation", "not met")
    assert "warning: the gains are unstable from 0 s" in droopless("run", source, "--mode=offline", cwd=tmp_path).stderr


def test_instability_that_an_event_brings_is_foreseen(tmp_path):
    source = scenario_file(tmp_path, [event(2.0, "link_impair", delay_s=1.0)], inverter=scaled(3))
    assert "unstable from 2 s" in load_scenario(source).warnings[0]
    assert certify(source)["events"].verdict == "not met"


def test_a_graph_in_parts_is_not_certified(tmp_path):
    assert not certify(scenario_file(tmp_path, network={"links": [[1, 2], [3, 8], [8, 6]]})).certified


@pytest.mark.slow
def test_the_published_gains_are_certified_and_every_line_has_its_basis():
    done = droopless("certify", "paper-load-step")
    assert done.returncode == 0, done.stderr
    for name in ("margin", "slowest mode", "largest step", "delay margin", "worst contingency"):
        assert re.search(rf"^  {name} +met +\[(sampled check|linearisation)\]", done.stdout, re.MULTILINE)
    assert "not a proof" in done.stdout
