"""A user's law: how it is named, checked, run and blamed."""

import sys

import numpy as np
import pytest

from droopless.agents import Consensus
from droopless.agents.loading import load_law
from droopless.agents.process import AgentProcess
from droopless.lab import InputError, load_scenario, run
from droopless.lab.scenario.settings import agent_settings
from droopless.wire.endpoint import parse_endpoint
from droopless.wire.messages import Failure, Welcome
from droopless.wire.topics import Topics
from support.runs import event, read_trace, scenario_file

# Each inverter's frequency shows its own parameter, plus what it heard in an extra field.
TELLING = """\
from __future__ import annotations
import math
from dataclasses import dataclass, field
from typing import Literal
from droopless.agents import Law

print("a law may print")
calls = []

@dataclass
class Telling(Law):
    hz: float
    weights: tuple[float, float] = (1.0, 0.1)
    style: Literal["plain", "fancy"] = "plain"
    ceiling: float = math.inf
    spare: float | None = None
    table: dict[str, float] = field(default_factory=dict)
    ticks: int = field(default=0, init=False)

    def __post_init__(self):
        if self.hz < 0:
            raise ValueError("hz must be at least 0")

    def share(self, own):
        return {"hz": self.hz}

    def control(self, own, neighbours):
        calls.append(own.tick)
        self.table["calls"] = self.table.get("calls", 0) + 1
        heard = sum(other.fields["hz"] for other in neighbours)
        hz = self.weights[0] * self.hz + self.weights[1] * heard
        return math.tau * hz, 1e-6 * self.table["calls"] + STATE
"""
PLAIN = "from droopless.agents import Consensus, Law\nclass Mine(Consensus):\n"


def scenario(folder, law, source=None, parameters=None, own=None, events=(), **changes):
    """Three inverters in a line, 1-2-3; `own` holds the parameters of the second."""
    if source:
        (folder / "mine.py").write_text(source.replace("STATE", "1e-6 * len(calls)"))
    inverters = [{"bus": bus, "p_mw": 90, "q_mvar": 30} for bus in (1, 2, 3)]
    inverters[1]["parameters"] = own or {}
    changes = {"duration_s": 0.4, "inverter": inverters, "network": {"links": [[1, 2], [2, 3]]}} | changes
    return scenario_file(folder, events, control={"law": law, "parameters": parameters or {}}, **changes)


def completed(source, mode, out):
    result = run(source, mode=mode, out=out, report=False)
    assert result.summary.status == "completed", result.summary.reason
    return result.folder


def frequencies_hz(folder):
    return np.array([read_trace(folder)[f"f_hz_{bus}"] - 50 for bus in (1, 2, 3)]).T


@pytest.mark.slow
def test_a_file_runs_alike_in_every_mode_and_from_the_saved_folder_alone(tmp_path):
    source = scenario(tmp_path, "mine.py", TELLING, {"hz": 0.01, "table": {"calls": 0}}, {"hz": 0.02}, duration_s=1.0)
    first = completed(source, "offline", tmp_path / "first")
    assert np.abs(frequencies_hz(first) - [0.012, 0.022, 0.012]).max() < 1e-9
    (tmp_path / "mine.py").unlink()
    source.unlink()
    saved = first / "scenario.toml"
    assert load_scenario(saved).document.control.parameters["weights"] == (1.0, 0.1)
    for mode in ("offline", "lockstep"):
        assert (completed(saved, mode, tmp_path / mode) / "trace.csv").read_bytes() == (
            first / "trace.csv"
        ).read_bytes()
    live = frequencies_hz(
        completed(load_scenario(saved, {"step_s": 0.1, "duration_s": 2.0}), "realtime", tmp_path / "r")
    )
    assert np.abs(live - [0.012, 0.022, 0.012]).min(axis=0).max() < 1e-9


@pytest.mark.parametrize(
    ("name", "mode"), [("own_laws", "offline"), ("own_laws:Telling", "lockstep"), ("telling", "lockstep")]
)
def test_a_module_or_an_entry_point_is_found_by_the_agents_too(tmp_path, monkeypatch, name, mode):
    site = tmp_path / "site"
    (site / "own_laws").mkdir(parents=True)
    (site / "own_laws" / "__init__.py").write_text(TELLING.replace("STATE", "0"))
    (site / "own_laws" / "one.py").write_text(TELLING.replace("STATE", "0"))
    (site / "own_laws-1.dist-info").mkdir()
    (site / "own_laws-1.dist-info" / "METADATA").write_text("Name: own-laws\nVersion: 1\n")
    (site / "own_laws-1.dist-info" / "entry_points.txt").write_text("[droopless.laws]\ntelling = own_laws:Telling\n")
    monkeypatch.syspath_prepend(site)
    try:
        source = scenario(tmp_path, "own_laws.one" if name == "own_laws" else name, parameters={"hz": 0.01})
        assert frequencies_hz(completed(source, mode, tmp_path / "run"))[-1] == pytest.approx([0.011, 0.012, 0.011])
    finally:
        for module in ("own_laws", "own_laws.one"):
            sys.modules.pop(module, None)


@pytest.mark.parametrize("future", ["", "from __future__ import annotations\n"])
@pytest.mark.parametrize("decorator", ["", "@dataclass\n", "@dataclass(kw_only=True, slots=True)\n"])
def test_parameters_are_inherited_and_keep_their_defaults_however_declared(tmp_path, future, decorator):
    text = (
        f"{future}from dataclasses import dataclass, field\n{PLAIN}    a: float = 1.0\n"
        f"{decorator}class Child(Mine):\n    b: tuple[int, ...] = field(default_factory=lambda: (2,))\n"
    )
    loaded = load_scenario(scenario(tmp_path, "mine.py:Child", text, {"a": 3.0}))
    law = load_law("mine.py:Child", tmp_path)(**loaded.document.control.parameters)
    assert (law.a, law.b) == (3.0, (2,))


@pytest.mark.parametrize(
    ("common", "own", "words"),
    [
        ({"hz": "1"}, {"style": "plain"}, 'control: parameters: hz is "1", but must be a number'),
        ({"hz": 1, "wieghts": [1, 2]}, {}, "control: parameters: unknown key 'wieghts': did you mean 'weights'"),
        ({}, {"hz": 1}, "control: parameters: hz is missing"),
        ({"hz": 1}, {"style": "odd"}, "inverter 2: parameters: style is \"odd\", but must be 'plain' or 'fancy'"),
        ({"hz": 1}, {"weights": [1, "x"]}, "inverter 2: parameters: weights is"),
        ({"hz": 1}, {"hz": -1}, "inverter 2: parameters: hz must be at least 0"),
    ],
)
def test_a_bad_parameter_is_reported_once_where_it_was_written(tmp_path, common, own, words):
    with pytest.raises(InputError) as caught:
        load_scenario(scenario(tmp_path, "mine.py", TELLING, common, own))
    assert words in str(caught.value)
    assert str(caught.value).count("parameters: ") == 1


@pytest.mark.parametrize(
    ("name", "source", "words"),
    [
        ("absent.py", None, "cannot read the law's file"),
        ("no_such_module:Law", None, "install it where the agents run"),
        ("gaurded", None, "did you mean 'guarded'"),
        ("mine.py", "x = 1\ndef (", "mine.py, line 2: invalid syntax"),
        ("mine.py", "x = 1\n1 / 0", "mine.py, line 2: ZeroDivisionError"),
        ("mine.py", PLAIN + "    pass\nclass Other(Mine): pass", "write mine.py:Mine or mine.py:Other"),
        ("mine.py:x", "x = 1", "is not a subclass"),
        ("mine.py", PLAIN.replace("(Consensus)", "(Law)") + "    pass", "has no method control"),
        ("mine.py", PLAIN + "    offset: float = 0.1", "'offset', a name that Law uses"),
        ("mine.py", PLAIN + "    k: list[float]", "k is a list"),
        ("mine.py", PLAIN + "    k: tuple = []", "mutable default"),
        ("mine.py", PLAIN + "    _sum: float = 0.0", "_sum is private"),
        ("mine.py", TELLING.replace("@dataclass", "@dataclass(frozen=True)"), "remove frozen=True"),
    ],
    ids=range(13),
)
def test_a_law_that_cannot_run_is_refused_before_the_run(tmp_path, name, source, words):
    with pytest.raises(InputError, match=words):
        load_scenario(scenario(tmp_path, name, source))


FAULTY = """\
from droopless.agents import Consensus
class Faulty(Consensus):
    def {method}(self, *arguments):
        self.calls = getattr(self, "calls", 0) + 1
        if self.inverter.bus == 2 and self.calls > {tick}:
            return {result}
        return super().{method}(*arguments)
"""
FAULTS = [
    ("control", 7, "1 / 0", "line 6: ZeroDivisionError"),
    ("control", 7, "None", "line 3: TypeError: control returned None, but must return two numbers"),
    ("control", 7, "0.0, float('nan')", "line 3: ValueError: control returned (0.0, nan)"),
    ("control", 7, "'1', '2'", "line 3: TypeError: control returned ('1', '2')"),
    ("share", 7, "{'x': float('inf')}", "line 3: ValueError: share returned x = inf"),
    ("share", 7, "1, 2", "line 3: TypeError: share returned (1, 2)"),
    ("start", 0, "__import__('statistics').mean([])", "line 6: StatisticsError"),
    ("feedback", 7, "__import__('sys').exit(4)", "line 6: SystemExit"),
]


@pytest.mark.parametrize(
    ("mode", "method", "tick", "result", "words"),
    [("offline", *fault) for fault in FAULTS] + [("lockstep", *fault) for fault in FAULTS[:3]],
)
def test_a_failure_names_the_inverter_the_tick_and_the_users_line(tmp_path, mode, method, tick, result, words):
    source = scenario(tmp_path, "mine.py", FAULTY.format(method=method, tick=tick, result=result))
    found = run(source, mode=mode, out=tmp_path / "run", report=False)
    assert found.summary.status == "failed"
    assert f"the law of inverter 2 failed at tick {tick}: mine.py, {words}" in found.summary.reason


def test_a_law_starts_afresh_when_its_inverter_is_plugged_in_again(tmp_path):
    text = FAULTY.format(method="control", tick=7, result="1 / 0")
    events = [event(0.1, "unplug", bus=2), event(0.2, "plug", bus=2)]
    found = run(scenario(tmp_path, "mine.py", text, events=events), mode="offline", out=tmp_path / "run", report=False)
    assert "failed at tick 17" in found.summary.reason


@pytest.mark.parametrize("own_law", [None, Consensus])
@pytest.mark.parametrize("name", ["marking.py", "{folder}/marking.py:Mine", "marking:Mine"])
async def test_a_welcome_that_names_code_loads_nothing(tmp_path, monkeypatch, name, own_law):
    (tmp_path / "marking.py").write_text(f"open('loaded', 'w').close()\n{PLAIN}    pass\n")
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    name = name.format(folder=tmp_path)
    settings = agent_settings(load_scenario("demo").document, lockstep=True)[1]._replace(law=name)
    process = AgentProcess(1, parse_endpoint("mqtt://127.0.0.1:1", None), Topics("test"), own_law)  # never connected
    sent = []
    monkeypatch.setattr(process.connection, "send", lambda topic, message: sent.append(message))
    process._receive(process.topics.control("agent-1"), Welcome(process._session, "epoch", settings._asdict()))
    assert not (tmp_path / "loaded").exists()
    if own_law:
        assert process.epoch == "epoch"
    else:
        assert isinstance(sent[0], Failure) and "start agent-1 with --law" in sent[0].text
    load_law(name, tmp_path)  # the name was good
    sys.modules.pop("marking", None)
    assert (tmp_path / "loaded").exists()
