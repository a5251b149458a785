"""What `init` writes is honest, and passes where it can."""

import re
import shutil
import tomllib
from pathlib import Path

import pytest

from droopless.lab import InputError, init, load_scenario, run
from droopless.lab.starter import trial
from support.corpus import MATPOWER
from support.runs import droopless, read_trace

FILES = Path(__file__).parents[1] / "inputs" / "files"


def started(tmp_path, case, **options):
    """The scenario as `init` returned it, and the summary of a run of the file."""
    scenario = init(case, tmp_path / "mine.toml", **options)
    return scenario, run(tmp_path / "mine.toml", mode="offline", out=tmp_path / "run").summary


def changed(tmp_path, name, old, new):
    text = (FILES / name).read_text()
    assert old in text
    (tmp_path / name).write_text(text.replace(old, new))
    return tmp_path / name


def test_a_band_that_cannot_hold_stays_and_each_missed_objective_is_warned_of(tmp_path):
    scenario, summary = started(tmp_path, FILES / "wide_band.m")
    assert summary.limits.voltage_pu == (0.94, 1.06)
    assert "stays at 0.94 to 1.06 p.u. and will be missed" in scenario.warnings[0]
    warned = re.findall(r"will miss its ([a-z ]+) objective", " ".join(scenario.warnings))
    assert "voltage" in warned
    assert warned == [name.replace("_", " ") for name, met in summary.objectives.items() if not met]
    assert "# Warning: the voltage band stays" in (tmp_path / "mine.toml").read_text()


def test_a_band_is_widened_within_ten_percent_and_with_a_warning(tmp_path):
    scenario, summary = started(tmp_path, changed(tmp_path, "wide_band.m", "0.02 1.0", "0.02 0.4"))
    low, high = summary.limits.voltage_pu
    assert summary.met and 0.9 <= low < 0.94 and 1.06 < high <= 1.1
    (warning,) = scenario.warnings
    assert f"widened from 0.94 to 1.06 p.u. to {low} to {high}" in warning


def test_the_load_step_is_one_that_its_bus_can_bear(tmp_path):
    scenario, summary = started(tmp_path, FILES / "step_on_weak_bus.m")
    assert summary.met and summary.limits.voltage_pu == (0.94, 1.06) and not scenario.warnings
    (step,) = scenario.document.events
    assert step.bus == 12 and step.p_mw > 0.04  # a tenth of its load, and not a step of nothing


def test_more_inverters_are_placed_where_the_generators_cannot_hold_the_voltage(tmp_path):
    scenario, summary = started(tmp_path, changed(tmp_path, "step_on_weak_bus.m", "0.16 0.08", "0.45 0.2"))
    assert summary.met and {1, 2, 12} <= scenario.spec.nominal_mva.keys()
    assert any("since 2 could not share the load" in note for note in scenario.notes)


@pytest.mark.parametrize(("options", "kept"), [({}, [1, 2]), ({"inverters": [3, 4]}, [3, 4])])
def test_one_of_several_islands_is_kept(tmp_path, options, kept):
    scenario, summary = started(tmp_path, FILES / "two_feeders.m", **options)
    assert summary.met and list(scenario.spec.case.node_of) == kept
    assert any("2 islands" in note and "--island" in note for note in scenario.notes)


def test_inverters_in_two_islands_are_warned_that_they_cannot_share(tmp_path):
    scenario, summary = started(tmp_path, FILES / "two_feeders.m", inverters=[1, 3])
    assert not summary.objectives["active_sharing"]
    assert any("will miss its active sharing" in warning for warning in scenario.warnings)


def test_a_scenario_too_large_to_try_is_not_promised_to_pass(tmp_path, monkeypatch):
    monkeypatch.setattr(trial, "_MOST_WORK", 100)
    assert "too large for init to try" in init(MATPOWER["case33bw"], tmp_path / "mine.toml").warnings[0]


def test_loads_written_as_shunts_are_reported_and_scaled(tmp_path):
    done = droopless("init", FILES / "shunt_loads.m", "--out", tmp_path / "mine.toml")
    assert "3 buses, 0.6 MW and 0.2 Mvar of load" in done.stdout, done.stderr
    as_shunts = {"grid.shunts_as_loads": False}
    outputs_mw = []
    for number, overrides in enumerate([{}, as_shunts, {"grid.load_scale": 0.5}]):
        scenario = load_scenario(tmp_path / "mine.toml", {"duration_s": 1.0, **overrides})
        trace = read_trace(run(scenario, mode="offline", out=tmp_path / str(number)).folder)
        outputs_mw.append(trace["p_mw_1"][0] + trace["p_mw_3"][0])
    assert outputs_mw[0] == pytest.approx(outputs_mw[1], rel=1e-9)
    assert outputs_mw[2] == pytest.approx(outputs_mw[0] / 2, rel=0.02)


@pytest.mark.parametrize("scaler", ["load_scale", "profiles"])
def test_shunts_that_escape_scaling_are_warned_of(tmp_path, scaler):
    scenario = init(changed(tmp_path, "shunt_loads.m", "1 3 0 0 0", "1 3 0.3 0.1 0"), tmp_path / "mine.toml")
    assert not scenario.warnings
    assert any(note.startswith("0.6 MW and 0.2 Mvar of load are written as shunts") for note in scenario.notes)
    (tmp_path / "day.csv").write_text("time_s,scale\n0,1\n5,0.9\n")
    overrides = {"grid.load_scale": 0.9} if scaler == "load_scale" else {"profile": [{"file": "day.csv"}]}
    warnings = load_scenario(tmp_path / "mine.toml", overrides).warnings
    assert any(f"0.6 MW of load is written as shunts, which {scaler} cannot change" in each for each in warnings)


@pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::FutureWarning")
def test_a_networks_own_frequency_is_kept(tmp_path):
    net = pytest.importorskip("pandapower.networks").simple_four_bus_system()
    net.f_hz = 60
    init(net, path := tmp_path / "mine.toml")
    assert tomllib.loads(path.read_text())["grid"]["frequency_hz"] == 60
    path.write_text(path.read_text().replace("frequency_hz", "# "))
    folder = run(load_scenario(path, {"duration_s": 1.0}), mode="offline", out=tmp_path / "run").folder
    assert read_trace(folder)["f_hz_0"] == pytest.approx(60, abs=0.3)
    assert load_scenario(folder).spec.frequency_hz == 60
    assert any("those of 60 Hz" in note for note in load_scenario(path, {"grid.frequency_hz": 50}).notes)


@pytest.mark.parametrize(
    ("new", "words"),
    [
        ('q_kvar = "6"', 'q_kvar is "6", but must be a number'),
        ("q_kvar = -6", "q_kvar is -6, but must be at least 1e-06"),
        ("q_kvar = 6\nq_mvar = 1", "it has both q_kvar and q_mvar"),
    ],
)
def test_an_error_names_the_key_that_the_user_wrote(tmp_path, new, words):
    with pytest.raises(InputError, match=f"inverter 2: {words}"):
        load_scenario(changed(tmp_path, "quoted_kvar.toml", 'q_kvar = "6"', new))


def test_init_refuses_to_write_over_the_network_or_a_name_that_is_not_text(tmp_path):
    case = shutil.copy(FILES / "two_feeders.m", tmp_path / "a.m")
    with pytest.raises(InputError, match="the network's own file"):
        init(case, case, overwrite=True)
    with pytest.raises(InputError, match="rename the file"):
        init(case.rename(tmp_path / "caf\udce9.m"), tmp_path / "new" / "mine.toml")
    assert not (tmp_path / "new").exists()
