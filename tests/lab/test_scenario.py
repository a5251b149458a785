import re
import tomllib
from pathlib import Path

import pytest

from droopless.lab import InputError, builtin_scenarios, load_scenario, run
from droopless.lab.scenario import grid_table, tables
from support.runs import event, scenario_file

MANUAL = Path(__file__).parents[2] / "docs" / "scenario.md"


def problems(source, overrides=None):
    with pytest.raises(InputError) as caught:
        load_scenario(source, overrides)
    return caught.value.problems


def test_every_problem_is_listed_at_once_with_its_file_and_place(tmp_path):
    events = [event(1.0, "load_step", bus=41, p_mw=1), event(1.0, "unplug", bus=4), event(99.0, "unplug", bus=1)]
    path = scenario_file(tmp_path, events, limits={"angle_deg": -1, "frequency_hz": "0.3"}, network={"loss": 2})
    found = problems(path, {"inverter.2.p_mw": 0, "inverter.3.gain": [1, 2]})
    expected = [
        "limits: angle_deg is -1, but must be above 0",
        'limits: frequency_hz is "0.3", but must be a number',
        "network: loss is 2, but must be at most 1",
        "inverter 2: p_mw is 0",
        "inverter 3: gain is [1, 2], but must be written like [[k11",
        "event 1: bus 41 is not in ieee14",
        "event 2: ",
        "event 3: at_s = 99 is after the run ends",
    ]
    for problem, start in zip(found, expected, strict=True):
        assert problem.startswith(f"{path}: {start}")


@pytest.mark.parametrize(
    ("key", "value", "words"),
    [
        ("durration_s", 1, "did you mean 'duration_s'?"),
        ("netwrok.loss", 0, "did you mean 'network'?"),
        ("network.delay", 0.1, "did you mean 'delay_s'?"),
        ("inverter.1.p_MW", 1, "did you mean 'p_mw'?"),
        ("event.1.type", "load-step", "did you mean 'load_step'?"),
        ("control.law", "concensus", "did you mean 'consensus'?"),
        ("format", 2, "upgrade"),
        ("step_s", float("nan"), "step_s is nan"),
        ("duration_s", float("nan"), "duration_s is nan"),
        ("seed", True, "a whole number"),
        ("limits.voltage_pu", [1.1, 0.9], "[lowest, highest]"),
        ("grid.load_model", "zip", "'constant_power' or 'constant_impedance'"),
        ("network.links", [[1, 2], [2, 1]], "listed twice"),
        ("network.links", [[1, 1]], "to itself"),
    ],
)
def test_one_mistake_gives_one_remedy(key, value, words):
    (problem,) = problems("paper-load-step", {key: value})
    assert words in problem


def test_a_misspelt_built_in_name_gets_a_suggestion():
    assert "did you mean 'paper-unplug'?" in problems("paper-unplg")[0]


@pytest.mark.parametrize(
    ("content", "words"), [(b"a = 1\nb = = 2", "line 2"), (b"\xff\xfea", "UTF-8"), (b"", "missing")]
)
def test_a_file_that_is_no_scenario_is_explained(tmp_path, content, words):
    (tmp_path / "x.toml").write_bytes(content)
    assert words in problems(tmp_path / "x.toml")[0]


def test_the_demo_and_the_papers_scenarios_are_built_in_and_raise_no_doubt():
    for name in ("demo", "paper-load-step", "paper-unplug"):
        assert builtin_scenarios()[name]
        assert load_scenario(name).warnings == ()


def test_the_saved_scenario_holds_the_defaults_and_repeats_the_run(tmp_path):
    events = [event(0.1, "load_step", bus=10, p_mw=100 / 3, q_mvar=10), event(0.5, "unplug", bus=1)]
    path = scenario_file(tmp_path, events, duration_s=1.0, network={"loss": 0.3, "jitter_s": 0.05})
    first = run(path, mode="offline", out=tmp_path / "first", seed=7, report=False).folder
    other_seed = run(path, mode="offline", out=tmp_path / "other", report=False).folder
    path.unlink()
    again = run(first / "scenario.toml", mode="offline", out=tmp_path / "again", report=False).folder
    saved = tomllib.loads((first / "scenario.toml").read_text())
    assert (saved["seed"], saved["limits"]["angle_deg"], saved["network"]["stale_after_s"]) == (7, 15, 0.5)
    for name in ("trace.csv", "scenario.toml"):
        assert (again / name).read_bytes() == (first / name).read_bytes()
    assert (other_seed / "trace.csv").read_bytes() != (first / "trace.csv").read_bytes()


def test_the_manuals_example_runs(tmp_path):
    (tmp_path / "example.toml").write_text(re.search(r"```toml\n(.*?)```", MANUAL.read_text(), re.DOTALL)[1])
    assert run(tmp_path / "example.toml", mode="offline", out=tmp_path / "run", report=False).summary.met


def test_the_manual_has_a_row_for_every_key():
    text = MANUAL.read_text()
    keys = [
        field.alias or key
        for table in tables.Table.__subclasses__()
        if table.__module__ in (tables.__name__, grid_table.__name__)
        for key, field in table.model_fields.items()
    ]
    assert "duration_s" in keys
    assert [key for key in keys if f"| `{key}` |" not in text] == []
